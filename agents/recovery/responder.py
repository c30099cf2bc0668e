"""Answering requests: the paper's states Buffer Access and Local Retransmission."""

from __future__ import annotations

import math
from collections import OrderedDict, defaultdict
from dataclasses import dataclass

from agents.clock import Timer
from agents.forwarding.outbox import Outbox
from agents.forwarding.port import Forward
from agents.node import Row
from agents.recovery.gbuffer import Copy, GBuffer, Store
from agents.recovery.gtable import GEntry
from agents.recovery.limits import WIDEST_GAP, Budget, batch_s
from agents.recovery.requester import Requester
from agents.wire.ip import pack_address
from agents.wire.mpls import GAP_KNOWN, REPAIRED
from agents.wire.private import Answer, GReq

_SHARE_OF_LINK = 0.5
_SHARE_OF_HOLD = 1 / 3
"""A retransmission that has waited longer for the queue might reach the egress too late."""


@dataclass(slots=True)
class _Late:
    """A packet that has left out of turn, or never will."""

    sent_s: float
    told_s: float | None
    """When a requester was told so: infinite while the answer waits for its batch."""
    given_up: bool = False


class Responder:
    """Keeps an LSP's copies, and sends them again at a bounded rate and within a budget."""

    def __init__(self, entry: GEntry, buffer: GBuffer, onward: Forward) -> None:
        self.requester = Requester(entry, self.tell_gone)
        self._entry = entry
        self._node = entry.node
        self._buffer = buffer
        self._stores: dict[int, Store] = {}
        self._budget = Budget(entry.scheme.mask)
        self._rate_bps = 0.0
        self._outbox = Outbox(entry.node, onward, 1.0, 0.0, self._left)
        self._queued: dict[int, GReq | None] = {}
        """What waits in the outbox, and who is to be told when it leaves."""
        self._late: OrderedDict[int, _Late] = OrderedDict()
        self._gone: list[int] = []
        self._found: dict[tuple[str, int], list[int]] = defaultdict(list)
        """What has left the outbox, for each requester and diameter."""
        self._batch_s, self._told_s = 0.0, -math.inf
        self._batch = Timer(entry.node.clock, self._tell)

    def store(self, level: int) -> Store:
        if level not in self._stores:
            self._stores[level] = Store(self._buffer, level)
            self._stores[level].size_for(self._rate_bps, self._entry.hold_s)
        return self._stores[level]

    def configure(self, rate_bps: float) -> None:
        """`rate_bps` is that of the narrowest link from here on."""
        entry = self._entry
        self._rate_bps = rate_bps if entry.active else 0.0
        self._budget.share = self.requester.budget.share = entry.treatment.budget_percent / 100
        self._batch_s = batch_s(rate_bps)
        self._outbox.rate_bps = _SHARE_OF_LINK * rate_bps
        self._outbox.patience_s = _SHARE_OF_HOLD * entry.hold_s
        for store in self._stores.values():
            store.size_for(self._rate_bps, entry.hold_s)

    @property
    def patience_s(self) -> float:
        """How long a retransmission waits for room in the queue."""
        return self._outbox.patience_s

    def find(self, number: int) -> Copy | None:
        return next(filter(None, (store.find(number) for store in self._stores.values())), None)

    def serve(self, request: GReq) -> None:
        entry, te, counters = self._entry, self._node.te, self._node.counters
        route = entry.route_to(request.requester)
        round_trip_s, queueing_s = 2 * te.delay_s(route), te.queueing_s(route)
        stack = request.stack or entry.upstream()
        further = stack and request.diameter < entry.treatment.diameter
        answers: dict[Answer, list[int]] = defaultdict(list)
        for number in request.numbers:
            answer = self._dealt_with(number, round_trip_s, queueing_s)
            if answer is None and (copy := self.find(number)):
                counters["gbuffer_hits"] += 1
                answer = self.retransmit(number, copy[2], copy[3], request)
            elif answer is None:
                counters["gbuffer_misses"] += 1
                answer = Answer.PASSED_ON if further else Answer.GONE
            answers[answer].append(number)
        for answer, numbers in answers.items():
            detail = self._last_sent if answer in (Answer.FOUND, Answer.FORWARDED) else 0
            if answer == Answer.PASSED_ON:
                detail = int.from_bytes(pack_address(stack[0]), "big")
                entry.request(numbers, stack, request.diameter + 1, request.requester)
            entry.answer(request.requester, answer, numbers, request.diameter, detail)

    def _dealt_with(self, number: int, round_trip_s: float, queueing_s: float) -> Answer | None:
        """A second copy is sent only if the requester knew of the first when it asked."""
        now, late = self._node.clock.now, self._late.get(number)
        if number in self._queued or number in self.requester.missing:
            return Answer.PENDING
        if late is None:
            return None
        if late.given_up:
            return Answer.GONE
        if late.told_s is not None:
            return Answer.PENDING if now < late.told_s + round_trip_s else None
        if now < late.sent_s + round_trip_s + queueing_s:
            late.told_s = now
            return Answer.FORWARDED
        return None

    def retransmit(self, number: int, bits: int, payload: bytes, request: GReq | None) -> Answer:
        if not self._budget.spend(self.requester.expected):
            self._node.counters["over_budget"] += 1
            return Answer.GONE
        self._node.counters["retransmitted"] += 1
        left = self.send_late(number, bits | REPAIRED, payload, request)
        return Answer.FOUND if left else Answer.PENDING

    def send_late(
        self,
        number: int,
        bits: int,
        payload: bytes,
        request: GReq | None = None,
        deadline_s: float = math.inf,
    ) -> bool:
        """Returns whether it left at once. If not, it waits for room in the queue."""
        if self._outbox.put(bits & ~GAP_KNOWN, payload, deadline_s):
            now = self._node.clock.now
            self._note(number, _Late(now, now if request else None))
            return True
        self._queued[number] = request
        return False

    def tell_gone(self, numbers: list[int]) -> None:
        """So that nobody downstream asks or waits for these."""
        self._gone += numbers
        for number in numbers:
            self._note(number, _Late(self._node.clock.now, None, given_up=True))
        self._tell_soon()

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
        self._outbox.close()
        self._batch.cancel()
        self._late.clear()
        self._queued.clear()
        self._found.clear()
        self._gone.clear()
        for store in self._stores.values():
            store.clear()
            store.size_for(0.0, 0.0)

    @property
    def _last_sent(self) -> int:
        return (self.requester.expected - 1) & self._entry.scheme.mask

    def _left(self, payload: bytes, in_time: bool) -> None:
        number = self._entry.scheme.number_of(payload)
        request = self._queued.pop(number, None)
        if not in_time:
            self.tell_gone([number])
            return
        self._note(number, _Late(self._node.clock.now, math.inf if request else None))
        if request:
            self._found[request.requester, request.diameter].append(number)
            self._tell_soon()

    def _note(self, number: int, late: _Late) -> None:
        self._late[number] = late
        self._late.move_to_end(number)
        oldest_s = late.sent_s - 2 * self._entry.hold_s  # nobody waits for those any more
        while len(self._late) > WIDEST_GAP or next(iter(self._late.values())).sent_s < oldest_s:
            self._late.popitem(last=False)

    def _tell_soon(self) -> None:
        self._batch.by(max(self._node.clock.now, self._told_s + self._batch_s))

    def _tell(self) -> None:
        entry, self._told_s = self._entry, self._node.clock.now
        for (requester, diameter), numbers in self._found.items():
            entry.answer(requester, Answer.FOUND, numbers, diameter, self._last_sent)
            for late in filter(None, map(self._late.get, numbers)):
                late.told_s = self._told_s
        if gresv := entry.gresv:
            entry.answer(gresv.next_hop, Answer.GONE, self._gone)
        self._found.clear()
        self._gone.clear()
