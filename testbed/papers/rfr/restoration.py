"""Figures 5, 7 and 8: restoration time and buffers.

The paper does not say how long its simulated links were, so each figure has two lengths: the
300 km of its Figure 8a, and 2,000 km, where a packet is short beside the link.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from testbed.papers.form import Figure, Panel, Row, Series, Source
from testbed.papers.rfr.cut import Cut, Outcome, measure, outcome, predict
from testbed.papers.trials import Trials

PAPER_SAVING_PERCENT = {3: 24.6, 4: 27.9, 5: 29.8, 6: 31.7, 7: 33.0}
"""By N, at 1 Mbit/s (section 6)."""

_HOPS = tuple(PAPER_SAVING_PERCENT)
_BANDWIDTHS_BPS = (1e6, 5e6, 10e6)
_KM = (300, 2000)
_WORST_CASE_KM = (100, 300)
_SCHEMES = {"rfr": "RFR", "haskin": "Haskin"}
_LIVE_MARGIN_S = 0.3
_QUANTITIES = {
    "restoration_ms": "Restoration (ms)",
    "ingress_bytes": "Stored at the ingress (bytes)",
    "intermediate_bytes": "Stored further on (bytes)",
}

Measured = Mapping[Source, Mapping[Cut, Outcome]]


def figures_5_7_and_8(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: cuts by place, bandwidth and distance")
    hops, bandwidths = (
        (_HOPS[:1], _BANDWIDTHS_BPS[:1]) if trials.quick else (_HOPS, _BANDWIDTHS_BPS)
    )
    places = [(n, bandwidth) for bandwidth in bandwidths for n in hops]
    cuts = [Cut(name, *place, km) for km in _KM for place in places for name in _SCHEMES]
    cuts += [Cut("rfr", n, rate, km, rate) for km in _WORST_CASE_KM for n, rate in places]
    found = trials.each(partial(measure, moments=2 if trials.quick else 4), cuts)
    live = {}
    for cut in [Cut(name, n, bandwidths[0], _KM[-1]) for n in hops[::2] for name in _SCHEMES]:
        what = f"{_SCHEMES[cut.protection]}, N = {cut.hops}"
        if result := trials.live(what, cut.scenario(0.5, _LIVE_MARGIN_S)):
            live[cut] = outcome(cut, result)
    measured: Measured = {"sim": dict(zip(cuts, found, strict=True)), "live": live}
    yield _figure_5(measured)
    yield _figure_7(measured)
    yield _figure_8(measured)
    yield from _saving_rows(measured)
    yield from _formula_rows(measured)
    yield from _harm_rows(measured)


def savings_percent(found: Mapping[Cut, Outcome], km: int) -> dict[int, float]:
    """By N, at 1 Mbit/s: the share of Haskin's restoration time that RFR saves."""
    pairs = {n: [found.get(Cut(name, n, 1e6, km)) for name in _SCHEMES] for n in _HOPS}
    return {
        n: 100 * (1 - rfr.restoration_ms / haskin.restoration_ms)
        for n, (rfr, haskin) in pairs.items()
        if rfr and haskin
    }


def _figure_5(measured: Measured) -> Figure:
    panels = [
        _panel(measured, f"{km:,} km", field, _by_bandwidth(partial(Cut, "rfr", 0, km=km)))
        for km in _KM
        for field in ("restoration_ms", "ingress_bytes")
    ]
    return Figure(
        name="figure-5",
        title="Figure 5: restoration time and the ingress's buffer",
        caption="400 kbit/s in frames of 200 bytes, with eq. 6 and 11 (corrected). A point in "
        "virtual time is the mean of several moments of failure, and a live one is one cut.",
        panels=panels,
    )


def _figure_7(measured: Measured) -> Figure:
    panels = []
    for km in _KM:
        for bandwidth in _BANDWIDTHS_BPS[::2]:
            lines = {label: Cut(name, 0, bandwidth, km) for name, label in _SCHEMES.items()}
            title = f"{km:,} km, {_mbit(bandwidth)}"
            panels.append(_panel(measured, title, "restoration_ms", lines))
        cuts = [Cut(name, n, 1e6, km) for name in _SCHEMES for n in _HOPS]
        savings: dict[Source, Mapping[int, float]] = {
            "formula": savings_percent({cut: predict(cut) for cut in cuts}, km),
            "paper": PAPER_SAVING_PERCENT,
            **{source: savings_percent(found, km) for source, found in measured.items()},
        }
        series = [
            Series(label="saving", source=source, x=list(saved), y=list(saved.values()))
            for source, saved in savings.items()
        ]
        panels.append(_by_hops(f"{km:,} km, {_mbit(1e6)}", "Saving (%)", series))
    return Figure(
        name="figure-7",
        title="Figure 7: RFR and Haskin's scheme",
        caption="From detection until the broken LSP is empty, with eq. 6 and 3·N·T_link. "
        "N is the number of links from the ingress to the router that detects the fault.",
        panels=panels,
    )


