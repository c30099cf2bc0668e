"""Section 6's rule for a GBuffer's size, and section 3.1's levels, at one router of `line`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from testbed.experiment.result import Result
from testbed.papers.form import Figure, Panel, Row, Series, Source
from testbed.papers.glrp import formulas
from testbed.papers.glrp.backbone import hit_percent
from testbed.papers.trials import Trials, simulate

_RATE_BPS, _PACKET_BYTES, _ROUND_TRIP_S = 3.2e6, 200, 0.010
_STORED_BYTES = _PACKET_BYTES + 4  # with its control word
_NEEDED_BYTES = formulas.buffer_needed_bytes(_RATE_BPS, _ROUND_TRIP_S)
_SIZES = (0.25, 0.5, 0.75, 1.0, 1.1, 1.25, 1.5, 2.0, 3.0)
_TABULATED = (0.5, 1.0, 1.1, 3.0)
_LEVELS = (1, 2, 3)
_KINDS = {"udp": "constant rate", "poisson": "Poisson"}
_SHARED = "three levels"


class Case(NamedTuple):
    traffic: str
    size: float
    """The GBuffer's, in units of rate x RTT_d."""
    seconds: int
    seed: int


def settings(case: Case) -> dict[str, Any]:
    levels, kind = (_LEVELS, "poisson") if case.traffic == _SHARED else ((3,), case.traffic)
    ends = {"from": "h1", "to": "h2"}
    lsp = ends | {"recovery": "glrp", "diameter": 1, "ordered": False}
    flow = ends | {"kind": kind, "size": _PACKET_BYTES, "rate": f"{_RATE_BPS / len(levels):.0f}bit"}
    return {
        "seed": case.seed,
        "duration": f"{case.seconds}s",
        "links.r3-r4.loss": 0,
        "routers.r4.discard": "4%",
        "routers.r3.buffer": round(case.size * _NEEDED_BYTES),
        "lsps": {f"level{n}": lsp | {"level": n} for n in levels},
        "flows": {f"level{n}": flow | {"lsp": f"level{n}"} for n in levels},
    }


def outcome(case: Case, result: Result) -> dict[str, float | None]:
    """Percentages by label. With `ordered: false`, a repaired packet is a reordered one."""
    if case.traffic != _SHARED:
        return {_KINDS[case.traffic]: hit_percent(result.routers["r3"])}
    flows = {f"level {n}": result.flows[f"level{n}"] for n in _LEVELS}
    return {label: 100 * f.reordered / (f.reordered + f.lost) for label, f in flows.items()}


def measure(case: Case) -> dict[str, float | None]:
    return outcome(case, simulate("line", settings(case)))


def predict(label: str, size: float) -> float:
    """A level that has its share and borrows nothing; or the whole buffer for one flow."""
    share, flows = 1.0, 1
    if label.startswith("level"):
        share, flows = int(label[-1]) / sum(_LEVELS), len(_LEVELS)
    held = int(size * share * _NEEDED_BYTES // _STORED_BYTES)
    if label == _KINDS["udp"]:
        return 100.0 * (size >= 1)
    per_s = _RATE_BPS / flows / (8 * _PACKET_BYTES)
    return 100 * formulas.still_buffered(held, per_s, _ROUND_TRIP_S)


def knee_and_levels(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("virtual time: the size of a GBuffer, and levels")
    sizes, seconds = (_TABULATED, 1) if trials.quick else (_SIZES, 8)
    cases = [Case(t, size, seconds, trials.seed) for t in (*_KINDS, _SHARED) for size in sizes]
    virtual = dict(zip(cases, trials.each(measure, cases), strict=True))
    wanted = (("udp", 3.0), ("udp", 0.5), (_SHARED, 1.0))
    live = {}
    for traffic, size in wanted[:1] if trials.quick else wanted:
        case = Case(traffic, size, min(seconds, 4), trials.seed)
        what = f"{_KINDS.get(traffic, traffic)}, a GBuffer of {size} × rate × RTT_d"
        if result := trials.live(what, "line", settings(case)):
            live[case] = outcome(case, result)
    measured: Mapping[Source, Mapping[Case, Mapping[str, float | None]]]
    measured = {"sim": virtual, "live": live}
    curve, panels = [n / 100 for n in range(10, 301)], []
    for title, quantity, labels, tabulated in (
        ("One flow", "hit ratio", list(_KINDS.values()), _TABULATED),
        ("Three equal Poisson flows", "recovered", [f"level {n}" for n in _LEVELS], (1.0,)),
    ):
        series = []
        for label in labels:
            model = [predict(label, size) for size in curve]
            series.append(Series(label=label, source="formula", x=curve, y=list(model)))
            for source, found in measured.items():
                ours = {case.size: of[label] for case, of in found.items() if label in of}
                series.append(Series(label=label, source=source, x=[*ours], y=[*ours.values()]))
                for size in filter(ours.__contains__, tabulated):
                    yield Row(
                        quantity=f"{quantity}, {label}, GBuffer of {size} × rate × RTT_d (%)",
                        basis="rate × RTT_d",
                        paper=predict(label, size),
                        ours=ours[size],
                        source=source,
                    )
        x_label, y_label = "GBuffer / (rate × RTT_d)", f"{quantity.capitalize()} (%)"
        panels.append(Panel(title=title, x_label=x_label, y_label=y_label, series=series))
    yield Figure(
        name="buffer",
        title="The size of a GBuffer, and how levels share it",
        caption="3.2 Mbit/s in all, a round trip of 10 ms and a diameter of 1. "
        "Levels 1, 2 and 3 are sure of a sixth, a third and half of the buffer.",
        panels=panels,
    )
