"""Whether a process keeps up with the clock. One that does not distorts what it measures."""

from __future__ import annotations

import time
from bisect import bisect_left
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import TypedDict

from agents.linux.holding import Batch, Held, Holding

# From 10 microseconds to a minute, each bound a tenth above the last.
_BOUNDS_S = [1e-5 * 1.1**step for step in range(165)]
_WORTH_NOTING, _MOST_UNNOTED = 12, 96


class _OfSome(TypedDict, total=False):
    errors: int
    """The exceptions that an agent has met."""
    routers_in_process: int
    """How many agents share this one's process, and its CPU time evenly."""
    clock_step_s: float
    """By how much the system clock was set while a host's process was timing packets."""
    held: dict[str, Held]
    """By router, or by direction of a link. Only once it has been told to watch some flows."""


class HealthReport(_OfSome):
    lateness_ms: dict[str, float]
    """Its `p50`, `p99` and `max`."""
    socket_drops: int
    cpu_s: float


class Health:
    """Lateness, socket drops and CPU time since the last reset, in constant memory."""

    def __init__(self) -> None:
        self.reset()

    def reset(self, watched: Iterable[str] = ()) -> None:
        """Begin anew, and time the packets of these flows."""
        self.holding = Holding(watched)
        self.socket_drops = 0
        self._counts = [0] * (len(_BOUNDS_S) + 1)
        self._worst_s = 0.0
        self._cpu_before_s = time.process_time()

    def late(self, by_s: float, count: int = 1) -> None:
        """Note that `count` frames or timers were served up to `by_s` after they were due."""
        self._counts[bisect_left(_BOUNDS_S, by_s)] += count
        if by_s > self._worst_s:
            self._worst_s = by_s

    def late_each(self, by_s: list[float]) -> None:
        """The same for frames that each have their own."""
        counts = self._counts
        for each_s in by_s:
            counts[bisect_left(_BOUNDS_S, each_s)] += 1
        self._worst_s = max([self._worst_s, *by_s])

    def report(self, reset: bool, watched: Iterable[str] = ()) -> HealthReport:
        """The figures so far, which `reset` then zeroes."""
        shares = {"p50": 0.5, "p99": 0.99, "max": 1.0}
        figures: HealthReport = {
            "lateness_ms": {
                name: round(1e3 * self._quantile_s(share), 3) for name, share in shares.items()
            },
            "socket_drops": self.socket_drops,
            "cpu_s": time.process_time() - self._cpu_before_s,
        }
        if self.holding.flows:
            figures["held"] = self.holding.report()
        if reset:
            self.reset(watched)
        return figures

    def _quantile_s(self, share: float) -> float:
        totals = list(accumulate(self._counts))
        bucket = bisect_left(totals, share * totals[-1])
        return min([*_BOUNDS_S, self._worst_s][bucket], self._worst_s)


class Tally:
    """What an agent has served and not yet noted. That is cheaper in bulk, and free when idle."""

    def __init__(self, name: str, health: Health, chores: list[Callable[[], None]]) -> None:
        self._name = name
        self._health = health
        self._chores = chores
        self._batches: list[Batch] = []
        self._packets = 0
        self._is_chore = False

    def add(self, batch: Batch) -> None:
        self._batches.append(batch)
        self._packets += len(batch[1])
        if self._packets > _MOST_UNNOTED:
            self.settle()
        elif self._packets > _WORTH_NOTING and not self._is_chore:
            self._is_chore = True
            self._chores.append(self._as_chore)

    def settle(self) -> None:
        health = self._health
        for batch in self._batches:
            are_frames, packets, first_s, _, began_s, _ = batch
            if are_frames:
                health.late(began_s - first_s, len(packets))
            if health.holding.flows:
                health.holding.note_batch(self._name, batch)
        self._batches.clear()
        self._packets = 0

    def _as_chore(self) -> None:
        self._is_chore = False
        self.settle()
