"""The end of section 3: predictions where packets are lost, at random, to drop-tail and to RED."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import median
from typing import Any, NamedTuple

from testbed.experiment.result import FlowResult, Prediction
from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.probing.network import ESTIMATORS, RATE_BPS, Network, tcp, udp
from testbed.papers.probing.truth import error_percent
from testbed.papers.trials import Trials


class _Case(NamedTuple):
    """A bottleneck, the new connection, and what is there before it. No window means no limit."""

    rate_mbit: float
    delay_ms: float
    queue: int
    cc: str
    window: int | None
    size_bytes: int
    others: tuple[int | None, ...] = ()
    udp_share: float = 0.0


_ROOMY = (
    _Case(2.5, 25, 100, "reno", 20, 500),
    _Case(2.5, 25, 100, "reno", None, 1500),
    _Case(5, 60, 100, "cubic", None, 1500),
    _Case(2, 40, 100, "cubic", 10, 1000),
    _Case(1, 5, 50, "reno", 30, 1500),
    _Case(2, 30, 100, "reno", None, 1000, udp_share=0.4),
    _Case(1.5, 15, 100, "reno", None, 1500, (None, None)),
    _Case(2, 50, 100, "cubic", 20, 1500, (8,), 0.2),
)
_CROWDED = (
    _Case(2, 10, 50, "reno", None, 1500),
    _Case(2, 60, 20, "cubic", None, 1500),
    _Case(1, 5, 100, "reno", 20, 500, (30, 20, 30, 25, 35)),
    _Case(2, 20, 60, "reno", None, 1500, (None,)),
    _Case(2, 15, 100, "cubic", None, 1500, (None, None, None)),
    _Case(1.5, 30, 40, "reno", 10, 1000, (None, None), 0.2),
    _Case(2, 25, 40, "reno", None, 1500, udp_share=0.5),
    _Case(1.5, 10, 80, "cubic", 40, 1500, (8, 8)),
)
_LOSSES_PERCENT = (4, 2, 0.3, 3, 0.1, 0.5, 2, 4)

AT_ONE_PERCENT, AT_ANY_LOSS, DROP_TAIL, RED = "1% loss", "0.1 to 4% loss", "drop-tail", "RED"
_GROUPS: dict[str, list[tuple[_Case, dict[str, Any]]]] = {
    AT_ONE_PERCENT: [(case, {"loss": "1%"}) for case in _ROOMY],
    AT_ANY_LOSS: [
        (case, {"loss": f"{percent}%"})
        for case, percent in zip(_ROOMY, _LOSSES_PERCENT, strict=True)
    ],
    DROP_TAIL: [(case, {}) for case in _CROWDED],
    RED: [(case, {"aqm": "red"}) for case in _CROWDED],
}
_PLACED_S, _DURATION_S = 20.0, 55.0
_QUICK_CASES = 2


def under_loss(
    trials: Trials,
    groups: Sequence[str] = tuple(_GROUPS),
    estimators: Sequence[str] = tuple(ESTIMATORS),
) -> Iterator[Figure | Row]:
    """Each estimator has the bottlenecks to itself, since the paper's probe is a load too."""
    labs = [groups] if trials.quick else [[group] for group in groups]
    found: dict[tuple[str, str], list[FlowResult]] = {}
    for estimator in estimators:
        for together in labs:
            for group, flow in _play(trials, together, estimator):
                found.setdefault((group, estimator), []).append(flow)
    panels = []
    for group in groups:
        most = max(flow.goodput_mbit for e in estimators for flow in found[group, e])
        series = [Series(label="exact", source="formula", x=[0, most], y=[0, most])]
        for estimator in estimators:
            flows, label = found[group, estimator], ESTIMATORS[estimator]
            yield from _rows(f"{group}, {label}", flows)
            x, y = [f.goodput_mbit for f in flows], [_of(f).goodput_mbit for f in flows]
            series.append(Series(label=label, source="live", x=x, y=y))
        axes = {"x_label": "Achieved (Mbit/s)", "y_label": "Predicted (Mbit/s)"}
        panels.append(Panel.model_validate({"title": group, "series": series, **axes}))
    caption = (
        "Each point is a new Reno or CUBIC connection on a bottleneck of its own, of 1 to 5 "
        "Mbit/s, alone or beside TCP and UDP. Drop-tail and RED have the same loads."
    )
    yield Figure(name="loss", title="Goodput under loss", caption=caption, panels=panels)


def _play(
    trials: Trials, groups: Sequence[str], estimator: str
) -> Iterator[tuple[str, FlowResult]]:
    scale = 0.5 if trials.quick else 1.0
    network, names = Network(scale * _DURATION_S), list[tuple[str, str]]()
    for group in groups:
        for case, more in _GROUPS[group][: _QUICK_CASES if trials.quick else None]:
            link = {"rate": f"{case.rate_mbit}Mbit", **more}
            on = network.bottleneck(
                f"case{len(names)}", [estimator], case.queue, case.delay_ms / 1e3, link=link
            )
            for window in case.others:
                network.load(on, tcp(window, 0.0, size=case.size_bytes))
            if case.udp_share:
                network.load(on, udp(case.udp_share * case.rate_mbit * 1e6 / RATE_BPS))
            flow = tcp(case.window, scale * _PLACED_S, size=case.size_bytes) | {"cc": case.cc}
            names.append((group, network.newcomer(on.site, flow)))
    flows = network.run(trials, f"{' and '.join(groups)}, by {ESTIMATORS[estimator]}").flows
    return ((group, flows[name]) for group, name in names)


def _rows(case: str, flows: Sequence[FlowResult]) -> Iterator[Row]:
    goodput = [error_percent(_of(f).goodput_mbit, f.goodput_mbit) for f in flows]
    delay = [error_percent(_of(f).delay_ms, f.delay_ms.mean) for f in flows]
    figures = {
        "median error of goodput (%)": median(goodput),
        "worst error of goodput (%)": max(goodput),
        "median error of delay (%)": median(delay),
        f"predictions in doubt, of {len(flows)}": sum(bool(_of(f).doubt) for f in flows),
    }
    for name, value in figures.items():
        quantity, ours = f"{case}: {name}", round(value, 1)
        yield Row(quantity=quantity, basis="section 3", paper=None, ours=ours, source="live")


def _of(flow: FlowResult) -> Prediction:
    return flow.predicted or Prediction()
