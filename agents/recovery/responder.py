"""Answering requests: the paper's states Buffer Access and Local Retransmission."""

from __future__ import annotations

import math
from collections import OrderedDict, defaultdict
from dataclasses import dataclass

from agents.forwarding.outbox import Outbox
from agents.forwarding.port import Forward
from agents.node import Row
from agents.recovery.gbuffer import Copy, GBuffer, Store
from agents.recovery.gtable import GEntry
from agents.recovery.limits import BUDGET_PACKETS, TRIES, WIDEST_GAP, Budget
from agents.recovery.requester import Requester
from agents.wire.ip import pack_address
from agents.wire.mpls import BOTTOM, CHANNEL_BITS, REPAIRED, REPLAYED, is_replay
from agents.wire.notice import Kind, Notice
from agents.wire.private import Answer, Ask, GReq

_SHARE_OF_LINK = 0.5
_SHARE_OF_REPAIR = 1 / 3
"""A retransmission that has waited longer for the queue might reach the egress too late."""
_COPIES_A_BUDGET = 4
"""After an outage, the default budget of a quarter pays for every copy that is kept."""


@dataclass(slots=True)
class _Late:
    """A packet that leaves out of turn, or never will."""

    since_s: float
    replay: bool = False
    requester: str | None = None
    """For whom it was last taken from the GBuffer."""
    tries: int = 0
    waiting: bool = False
    given_up: bool = False