def _figure_8(measured: Measured) -> Figure:
    def worst_case(km: int, bandwidth_bps: float) -> Cut:
        return Cut("rfr", 0, bandwidth_bps, km, bandwidth_bps)

    panels = [
        _panel(measured, f"V = B, {km} km", "ingress_bytes", _by_bandwidth(partial(worst_case, km)))
        for km in _WORST_CASE_KM
    ]
    usual = _by_bandwidth(partial(Cut, "rfr", 0, km=_KM[-1]))
    panels += [
        _panel(measured, f"400 kbit/s, {_KM[-1]:,} km", field, usual)
        for field in ("ingress_bytes", "intermediate_bytes")
    ]
    return Figure(
        name="figure-8",
        title="Figure 8: buffers",
        caption="Above, the worst case of a source that fills the LSP. The curves are eq. 11 "
        "(corrected) and, in the last panel, eq. 12. A buffer holds whole packets.",
        panels=panels,
    )


def _by_bandwidth(cut: Callable[[float], Cut]) -> dict[str, Cut]:
    return {_mbit(bandwidth): cut(bandwidth) for bandwidth in _BANDWIDTHS_BPS}


def _panel(measured: Measured, title: str, field: str, lines: Mapping[str, Cut]) -> Panel:
    """For each line, its cut at every N."""
    series = []
    for label, line in lines.items():
        cuts = [line._replace(hops=n) for n in _HOPS]
        formula: Measured = {"formula": {cut: predict(cut) for cut in cuts}}
        for source, found in {**formula, **measured}.items():
            points = {cut.hops: getattr(found[cut], field) for cut in cuts if cut in found}
            series.append(Series(label=label, source=source, x=[*points], y=[*points.values()]))
    return _by_hops(title, _QUANTITIES[field], series)


def _by_hops(title: str, y_label: str, series: list[Series]) -> Panel:
    return Panel(title=title, x_label="N", y_label=y_label, series=series, from_zero=True)


def _saving_rows(measured: Measured) -> Iterator[Row]:
    for source, found in measured.items():
        for km in _KM:
            for n, saved in savings_percent(found, km).items():
                yield Row(
                    quantity=f"saving over Haskin, N = {n}, {km:,} km (%)",
                    basis="section 6",
                    paper=PAPER_SAVING_PERCENT[n],
                    ours=saved,
                    source=source,
                )


def _formula_rows(measured: Measured) -> Iterator[Row]:
    """At 1 Mbit/s, unless a row says otherwise."""
    rfr, haskin = ([Cut(name, n, 1e6, km) for n in _HOPS[::2] for km in _KM] for name in _SCHEMES)
    fast, full = Cut("rfr", 3, 10e6, _KM[0]), Cut("rfr", 3, 10e6, _KM[0], 10e6)
    for quantity, field, basis, cuts in (
        ("RFR's restoration (ms)", "restoration_ms", "eq. 6", [*rfr, fast, full]),
        ("Haskin's restoration (ms)", "restoration_ms", "3·N·T_link", haskin),
        ("stored at the ingress (bytes)", "ingress_bytes", "eq. 11", [*rfr, full]),
        ("stored further on (bytes)", "intermediate_bytes", "eq. 12", rfr[:2]),
        ("copies kept (bytes)", "copy_bytes", "section 3", [*rfr[:2], full]),
    ):
        for source, found in measured.items():
            for cut in filter(found.__contains__, cuts):
                speed = f", {_mbit(cut.bandwidth_bps)}" * (cut.bandwidth_bps != 1e6)
                speed += ", V = B" * (cut.load == 1)
                yield Row(
                    quantity=f"{quantity}, N = {cut.hops}, {cut.km:,} km{speed}",
                    basis=basis,
                    paper=getattr(predict(cut), field),
                    ours=getattr(found[cut], field),
                    source=source,
                )


def _harm_rows(measured: Measured) -> Iterator[Row]:
    for name, label in _SCHEMES.items():
        for source, found in measured.items():
            if ours := [of for cut, of in found.items() if cut.protection == name]:
                for field in ("lost", "reordered"):
                    yield Row(
                        quantity=f"packets {field} in a cut, {label} (mean)",
                        basis="section 6",
                        paper=0 if name == "rfr" else None,
                        ours=getattr(Outcome.mean(ours), field),
                        source=source,
                    )


def _mbit(rate_bps: float) -> str:
    return f"{rate_bps / 1e6:g} Mbit/s"
