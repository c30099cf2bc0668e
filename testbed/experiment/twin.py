"""A live run's twin: the same scenario and seed in virtual time, where routers take no time.

The delay that the machine adds to each packet can be timed. What follows from it cannot: a repair
that ends later, or an LSP that loses a race for bandwidth. The twin has the same dice and the same
Hellos, so all of that shows as a difference between the two.
"""

from __future__ import annotations

import math
import time
from operator import attrgetter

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
_STEP_S = 0.05
_PATHS = {
    "began": attrgetter("initial_path", "initial_backup"),
    "ended": attrgetter("state", "path"),
}
_RACE = (
    "LSPs that race for bandwidth win in the order in which the machine serves them. Give them "
    "paths, or use --engine sim, where one seed gives one order."
)
_TIMING = (
    "Routers take time live, so they signal later, and packets meet in another order. That moves "
    "the median of a flow that has few packets, half of them in a failure, a full link, or others "
    "in step with it. Lengthen the run, give flows of one rate different starts, or use "
    "--engine sim."
)


class _NoTwin(Exception):
    """Its text says why."""


class _Network(Network):
    """It gives up at the deadline or at Ctrl-C, even while its LSPs are being set up."""

    def __init__(self, plan: Plan, interruption: Interruption, deadline_s: float) -> None:
        self._interruption, self._deadline_s = interruption, deadline_s
        super().__init__(plan)

    def run_until(self, time_s: float) -> None:
        while True:
            if self._interruption.requested:
                raise _NoTwin("it was interrupted")
            if time.monotonic() > self._deadline_s:
                raise _NoTwin("that took longer than the live run")
            super().run_until(min(self.now + _STEP_S, time_s))
            if self.now >= time_s:
                return


def check_with_twin(live: Result, plan: Plan, interruption: Interruption, began_s: float) -> None:
    """Play the twin for no longer than the run has taken since `began_s`, and judge by it."""
    measurements = live.fidelity.measurements
    try:
        _require_twin(live, plan.scenario)
        stage = VirtualStage(_Network(plan, interruption, 2 * time.monotonic() - began_s))
        stage.await_lsps()
        twin = Play(stage, plan_flows(plan), interruption).run("sim")
    except _NoTwin as reason:
        measurements["twin"] = f"not compared, as {reason}"
    except Exception as error:  # a check that fails must not cost the run that it was to check
        measurements["twin"] = f"not compared, as that failed with {error!r}"
    else:
        measurements["twin"] = "compared"
        judge_by_twin(live, twin)
    live.interrupted |= interruption.requested  # or `compare` would go on to its next run


def judge_by_twin(live: Result, twin: Result) -> None:
    """Note the twin's medians, and flag `live` if one of its own is too far from that."""
    fidelity = live.fidelity
    medians_ms = {
        n: (flow.delay_ms.p50, twin.flows[n].delay_ms.p50) for n, flow in live.flows.items()
    }
    for name, (_, twin_ms) in medians_ms.items():
        fidelity.measurements["delays"][name]["twin_p50_ms"] = twin_ms
    fidelity.measurements["lost"] = {
        name: sum(flow.lost or 0 for flow in run.flows.values())
        for name, run in (("live", live), ("twin", twin))
    }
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
    if moved := _moved(live, twin):
        fidelity.reasons.append(moved)
    fidelity.advice.append(_RACE if moved else _TIMING)


def _share_of_limit(live_ms: float | None, twin_ms: float | None) -> float:
    if live_ms is None or twin_ms is None:
        return 0.0 if live_ms == twin_ms else math.inf
    return abs(live_ms - twin_ms) / allowed_ms(twin_ms)


def _written(median_ms: float | None) -> str:
    return "unknown (nothing arrived)" if median_ms is None else f"{median_ms:.1f} ms"


def _moved(live: Result, twin: Result) -> str | None:
    """Says which LSPs the two runs have placed differently, if any."""
    for when, paths_of in _PATHS.items():
        if moved := [n for n, lsp in live.lsps.items() if paths_of(lsp) != paths_of(twin.lsps[n])]:
            more = f" and {len(moved) - 1} more" * (len(moved) > 1)
            return f"LSP {moved[0]}{more} {when} on other paths than in virtual time"
    return None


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
        "the lab was changed from outside": live.fidelity.measurements.get("outside_changes"),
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
