"""The time as a router was last told it, and its timers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from heapq import heappop, heappush


class Clock:
    """Timers that are due together fire in the order in which they were set."""

    def __init__(self, now: float) -> None:
        self.now = now
        self.next_s = math.inf
        """When the next timer is due."""
        self._heap: list[tuple[float, int, Timer]] = []
        self._order = itertools.count(1)

    def __len__(self) -> int:
        """How many timers are set."""
        return sum(timer.order == order for _, order, timer in self._heap)

    def after(self, delay_s: float, action: Callable[[], object]) -> Timer:
        """Call `action` once, that much later."""
        timer = Timer(self, action)
        timer.after(delay_s)
        return timer

    def run(self, now: float) -> None:
        """Fire every timer that is due."""
        self.now = now
        while self.next_s <= now:
            timer = self._heap[0][2]
            timer.late_s = now - timer.due_s
            timer.cancel()
            timer.action()

    def push(self, timer: Timer) -> None:
        timer.order = next(self._order)
        heappush(self._heap, (timer.due_s, timer.order, timer))
        self.tidy()

    def tidy(self) -> None:
        """Drop the entries of timers that were moved or cancelled, so that nobody wakes for one."""
        heap = self._heap
        while heap and heap[0][1] != heap[0][2].order:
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
        self._clock.push(self)

    def after(self, delay_s: float) -> None:
        self.at(self._clock.now + delay_s)

    def by(self, due_s: float) -> None:
        """Fire at that time, unless it is set for an earlier one."""
        if due_s < self.due_s:
            self.at(due_s)

    def cancel(self) -> None:
        if self.order:
            self.due_s, self.order = math.inf, 0
            self._clock.tidy()
