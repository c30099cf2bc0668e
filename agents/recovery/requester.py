"""The packets that are in the state Local Recovery Request: asking for them until they come.

No timer can tell a lost repair from one that waits in a queue. So each request has a ticket, which
comes back in band behind the repairs. Only what is still missing then is asked for *again*. A
request that is merely overdue is repeated, and that makes nobody send a packet twice.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from agents.recovery.gtable import GEntry
from agents.recovery.limits import NOTICE_S, WIDEST_GAP, margin_s
from agents.recovery.messages import Messenger
from agents.scheme import Timer
from agents.wire.ip import unpack_address
from agents.wire.mpls import REPAIRED, REPLAYED
from agents.wire.private import BITMAP_SPAN, Answer, Ask, GAck, runs

_MOST_URGENT = 2
"""More than this in a row is an outage, whose replay must not crowd out other traffic."""
_AFTERMATH_S = 1.0
"""So is whatever is missing this soon after the LSP's way here has changed."""
_LONG_WAIT_S = 0.5
_REMEMBERED = 4096


@dataclass(eq=False, slots=True)
class _Gap:
    """Packets that went missing together, and are asked for together."""

    numbers: set[int]
    deadline_s: float
    others_ask: bool
    """A router upstream is fetching them, and will count the repair as its own."""
    again: bool = False
    """Their last repair is known to be lost."""
    asked: int = 0
    tickets: list[int] = field(default_factory=list)
    """Of the requests since then."""
    replay: bool = False
    diameter: int = 1
    found: dict[int, int] = field(default_factory=dict)
    """For those that were found: at which diameter."""
    timer: Timer = field(init=False)


