"""Figures 5 and 7: jitter and loss when each path loses packets at random."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from testbed.experiment.result import Result
from testbed.papers.form import Figure, Panel, Row, Series, Source
from testbed.papers.one_plus_one import formulas, network
from testbed.papers.sampling import Estimate, batch_mean
from testbed.papers.trials import Trials, simulate

OFFSETS = (0.5, 1.5, 5.5)
_LOSSES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
_TABULATED = (0.2, 0.6)
_CURVE = np.linspace(0.03, 0.97, 95).tolist()
_LIVE_PACKETS = 3000


class Case(NamedTuple):
    protection: str
    offset: float
    p: float
    packets: int
    seed: int


class Outcome(NamedTuple):
    """Both are per packet sent, and the variation is in packet intervals."""

    loss: Estimate
    variation: Estimate


Outcomes = Mapping[Source, Mapping[Case, Outcome]]


def settings(case: Case) -> dict[str, Any]:
    # Routers discard data only. Such loss on a link would take the Hellos, and then the LSP.
    share = f"{100 * case.p:g}%"
    return network.settings(case.offset, case.packets, case.seed) | {
        "routers.fast.discard": share,
        "routers.slow.discard": share,
        "lsps.gold.protection": case.protection,
        "lsps.gold.window": 1000,  # eq. 8 takes L >> k
    }


def outcome(result: Result) -> Outcome:
    records = result.records["voice"]
    lost, variation = np.zeros((2, len(records.sent_s)))
    lost[records.lost()] = 1
    variation[np.asarray(records.sequence)[1:]] = np.abs(np.diff(records.delays_s()))
    return Outcome(batch_mean(lost), batch_mean(variation / network.INTERVAL_S))


def measure(case: Case) -> Outcome:
    return outcome(simulate(network.SCENARIO, settings(case)))


def figures_5_and_7(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: random loss on both paths")
    losses, packets = (_TABULATED, 2000) if trials.quick else (_LOSSES, 40_000)
    grid = [(name, offset, p) for name in ("1+1", "hitless") for offset in OFFSETS for p in losses]
    # A seed for each, or their sampling errors would all lean the same way.
    cases = [Case(*point, packets, len(grid) * trials.seed + n) for n, point in enumerate(grid)]
    virtual = dict(zip(cases, trials.each(measure, cases), strict=True))
    wanted = [c._replace(packets=_LIVE_PACKETS) for c in cases if c.p == _TABULATED[1]]
    live = {}
    for case in wanted[:1] if trials.quick else wanted:
        what = f"{case.protection}, {_label(case.offset)}, {case.p:.0%} loss"
        if result := trials.live(what, network.SCENARIO, settings(case)):
            live[case] = outcome(result)
    outcomes: Outcomes = {"sim": virtual, "live": live}
    yield _figure_5(outcomes)
    yield _figure_7(outcomes)
    yield from _rows(outcomes)


def _figure_5(outcomes: Outcomes) -> Figure:
    series = _series(outcomes, "1+1", "variation", formulas.mean_variation)
    return Figure(
        name="figure-5",
        title="Figure 5: jitter from random loss",
        caption="The mean change of delay between arrivals, per packet sent, with eq. 8. "
        "The paths are 0.5, 1.5 and 5.5 packet intervals apart. Bars are 95% intervals.",
        panels=[
            Panel(x_label="Loss on each path", y_label="Jitter (packet intervals)", series=series)
        ],
    )


def _figure_7(outcomes: Outcomes) -> Figure:
    panels = [
        Panel(
            title=title,
            x_label="Loss on each path",
            y_label="Loss at the receiver",
            series=_series(outcomes, name, "loss", _LOSS_FORMULAS[name]),
            log_x=True,
            log_y=True,
        )
        for name, title in (("1+1", "1+1, with eq. 11"), ("hitless", "hitless, with p0·p1"))
    ]
    caption = "One packet of mismatch costs 1+1 most of its gain. hitless is not in the paper."
    return Figure(name="figure-7", title="Figure 7: packet loss", caption=caption, panels=panels)


def _series(
    outcomes: Outcomes, name: str, field: str, formula: Callable[[float, float, float], float]
) -> list[Series]:
    series = []
    for offset in OFFSETS:
        label, curve = _label(offset), [formula(p, p, offset) for p in _CURVE]
        series.append(Series(label=label, source="formula", x=_CURVE, y=curve))
        for source, measured in outcomes.items():
            found = {c.p: getattr(o, field) for c, o in measured.items() if c[:2] == (name, offset)}
            y, error = [e.mean for e in found.values()], [e.error for e in found.values()]
            series.append(Series(label=label, source=source, x=list(found), y=y, error=error))
    return series


def _rows(outcomes: Outcomes) -> Iterator[Row]:
    quantities = (
        ("jitter (intervals)", "1+1", "variation", "eq. 8", formulas.mean_variation),
        ("loss", "1+1", "loss", "eq. 11", formulas.loss),
        ("loss", "hitless", "loss", "p0·p1", _LOSS_FORMULAS["hitless"]),
    )
    for quantity, name, field, basis, formula in quantities:
        for source, measured in outcomes.items():
            for case, found in measured.items():
                if case.protection == name and case.p in _TABULATED:
                    ours = getattr(found, field)
                    yield Row(
                        quantity=f"{name} {quantity}, {_label(case.offset)}, p = {case.p}",
                        basis=basis,
                        paper=formula(case.p, case.p, case.offset),
                        ours=ours.mean,
                        error=ours.error,
                        source=source,
                    )


def _label(offset: float) -> str:
    return f"k = {formulas.lead(offset)}"


_LOSS_FORMULAS: dict[str, Callable[[float, float, float], float]] = {
    "1+1": formulas.loss,
    "hitless": lambda p0, p1, _: formulas.loss_of_both(p0, p1),
}