class Responder:
    """Keeps an LSP's copies, and sends them again at a bounded rate and within a budget.

    What is kept by `replay` is kept twice: for urgent repairs, and for the replay of an outage.
    """

    def __init__(self, entry: GEntry, buffer: GBuffer, onward: Forward) -> None:
        self.requester = Requester(entry, self.tell_gone)
        self._entry = entry
        self._node = entry.node
        self._buffer = buffer
        self._stores: dict[int, Store] = {}
        self._rate_bps = 0.0
        self._budgets = [Budget(entry.scheme.mask) for _ in range(2)]
        self._outboxes = [Outbox(entry.node, onward, 1.0, 0.0, self._left) for _ in range(2)]
        self._late: OrderedDict[int, _Late] = OrderedDict()
        self._budget_was_spent = False

    def store(self, level: int) -> Store:
        if level not in self._stores:
            self._stores[level] = Store(self._buffer, level)
            self._stores[level].size_for(self._rate_bps, self._entry.hold_s)
        return self._stores[level]

    def configure(self, rate_bps: float, repair_s: float) -> None:
        """Take the rate of the narrowest link from here on, and the time of the longest repair."""
        entry, (urgent, replay) = self._entry, self._outboxes
        self._rate_bps = rate_bps if entry.active else 0.0
        for budget in self._budgets:
            budget.share = entry.treatment.budget_percent / 100
        urgent.rate_bps, urgent.patience_s = _SHARE_OF_LINK * rate_bps, _SHARE_OF_REPAIR * repair_s
        replay.rate_bps, replay.patience_s = rate_bps, entry.hold_s
        for store in self._stores.values():
            store.size_for(self._rate_bps, entry.hold_s)

    @property
    def patience_s(self) -> float:
        """How long an urgent retransmission waits for room in the queue."""
        return self._outboxes[False].patience_s

    def find(self, number: int) -> Copy | None:
        return next(filter(None, (store.find(number) for store in self._stores.values())), None)

    def serve(self, request: GReq) -> None:
        entry, stack = self._entry, self._entry.upstream(request.stack)
        answers: dict[Answer, list[int]] = defaultdict(list)
        for number in request.numbers:
            answers[self._answer(number, request, bool(stack))].append(number)
        if Answer.PASSED_ON in answers:
            entry.pass_on(request, answers[Answer.PASSED_ON], stack)
        for answer, numbers in answers.items():
            detail = _as_word(stack[0]) if answer == Answer.PASSED_ON else 0
            entry.answer(request.requester, answer, numbers, request.diameter, detail)
        is_all_sent = answers.keys().isdisjoint((Answer.PASSED_ON, Answer.PENDING))
        if request.ticket and is_all_sent and answers.keys() != {Answer.GONE}:
            self._return_ticket(request)

    def _answer(self, number: int, request: GReq, can_pass_on: bool) -> Answer:
        late, counters = self._late.get(number), self._node.counters
        if number in self.requester.missing:
            return Answer.PENDING
        if late and late.given_up:
            return Answer.GONE
        if late and (late.waiting or not request.flags & Ask.AGAIN):
            return Answer.FOUND if late.requester == request.requester else Answer.FORWARDED
        if copy := self.find(number):
            counters["gbuffer_hits"] += 1
            return self.retransmit(number, copy[2], copy[3], request)
        counters["gbuffer_misses"] += 1
        # The diameter bounds a search, and a router that is new to the LSP cannot be part of one.
        within = request.diameter < self._entry.treatment.diameter
        further = can_pass_on and (within or self.requester.joined_after(number))
        return Answer.PASSED_ON if further else Answer.GONE

    def retransmit(self, number: int, bits: int, payload: bytes, request: GReq | None) -> Answer:
        replay, late = bool(request and request.flags & Ask.REPLAY), self._late.get(number)
        tries = late.tries if late else 0
        # A replay that is lost or overtaken by a change of path has been paid for.
        if tries >= TRIES or not ((tries and replay) or self._spend(replay)):
            return Answer.GONE
        self._node.counters["retransmitted"] += 1
        bits = bits & ~REPLAYED | (REPLAYED if replay else REPAIRED)
        late = self.send_late(number, bits, payload)
        late.requester, late.tries = request.requester if request else None, tries + 1
        return Answer.FOUND

    def send_late(
        self, number: int, bits: int, payload: bytes, deadline_s: float = math.inf
    ) -> _Late:
        """If the queue has no room, the packet waits for some."""
        late = self._note(number, _Late(self._node.clock.now, is_replay(bits)))
        late.waiting = not self._outboxes[late.replay].put(bits, payload, deadline_s)
        return late

    def send_behind_repairs(self, bits: int, payload: bytes) -> None:
        self._outboxes[is_replay(bits)].put(bits, payload)

    def tell_gone(self, numbers: list[int]) -> None:
        """So that nobody downstream asks or waits for these."""
        for number in numbers:
            self._note(number, _Late(self._node.clock.now, given_up=True))
        if numbers and (gresv := self._entry.gresv):
            self._entry.answer(gresv.next_hop, Answer.GONE, numbers)

    def has_given_up(self, number: int) -> bool:
        return number in self._late and self._late[number].given_up

    def rows(self) -> list[Row]:
        return [
            {
                "lsp": self._entry.about[0],
                "direction": self._entry.about[1],
                "level": level,
                "packets": len(store),
                "bytes": store.bytes,
                "share_bytes": self._buffer.share_bytes(store),
                "buffer_bytes": self._buffer.capacity_bytes,
                "lifetime_ms": round(1e3 * self._entry.hold_s, 1),
            }
            for level, store in sorted(self._stores.items())
        ]

    def close(self) -> None:
        """Drop all that is kept or wanted. It can be used again after `configure`."""
        self.requester.forget()
        self._late.clear()
        for outbox in self._outboxes:
            outbox.close()
        for store in self._stores.values():
            store.clear()
            store.size_for(0.0, 0.0)

    def _spend(self, replay: bool) -> bool:
        copies = sum(map(len, self._stores.values())) if replay else 0
        depth = max(BUDGET_PACKETS, _COPIES_A_BUDGET * copies)
        if self._budgets[replay].spend(self.requester.expected, depth):
            return True
        self._node.counters["over_budget"] += 1
        if not self._budget_was_spent:
            self._budget_was_spent = True
            budget = f"{self._entry.treatment.budget_percent}%"
            self._node.log("budget_spent", budget, self._entry.about)
        return False

    def _return_ticket(self, request: GReq) -> None:
        """In the queue in which the repairs wait, so that it cannot overtake them."""
        replay = any(late.replay for late in filter(None, map(self._late.get, request.numbers)))
        notice = Notice(Kind.TICKET, (_as_word(request.requester), request.ticket)).encode()
        self._entry.charge(request.requester, notice)
        self.send_behind_repairs(CHANNEL_BITS | REPLAYED * replay, notice)

    def _left(self, bits: int, payload: bytes, in_time: bool) -> None:
        if not bits & BOTTOM:
            return
        number = self._entry.scheme.number_of(payload)
        if not in_time:
            self.tell_gone([number])
        elif late := self._late.get(number):
            late.waiting = False

    def _note(self, number: int, late: _Late) -> _Late:
        self._late[number] = late
        self._late.move_to_end(number)
        oldest_s = late.since_s - 2 * self._entry.hold_s  # nobody waits for those any more
        while len(self._late) > WIDEST_GAP or next(iter(self._late.values())).since_s < oldest_s:
            self._late.popitem(last=False)
        return late


def _as_word(address: str) -> int:
    return int.from_bytes(pack_address(address), "big")
