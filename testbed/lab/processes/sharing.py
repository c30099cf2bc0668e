"""Which agents of a run have one process between them.

Where many processes take turns at a processor, each wakes to cold caches, and a packet costs it
several times what it would cost one process that serves them all.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress

from agents.scheme.registry import BUILT_IN
from testbed.plan import Plan
from topologies.schema import Scenario
from topologies.timeline import single_events

FEWEST_SHARING = 8
"""To a process. With fewer, the caches hold them all, and more processors are worth more."""


def share_out(plan: Plan, cpus: Sequence[int] = ()) -> dict[int, list[str]]:
    """The routers that share each processor. The last is left to the links and the hosts."""
    apart, cpus = _needing_their_own(plan), cpus or _our_cpus()
    together, cpus = [name for name in plan.agents if name not in apart], cpus[:-1] or cpus
    if len(together) < FEWEST_SHARING * len(cpus):
        return {}
    return {cpu: together[first :: len(cpus)] for first, cpu in enumerate(cpus)}


def keep_on(pid: int, cpu: int | None = None) -> None:
    """By default the last. Real-time processes that wake each other would keep changing places."""
    with suppress(OSError):
        os.sched_setaffinity(pid, {_our_cpus()[-1] if cpu is None else cpu})


def runs_users_code(scenario: Scenario, router: str) -> bool:
    schemes = {name for lsp in scenario.lsps.values() for name in (lsp.protection, lsp.recovery)}
    return bool(scenario.routers[router].hook or schemes - {"none", *BUILT_IN})


def _our_cpus() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def _needing_their_own(plan: Plan) -> set[str]:
    """Those that may open a socket or run a user's code, and those that an event strikes.

    The two ends of a cut notice it together, and neither must wait for the other's reaction.
    """
    scenario = plan.scenario
    probed = [(r, t.egress) for r, tunnels in plan.tunnels.items() for t in tunnels if t.probe]
    events = single_events(scenario)
    cut = [scenario.find_link(e.link) for e in events if e.link and e.do == "down"]
    return {
        *(end for link in cut for end in (link.a, link.b)),
        *(event.router for event in events if event.router),
        *(name for name in scenario.routers if runs_users_code(scenario, name)),
        *(name for ends in probed for name in ends),
    }
