"""GoS: each packet carries its level, its id and the routers that have stored it."""

from __future__ import annotations

from agents.recovery.dialect import Dialect
from agents.recovery.egress import Egress
from agents.recovery.forwarder import Forwarder
from agents.recovery.gtable import LEVELS
from agents.recovery.scheme import LocalRecovery
from agents.scheme import Forward, Stage, Tunnel
from agents.wire import gos, ip
from agents.wire.errors import Malformed
from agents.wire.mpls import ALERT, ALERT_SHIFT, BOTTOM
from agents.wire.private import GosAck, GosRequest


def _level_of(bits: int) -> int:
    """From the EXP bits under label 1. Zero means no GoS packet (Table 1)."""
    return bits >> ALERT_SHIFT & 3 if bits & ALERT and bits & BOTTOM else 0


def _id_of(bits: int, payload: bytes) -> int | None:
    try:
        return gos.id_of(payload) if _level_of(bits) else None
    except Malformed:
        return None


def _stack_of(payload: bytes) -> tuple[str, ...]:
    return gos.read_marks(payload).stack


class _Forwarder(Forwarder):
    def forward(self, bits: int, payload: bytes) -> bool:
        packet_id = _id_of(bits, payload) if self.entry.active else None
        if packet_id is None:
            return self.pass_by(bits, payload)
        return self.gossip.take(packet_id, _level_of(bits), bits, self._signed(payload))

    def discarded(self, bits: int, payload: bytes) -> None:
        packet_id = _id_of(bits, payload)
        if packet_id is not None:
            signed = self._signed(payload) if self.entry.active else payload
            self.take_discarded(packet_id, _level_of(bits), bits, signed)

    def _signed(self, payload: bytes) -> bytes:
        """GoS Path Marking (section 2.2)."""
        self.entry.note_packet(payload)
        return gos.push_address(payload, ip.pack_address(self._node.address))


class _Ingress(_Forwarder):
    def __init__(self, scheme: LocalRecovery, tunnel: Tunnel, onward: Forward) -> None:
        entry = scheme.new_entry(lambda: tunnel.legs[0].current)
        super().__init__(scheme.speaker, scheme.stages, entry, onward, tunnel.config.ecn)
        self._level = tunnel.config.level
        self._by_port = dict(zip(tunnel.config.gos_ports, LEVELS, strict=False))
        self._next_id = 0

    def forward(self, bits: int, payload: bytes) -> bool:
        return super().forward(*self._marked(bits, payload))

    def discarded(self, bits: int, payload: bytes) -> None:
        super().discarded(*self._marked(bits, payload))

    def _marked(self, bits: int, packet: bytes) -> tuple[int, bytes]:
        if not bits & BOTTOM or self.entry.suspended:
            return bits, packet
        level = self._level
        if self._by_port:
            *_, source, destination = ip.connection_of(packet)
            level = self._by_port.get(destination) or self._by_port.get(source) or level
        marked = gos.mark(packet, level, self._next_id)
        if marked is None:
            self._node.counters["gos_no_room"] += 1
            return bits, packet
        self._next_id = (self._next_id + 1) & gos.ID_MASK
        return bits | ALERT | level << ALERT_SHIFT, marked


class _Egress(Egress):
    def forward(self, bits: int, payload: bytes) -> bool:
        packet_id = _id_of(bits, payload)
        if packet_id is None:
            return self.pass_by(bits, payload)
        self.entry.note_packet(payload)
        return self.take(packet_id, bits, gos.unmark(payload))

    def discarded(self, bits: int, payload: bytes) -> None:
        packet_id = _id_of(bits, payload)
        if packet_id is not None:
            self.entry.note_packet(payload)
            self.take_discarded(packet_id, bits)


class Gos(LocalRecovery):
    """Guarantee of Service (Rodríguez-Pérez and others, 2007)."""

    marks = True
    dialect = Dialect(gos.ID_MASK, GosRequest, GosAck, gos.id_of, _stack_of, gos.GROWTH_V6)
    transit_stage = _Forwarder
    egress_stage = _Egress

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        return _Ingress(self, tunnel, onward)
