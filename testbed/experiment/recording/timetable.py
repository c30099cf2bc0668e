"""When the links and the routers are read.

In virtual time that is at set times, which come thick after each event. A live lab is read a little
at a time, and never near an event, so that reading does not shape the run.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

from testbed.experiment.recording.sampler import Sampler
from testbed.experiment.result import ScenarioEvent
from testbed.experiment.stage import Stage
from topologies.schema import Scenario
from topologies.timeline import moments

_LINK_FIGURES, _FEWEST_LINK_SAMPLES, _MOST_LINK_SAMPLES = 15_000, 20, 200
_ROUTER_READINGS, _FEWEST_ROUNDS, _MOST_ROUNDS, _REGULAR_ROUNDS = 4500, 12, 160, 20
_SHORTEST_STEP_S = 0.02
# From an event, in the order in which they are worth having
_OFFSETS_S = (-1e-6, 0.5, 0.05, 0.0, 0.015, 0.15, 1.5, 0.005, 0.03, 0.08, 0.3, 0.01, 0.4, 0.8, 3.0)

_LIVE_SHARE = 0.02
"""Of the time, for the links and again for the routers."""
_LIVE_STEP_S = 0.2
_CALM_BEFORE_S, _CALM_AFTER_S = 0.1, 0.15


class Timetable(Protocol):
    @property
    def due_s(self) -> float:
        """When it next has something to read."""

    def read(self, next_cue_s: float) -> None:
        """Read what is due. The run has something else to do at `next_cue_s`."""

    def played(self, events: Sequence[ScenarioEvent]) -> None:
        """Those have just happened."""


def link_samples(scenario: Scenario) -> int:
    fitting = _LINK_FIGURES // max(len(scenario.links), 1)
    return min(max(fitting, _FEWEST_LINK_SAMPLES), _MOST_LINK_SAMPLES)


class VirtualTimetable:
    def __init__(self, stage: Stage, sampler: Sampler, origin_s: float) -> None:
        self._stage, self._sampler = stage, sampler
        self._routers, scenario = stage.engine.plan.agents, stage.engine.plan.scenario
        duration_s = scenario.duration_s
        events_s = list(dict.fromkeys(batch[0].at_s for batch in moments(scenario)))
        count = link_samples(scenario)
        apart = pairwise([0.0, *events_s])
        marks_s = [
            b for a, b in apart if a + _SHORTEST_STEP_S <= b <= duration_s - _SHORTEST_STEP_S
        ]
        del marks_s[count // 2 :]
        step_s = max(duration_s / count, _SHORTEST_STEP_S)
        # A sliver of an interval would have a load that means nothing.
        links_s = [
            at_s
            for at_s in _steps_s(duration_s, step_s)
            if all(abs(at_s - mark_s) > step_s / 2 for mark_s in marks_s)
        ]
        rounds = _ROUTER_READINGS // max(len(self._routers), 1)
        rounds = min(max(rounds, _FEWEST_ROUNDS), _MOST_ROUNDS)
        regular = min(_REGULAR_ROUNDS, rounds // 3)
        rounds_s = _steps_s(duration_s, duration_s / regular)
        near_s = (at_s + offset_s for offset_s in _OFFSETS_S for at_s in events_s[:rounds])
        rounds_s += [at_s for at_s in near_s if 0 < at_s < duration_s][: rounds - len(rounds_s)]
        self._links_s = deque(origin_s + at_s for at_s in sorted({*links_s, *marks_s}))
        self._rounds_s = deque(origin_s + at_s for at_s in sorted(set(rounds_s)))
        self._rounds = len(self._rounds_s)

    @property
    def due_s(self) -> float:
        return min((each[0] for each in (self._links_s, self._rounds_s) if each), default=math.inf)

    def read(self, next_cue_s: float) -> None:
        now_s = self._stage.now
        if _take_due(self._links_s, now_s):
            self._sampler.read_links()
        share = 1 - len(self._rounds_s) / max(self._rounds, 1)
        if _take_due(self._rounds_s, now_s) and self._sampler.has_room(share):
            for router in self._routers:
                self._sampler.read_router(router)

    def played(self, events: Sequence[ScenarioEvent]) -> None:
        """Its times were known from the start."""


class LiveTimetable:
    """After each reading it rests for as long as keeps reading to its share of the time."""

    def __init__(self, stage: Stage, sampler: Sampler, origin_s: float) -> None:
        self._stage, self._sampler, self._origin_s = stage, sampler, origin_s
        self._agents, scenario = stage.engine.plan.agents, stage.engine.plan.scenario
        self._duration_s = scenario.duration_s
        self._link_step_s = max(self._duration_s / link_samples(scenario), _LIVE_STEP_S)
        self._router_step_s = max(
            self._duration_s / _ROUTER_READINGS, _LIVE_STEP_S / max(len(self._agents), 1)
        )
        self._links_s = origin_s + self._link_step_s
        self._router_s = origin_s + _CALM_AFTER_S if self._agents else math.inf
        self._turns: deque[str] = deque()
        self._news: list[ScenarioEvent] = []
        self._slowest_s = 0.0
        self._calm_s = -math.inf

    @property
    def due_s(self) -> float:
        return max(min(self._links_s, self._router_s), self._calm_s)

    def read(self, next_cue_s: float) -> None:
        began_s = self._stage.now
        if next_cue_s - began_s < max(_CALM_BEFORE_S, 2 * self._slowest_s):
            self._calm_s = next_cue_s
            return
        if self._links_s <= began_s:
            self._sampler.read_links()
            self._links_s = began_s + max(self._link_step_s, self._rest_s(began_s))
            return
        if self._sampler.has_room((began_s - self._origin_s) / self._duration_s):
            if self._news:
                first = self._sampler.concerned(self._news)
                self._turns, self._news = deque(dict.fromkeys([*first, *self._turns])), []
            self._turns = self._turns or deque(self._agents)
            self._sampler.read_router(self._turns.popleft())
        self._router_s = began_s + max(self._router_step_s, self._rest_s(began_s))

    def played(self, events: Sequence[ScenarioEvent]) -> None:
        """The routers that they concern are read first."""
        self._calm_s = self._stage.now + _CALM_AFTER_S
        self._news += events

    def _rest_s(self, began_s: float) -> float:
        took_s = self._stage.now - began_s
        self._slowest_s = max(self._slowest_s, took_s)
        return took_s / _LIVE_SHARE


def _steps_s(duration_s: float, step_s: float) -> list[float]:
    return [number * step_s for number in range(1, round(duration_s / step_s))]


def _take_due(times_s: deque[float], now_s: float) -> bool:
    is_due = bool(times_s) and times_s[0] <= now_s
    while times_s and times_s[0] <= now_s:
        times_s.popleft()
    return is_due
