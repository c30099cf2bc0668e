"""The loop of an agents' process: it waits for sockets and timers, for one router or many."""

from __future__ import annotations

import math
import os
import select
import time
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Protocol

from agents.clock import Clock
from agents.linux.alarm import Alarm
from agents.linux.process import ROUTER_PRIORITY, raise_priority

Reader = Callable[[float], None]

_EVENT_BATCH = 16
_TURN_S = 0.002  # the kernel's own turn among real-time equals is 100 ms, several Hellos long
_STORM_SHARE = 0.125
"""With much more, packets would get less than they need, and pile up while the storm lasts."""
_AWAKE_S = _CHORE_S = 0.0001


class Member(Protocol):
    """What the loop needs of an agent."""

    clock: Clock
    wakes_s: float
    """When the loop will look at its timers, which may be too soon. Only the loop writes it."""

    def run_timers(self, now: float, late_s: float) -> None: ...
    def work(self, now: float) -> None: ...
    def survive(self, error: Exception) -> None: ...


class Loop:
    def __init__(self) -> None:
        self.members: set[Member] = set()
        self.chores: list[Callable[[], None]] = []
        """Each is done once, when nothing else is to be done for a moment."""
        self._readers: dict[int, tuple[Member, Reader]] = {}
        self._busy: dict[Member, None] = {}
        """Those with a backlog, in the order of their turns."""
        self._wakings: list[tuple[float, int, Member, float]] = []
        """When each is due, its order, whose it is, and when it was asked for."""
        self._order = count()
        self._steps = [self._wake, self._work]
        self._owed_s = 0.0
        """For how long sockets have kept timers and backlogs waiting."""
        self._epoll = select.epoll()
        self._alarm = Alarm()
        self._epoll.register(self._alarm.fd, select.EPOLLIN | select.EPOLLET)

    def watch(self, member: Member, fd: int, reader: Reader) -> None:
        """Call `reader(now)` whenever `fd` is readable. It must be quick, and must not block."""
        self._readers[fd] = member, reader
        self._epoll.register(fd, select.EPOLLIN)

    def unwatch(self, fd: int) -> None:
        del self._readers[fd]
        self._epoll.unregister(fd)

    def remove(self, member: Member) -> None:
        self.members.remove(member)
        self._busy.pop(member, None)
        member.wakes_s = -math.inf
        for fd in [fd for fd, (owner, _) in self._readers.items() if owner is member]:
            self.unwatch(fd)

    def give_turn(self, member: Member) -> None:
        """Call its `work` once, between other things."""
        self._busy[member] = None

    def run(self) -> None:
        """Serve the members until the last has gone.

        Each round serves sockets, and then timers for one step or as long as the sockets took.
        While there are backlogs, those and the timers take single steps in turn when no socket is
        ready, so that a packet waits for one step at most. If sockets are ready for a whole turn,
        each of the other two gets a share of that time, so that none of the three can starve.
        """
        real_time = raise_priority(ROUTER_PRIORITY)
        wakings, busy, alarm, poll = self._wakings, self._busy, self._alarm, self._epoll.poll
        readers, chores, clock, turn_ends = self._readers, self.chores, time.monotonic, 0.0
        for member in self.members:
            self._schedule(member)
        while self.members:
            deadline, before = self._next_s(), clock()
            if deadline <= before or busy:
                ready = poll(0, _EVENT_BATCH)
            elif chores and deadline > before + _CHORE_S:
                if not (ready := poll(0, _EVENT_BATCH)):
                    chores.pop()()
                    continue
            else:
                if deadline != alarm.at_s:
                    alarm.set(deadline)
                ready = poll(-1, _EVENT_BATCH)
            now = clock()
            if now - before > _AWAKE_S:  # it has slept, and others have had their turn
                turn_ends = now + _TURN_S
            for fd, _ in ready:
                if fd in readers:
                    self._serve(*readers[fd])
            if busy:
                self._serve_storm(clock() - now if ready else 0.0)
            elif wakings and wakings[0][0] <= now:
                self._repeat(self._wake, clock() - now)
            if real_time and now >= turn_ends:
                turn_ends = now + _TURN_S
                os.sched_yield()

    def _serve_storm(self, sockets_s: float) -> None:
        """While there are backlogs. `sockets_s` is what the sockets have just taken."""
        self._owed_s += sockets_s
        if not sockets_s:
            self._steps.reverse()
            any(step() for step in self._steps)
        elif self._owed_s > _TURN_S:
            for step in self._steps:
                self._repeat(step, _STORM_SHARE * self._owed_s)
        else:
            return
        self._owed_s = 0.0

    def _repeat(self, step: Callable[[], bool], for_s: float) -> None:
        until_s = time.monotonic() + for_s
        while step() and time.monotonic() < until_s:
            pass

    def _serve(self, member: Member, reader: Reader) -> None:
        try:
            reader(time.monotonic())
        except Exception as error:
            member.survive(error)
        if member.clock.next_s < member.wakes_s:
            self._schedule(member)

    def _schedule(self, member: Member) -> None:
        due_s = member.wakes_s = member.clock.next_s
        if due_s < math.inf:
            heappush(self._wakings, (due_s, next(self._order), member, member.clock.now))

    def _next_s(self) -> float:
        """The first timer of all. Wakings for timers that have moved are put right on the way."""
        wakings = self._wakings
        while wakings:
            due_s, _, member, _ = wakings[0]
            if due_s == member.clock.next_s == member.wakes_s:
                return due_s
            heappop(wakings)
            if due_s == member.wakes_s:
                self._schedule(member)
        return math.inf

    def _wake(self) -> bool:
        """Run one member's timers, if any is due."""
        now = time.monotonic()
        if self._next_s() > now:
            return False
        due_s, _, member, asked_s = heappop(self._wakings)
        try:
            member.run_timers(now, now - max(due_s, asked_s))
        except Exception as error:
            member.survive(error)
        self._schedule(member)
        return True

    def _work(self) -> bool:
        if not self._busy:
            return False
        member = next(iter(self._busy))
        del self._busy[member]
        self._serve(member, member.work)
        return True
