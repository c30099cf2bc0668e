"""GoS: each packet carries its level, its id and the routers that have stored it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agents.forwarding.port import Forward
from agents.recovery.gtable import LEVELS, GEntry
from agents.recovery.scheme import LocalRecovery
from agents.recovery.stages import Egress, Forwarder
from agents.scheme import Stage
from agents.wire import gos, ip
from agents.wire.errors import Malformed
from agents.wire.mpls import ALERT, ALERT_SHIFT, BOTTOM
from agents.wire.private import GosAck, GosRequest

if TYPE_CHECKING:
    from agents.rsvp.tunnel import Tunnel


def _level_of(bits: int) -> int:
    """From the EXP bits under label 1. Zero means no GoS packet (Table 1)."""
    return bits >> ALERT_SHIFT & 3 if bits & ALERT and bits & BOTTOM else 0


def _id_of(bits: int, payload: bytes) -> int | None:
    try:
        return gos.id_of(payload) if _level_of(bits) else None
    except Malformed:
        return None


class _Forwarder(Forwarder):
    def forward(self, bits: int, payload: bytes) -> bool:
        packet_id = _id_of(bits, payload) if self.entry.active else None
        if packet_id is None:
            return self.pass_by(bits, payload)
        return self.take(packet_id, _level_of(bits), bits, self._signed(payload))

    def discarded(self, bits: int, payload: bytes) -> None:
        packet_id = _id_of(bits, payload) if self.entry.active else None
        if packet_id is not None:
            self.take_discarded(packet_id, _level_of(bits), bits, self._signed(payload))

    def _signed(self, payload: bytes) -> bytes:
        """GoS Path Marking (section 2.2)."""
        self.entry.last_payload = payload
        return gos.push_address(payload, ip.pack_address(self._node.address))


class _Ingress(_Forwarder):
    def __init__(self, entry: GEntry, onward: Forward, level: int, ports: tuple[int, ...]) -> None:
        super().__init__(entry, onward)
        self._level = level
        self._by_port = dict(zip(ports, LEVELS, strict=False))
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
        self.entry.last_payload = payload
        return self.take(packet_id, bits, gos.unmark(payload))

    def discarded(self, bits: int, payload: bytes) -> None:
        packet_id = _id_of(bits, payload)
        if packet_id is not None:
            self.entry.last_payload = payload
            self.take_discarded(packet_id, bits)


class Gos(LocalRecovery):
    """Guarantee of Service (Rodríguez-Pérez and others, 2007)."""

    marks = True
    mask = gos.ID_MASK
    request_type = GosRequest
    answer_type = GosAck
    transit_stage = _Forwarder
    egress_stage = _Egress
    mark_bytes = gos.GROWTH_V6

    def number_of(self, payload: bytes) -> int:
        return gos.id_of(payload)

    def stack_of(self, payload: bytes) -> tuple[str, ...]:
        return gos.read_marks(payload).stack

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        entry = GEntry(self, lambda: tunnel.legs[0].current)
        return _Ingress(entry, onward, tunnel.config.level, tunnel.config.gos_ports)
