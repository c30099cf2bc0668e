"""The probe's sending side: it fills each window, times it, and tells the estimator."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple, Protocol

from agents.clock import Clock, Timer
from agents.probing.estimate import Estimate, Estimator, Round
from agents.probing.ticks import Count

_STALE_AFTER_S = 2.0
_STALE_AFTER_RTTS = 3


class TcpState(NamedTuple):
    """What the kernel says of the connection. The counts are totals."""

    congestion_window: int
    retransmitted: int
    lost: int
    """Those retransmissions that were needed."""


class Stream(Protocol):
    """A TCP connection inside the LSP, whose far end answers each segment with its arrival time."""

    def send(self, size_bytes: int) -> None:
        """Send one segment, as an IP packet of that size."""

    def tick(self, number: int) -> None:
        """Send a tick beside the connection. Its answers bring the count of them."""

    def state(self) -> TcpState: ...

    def close(self) -> None: ...


@dataclass
class _Flight:
    """A round under way."""

    window: int
    chained: bool
    retransmitted: int
    sent_s: list[float] = field(default_factory=list)
    arrived_s: list[float] = field(default_factory=list)
    back_s: list[float] = field(default_factory=list)
    """How long each answer took."""
    rtt_s: float = 0.0


class Probe:
    """Each answer releases the packet with the same place in the next round, as TCP's would."""

    def __init__(self, clock: Clock, stream: Stream, estimator: Estimator) -> None:
        self._clock = clock
        self._stream = stream
        self._estimator = estimator
        self._flights: deque[_Flight] = deque()
        self._timer = Timer(clock, self._resume)
        self._ticker = Timer(clock, self._tick)
        self._wanted = self._ticks_sent = 0
        self._count = self._counted = Count()
        self._lost = stream.state().lost
        self._measured_s = clock.now
        self.rtt_s = 0.0
        """The latest that was measured."""
        self._estimate: Estimate | None = None
        self._plan(chained=False)

    @property
    def age_s(self) -> float:
        """Since the last round that gave a measurement."""
        return self._clock.now - self._measured_s

    @property
    def is_stale(self) -> bool:
        return self.age_s > _STALE_AFTER_S + _STALE_AFTER_RTTS * (self.rtt_s + self.pause_s)

    @property
    def pause_s(self) -> float:
        """What the estimator leaves between two rounds, beyond what is usual."""
        return self._estimator.extra_pause_s

    def estimate(self) -> Estimate | None:
        self._estimate = self._estimate or self._estimator.estimate()
        return self._estimate

    def answered(self, arrived_s: float, count: Count | None = None) -> None:
        """The oldest unanswered segment reached the egress at that time."""
        flight, self._count = self._flights[0], count or self._count
        flight.back_s.append(self._clock.now - arrived_s)
        flight.arrived_s.append(arrived_s)
        if len(flight.arrived_s) == 1:
            flight.rtt_s = self._clock.now - flight.sent_s[0]
            self._plan(chained=True)
        if len(flight.arrived_s) == flight.window:
            self._finish(self._flights.popleft())
        self._fill()

    def close(self) -> None:
        self._timer.cancel()
        self._ticker.cancel()

    def _tick(self) -> None:
        self._stream.tick(self._ticks_sent)
        self._ticks_sent += 1
        self._plan_tick()

    def _plan_tick(self) -> None:
        if (gap_s := self._estimator.tick_gap_s(self._clock.now)) is not None:
            self._ticker.after(gap_s)

    def _plan(self, chained: bool) -> None:
        due_s, self._wanted = self._estimator.next_round(self._clock.now)
        if due_s > self._clock.now:
            self._timer.at(due_s)
        else:
            self._begin(chained)

    def _resume(self) -> None:
        self._begin(chained=False)

    def _begin(self, chained: bool) -> None:
        # What Reno would not send at once would wait in the socket, and be timed as queueing.
        state = self._stream.state()
        window = max(min(self._wanted, state.congestion_window), 1)
        self._flights.append(_Flight(window, chained, state.retransmitted))
        self._fill()

    def _fill(self) -> None:
        if not self._flights:
            return
        newest, now = self._flights[-1], self._clock.now
        released = len(self._flights[0].arrived_s) if len(self._flights) > 1 else math.inf
        while len(newest.sent_s) < min(newest.window, released):
            newest.sent_s.append(now)
            self._stream.send(self._estimator.size_bytes)

    def _finish(self, flight: _Flight) -> None:
        state, sent_s, arrived_s = self._stream.state(), flight.sent_s, flight.arrived_s
        one_ways_s = [arrived - sent for sent, arrived in zip(sent_s, arrived_s, strict=True)]
        finished = Round(
            sent_s=sent_s[0],
            packets=flight.window,
            rtt_s=flight.rtt_s,
            one_way_s=one_ways_s[0],
            mean_one_way_s=fmean(one_ways_s),
            sent_span_s=sent_s[-1] - sent_s[0],
            arrived_span_s=arrived_s[-1] - arrived_s[0],
            widening_s=max((b - a for a, b in pairwise(one_ways_s)), default=0.0),
            chained=flight.chained,
            clean=state.retransmitted == flight.retransmitted,
            lost=state.lost - self._lost,
            answers_spread_s=max(flight.back_s) - min(flight.back_s),
            ticks=self._count.since(self._counted),
        )
        self._lost, self._counted, self._estimate = state.lost, self._count, None
        if finished.clean:
            self._measured_s, self.rtt_s = self._clock.now, finished.rtt_s
        self._estimator.take(finished)
        if not self._ticker.order:
            self._plan_tick()
