"""Section III: the leading path fails and returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from testbed.experiment.result import Result
from testbed.papers.form import Figure, Panel, Row, Series, Source
from testbed.papers.one_plus_one import formulas, network
from testbed.papers.trials import Trials, simulate

_WINDOW = 25
_OFFSETS = (0.5, 1.5, 5.5, 10.5, 15.5, 20.5, 24.5, 25.5, 30.5)
_TABULATED = (20.5, 30.5)


class Outcome(NamedTuple):
    gap: float
    """In packet intervals."""
    lost: int


def settings(offset: float) -> dict[str, Any]:
    events = [
        {"at": "500ms", "link": "fast-east", "do": "blackhole"},
        {"at": "1500ms", "link": "fast-east", "do": "up"},
    ]
    return network.settings(offset, 1500, 1) | {"events": events, "lsps.gold.window": _WINDOW}


def outcome(result: Result) -> Outcome:
    flow = result.flows["voice"]
    return Outcome((flow.max_gap_ms or 0.0) / 1e3 / network.INTERVAL_S, flow.lost)


def measure(offset: float) -> Outcome:
    return outcome(simulate(network.SCENARIO, settings(offset)))


def section_3(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: the leading path fails and returns")
    offsets = _TABULATED if trials.quick else _OFFSETS
    virtual = dict(zip(offsets, trials.each(measure, offsets), strict=True))
    live = {}
    for offset in _TABULATED[:1] if trials.quick else _TABULATED:
        what = f"an outage, k = {formulas.lead(offset)}"
        if result := trials.live(what, network.SCENARIO, settings(offset)):
            live[offset] = outcome(result)
    outcomes: Mapping[Source, Mapping[float, Outcome]] = {"sim": virtual, "live": live}
    quantities: dict[str, tuple[str, Callable[[float], float]]] = {
        "gap": ("Gap at the failure (intervals)", formulas.gap_at_failure),
        "lost": ("Lost at the return (packets)", lambda x: formulas.lost_at_return(x, _WINDOW)),
    }
    curve = [n / 10 for n in range(320)]
    panels = []
    for field, (title, formula) in quantities.items():
        series = [Series(label="1+1", source="formula", x=curve, y=list(map(formula, curve)))]
        for source, measured in outcomes.items():
            ours = {offset: getattr(found, field) for offset, found in measured.items()}
            series.append(Series(label="1+1", source=source, x=list(ours), y=list(ours.values())))
            for offset in filter(ours.__contains__, _TABULATED):
                yield Row(
                    quantity=f"{title.lower()}, k = {formulas.lead(offset)}, L = {_WINDOW}",
                    basis="section III",
                    paper=formula(offset),
                    ours=ours[offset],
                    source=source,
                )
        panels.append(Panel(x_label="g(D1 − D0)", y_label=title, series=series))
    yield Figure(
        name="outage",
        title="Section III: the leading path fails and returns",
        caption=f"The window is {_WINDOW} packets. From that mismatch on, the returning path is "
        "locked out: nothing is lost now, but the flow has no protection left.",
        panels=panels,
    )
