"""What a failure did to one flow, told apart from what happens to that flow anyway."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from testbed.experiment.result import Result
from testbed.survey.plan import Case
from testbed.sweep.continuity import Continuity
from topologies.reading.loader import load
from topologies.schema import Scenario

Verdict = Literal["unsurvivable", "unserved", "unrestored", "loss", "unclear", "lossless"]
JUDGED: tuple[Verdict, ...] = ("unrestored", "loss", "unclear", "lossless")
"""The verdicts that say something of a scheme, the worst first."""

_DEVIATIONS = 3
_NO_CHANCE = 10
"""So many packets are not lost in a row by chance."""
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
    """Whether the failure lay on the path that the flow started on."""
    extra_lost: int | None
    """Beyond the baseline's loss. None if chance could account for the difference."""
    outage_ms: float | None
    """Infinite if the flow never came back. None if it did not arrive in the baseline either."""
    ended_up: bool = False
    """Whether its LSP was up once the last packets had been waited for."""


def judge(flow: str, case: Case, run: Played, baseline: Played) -> Harm:
    lsp = run.result.lsps.get(run.result.flows[flow].lsp or "")
    hit = bool(lsp and case.failure.hits(lsp.initial_path))
    survivable = flow not in case.cut_off
    if not baseline.result.flows[flow].received:
        return Harm("unserved" if survivable else "unsurvivable", hit, None, None)
    touched = (
        hit
        or lsp is None  # probing may spread a flow over several
        or lsp.path != lsp.initial_path
        or (lsp.detection_ms is not None and case.failure.hits(lsp.initial_backup))
        or run.dropped("queue_overflow") > baseline.dropped("queue_overflow")
    )
    extra_lost = _extra_lost(flow, run, baseline, touched)
    ours, usual = run.continuity[flow], baseline.continuity[flow]
    by_chance = run.result.flows[flow].lost and extra_lost == 0
    outage_ms = ours.outage_ms if ours.outage_ms > usual.outage_ms and not by_chance else 0.0
    verdict: Verdict = "unclear" if extra_lost is None else "loss" if extra_lost else "lossless"
    if extra_lost != 0 and _never_came_back(ours, usual, run.result.scenario_events[-1].time_s):
        verdict, outage_ms = "unrestored", math.inf
    ended_up = lsp is not None and lsp.state == "up"
    return Harm(verdict if survivable else "unsurvivable", hit, extra_lost, outage_ms, ended_up)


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
    """Whether a link or router of its first paths lost anything by chance."""
    result = run.result
    if (lsp := result.lsps.get(result.flows[flow].lsp or "")) is None:
        return bool(run.dropped(*_RANDOM_CAUSES))
    routers = {*lsp.initial_path, *lsp.initial_backup}
    places = [result.routers[name].drops for name in routers & result.routers.keys()]
    places += [link.drops for link in result.links.values() if routers >= link.load.keys()]
    return any(drops.get(cause) for drops in places for cause in _RANDOM_CAUSES)


def _never_came_back(ours: Continuity, usual: Continuity, failed_s: float) -> bool:
    if ours.lost_at_end <= usual.lost_at_end:
        return False
    nothing_since = (ours.delivered_until_s or 0.0) < failed_s
    return nothing_since or ours.lost_at_end >= usual.lost_at_end + _NO_CHANCE
