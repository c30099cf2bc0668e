"""Virtual time: one heap of things to do."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from typing import Any


class Clock:
    """Things due at the same time happen in the order in which they were scheduled."""

    def __init__(self) -> None:
        self.now = 0.0
        self._heap: list[tuple[float, int, Callable[[Any], object], Any]] = []
        self._order = itertools.count()

    def at(self, time_s: float, action: Callable[[], object]) -> None:
        """Call `action` at that time, or next if the time has passed."""
        heappush(self._heap, (max(time_s, self.now), next(self._order), _call, action))

    def post(self, time_s: float, handler: Callable[[Any], object], item: object) -> None:
        """Call `handler(item)` at a time that has not passed. Saves a closure for each frame."""
        heappush(self._heap, (time_s, next(self._order), handler, item))

    def cancel(self, handler: Callable[[Any], object]) -> int:
        """Forget everything posted to `handler`, and return how much that was."""
        before = len(self._heap)
        self._heap[:] = [entry for entry in self._heap if entry[2] != handler]
        heapify(self._heap)
        return before - len(self._heap)

    def run_until(self, time_s: float) -> None:
        """Do everything that is due up to and including that time."""
        heap = self._heap
        while heap and heap[0][0] <= time_s:
            self.now, _, handler, item = heappop(heap)
            handler(item)
        self.now = max(self.now, time_s)


def _call(action: Callable[[], object]) -> None:
    action()
