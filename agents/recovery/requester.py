"""Noticing what is missing and asking for it: the paper's state Local Recovery Request."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from heapq import heappop, heappush

from agents.clock import Timer
from agents.recovery.gtable import GEntry
from agents.recovery.limits import NOTICE_S, TRIES, WIDEST_GAP, Budget, batch_s, margin_s
from agents.wire.ip import unpack_address
from agents.wire.mpls import GAP_KNOWN, REPAIRED
from agents.wire.private import Answer, GAck

UNKNOWN = -1
"""What is expected until the first packet of an LSP that was running already."""
_BEHIND = 2**20
_MOST_MISSING = 4 * WIDEST_GAP
_HASTY_TRIES = 3
_CROWD = 32
"""With more than this missing, requests go in batches."""


@dataclass(slots=True)
class _Wanted:
    deadline_s: float
    others_ask: bool
    """A router upstream is fetching it, and will count the repair as its own."""
    due_s: float = 0.0
    asked_s: float = 0.0
    asked: int = 0
    tries: int = 0
    """Requests but those that were answered with PENDING."""
    diameter: int = 1
    found: bool = False
    dropped_s: float = -math.inf
    """When this router last dropped a repair of it, and so asked again."""


class Requester:
    """`give_up` is told the numbers that will never come."""

    def __init__(self, entry: GEntry, give_up: Callable[[list[int]], object]) -> None:
        self.expected = UNKNOWN
        self.missing: dict[int, _Wanted] = {}
        self.gap_unmarked = False
        """The next packet that goes on is to tell of the gap before it."""
        self.budget = Budget(entry.scheme.mask)
        self._entry = entry
        self._node = entry.node
        self._mask = entry.scheme.mask
        self._give_up = give_up
        self._due: list[tuple[float, int]] = []
        self._overtakers: deque[tuple[int, int, int]] = deque()
        """For each retransmission: the last number sent before it, its own, and which request."""
        self._gone_ahead: set[int] = set()
        self._counted: dict[int, int] = {}
        self._batch_s, self._asked_s = 0.0, -math.inf
        self._timer = Timer(entry.node.clock, self._ask)

    def is_new(self, number: int) -> bool:
        """Whether it lies beyond every number seen so far."""
        return (
            self.expected == UNKNOWN or (number - self.expected) & self._mask < self._mask - _BEHIND
        )

    def advance(self, number: int, bits: int) -> None:
        """A new packet has come."""
        if number != self.expected:
            self.reach(number, bits)
        if self.expected != UNKNOWN:
            self.expected = (number + 1) & self._mask
        if self._overtakers:
            self._retry_overtaken()

    def reach(self, number: int, bits: int) -> None:
        """Every packet before `number` has been sent."""
        if self.expected == UNKNOWN:
            if not bits & REPAIRED:  # else what follows it may have gone another way
                self.expected = number
        elif number != self.expected and self.is_new(number):
            width = min((number - self.expected) & self._mask, WIDEST_GAP)
            self.expected = number
            gap = [(number - back) & self._mask for back in range(width, 0, -1)]
            te, route = self._node.te, self._entry.route_to()
            wait_s = 2 * te.jitter_s(route)  # it may only have been overtaken
            known = bool(bits & (GAP_KNOWN | REPAIRED))
            # Even then part of the gap may be our own link's doing, so we ask in the end.
            self._want(gap, wait_s + (self._patience_s(2) if known else 0.0), known)

    def lost_here(self, number: int) -> None:
        """This router has dropped the packet."""
        if wanted := self.missing.get(number):
            wanted.dropped_s = self._node.clock.now
            self._schedule(number, wanted, wanted.dropped_s)
        else:
            self._want([number], 0.0, False)

    def deadline_s(self, number: int) -> float:
        """After this, the egress may have stopped waiting for the packet."""
        wanted = self.missing.get(number)
        return wanted.deadline_s if wanted else math.inf

    def arrived(self, number: int, bits: int) -> bool:
        """A late packet has come. Returns whether it was missing."""
        wanted = self.missing.pop(number, None)
        if wanted and wanted.asked and bits & REPAIRED:
            self._count(number, wanted.diameter if wanted.found or not wanted.others_ask else 0)
        if wanted and not self.missing:
            self.forget()
        return wanted is not None

    def answered(self, ack: GAck, source: str) -> None:
        if ack.answer == Answer.GONE:
            self._gone(ack.numbers)
            return
        te, now = self._node.te, self._node.clock.now
        if ack.answer == Answer.PASSED_ON:
            further = self._entry.route_to(unpack_address(ack.detail.to_bytes(4, "big")))
            wait_s = 2 * te.delay_s(further)
        else:
            route = self._entry.route_to(source)
            wait_s = 2 * te.jitter_s(route)
        for number in ack.numbers:
            wanted = self.missing.get(number)
            if wanted is None:
                if ack.answer == Answer.FOUND and number in self._counted:
                    self._count(number, ack.diameter)  # the packet has overtaken this answer
            elif ack.answer in (Answer.FOUND, Answer.FORWARDED):
                if ack.answer == Answer.FOUND:
                    wanted.found, wanted.diameter = True, ack.diameter
                else:
                    wanted.others_ask, wanted.tries = True, max(wanted.tries - 1, 0)
                if now <= wanted.dropped_s + te.delay_s(route):
                    continue  # it tells of the repair that was dropped
                # If all that left before it has come, the queue is most likely empty.
                queued = self.is_new(ack.detail) or wanted.asked > _HASTY_TRIES
                due_s = now + wait_s + margin_s(wanted.asked)
                self._schedule(number, wanted, due_s + queued * te.queueing_s(route))
                if not te.jitter_s(route):
                    self._overtakers.append((ack.detail, number, wanted.asked))
            elif ack.answer == Answer.PASSED_ON:
                wanted.diameter, wanted.others_ask = ack.diameter + 1, False
                due_s = wanted.asked_s + wait_s + margin_s(wanted.asked)
                self._schedule(number, wanted, max(due_s, wanted.due_s))
            elif ack.answer == Answer.PENDING:
                wanted.others_ask, wanted.tries = True, max(wanted.tries - 1, 0)
                due_s = now + margin_s(wanted.asked + 2)
                self._schedule(number, wanted, max(due_s, wanted.due_s))
        self._retry_overtaken()

    def ask_afresh(self) -> None:
        """There is another router to ask."""
        self._batch_s = 0.0
        for number, wanted in self.missing.items():
            wanted.asked, wanted.tries = min(wanted.asked, 1), 0
            self._schedule(number, wanted, self._node.clock.now)

    def forget(self) -> None:
        self.missing.clear()
        self._due.clear()
        self._overtakers.clear()
        self._timer.cancel()

    def _want(self, numbers: Iterable[int], wait_s: float, others_ask: bool) -> None:
        now, too_many = self._node.clock.now, []
        deadline_s = now + self._entry.hold_s - NOTICE_S
        self.gap_unmarked = True
        for number in numbers:
            if number in self._gone_ahead:
                self._gone_ahead.remove(number)
            elif len(self.missing) < _MOST_MISSING:
                wanted = self.missing[number] = _Wanted(deadline_s, others_ask)
                self._schedule(number, wanted, now + wait_s)
            else:
                too_many.append(number)
        self._abandon(too_many)

    def _schedule(self, number: int, wanted: _Wanted, due_s: float) -> None:
        wanted.due_s = min(due_s, wanted.deadline_s)
        heappush(self._due, (wanted.due_s, number))
        self._wake_by(wanted.due_s)

    def _wake_by(self, due_s: float) -> None:
        if len(self.missing) > _CROWD:
            self._batch_s = self._batch_s or batch_s(self._node.te.rate_bps(self._entry.route))
            due_s = max(due_s, self._asked_s + self._batch_s)
        self._timer.by(due_s)

    def _ask(self) -> None:
        now, stack = self._node.clock.now, self._entry.upstream()
        due: dict[int, _Wanted] = {}
        while self._due and self._due[0][0] <= now:
            due_s, number = heappop(self._due)
            if (wanted := self.missing.get(number)) and wanted.due_s == due_s:
                due[number] = wanted
        self._asked_s = now
        if self._due:
            self._wake_by(self._due[0][0])
        round_trip_s = 2 * self._node.te.delay_s(self._entry.route_to(stack[0])) if stack else 0.0
        asking, hopeless, suspended = [], [], self._entry.suspended
        for number, wanted in due.items():
            if now >= wanted.deadline_s or wanted.tries >= TRIES:
                hopeless.append(number)
            elif not stack and not suspended and (wanted.others_ask or not self._entry.current()):
                self._schedule(number, wanted, wanted.deadline_s)
            elif not stack or not (wanted.asked or self.budget.spend(self.expected)):
                hopeless.append(number)
            else:
                asking.append(number)
                self._schedule(number, wanted, now + round_trip_s + margin_s(wanted.asked))
                wanted.asked_s, wanted.asked, wanted.tries = now, wanted.asked + 1, wanted.tries + 1
        if asking:
            sent = self._entry.request(asking, stack, 1, self._node.address)
            self._node.counters["greq_sent"] += sent
        for number in hopeless:
            del self.missing[number]
        self._abandon(hopeless)

    def _patience_s(self, asked: int) -> float:
        """Time for a router upstream to make one repair, from as far back as there can be."""
        return 2 * self._node.te.delay_s(self._entry.route_to()) + margin_s(asked)

    def _retry_overtaken(self) -> None:
        """A packet that left after a retransmission has come, so the retransmission is lost."""
        while self._overtakers:
            last_sent, number, asked = self._overtakers[0]
            wanted = self.missing.get(number)
            if wanted and wanted.asked == asked:
                if self.is_new((last_sent + 1) & self._mask):
                    return
                self._schedule(number, wanted, self._node.clock.now)
            self._overtakers.popleft()

    def _gone(self, numbers: Iterable[int]) -> None:
        """RSVP has its own queue, so this word can come before the gap does."""
        if len(self._gone_ahead) > _MOST_MISSING:
            self._gone_ahead.clear()
        early = [number for number in numbers if self.is_new(number)]
        self._gone_ahead.update(early)
        self._give_up(early + [number for number in numbers if self.missing.pop(number, None)])

    def _abandon(self, numbers: list[int]) -> None:
        if numbers:
            self._node.counters["repairs_abandoned"] += len(numbers)
            self._give_up(numbers)

    def _count(self, number: int, diameter: int) -> None:
        counters = self._node.counters
        if before := self._counted.pop(number, 0):
            counters[f"recovered_by_diameter.{before}"] -= 1
        if diameter:
            counters[f"recovered_by_diameter.{diameter}"] += 1
        self._counted[number] = diameter
        if len(self._counted) > WIDEST_GAP:
            self._counted = dict(list(self._counted.items())[WIDEST_GAP // 2 :])
