"""Section 4's three experiments, side by side. Both estimators probe the same queue."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random
from statistics import median
from typing import Any, NamedTuple

from testbed.experiment.result import FlowResult, Prediction, Result
from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.probing.network import ESTIMATORS, PERSISTENT, Bottleneck, Network, tcp, udp
from testbed.papers.probing.truth import Truth, error_percent, estimates
from testbed.papers.trials import Trials

_TRANSFERS = (
    (20, 128),  # the paper's are of 40 bytes, which leaves TCP no room for data
    *((packets, size) for packets in (100, 500, 1000) for size in (400, 800)),
    (1000, 1500),
)
_TRANSFERS_PER_S = 0.2
_TCP_HEADER_BYTES = 52
_UDP_SHARES = (0.2, 0.4, 0.6, 0.3)
_WINDOW = 20
_NEWCOMER_EVERY_S, _NEWCOMER_LASTS_S = 12.0, 8.0
_SETTLED_S = 3.0
_TRUTH_OVER_S = 0.5


class _Experiment(NamedTuple):
    name: str
    title: str
    basis: str
    caption: str
    bottleneck: Bottleneck


def three_experiments(trials: Trials) -> Iterator[Figure | Row]:
    network = Network(24.0 if trials.quick else 96.0)
    mixed = (
        "Five persistent connections, UDP that takes 20, 40, 60 and 30% of the link in turn, and "
        f"the paper's finite transfers at {_TRANSFERS_PER_S} a second."
    )
    experiments = [
        _Experiment(
            "large-buffer",
            "A very large buffer",
            "Fig. 3 to 6",
            mixed,
            _mixed(network, network.bottleneck("large", ESTIMATORS)),
        ),
        _Experiment(
            "drop-tail",
            "550 packets with drop-tail",
            "Fig. 7 to 9",
            mixed,
            _mixed(network, network.bottleneck("finite", ESTIMATORS, queue=550)),
        ),
        _Experiment(
            "coming-and-going",
            "Connections coming and going",
            "Fig. 10 to 12",
            "11 persistent connections, and 23 that open and close, with windows of 20 to 35.",
            _changing(network, network.bottleneck("changing", ESTIMATORS), Random(trials.seed)),
        ),
    ]
    newcomers = [_newcomers(network, experiment.bottleneck) for experiment in experiments]
    result = network.run(trials, "the three experiments")
    for experiment, names in zip(experiments, newcomers, strict=True):
        yield from _report(experiment, result, [result.flows[name] for name in names])


def _mixed(network: Network, on: Bottleneck) -> Bottleneck:
    network.persistent(on, PERSISTENT)
    step_s = network.duration_s / len(_UDP_SHARES)
    for step, share in enumerate(_UDP_SHARES):
        network.load(on, udp(share, step * step_s, (step + 1) * step_s))
    for packets, size in _TRANSFERS:
        transfers = {
            "bytes": f"{packets * (size - _TCP_HEADER_BYTES)}B",
            "arrivals": f"{_TRANSFERS_PER_S / len(_TRANSFERS)}/s",
        }
        network.load(on, tcp(_WINDOW, 0.0, size=size) | transfers)
    return on


def _changing(network: Network, on: Bottleneck, random: Random) -> Bottleneck:
    network.persistent(on, [random.randint(20, 35) for _ in range(11)])
    for _ in range(23):
        start_s = network.duration_s * random.uniform(0.05, 0.8)
        stop_s = start_s + network.duration_s * random.uniform(0.1, 0.3)
        network.load(on, tcp(random.randint(20, 35), start_s, stop_s))
    return on


def _newcomers(network: Network, on: Bottleneck) -> list[str]:
    """Real connections, one at a time, by which to judge the predictions."""
    names = []
    for number in range(1, int(network.duration_s / _NEWCOMER_EVERY_S) + 1):
        stop_s = number * _NEWCOMER_EVERY_S
        names.append(network.newcomer(on.site, tcp(_WINDOW, stop_s - _NEWCOMER_LASTS_S, stop_s)))
    on.flows += names
    return names


def _report(
    experiment: _Experiment, result: Result, newcomers: Sequence[FlowResult]
) -> Iterator[Figure | Row]:
    on, truth = experiment.bottleneck, Truth(result, experiment.bottleneck)
    units = ("α (ms)", "β", "new connection's goodput (Mbit/s)", "new connection's delay (ms)")
    panels = [Panel(x_label="Time (s)", y_label=unit, series=[]) for unit in units]
    times_s = [n * _NEWCOMER_EVERY_S - _NEWCOMER_LASTS_S for n in range(1, len(newcomers) + 1)]
    for estimator, label in ESTIMATORS.items():
        found = estimates(result, on.lsp(estimator), _SETTLED_S)
        spans = [(time_s - _TRUTH_OVER_S, time_s) for time_s in found.time_s]
        said = [_last_forecast(flow, on.lsp(estimator)) for flow in newcomers]
        comparisons: tuple[tuple[Any, Any, Any], ...] = (
            (found.time_s, found.alpha_ms, [truth.alpha_ms(*span) for span in spans]),
            (found.time_s, found.beta, [truth.beta(*span) for span in spans]),
            (times_s, [p.goodput_mbit for p in said], [f.goodput_mbit for f in newcomers]),
            (times_s, [p.delay_ms for p in said], [f.delay_ms.mean for f in newcomers]),
        )
        for panel, (x, ours, real) in zip(panels, comparisons, strict=True):
            style = "joined" if x is times_s else "curve"
            for name, y in ([] if panel.series else [("true", real)]) + [(label, ours)]:
                series = {"label": name, "source": "live", "x": [*x], "y": [*y], "style": style}
                panel.series.append(Series.model_validate(series))
            errors = list(map(error_percent, ours, real))
            yield Row(
                quantity=f"{experiment.name}, {label}: median error of {_name(panel)} (%)",
                basis=experiment.basis,
                paper=None,
                ours=round(median(errors), 1) if errors else None,
                source="live",
            )
    yield Row(
        quantity=f"{experiment.name}: packets that the queue dropped",
        basis=experiment.basis,
        paper=None,
        ours=result.routers[f"{on.site}_in"].drops.get("queue_overflow", 0),
        source="live",
    )
    caption = (
        f"{experiment.caption} A new connection with a window of {_WINDOW} runs for "
        f"{_NEWCOMER_LASTS_S:g} s from each marked time, under whatever load comes meanwhile."
    )
    yield Figure(name=experiment.name, title=experiment.title, caption=caption, panels=panels)


def _last_forecast(flow: FlowResult, lsp: str) -> Prediction:
    """Empty if that LSP had no fresh estimate just before the flow began."""
    latest_s = max((forecast.time_s for forecast in flow.forecasts), default=0.0)
    return next((f for f in flow.forecasts if (f.lsp, f.time_s) == (lsp, latest_s)), Prediction())


def _name(panel: Panel) -> str:
    return panel.y_label.partition(" (")[0].removeprefix("new connection's ")
