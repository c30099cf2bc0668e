"""A tunnel's egress. It outlasts the LSPs that lead to it, and so do its schemes' stages."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from agents.forwarding.port import Forward
from agents.node import Node
from agents.wire import ip, mpls
from agents.wire.mpls import ALERT, ALERT_SHIFT, BOTTOM, REPAIRED, TTL
from agents.wire.private import Treat, Treatment

if TYPE_CHECKING:
    from agents.rsvp.state import Lsp
    from agents.scheme import Stage

ON_BACKUP = 0x20000
"""Among a frame's bits at the egress, and never on the wire: it came by the second LSP."""
_SERIAL_SHIFT, _SERIALS = 18, 2**12
WHICH_LSP = (_SERIALS - 1) << _SERIAL_SHIFT | ON_BACKUP
"""Likewise: these bits differ between frames that came by different LSPs."""

_ALERT_BITS = ALERT | 7 << ALERT_SHIFT


class Terminus:
    """Pops the label, and hands the packet to the IP layer."""

    # What each packet needs lies side by side, as in Tunnel.
    __slots__ = ("__dict__", "__weakref__", "_start", "delivered", "observe", "to_host")

    def __init__(
        self,
        node: Node,
        lsp: Lsp,
        on_channel: Callable[[Terminus, int, bytes], object],
        on_rsvp: Callable[[bytes], object],
    ) -> None:
        self.node = node
        self.session = lsp.session
        self.about = lsp.about
        self.treatment = lsp.treatment or Treatment()
        self.lsps: list[Lsp] = []
        """Those that are signalled now, the oldest first."""
        self._serial = 0
        self._by_bits: dict[int, Lsp] = {}
        self.stages: list[Stage] = []
        self.head: Forward = self.deliver
        self.delivered = 0
        self.repaired = 0
        self.held = 0
        """Packets that have come, and wait for earlier ones."""
        self.observe: Callable[[bytes], object] | None = None
        """Shown each packet that is delivered."""
        self._start = mpls.CONTROL_WORD_BYTES if self.treatment.flags & Treat.SEQUENCED else 0
        self.to_host: Callable[[bytes], object] = node.to_host
        self._on_channel = on_channel
        self._on_rsvp = on_rsvp

    @property
    def hold_s(self) -> float:
        return self.treatment.hold_us * 1e-6

    def bits_for(self, lsp: Lsp) -> int:
        """What a new LSP's label is to add to the bits of each frame."""
        self._serial = (self._serial + 1) % _SERIALS
        bits = self._serial << _SERIAL_SHIFT | ON_BACKUP * bool(lsp.leg)
        self._by_bits[bits] = lsp
        return bits

    def remove(self, lsp: Lsp) -> None:
        self.lsps.remove(lsp)
        self._by_bits = {bits: kept for bits, kept in self._by_bits.items() if kept is not lsp}

    def lsp_of(self, bits: int) -> Lsp | None:
        """The LSP by which a frame came, unless that has been torn down."""
        return self._by_bits.get(bits & WHICH_LSP)

    def newest(self, leg: int = 0) -> Lsp | None:
        """The latest LSP that was signalled as the working one (0) or its backup (1).

        It need not have come last, as Paths go by different ways. But LSP ids count up, and wrap.
        """
        newest = None
        for lsp in (lsp for lsp in self.lsps if lsp.leg == leg):
            if newest is None or (lsp.sender.lsp_id - newest.sender.lsp_id) % 2**16 < 2**15:
                newest = lsp
        return newest

    def deliver(self, bits: int, payload: bytes) -> bool:
        """The end of the chain of stages."""
        if not bits & BOTTOM:
            return self._under_more_labels(bits, payload)
        packet = payload[self._start :]
        if not ip.is_packet(packet):
            self.node.drops["malformed"] += 1
            return False
        if packet[9] == ip.RSVP and self._is_from_router(packet):
            self._on_rsvp(packet)
            return True
        self.delivered += 1
        if bits & REPAIRED and self.treatment.recovery != "none":
            self.repaired += 1
        if self.observe:
            self.observe(packet)
        self.to_host(_aged(packet, bits))
        return True

    def _under_more_labels(self, bits: int, payload: bytes) -> bool:
        channel = mpls.decode_channel(payload)
        if channel is None:  # this is a bypass, and the protected LSP's label lies beneath
            if self.treatment.protection == self.treatment.recovery == "none":
                return self.node.lfib.switch(bits & _ALERT_BITS, payload)
            self.node.drops["malformed"] += 1
            return False
        channel_type, body = channel
        if channel_type in (mpls.CHANNEL_IPV4, mpls.CHANNEL_IPV6) and ip.is_packet(body):
            body = _aged(body, bits)
        self._on_channel(self, channel_type, body)
        return True

    def _is_from_router(self, packet: bytes) -> bool:
        return packet[0] < 0x60 and ip.unpack_address(packet[12:16]) in self.node.te.owners


def _aged(packet: bytes, bits: int) -> bytes:
    """The packet with the label's TTL: the uniform model of RFC 3443."""
    ttl = bits & TTL
    return ip.with_ttl(packet, ttl) if ttl < ip.ttl_of(packet) else packet
