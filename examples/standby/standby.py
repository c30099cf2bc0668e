"""`protection: standby`: a scheme with two legs and an RSVP object of its own.

Packets take the working LSP, and the ingress keeps the latest. When that LSP fails, the ingress
moves to the backup, asks the egress how far it has got, and sends the rest again.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from agents.scheme import (
    Forward,
    Lsp,
    Outbox,
    Resequencer,
    Route,
    Scheme,
    Stage,
    Terminus,
    Tunnel,
)
from agents.wire.mpls import BOTTOM, ON_BACKUP, REPLAYED, sequence_of, unwrap
from agents.wire.objects import RsvpObject
from agents.wire.private import PrivateObject, Treat

MARGIN_S = 1.0


@dataclass(frozen=True)
class Progress(PrivateObject):
    """In the backup's Path it asks, and in its Resv it answers."""

    CLASS, C_TYPE, LAYOUT = 252, 128, "II"
    failure: int
    """How many times the working LSP has failed."""
    wanted: int = 0
    """In the answer: the first packet that did not come by that LSP."""


class Standby(Scheme):
    kind = "protection"
    legs = 2
    sequenced = True
    lossless = True

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        return Sender(tunnel, onward)

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        return Receiver(terminus, onward)

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        """The failure is noticed, and then the question, the answer and the packets travel."""
        te = self.node.te
        times_s = (te.detection_s(r) + te.round_trip_s(r) + te.delay_s(r) for r in routes)
        return sum(times_s) + MARGIN_S


class Sender(Stage):
    def __init__(self, tunnel: Tunnel, onward: Forward) -> None:
        super().__init__(onward)
        self.tunnel, self.node = tunnel, tunnel.node
        self.working, self.backup = tunnel.legs
        self.copies: deque[tuple[float, int, bytes]] = deque()
        self.outbox = Outbox(self.node, self.backup.send, rate_bps=1.0, patience_s=0.0)
        self.failures = self.answered = 0
        self.was_up = False
        tunnel.watch(self.leg_changed)

    def forward(self, bits: int, payload: bytes) -> bool:
        lsp, now = self.working.current, self.node.clock.now
        if lsp is None:
            return self.backup.send(bits, payload)
        if bits & BOTTOM:
            self.copies.append((now + lsp.hold_s, bits, payload))
            while self.copies[0][0] < now:
                self.copies.popleft()
        return self.onward(bits, payload)

    def leg_changed(self) -> None:
        has_failed = self.was_up and not self.working.current
        self.was_up = bool(self.working.current)
        if has_failed and (backup := self.backup.current):
            self.failures += 1
            self.node.log("restored", "on the standby LSP", self.tunnel.about, backup.route)
            backup.announce()  # which calls path_objects

    def path_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        return [Progress(self.failures)] if lsp.leg else []

    def lsp_changed(self, lsp: Lsp) -> None:
        answer = lsp.reservation.find(Progress) if lsp.reservation else None
        if answer is None or not self.answered < answer.failure == self.failures:
            return
        self.answered = answer.failure
        self.outbox.rate_bps, self.outbox.patience_s = self.node.te.rate_bps(lsp.route), lsp.hold_s
        for _, bits, payload in self.copies:
            if unwrap(sequence_of(payload), answer.wanted) >= answer.wanted:
                self.node.counters["standby_resent"] += 1
                self.outbox.put(bits | REPLAYED, payload)

    def close(self) -> None:
        self.outbox.close()


class Receiver(Stage):
    def __init__(self, terminus: Terminus, onward: Forward) -> None:
        super().__init__(onward)
        self.resequencer = Resequencer(terminus, onward)
        # An egress that has restarted knows nothing of what was delivered, and must not ask for it.
        self.wanted = 0 if terminus.treatment.flags & Treat.FRESH else None
        self.answer = Progress(0)

    def forward(self, bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM:
            return self.onward(bits, payload)
        number = sequence_of(payload)
        if not bits & ON_BACKUP:
            self.wanted = number + 1
        return self.resequencer.push(number, bits, payload)

    def lsp_changed(self, lsp: Lsp) -> None:
        question = lsp.path.find(Progress)
        if question and self.wanted is not None and question.failure != self.answer.failure:
            self.answer = Progress(question.failure, self.wanted)

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        return [self.answer] if lsp.leg else []

    def close(self) -> None:
        self.resequencer.close()
