"""What a failure did to one flow, told apart from what happens to that flow anyway."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

from agents.scheme.registry import traits_of
from testbed.experiment.result import Result
from testbed.survey.plan import Case
from testbed.sweep.continuity import Continuity
from topologies.carrying import could_carry
from topologies.reading.loader import load
from topologies.schema import ACKNOWLEDGED, Scenario

Verdict = Literal["unsurvivable", "unserved", "unrestored", "loss", "unclear", "lossless"]
JUDGED: tuple[Verdict, ...] = ("unrestored", "loss", "unclear", "lossless")
"""The verdicts that say something of a scheme, the worst first."""

_DEVIATIONS = 3
_NO_CHANCE = 10
"""So many packets are not lost in a row by chance."""
_PATIENCE = 3
"""An acknowledged flow may wait for so many of its usual longest gaps, as time-outs double."""
_RANDOM_CAUSES = ("link_loss", "discard")


@dataclass(frozen=True)
class Played:
    """A run that has a result."""

    result: Result
    continuity: dict[str, Continuity]

    @cached_property
    def scenario(self) -> Scenario:
        return load(self.result.scenario)

    def dropped(self, *causes: str) -> int:
        result = self.result
        places = [router.drops for router in result.routers.values()]
        places += [link.drops for link in result.links.values()]
        return sum(drops.get(cause, 0) for drops in places for cause in causes)


@dataclass(frozen=True)
class Harm:
    """To one flow, by one failure."""

    verdict: Verdict
    hit: bool
    """Whether the failure lay on the path that the flow, or its acknowledgements, started on."""
    extra_lost: int | None
    """Beyond the baseline's loss. None if chance could account for the difference."""
    outage_ms: float | None
    """Infinite if the flow never came back. None if it did not arrive in the baseline either."""
    ended_up: bool = False
    """Whether its LSP, and one for any acknowledgements, was up at the very end."""


def judge(flow: str, case: Case, run: Played, baseline: Played) -> Harm:
    lsp = run.result.lsps.get(run.result.flows[flow].lsp or "")
    ways_back = _ways_back(flow, baseline)
    paths = [lsp.initial_path if lsp else [], *ways_back.values()]
    hit = any(map(case.failure.hits, paths))
    survivable = flow not in case.cut_off
    if not baseline.result.flows[flow].received:
        return Harm("unserved" if survivable else "unsurvivable", hit, None, None)
    touched = (
        hit
        or lsp is None  # probing may spread a flow over several
        or lsp.path != lsp.initial_path
        or (lsp.detection_ms is not None and case.failure.hits(lsp.initial_backup))
        or any(run.dropped(cause) > baseline.dropped(cause) for cause in ("queue_overflow", "red"))
    )
    extra_lost = _extra_lost(flow, run, baseline, touched)
    ours, usual = run.continuity[flow], baseline.continuity[flow]
    by_chance = run.result.flows[flow].lost and extra_lost == 0
    outage_ms = ours.outage_ms if ours.outage_ms > usual.outage_ms and not by_chance else 0.0
    verdict: Verdict = "unclear" if extra_lost is None else "loss" if extra_lost else "lossless"
    ended_up = lsp is not None and lsp.state == "up"
    if ways_back:
        ended_up &= any(run.result.lsps[name].state == "up" for name in ways_back)
    failed_s = run.result.scenario_events[-1].time_s
    stalled = touched and _stalled(flow, run, baseline, failed_s, hit and not ended_up)
    if stalled or (extra_lost != 0 and _never_came_back(ours, usual, failed_s)):
        verdict, outage_ms = "unrestored", math.inf
    return Harm(verdict if survivable else "unsurvivable", hit, extra_lost, outage_ms, ended_up)


