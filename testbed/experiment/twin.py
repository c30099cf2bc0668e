"""A live run's twin: the same scenario and seed in virtual time, where routers take no time.

The delay that the machine adds to each packet can be timed. What follows from it cannot: a repair
that ends later, or an LSP that loses a race for bandwidth. The twin has the same dice and the same
Hellos, so all of that shows as a difference between the two.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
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

_LOST_SHARE, _LOST_PACKETS = 0.05, 3
"""A flow's loss may differ by this share of what it sent, or else by so many packets."""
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
    "the figures of a flow that has few packets, many of them in a failure, a full link, or others "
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
    """Note the twin's figures, and flag `live` if a flow's median or loss is too far from them."""
    fidelity = live.fidelity
    for name, flow in twin.flows.items():
        fidelity.measurements["delays"][name]["twin_p50_ms"] = flow.delay_ms.p50
    fidelity.measurements["lost"] = {
        name: sum(flow.lost for flow in run.flows.values())
        for name, run in (("live", live), ("twin", twin))
    }
    reasons = [*_other_medians(live, twin), *_other_losses(live, twin)]
    if reasons:
        moved = _moved(live, twin)
        fidelity.ok = False
        fidelity.reasons += [*reasons, moved] if moved else reasons
        fidelity.advice.append(_RACE if moved else _TIMING)


def _other_medians(live: Result, twin: Result) -> Iterator[str]:
    medians_ms = {n: (f.delay_ms.p50, twin.flows[n].delay_ms.p50) for n, f in live.flows.items()}
    if off := _worst_first({name: _share_of_limit(*both) for name, both in medians_ms.items()}):
        here, there = map(_written, medians_ms[off[0]])
        median = f"the median delay of flow {off[0]} is {here}"
        yield f"{median}, and in virtual time {there}{_also(off)}"


def _other_losses(live: Result, twin: Result) -> Iterator[str]:
    shares = {
        name: abs(flow.lost - twin.flows[name].lost) / max(_LOST_SHARE * flow.sent, _LOST_PACKETS)
        for name, flow in live.flows.items()
    }
    if off := _worst_first(shares):
        here, there = live.flows[off[0]], twin.flows[off[0]]
        lost = f"flow {off[0]} lost {here.lost} of its {here.sent} packets"
        yield f"{lost}, and in virtual time {there.lost}{_also(off)}"


def _worst_first(shares_of_limit: Mapping[str, float]) -> list[str]:
    off = (name for name, share in shares_of_limit.items() if share > 1)
    return sorted(off, key=lambda name: -shares_of_limit[name])


def _also(off: Sequence[str]) -> str:
    others = off[1:]
    more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
    return f" (also off: {', '.join(others[:_MOST_NAMED])}{more})" if others else ""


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