class Requester:
    """`give_up` is told the numbers that will never come."""

    def __init__(
        self, entry: GEntry, messenger: Messenger, give_up: Callable[[list[int]], object]
    ) -> None:
        self.missing: dict[int, _Gap] = {}
        self._messenger = messenger
        self._entry = entry
        self._node = entry.node
        self._clock = entry.node.clock
        self._mask = entry.dialect.mask
        self._give_up = give_up
        self._due: dict[_Gap, None] = {}
        self._due_since_s = 0.0
        self._ticket = 0
        self._requests: dict[int, tuple[float, list[_Gap]]] = {}
        """By ticket: when it left, and what it was for."""
        self._took_s = {False: 0.0, True: 0.0}
        """How long the last ticket was under way: behind urgent repairs, and behind a replay."""
        self._replayed_s = self._changed_s = -math.inf
        self._gone_ahead: set[int] = set()
        self._counted: dict[int, int] = {}

    def want(self, numbers: Sequence[int], wait_s: float, others_ask: bool) -> None:
        """Ask for these after `wait_s`, unless they have come by then."""
        if self._gone_ahead:
            gone = self._gone_ahead.intersection(numbers)
            self._gone_ahead -= gone
            numbers = [number for number in numbers if number not in gone]
        room = WIDEST_GAP - len(self.missing)
        deadline_s = self._clock.now + self._entry.hold_s - NOTICE_S
        for at in range(0, min(len(numbers), room), BITMAP_SPAN):
            self._add(
                set(numbers[at : min(at + BITMAP_SPAN, room)]), deadline_s, wait_s, others_ask
            )
        self._abandon(list(numbers[room:]))

    def lost_here(self, number: int) -> None:
        """This router has dropped the packet, or a repair of it."""
        if gap := self.missing.get(number):
            self._strike(number)
            self._add({number}, gap.deadline_s, 0.0, others_ask=False).again = True
        else:
            self.want([number], 0.0, False)

    def deadline_s(self, number: int) -> float:
        """After this, the egress may have stopped waiting for the packet."""
        gap = self.missing.get(number)
        return gap.deadline_s if gap else math.inf

    def arrived(self, number: int, bits: int) -> None:
        """A late packet has come."""
        gap = self._strike(number)
        if gap and bits & REPLAYED == REPLAYED:
            self._replayed_s = self._clock.now
        if gap and gap.asked and bits & REPAIRED:
            self._count(number, gap.found.get(number, 0 if gap.others_ask else gap.diameter))

    def ticket_back(self, ticket: int) -> None:
        """All that this request has brought about is here, or lost."""
        asked_s, gaps = self._requests.pop(ticket, (0.0, []))
        for gap in gaps:
            self._took_s[gap.replay] = self._clock.now - asked_s
            if gap.numbers and ticket in gap.tickets:
                gap.again, gap.tickets, gap.asked = True, [], 1
                gap.timer.after(2 * self._node.te.jitter_s(self._entry.route_to()[::-1]))

    def answered(self, ack: GAck, is_new: Callable[[int], bool]) -> None:
        """`is_new` says whether a packet has yet to be seen or missed."""
        if ack.answer == Answer.GONE:
            self._gone(ack.numbers, [number for number in ack.numbers if is_new(number)])
            return
        gaps: dict[_Gap, None] = {}
        for number in ack.numbers:
            if gap := self.missing.get(number):
                gaps[gap] = None
                if ack.answer == Answer.FOUND:
                    gap.found[number] = ack.diameter
            elif ack.answer == Answer.FOUND and number in self._counted:
                self._count(number, ack.diameter)  # the packet has overtaken this answer
        for gap in gaps:
            gap.others_ask = ack.answer in (Answer.PENDING, Answer.FORWARDED)
            if ack.answer == Answer.PASSED_ON and gap.tickets:
                gap.diameter = ack.diameter + 1
                further = unpack_address(ack.detail.to_bytes(4, "big"))
                self._await(gap, self._round_trip_s(further))

    def way_changed(self) -> None:
        """The LSP comes here by another way, so there may be another router to ask."""
        self._changed_s = self._clock.now
        self._took_s = {False: 0.0, True: 0.0}
        for gap in dict.fromkeys(self.missing.values()):
            gap.asked = min(gap.asked, 1)
            gap.timer.after(0.0)

    def forget(self) -> None:
        for gap in self.missing.values():
            gap.timer.cancel()
            gap.numbers.clear()
        self.missing.clear()
        self._due.clear()
        self._requests.clear()

    def _add(self, numbers: set[int], deadline_s: float, wait_s: float, others_ask: bool) -> _Gap:
        gap = _Gap(numbers, deadline_s, others_ask)
        gap.timer = self._clock.after(wait_s, partial(self._fall_due, gap))
        self.missing.update(dict.fromkeys(numbers, gap))
        return gap

    def _strike(self, number: int) -> _Gap | None:
        if gap := self.missing.pop(number, None):
            gap.numbers.remove(number)
            if not gap.numbers:
                gap.timer.cancel()
                self._due.pop(gap, None)
        return gap

    def _fall_due(self, gap: _Gap) -> None:
        now, stack = self._clock.now, self._entry.upstream()
        if now >= gap.deadline_s or not (stack or self._may_come_unasked(gap)):
            self._abandon([number for number in list(gap.numbers) if self._strike(number)])
            return
        under_way_until_s = self._replayed_s + self._took_s[True] + margin_s(gap.asked + 2)
        if not stack:
            gap.timer.at(gap.deadline_s)
        elif len(gap.numbers) > _MOST_URGENT and not gap.again and now < under_way_until_s:
            gap.timer.at(min(under_way_until_s, gap.deadline_s))
        else:
            gap.timer.at(gap.deadline_s)
            if not self._due:
                self._due_since_s = now
            self._due[gap] = None
            self._messenger.ask_in_turn(stack[0], self, self._ask)

    def _may_come_unasked(self, gap: _Gap) -> bool:
        """With nobody to ask: a router upstream fetches it, or the LSP may come back."""
        return not self._entry.suspended and (gap.others_ask or not self._entry.current())

    def _ask(self) -> int:
        """One request for all that is due and alike. Returns the bytes sent."""
        now, stack, due, self._due = self._clock.now, self._entry.upstream(), self._due, {}
        if not (stack and due):
            return 0
        if now > self._due_since_s + _LONG_WAIT_S:
            self._node.counters["requests_delayed"] += 1
        alike: dict[Ask, list[_Gap]] = defaultdict(list)
        for gap in due:
            gap.replay = len(gap.numbers) > _MOST_URGENT or now < self._changed_s + _AFTERMATH_S
            alike[Ask(Ask.AGAIN * gap.again | Ask.REPLAY * gap.replay)].append(gap)
        sent_bytes, round_trip_s = 0, self._round_trip_s(stack[0])
        for flags, gaps in alike.items():
            for numbers in runs((number for gap in gaps for number in gap.numbers), self._mask):
                ticket = self._issue_ticket(numbers)
                sent_bytes += self._messenger.request(numbers, stack, flags, ticket)
                self._node.counters["greq_sent"] += 1
        for gap in due:
            self._await(gap, round_trip_s)
            gap.again, gap.asked = False, gap.asked + 1
        return sent_bytes

    def _issue_ticket(self, numbers: Sequence[int]) -> int:
        """A gap that takes two requests goes by the ticket of the later."""
        ticket = self._ticket = self._ticket % (2**32 - 1) + 1
        gaps = [
            gap
            for gap in dict.fromkeys(self.missing[number] for number in numbers)
            if max(gap.numbers) <= numbers[-1]
        ]
        for gap in gaps:
            gap.tickets.append(ticket)
        self._requests[ticket] = (self._clock.now, gaps)
        oldest_s = self._clock.now - self._entry.hold_s
        while self._requests[oldest := next(iter(self._requests))][0] < oldest_s:
            del self._requests[oldest]
        return ticket

    def _await(self, gap: _Gap, round_trip_s: float) -> None:
        wait_s = max(round_trip_s, self._took_s[gap.replay]) + margin_s(gap.asked)
        gap.timer.at(min(self._clock.now + wait_s, gap.deadline_s))

    def _round_trip_s(self, address: str) -> float:
        te, route = self._node.te, self._entry.route_to(address)
        jitter_s = te.jitter_s(route) + te.jitter_s(route[::-1])
        return te.round_trip_s(route) + jitter_s + te.longer_way_s(te.frames_s, route)

    def _gone(self, numbers: Iterable[int], early: list[int]) -> None:
        """RSVP has its own queue, so this word can come before the gap does."""
        if len(self._gone_ahead) > WIDEST_GAP:
            self._gone_ahead.clear()
        self._gone_ahead.update(early)
        self._give_up(early + [number for number in numbers if self._strike(number)])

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
        if len(self._counted) > _REMEMBERED:
            self._counted = dict(list(self._counted.items())[_REMEMBERED // 2 :])
