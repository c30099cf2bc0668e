"""The stage at the egress. It has no GBuffer, so of the paper's states it needs only the request.

It also drops duplicates and restores order. That is ours: TCP would take reordering for loss.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from agents.recovery.congestion import Dropped
from agents.recovery.gplane import GossipStage, Stages
from agents.recovery.gtable import Current, GEntry
from agents.recovery.limits import WIDEST_GAP
from agents.recovery.link_loss import UNKNOWN, LinkLoss
from agents.recovery.messages import Messenger
from agents.recovery.requester import Requester
from agents.scheme import Forward, Lsp, Resequencer, Terminus
from agents.wire.mpls import BOTTOM, WHICH_LSP, is_replay
from agents.wire.notice import Kind, read_notice
from agents.wire.private import GAck, Treat


class Egress(GossipStage):
    """A subclass finds the number in a frame, and calls `take` or `pass_by`."""

    def __init__(
        self,
        stages: Stages,
        new_entry: Callable[[Current], GEntry],
        terminus: Terminus,
        onward: Forward,
    ) -> None:
        entry = new_entry(self._current)
        super().__init__(stages, entry, onward)
        self._terminus = terminus
        self._mask = entry.dialect.mask
        self._carrier: Lsp | None = None
        """The latest LSP that the ingress has used. A newer one may never come up."""
        self._carrier_bits = 0
        self._resequencer = Resequencer(terminus, onward, self._mask)
        self._dropped = Dropped(entry.node)
        self.messenger = Messenger(entry)
        self.requester = Requester(entry, self.messenger, self._resequencer.abandon)
        self.link_loss = LinkLoss(entry, self.requester.want)

    def take(self, number: int, bits: int, payload: bytes) -> bool:
        if bits & WHICH_LSP != self._carrier_bits:
            self._follow(bits)
        if number != self.link_loss.expected:
            self._skip_the_hopeless(number)
        if self.link_loss.advance(number, bits):
            return self._resequencer.push(number, bits, payload)
        self.requester.arrived(number, bits)
        return self._dropped.send(number, payload, partial(self._resequencer.push, number, bits))

    def take_discarded(self, number: int, bits: int) -> None:
        if self.link_loss.advance(number, bits) or number in self.requester.missing:
            if self.entry.treatment.flags & Treat.ECN and not is_replay(bits):
                self._dropped.note(number, self.entry.hold_s)
            self.requester.lost_here(number)

    def pass_by(self, bits: int, payload: bytes) -> bool:
        notice = None if bits & BOTTOM else read_notice(payload)
        if notice is None or notice.kind not in (Kind.LATEST, Kind.TICKET):
            if self.entry.suspended and bits & BOTTOM:  # unmarked, and must not overtake
                self._stop_waiting()
            return self.onward(bits, payload)
        self._follow(bits)
        if notice.kind == Kind.TICKET:
            self._take_ticket(notice)
        elif self.link_loss.expected != UNKNOWN:
            self._reach((notice.words[0] + 1) & self._mask, bits)
        return True

    def take_gack(self, ack: GAck) -> None:
        self.requester.answered(ack, self.link_loss.is_new)

    def lsp_changed(self, lsp: Lsp) -> None:
        super().lsp_changed(lsp)
        if self.entry.suspended:
            self._stop_waiting()

    def lsp_removed(self, lsp: Lsp) -> None:
        super().lsp_removed(lsp)
        if current := self._current():
            self.lsp_changed(current)

    def close(self) -> None:
        super().close()
        self.requester.forget()
        self._resequencer.close()

    def _reach(self, number: int, bits: int) -> None:
        self.link_loss.reach(number, bits)

    def _current(self) -> Lsp | None:
        carrier = self._carrier
        return carrier if carrier and not carrier.removed else self._terminus.newest()

    def _follow(self, bits: int) -> None:
        lsp, before, lsps = self._terminus.lsp_of(bits), self._carrier, self._terminus.lsps
        if lsp and (before not in lsps or lsps.index(lsp) > lsps.index(before)):
            self._carrier, self._carrier_bits = lsp, bits & WHICH_LSP
            self.lsp_changed(lsp)

    def _stop_waiting(self) -> None:
        if self._resequencer.waiting or self.requester.missing:
            self.requester.forget()
            self._resequencer.skip_to(self.link_loss.expected)

    def _skip_the_hopeless(self, number: int) -> None:
        expected = self.link_loss.expected
        is_far = expected != UNKNOWN and (number - expected) & self._mask > WIDEST_GAP
        if is_far and self.link_loss.is_new(number):
            self._resequencer.skip_to((number - WIDEST_GAP) & self._mask)