def _ways_back(flow: str, baseline: Played) -> dict[str, list[str]]:
    """The LSPs that may carry the flow's acknowledgements, each with its path."""
    scenario, lsps = baseline.scenario, baseline.result.lsps
    settings, own = scenario.flows[flow], baseline.result.flows[flow].lsp
    if settings.kind not in ACKNOWLEDGED:
        return {}
    if own and scenario.lsps[own].bidirectional:
        names = [own]  # a reply takes the LSP by which its connection came
    else:
        others = scenario.lsps.items()
        names = [name for name, lsp in others if could_carry(scenario, lsp, settings, replies=True)]
    receiver = scenario.hosts[settings.destination]
    both = ((name, path) for name in names for path in (lsps[name].path, lsps[name].reverse_path))
    return {name: path for name, path in both if path[:1] == [receiver]}


def _extra_lost(flow: str, run: Played, baseline: Played, touched: bool) -> int | None:
    lost, usual = run.result.flows[flow].lost, baseline.result.flows[flow].lost
    if not lost or not (usual or _meets_random_loss(flow, run)):
        return lost
    # A failure changes which packets a lossy link or a full queue takes. Two such counts differ
    # by about the root of their sum, as Poisson's do.
    if lost - usual > _DEVIATIONS * math.sqrt(lost + usual):
        return lost - usual
    return None if touched else 0


def _meets_random_loss(flow: str, run: Played) -> bool:
    """Whether chance could have taken its packets had nothing failed.

    What a backup loses is the failure's doing, since only that put the flow there.
    """
    result, scenario = run.result, run.scenario
    if (lsp := result.lsps.get(result.flows[flow].lsp or "")) is None:
        return bool(run.dropped(*_RANDOM_CAUSES))
    paths, traits = [lsp.initial_path or lsp.path], traits_of(lsp.protection)
    if traits.duplicates and lsp.initial_backup:
        paths.append(lsp.initial_backup)  # either copy will do, so both have to be lost
    sender = scenario.hosts[scenario.flows[flow].source]
    paths = [path if path[:1] == [sender] else path[::-1] for path in paths]
    if not traits.lossless:  # unless the egress does not wait for the slower one
        paths = [min(paths, key=lambda path: _delay_s(path, scenario))]
    return all(_is_lossy(path, run) for path in paths)


def _delay_s(path: list[str], scenario: Scenario) -> float:
    return sum(scenario.way(near, far).delay_s for near, far in pairwise(path))


def _is_lossy(path: list[str], run: Played) -> bool:
    """Whether it lost anything by chance, and could have in that direction."""
    for near, far in pairwise(path):
        link = run.scenario.find_link(f"{near}-{far}")
        if link.leaving(near).loss and run.result.links[link.name].drops.get("link_loss"):
            return True
    routers = run.result.routers
    return any(routers[name].drops.get("discard") for name in path if name in routers)


def _stalled(flow: str, run: Played, baseline: Played, failed_s: float, is_broken: bool) -> bool:
    """Whether delivery stopped while the baseline's went on.

    A sender that waits for acknowledgements then sends nothing new, and so loses nothing.
    """
    ours, usual = run.result.flows[flow], baseline.result.flows[flow]
    usual_until_s = baseline.continuity[flow].delivered_until_s or 0.0
    if ours.kind not in ACKNOWLEDGED or ours.received >= usual.received or usual_until_s < failed_s:
        return False
    # One that works sends at least once in a round trip, which may have grown.
    wait_ms = (ours.rtt_ms.max if ours.rtt_ms else None) or 0.0
    if not is_broken:
        wait_ms += _PATIENCE * (usual.max_gap_ms or 0.0)
    return 1e3 * (usual_until_s - (run.continuity[flow].delivered_until_s or 0.0)) > wait_ms


def _never_came_back(ours: Continuity, usual: Continuity, failed_s: float) -> bool:
    if ours.lost_at_end <= usual.lost_at_end:
        return False
    nothing_since = (ours.delivered_until_s or 0.0) < failed_s
    return nothing_since or ours.lost_at_end >= usual.lost_at_end + _NO_CHANCE
