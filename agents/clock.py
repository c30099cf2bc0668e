"""The time as a router was last told it, and its timers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from heapq import heapify, heappop, heappush

_SPARE_ENTRIES = 32


class Clock:
    """Timers that are due together fire in the order in which they were set."""

    def __init__(self, now: float) -> None:
        self.now = now
        self.origin_s = -math.inf
        """When a run's flows began."""
        self.next_s = math.inf
        """When the next timer is due."""
        self._timers: dict[int, Timer] = {}
        """Those that are set, by their order."""
        self._heap: list[tuple[float, int]] = []
        """Times and orders. One that was cancelled stays a while, so it must keep nothing alive."""
        self._order = itertools.count(1)

    def __len__(self) -> int:
        """How many timers are set."""
        return len(self._timers)

    def after(self, delay_s: float, action: Callable[[], object]) -> Timer:
        """Call `action` once, that much later."""
        timer = Timer(self, action)
        timer.after(delay_s)
        return timer

    def run(self, now: float) -> None:
        """Fire every timer that is due."""
        self.now = now
        while self.next_s <= now:
            timer = self._timers[self._heap[0][1]]
            timer.late_s = now - timer.due_s
            timer.cancel()
            timer.action()

    def add(self, timer: Timer) -> None:
        self._timers.pop(timer.order, None)
        order = timer.order = next(self._order)
        self._timers[order] = timer
        heappush(self._heap, (timer.due_s, order))
        self._tidy()

    def remove(self, timer: Timer) -> None:
        del self._timers[timer.order]
        self._tidy()

    def _tidy(self) -> None:
        """Drop the entries of timers that were moved or cancelled, so that nobody wakes for one."""
        heap, timers = self._heap, self._timers
        if len(heap) > 2 * len(timers) + _SPARE_ENTRIES:
            heap[:] = [entry for entry in heap if entry[1] in timers]
            heapify(heap)
        while heap and heap[0][1] not in timers:
            heappop(heap)
        self.next_s = heap[0][0] if heap else math.inf


class Timer:
    """One action, which is due at one time or not at all."""

    __slots__ = ("_clock", "action", "due_s", "late_s", "order")

    def __init__(self, clock: Clock, action: Callable[[], object]) -> None:
        self._clock = clock
        self.action = action
        self.due_s = math.inf
        self.late_s = 0.0
        """How long after its time it last fired."""
        self.order = 0
        """Zero unless the timer is set."""

    def at(self, due_s: float) -> None:
        self.due_s = due_s
        self._clock.add(self)

    def after(self, delay_s: float) -> None:
        self.at(self._clock.now + delay_s)

    def by(self, due_s: float) -> None:
        """Fire at that time, unless it is set for an earlier one."""
        if due_s < self.due_s:
            self.at(due_s)

    def cancel(self) -> None:
        if self.order:
            self._clock.remove(self)
            self.due_s, self.order = math.inf, 0
