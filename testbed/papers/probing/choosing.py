"""What the paper proposes and does not try: the choice between two LSPs, under varied loads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from testbed.experiment.result import FlowResult, Prediction
from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.probing.network import PERSISTENT, Network, tcp, udp
from testbed.papers.probing.truth import error_percent
from testbed.papers.trials import Trials


class _Side(NamedTuple):
    delay_ms: float
    windows: tuple[int, ...]
    udp_share: float


class _Load(NamedTuple):
    """Two LSPs, then the new TCP connection's window and packets, and the new UDP flow's share."""

    first: _Side
    second: _Side
    window: int
    size_bytes: int
    udp_share: float


_LOADS = (
    _Load(_Side(5, PERSISTENT, 0.2), _Side(10, (25,), 0.0), 20, 500, 0.2),
    _Load(_Side(5, (), 0.0), _Side(20, (), 0.0), 10, 500, 0.3),
    _Load(_Side(5, (20,), 0.6), _Side(5, (30, 30), 0.0), 30, 500, 0.1),
    _Load(_Side(5, PERSISTENT, 0.0), _Side(5, (30, 20, 30), 0.4), 20, 1500, 0.2),
    _Load(_Side(5, (), 0.7), _Side(30, (), 0.1), 25, 1000, 0.1),
    _Load(_Side(5, (35, 35), 0.3), _Side(40, (10,), 0.2), 8, 500, 0.3),
    _Load(_Side(10, (10, 10, 10), 0.1), _Side(5, (40,), 0.5), 15, 800, 0.15),
    _Load(_Side(5, PERSISTENT, 0.4), _Side(15, PERSISTENT, 0.2), 35, 500, 0.1),
    _Load(_Side(25, (20,), 0.0), _Side(5, (20,), 0.3), 5, 1500, 0.4),
    _Load(_Side(5, (15, 25), 0.5), _Side(8, (30, 30, 30), 0.1), 40, 400, 0.05),
    _Load(_Side(50, (), 0.3), _Side(5, (30, 20), 0.2), 20, 500, 0.25),
    _Load(_Side(5, (8,), 0.2), _Side(12, (), 0.5), 12, 1200, 0.2),
)
_LOADS_IN_A_LAB = 2
_PLACED_S, _UDP_S, _RIVALS_S = (7.0, 14.0), (18.0, 22.0), (23.0, 29.0)
"""When the placed connection runs, the placed UDP flow, and that connection on each LSP."""
_NEAR = 0.1


class _Outcome(NamedTuple):
    tcp: FlowResult
    udp: FlowResult
    rivals: Sequence[FlowResult]

    @property
    def share_of_best(self) -> float:
        """What the chosen LSP gave a pinned connection, against the most that either did."""
        chosen = (rival.goodput_mbit for rival in self.rivals if rival.lsp == self.tcp.lsp)
        return max(chosen, default=0.0) / max(rival.goodput_mbit for rival in self.rivals)


def varied_loads(trials: Trials) -> Iterator[Figure | Row]:
    outcomes: list[_Outcome] = []
    for first in range(0, _LOADS_IN_A_LAB if trials.quick else len(_LOADS), _LOADS_IN_A_LAB):
        outcomes += _play(trials, first)
    compared: dict[str, list[tuple[float | None, float | None]]] = {
        "TCP goodput (Mbit/s)": [(_of(o.tcp).goodput_mbit, o.tcp.goodput_mbit) for o in outcomes],
        "TCP delay (ms)": [(_of(o.tcp).delay_ms, o.tcp.delay_ms.mean) for o in outcomes],
        "UDP delay (ms)": [(_of(o.udp).delay_ms, o.udp.delay_ms.mean) for o in outcomes],
    }
    panels, loads = [], f"{len(outcomes)} loads"
    for (title, pairs), basis in zip(compared.items(), ("eq. 20", "eq. 21", "eq. 23"), strict=True):
        errors, name = [error_percent(*pair) for pair in pairs], title.partition(" (")[0]
        yield _row(f"{loads}: median error of {name} (%)", basis, median(errors))
        yield _row(f"{loads}: worst error of {name} (%)", basis, max(errors))
        x, y = [achieved or 0.0 for _, achieved in pairs], [predicted for predicted, _ in pairs]
        series = [
            Series(label="exact", source="formula", x=[0, max(x)], y=[0, max(x)]),
            Series(label="the default estimator", source="live", x=x, y=y),
        ]
        panels.append(Panel(title=title, x_label="Achieved", y_label="Predicted", series=series))
    good = sum(outcome.share_of_best >= 1 - _NEAR for outcome in outcomes)
    yield _row(f"{loads}: choices within {_NEAR:.0%} of the best", "section 3", good)
    caption = "Two bottlenecks of 2.5 Mbit/s. Each point is one flow, on the LSP that it was given."
    yield Figure(name="loads", title="Predicted and achieved", caption=caption, panels=panels)


def _play(trials: Trials, first: int) -> Iterator[_Outcome]:
    network, names = Network(_RIVALS_S[1]), []
    for number, load in enumerate(_LOADS[first : first + _LOADS_IN_A_LAB], first + 1):
        site, rivals = f"load{number}", []
        for letter, side in zip("ab", (load.first, load.second), strict=True):
            on = network.bottleneck(site + letter, delay_s=side.delay_ms / 1e3, site=site)
            network.persistent(on, side.windows)
            if side.udp_share:
                network.load(on, udp(side.udp_share))
            rivals.append(network.load(on, tcp(load.window, *_RIVALS_S, load.size_bytes)))
        placed = network.newcomer(site, tcp(load.window, *_PLACED_S, load.size_bytes))
        names.append([placed, network.newcomer(site, udp(load.udp_share, *_UDP_S)), *rivals])
    flows = network.run(trials, f"loads {first + 1} to {first + len(names)}").flows
    for placed, stream, *rivals in names:
        yield _Outcome(flows[placed], flows[stream], [flows[name] for name in rivals])


def _of(flow: FlowResult) -> Prediction:
    return flow.predicted or Prediction()


def _row(quantity: str, basis: str, ours: float) -> Row:
    return Row(quantity=quantity, basis=basis, paper=None, ours=round(ours, 1), source="live")
