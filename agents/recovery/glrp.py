"""GLRP: packets are named by the control word, and RSVP says which router to ask."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agents.forwarding.port import Forward
from agents.recovery.gtable import GEntry
from agents.recovery.overload import FRAMING_BYTES
from agents.recovery.scheme import LocalRecovery
from agents.recovery.stages import Egress, Forwarder
from agents.rsvp.state import Lsp
from agents.scheme import Stage
from agents.wire.mpls import BOTTOM, REPAIRED, SEQUENCE_MASK, sequence_of
from agents.wire.private import GAck, GReq

if TYPE_CHECKING:
    from agents.rsvp.tunnel import Tunnel

_from_bytes = int.from_bytes


class _Forwarder(Forwarder):
    def lsp_changed(self, lsp: Lsp) -> None:
        super().lsp_changed(lsp)
        self._keep = self.responder.store(self.entry.level).put

    def forward(self, bits: int, payload: bytes) -> bool:
        number, requester = _from_bytes(payload[:4], "big"), self.requester
        in_turn = number == requester.expected and not requester.gap_unmarked
        if self.routine and in_turn and bits & (BOTTOM | REPAIRED) == BOTTOM:
            requester.expected = (number + 1) & SEQUENCE_MASK
            self.load.offered_bytes += len(payload) + FRAMING_BYTES
            if not self.onward(bits, payload):
                return self.lose(number, self.entry.level, bits, payload)
            self._keep(number, bits, payload)
            return True
        if bits & BOTTOM and self.entry.active:
            return self.take(number & SEQUENCE_MASK, self.entry.level, bits, payload)
        return self.pass_by(bits, payload)

    def discarded(self, bits: int, payload: bytes) -> None:
        if self.entry.active:
            self.take_discarded(sequence_of(payload), self.entry.level, bits, payload)


class _Egress(Egress):
    def forward(self, bits: int, payload: bytes) -> bool:
        if bits & BOTTOM:
            return self.take(sequence_of(payload), bits, payload)
        return self.pass_by(bits, payload)

    def discarded(self, bits: int, payload: bytes) -> None:
        self.take_discarded(sequence_of(payload), bits)


class Glrp(LocalRecovery):
    """Gossip-based Local Recovery Policy (Rodríguez-Pérez and others, 2014)."""

    sequenced = True
    mask = SEQUENCE_MASK
    request_type = GReq
    answer_type = GAck
    transit_stage = _Forwarder
    egress_stage = _Egress

    def number_of(self, payload: bytes) -> int:
        return sequence_of(payload)

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        return _Forwarder(GEntry(self, lambda: tunnel.legs[0].current), onward)
