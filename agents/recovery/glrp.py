"""GLRP: packets are named by the control word, and RSVP says which router to ask."""

from __future__ import annotations

from functools import cached_property

from agents.recovery.dialect import Dialect
from agents.recovery.egress import Egress
from agents.recovery.forwarder import Forwarder
from agents.recovery.scheme import LocalRecovery
from agents.scheme import Forward, Gate, Lsp, Stage, Terminus, Timer, Tunnel
from agents.wire.mpls import BOTTOM, SEQUENCE_MASK, sequence_of
from agents.wire.private import Answer, GAck, GReq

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


class _GatedEgress(_Egress):
    """Under `forwarding: kernel`. It gets no packets while they come in order and none is missing.

    Whatever may change that closes the gate first, which brings the numbers here up to date.
    """

    _gate: Gate | None = None

    @cached_property
    def _opener(self) -> Timer:
        return Timer(self._node.clock, self._open)

    def take(self, number: int, bits: int, payload: bytes) -> bool:
        self._close_gate()
        is_new = super().take(number, bits, payload)
        if self._gate and not self._opener.order and not self._resequencer.waiting:
            self._opener.after(0.0)  # by then the frames that wait for the router have been read
        return is_new

    def take_gack(self, ack: GAck) -> None:
        if ack.answer == Answer.GONE:  # the others concern only packets that were missed
            self._close_gate()
        super().take_gack(ack)

    def lsp_changed(self, lsp: Lsp) -> None:
        self._close_gate()
        super().lsp_changed(lsp)
        self._gate = self._terminus.gate_for(self)

    def close(self) -> None:
        self._close_gate()
        self._opener.cancel()
        super().close()

    def _reach(self, number: int, bits: int) -> None:
        if self._gate and self._gate.is_open:
            self._catch_up(self._gate.peek())
            if number != self.link_loss.expected and self.link_loss.is_new(number):
                self._close_gate()
        super()._reach(number, bits)

    def _open(self) -> None:
        expected, label = self.link_loss.expected, self._carrier and self._carrier.in_label
        is_settled = self._resequencer.expects(expected) and not self.requester.missing
        if self._gate and label and is_settled:
            self._gate.open(label, expected)

    def _close_gate(self) -> None:
        if self._gate and self._gate.is_open:
            self._catch_up(self._gate.close())

    def _catch_up(self, number: int) -> None:
        self.link_loss.start_at(number)
        self._resequencer.delivered_before(number)


class Glrp(LocalRecovery):
    """Gossip-based Local Recovery Policy (Rodríguez-Pérez and others, 2014)."""

    sequenced = True
    dialect = Dialect(SEQUENCE_MASK, GReq, GAck, sequence_of)
    transit_stage = _Forwarder
    egress_stage = _Egress

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        if self.node.config.forwarding == "kernel":
            return _GatedEgress(self.stages, self.new_entry, terminus, onward)
        return super().egress(terminus, onward)

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        entry = self.new_entry(lambda: tunnel.legs[0].current)
        ecn = tunnel.config.ecn
        stage = _Bystander if self.node.config.gossip is False and not ecn else _Forwarder
        return stage(self.speaker, self.stages, entry, onward, ecn)
