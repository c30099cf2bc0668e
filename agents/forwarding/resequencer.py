"""The egress's duplicate filter and reorder buffer, which every numbered scheme shares."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Protocol

from agents.clock import Timer
from agents.forwarding.keeper import Keeper
from agents.forwarding.port import Forward
from agents.wire.mpls import SEQUENCE_MASK
from agents.wire.private import Treat, Treatment

MOST_HELD = 2**19
_BEHIND = 2**22
"""A number that is further behind than this is taken to be ahead, after a very long outage."""
_FAR_BEHIND = 1024
_MOST_SKIPPED = 4096


class Outlet(Protocol):
    """The end of a tunnel, at which packets are put in order."""

    held: int
    """Packets that have come, and wait for earlier ones."""

    @property
    def node(self) -> Keeper: ...
    @property
    def treatment(self) -> Treatment:
        """The LSP's settings, as its ingress has signalled them."""

    @property
    def hold_s(self) -> float:
        """The longest that a late packet is waited for."""


class Resequencer:
    """Delivers each number once. A packet waits for earlier ones for at most the LSP's hold."""

    def __init__(self, terminus: Outlet, deliver: Forward, mask: int = SEQUENCE_MASK) -> None:
        self._terminus = terminus
        self._node = terminus.node
        self._clock = terminus.node.clock
        self._deliver = deliver
        self._mask = mask
        self._ordered = bool(terminus.treatment.flags & Treat.ORDERED)
        self._started = bool(terminus.treatment.flags & Treat.FRESH)
        self._next = 0
        """Counts on past the mask, as do the numbers in `_held`."""
        self._first = 0
        """Where it joined the stream. It has delivered nothing from before."""
        self._held: dict[int, tuple[int, bytes] | None] = {}
        """None stands for a packet that is delivered already, or will never come."""
        self._numbers: list[int] = []
        self._arrivals: deque[tuple[float, int]] = deque()
        self._skipped: set[int] = set()
        self._accepted_s = self._clock.now
        self._timer = Timer(self._clock, self._time_out)

    def push(self, number: int, bits: int, payload: bytes) -> bool:
        """Take the packet with that number. Returns whether it was new."""
        ahead = (number - self._next) & self._mask
        if not ahead and not self._held:
            self._next += 1
            self._started, self._accepted_s = True, self._clock.now
            self._deliver(bits, payload)
            return True
        if not self._started or self._has_lost_track(ahead):
            self._release(self._next + self._mask)
            self._first, self._next, self._started = number, number, True
            return self.push(number, bits, payload)
        place = self._next + ahead
        if ahead > self._mask - _BEHIND or place in self._held:
            before_first = place not in self._held and place - self._mask <= self._first
            if number in self._skipped or before_first:
                self._skipped.discard(number)
                self._node.drops["too_late"] += 1
            else:
                self._node.counters["duplicates_removed"] += 1
            return False
        self._accepted_s = self._clock.now
        if self._ordered:
            self._hold(place, (bits, payload))
            self._terminus.held += 1
            self._node.held_packets += 1
        else:
            self._hold(place, None)
            self._deliver(bits, payload)
        self._release(self._numbers[0] if len(self._held) > MOST_HELD else self._next)
        return True

    def abandon(self, numbers: Iterable[int]) -> None:
        """Do not wait for these."""
        for number in numbers:
            ahead = (number - self._next) & self._mask
            if self._started and ahead < MOST_HELD and self._next + ahead not in self._held:
                self._note_skipped(number)
                self._hold(self._next + ahead, None)
        self._release(self._next)

    def skip_to(self, number: int) -> None:
        """Do not wait for anything before `number`."""
        ahead = (number - self._next) & self._mask
        if self._started and ahead <= self._mask - _BEHIND:
            self._release(self._next + ahead)

    def expects(self, number: int) -> bool:
        """Whether that one is next, and nothing waits."""
        return self._started and not self._held and self._next & self._mask == number

    def delivered_before(self, number: int) -> None:
        """The kernel has delivered the packets from the one that was expected up to that."""
        if passed := (number - self._next) & self._mask:
            self._next, self._accepted_s = self._next + passed, self._clock.now

    @property
    def waiting(self) -> bool:
        return bool(self._held)

    def has_passed(self, number: int) -> bool:
        """Whether nothing before `number` is waited for any more."""
        ahead = (number - self._next) & self._mask
        return not ahead or ahead > self._mask - _BEHIND

    def close(self) -> None:
        self._timer.cancel()
        if held := sum(frame is not None for frame in self._held.values()):
            self._node.held_packets -= held
            self._node.drops["held_too_long"] += held

    def _has_lost_track(self, ahead: int) -> bool:
        """Only packets from far behind have come, for longer than any copy can be late."""
        far_behind = self._mask - _BEHIND < ahead < self._mask - _FAR_BEHIND
        return far_behind and self._clock.now > self._accepted_s + 2 * self._terminus.hold_s + 1

    def _hold(self, place: int, frame: tuple[int, bytes] | None) -> None:
        self._held[place] = frame
        heappush(self._numbers, place)
        if place != self._next:
            self._arrivals.append((self._clock.now, place))
            self._timer.by(self._clock.now + self._terminus.hold_s)
            self._node.note_peak("reorder_peak_packets", len(self._held))

    def _release(self, up_to: int) -> None:
        """Deliver everything before `up_to`, holes or not, and all that then follows unbroken."""
        numbers = self._numbers
        while numbers and numbers[0] <= max(up_to, self._next):
            place = heappop(numbers)
            self._pass_over(place)
            self._next = place + 1
            if frame := self._held.pop(place):
                self._terminus.held -= 1
                self._node.held_packets -= 1
                self._deliver(*frame)
        self._pass_over(up_to)
        while self._arrivals and self._arrivals[0][1] < self._next:
            self._arrivals.popleft()

    def _pass_over(self, up_to: int) -> None:
        if up_to > self._next:
            for place in range(max(self._next, up_to - _MOST_SKIPPED), up_to):
                self._note_skipped(place & self._mask)
            self._next = up_to

    def _note_skipped(self, number: int) -> None:
        """Remembered only so that a late packet is not miscounted as a duplicate."""
        if len(self._skipped) >= 2 * _MOST_SKIPPED:
            self._skipped.clear()
        self._skipped.add(number)

    def _time_out(self) -> None:
        while self._arrivals:
            arrival_s, place = self._arrivals[0]
            due_s = arrival_s + self._terminus.hold_s
            if due_s > self._clock.now:
                self._timer.at(due_s)
                return
            self._release(place)
