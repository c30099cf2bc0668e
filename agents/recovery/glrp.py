"""GLRP: packets are named by the control word, and RSVP says which router to ask."""

from __future__ import annotations

from agents.recovery.dialect import Dialect
from agents.recovery.egress import Egress
from agents.recovery.forwarder import Forwarder
from agents.recovery.scheme import LocalRecovery
from agents.scheme import Forward, Lsp, Stage, Tunnel
from agents.wire.mpls import BOTTOM, SEQUENCE_MASK, sequence_of
from agents.wire.private import GAck, GReq

_from_bytes = int.from_bytes


class _Forwarder(Forwarder):
    def forward(self, bits: int, payload: bytes) -> bool:
        entry = self.entry
        if bits & BOTTOM and entry.active:
            number = _from_bytes(payload[:4], "big") & SEQUENCE_MASK  # sequence_of, less a call
            return self.gossip.take(number, entry.level, bits, payload)
        return self.pass_by(bits, payload)

    def discarded(self, bits: int, payload: bytes) -> None:
        self.take_discarded(sequence_of(payload), self.entry.level, bits, payload)

    def lsp_changed(self, lsp: Lsp) -> None:
        super().lsp_changed(lsp)
        self.gossip.copies.open(self.entry.level)


class _Bystander(_Forwarder):
    """An ingress that never gossips. It only counts the packets while recovery is suspended."""

    needs_packets = False

    def lsp_changed(self, lsp: Lsp) -> None:
        super().lsp_changed(lsp)
        self.needs_packets = self.entry.suspended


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
    dialect = Dialect(SEQUENCE_MASK, GReq, GAck, sequence_of)
    transit_stage = _Forwarder
    egress_stage = _Egress

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        entry = self.new_entry(lambda: tunnel.legs[0].current)
        ecn = tunnel.config.ecn
        stage = _Bystander if self.node.config.gossip is False and not ecn else _Forwarder
        return stage(self.speaker, self.stages, entry, onward, ecn)
