"""A live run's twin: the same scenario and seed in virtual time, where routers take no time.

The delay that the machine adds to each packet can be timed. What follows from it cannot: a repair
that ends later, or an LSP that loses a race for bandwidth. The twin has the same dice and the same
Hellos, so all of that shows as a difference between the two.
"""

from __future__ import annotations

import math
import time

from agents.scheme.registry import BUILT_IN
from testbed.experiment.fidelity import allowed_ms
from testbed.experiment.flows import plan_flows
from testbed.experiment.interruption import Interruption
from testbed.experiment.load import settings_over_time
from testbed.experiment.play import Play
from testbed.experiment.result import Result
from testbed.experiment.virtual import VirtualStage
from testbed.plan import Plan
from testbed.sim import Network
from topologies.schema import STREAMS, Scenario

_MOST_NAMED = 5
_RACE = (
    "LSPs that race for bandwidth win in the order in which the machine serves them. Give them "
    "paths, or use --engine sim, where one seed gives one order."
)
_TIMING = (
    "Routers take time live, so they signal later, and packets meet in another order. That moves "
    "the median of a flow that has few packets, or half of them in a failure. Lengthen the run, or "
    "use --engine sim."
)


class _NoTwin(Exception):
    """Its text says why."""


class _Stage(VirtualStage):
    def __init__(self, network: Network, deadline_s: float) -> None:
        super().__init__(network)
        self._deadline_s = deadline_s

    def wait_until(self, time_s: float) -> None:
        if time.monotonic() > self._deadline_s:
            raise _NoTwin("virtual time took longer than the live run")
        super().wait_until(time_s)


def check_with_twin(live: Result, plan: Plan, interruption: Interruption, began_s: float) -> None:
    """Play the twin for no longer than the run has taken since `began_s`, and judge by it."""
    try:
        _require_twin(live, plan.scenario)
        stage = _Stage(Network(plan), deadline_s=2 * time.monotonic() - began_s)
        stage.await_lsps()
        twin = Play(stage, plan_flows(plan), interruption).run("sim")
        if twin.interrupted:
            raise _NoTwin("it was interrupted")
    except _NoTwin as reason:
        live.fidelity.measurements["twin"] = f"not compared, as {reason}"
    else:
        live.fidelity.measurements["twin"] = "compared"
        judge_by_twin(live, twin)


def judge_by_twin(live: Result, twin: Result) -> None:
    """Note the twin's medians, and flag `live` if one of its own is too far from that."""
    fidelity = live.fidelity
    medians_ms = {
        n: (flow.delay_ms.p50, twin.flows[n].delay_ms.p50) for n, flow in live.flows.items()
    }
    for name, (_, twin_ms) in medians_ms.items():
        fidelity.measurements["delays"][name]["twin_p50_ms"] = twin_ms
    shares = {name: _share_of_limit(*both) for name, both in medians_ms.items()}
    off = sorted((name for name in shares if shares[name] > 1), key=lambda name: -shares[name])
    if not off:
        return
    here, there = map(_written, medians_ms[off[0]])
    reason = f"the median delay of flow {off[0]} is {here}, and in virtual time {there}"
    if others := off[1:]:
        more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
        reason += f" (also off: {', '.join(others[:_MOST_NAMED])}{more})"
    fidelity.ok = False
    fidelity.reasons.append(reason)
    if moved := [name for name in live.lsps if _placed(live, name) != _placed(twin, name)]:
        more = f" and {len(moved) - 1} more" * (len(moved) > 1)
        fidelity.reasons.append(f"LSP {moved[0]}{more} began on other paths than in virtual time")
    fidelity.advice.append(_RACE if moved else _TIMING)


def _share_of_limit(live_ms: float | None, twin_ms: float | None) -> float:
    if live_ms is None or twin_ms is None:
        return 0.0 if live_ms == twin_ms else math.inf
    return abs(live_ms - twin_ms) / allowed_ms(twin_ms)


def _written(median_ms: float | None) -> str:
    return "unknown (nothing arrived)" if median_ms is None else f"{median_ms:.1f} ms"


def _placed(result: Result, lsp: str) -> tuple[list[str], list[str]]:
    return result.lsps[lsp].initial_path, result.lsps[lsp].initial_backup


def _require_twin(live: Result, scenario: Scenario) -> None:
    lsps = scenario.lsps.values()
    schemes = {name for lsp in lsps for name in (lsp.protection, lsp.recovery)}
    ways = (
        way
        for name in scenario.links
        for _, link in settings_over_time(scenario, name, live.scenario_events)
        for way in link.ways
    )
    obstacles = {
        "it was interrupted": live.interrupted,
        "the run is flagged already": not live.fidelity.ok,
        "there is no flow": not live.flows,
        "tcp, quic and probes find their own rate": any(lsp.probe for lsp in lsps)
        or any(flow.kind in STREAMS for flow in scenario.flows.values()),
        "your own code would run a second time": schemes - {"none", *BUILT_IN}
        or any(router.hook for router in scenario.routers.values()),
        "netem draws its own loss and jitter": live.link_backend == "netem"
        and any(way.loss or way.jitter_s for way in ways),
    }
    for reason, holds in obstacles.items():
        if holds:
            raise _NoTwin(reason)
