"""Guarantee of Service: Figures 7 and 8.

The paper gives four counts and no set-up. They fit 0.8 + 5.5 d ms a packet on four links, as if
each packet were discarded once and the next waited for its repair. So we time real repairs on
links of 2.75 ms, and put them end to end.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, cycle, takewhile

from testbed.papers import repairs
from testbed.papers.form import Figure, Panel, Row, Series, Source
from testbed.papers.glrp import formulas
from testbed.papers.repairs import END_TO_END, Delays, Line
from testbed.papers.trials import Trials

TITLE = (
    "Rodríguez-Pérez, González-Sánchez and Gazo-Cervero, "
    "RSVP-TE Extensions to Provide Guarantee of Service to MPLS"
)
PAPER_RECEIVED = {1: 584, 2: 313, 3: 213, END_TO_END: 171}
PAPER_SAMPLE_S = 3.7

_LINKS, _LINK_S, _PACKET_S = 4, 2.75e-3, 0.8e-3
_DISCARDING = 3  # the X4 of the paper's Figure 6
_TIMES_S = [PAPER_SAMPLE_S * n / 10 for n in range(11)]
_SAMPLES_S = (0.925, 1.85, 2.775, PAPER_SAMPLE_S)

Waits = Mapping[Source, Mapping[int, Sequence[float]]]
"""For each diameter, how much later than a direct packet each repaired one came."""


def reproduce(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: repairs at each diameter")
    packets = 500 if trials.quick else 15_000
    lines = [
        Line("gos", _LINKS, _LINK_S, "100Mbit", _DISCARDING, diameter, packets, trials.seed)
        for diameter in PAPER_RECEIVED
    ]
    virtual = dict(zip(PAPER_RECEIVED, trials.each(repairs.measure, lines), strict=True))
    live = {}
    for line in lines[:1] if trials.quick else lines:
        scenario = line._replace(packets=min(packets, 1000)).scenario()
        if result := trials.live(f"repairs, {_label(line.diameter)}", scenario):
            live[line.diameter] = repairs.delays(result)
    waits: Waits = {
        "formula": {diameter: [_formula_wait_s(diameter)] for diameter in PAPER_RECEIVED},
        "sim": _waits(virtual),
        "live": _waits(live),
    }
    yield _figure_7(waits)
    yield _figure_8(waits)
    for source, measured in waits.items():
        for diameter, waits_s in measured.items():
            yield Row(
                quantity=f"packets received by 3,700 ms, {_label(diameter)}",
                basis="Fig. 8",
                paper=PAPER_RECEIVED[diameter],
                ours=received(waits_s, [PAPER_SAMPLE_S])[0],
                source=source,
            )
    yield from _delay_rows("sim", virtual)
    yield from _delay_rows("live", live)


def received(waits_s: Sequence[float], times_s: Sequence[float]) -> list[int]:
    """How many packets have come by each time, if each waits for the repair of the one before."""
    arrivals_s = accumulate(_PACKET_S + wait_s for wait_s in cycle(waits_s))
    in_time_s = list(takewhile(lambda at_s: at_s <= max(times_s) + 1e-9, arrivals_s))
    return [bisect_right(in_time_s, time_s + 1e-9) for time_s in times_s]


def _formula_wait_s(diameter: int) -> float:
    links_s = [_LINK_S] * _LINKS
    if diameter == END_TO_END:
        return formulas.end_to_end_s(links_s) - sum(links_s)
    return formulas.round_trip_s(links_s, _DISCARDING, diameter)


def _waits(measured: Mapping[int, Delays]) -> dict[int, list[float]]:
    """Only the median counts: the model has no packet that is discarded twice."""
    return {
        d: [found.typical_s - found.direct_s] for d, found in measured.items() if found.typical_s
    }


def _figure_7(waits: Waits) -> Figure:
    x = [1e3 * time_s for time_s in _TIMES_S]
    series = [
        Series(label=_label(diameter), source=source, x=x, y=list(received(waits_s, _TIMES_S)))
        for source, measured in waits.items()
        for diameter, waits_s in measured.items()
    ]
    series += [
        Series(label=_label(diameter), source="paper", x=x[-1:], y=[count])
        for diameter, count in PAPER_RECEIVED.items()
    ]
    clear = Series(label="no congestion", source="formula", x=x, y=list(received([0], _TIMES_S)))
    axes = {"x_label": "Time (ms)", "y_label": "Packets received"}
    return Figure(
        name="figure-7",
        title="Figure 7: packets received, with one repair at a time",
        caption="The time of a repair is measured, and the counts are worked out from it. The link "
        "delay and the 0.8 ms between packets are fitted to the paper's own four counts.",
        panels=[
            Panel.model_validate(axes | {"title": "Congested", "series": series}),
            Panel.model_validate(
                axes | {"title": "Beside a clear path", "series": [*series, clear]}
            ),
        ],
    )


def _figure_8(waits: Waits) -> Figure:
    panels = []
    for time_s in _SAMPLES_S:
        counts = {
            source: {d: received(waits_s, [time_s])[0] for d, waits_s in measured.items()}
            for source, measured in waits.items()
        }
        if time_s == PAPER_SAMPLE_S:
            counts["paper"] = PAPER_RECEIVED
        series = [
            Series(label=_label(d), source=source, x=[d or _LINKS], y=[count])
            for source, found in counts.items()
            for d, count in found.items()
            if source != "formula"
        ]
        model = counts["formula"]
        x = [d or _LINKS for d in model]
        series.append(Series(label="eq. 9 and 22", source="formula", x=x, y=list(model.values())))
        panels.append(
            Panel(
                title=f"At {1e3 * time_s:,.0f} ms",
                x_label=f"Diameter ({_LINKS} is end to end)",
                y_label="Packets received",
                series=series,
            )
        )
    caption = "The paper prints its counts for the last sample only."
    return Figure(name="figure-8", title="Figure 8: four samples", caption=caption, panels=panels)


def _delay_rows(source: Source, measured: Mapping[int, Delays]) -> Iterator[Row]:
    for diameter, found in measured.items():
        yield Row(
            quantity=f"delay of a repaired packet, {_label(diameter)} (ms)",
            basis="eq. 9" if diameter == END_TO_END else "eq. 22",
            paper=1e3 * (_LINKS * _LINK_S + _formula_wait_s(diameter)),
            ours=found.typical_s and 1e3 * found.typical_s,
            source=source,
        )


def _label(diameter: int) -> str:
    return "end to end" if diameter == END_TO_END else f"d = {diameter}"
