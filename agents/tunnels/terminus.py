"""A tunnel's egress. It outlasts the LSPs that lead to it, and so do its schemes' stages."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol

from agents.forwarding.kernel import Gate, KernelCount
from agents.node import Node
from agents.rsvp.state import LspState
from agents.scheme import Lsp, Stage
from agents.tunnels.binding import Binding
from agents.tunnels.chain import build_chain
from agents.tunnels.schemes import Schemes
from agents.wire import echo, ip, mpls
from agents.wire.echo import LOOPBACK
from agents.wire.mpls import ALERT, ALERT_SHIFT, BOTTOM, ON_BACKUP, REPAIRED, TTL, WHICH_LSP
from agents.wire.objects import RsvpObject
from agents.wire.private import Treat, Treatment

_ALERT_BITS = ALERT | 7 << ALERT_SHIFT


class Inbox(Protocol):
    """Takes from a terminus all that is not for a host."""

    @property
    def take_rsvp(self) -> Callable[[bytes], object]:
        """For the packets of an LSP that this tunnel carries as its bypass."""

    def take_channel(self, terminus: Terminus, channel_type: int, body: bytes) -> None: ...
    def terminus_changed(self, terminus: Terminus) -> None:
        """It has gained or lost an LSP."""


class Terminus:
    """Takes a frame through the stages, pops its label, and hands the packet to the IP layer."""

    def __init__(self, node: Node, first: LspState, schemes: Schemes, inbox: Inbox) -> None:
        self.node = node
        self.session = first.session
        self.about = first.about
        self.treatment = first.treatment or Treatment()
        self.lsps: list[Binding] = []
        self.delivered = self.repaired = self.held = 0
        self.kernel_count: KernelCount | None = None
        """What the kernel has delivered, beside `delivered`."""
        self.observe: Callable[[bytes], object] | None = None
        """Shown each packet that is delivered."""
        self.to_host: Callable[[bytes], object] = node.platform.deliver
        self._gate: Gate | None = None
        self._inbox = inbox
        self._serial = 0
        self._by_bits: dict[int, Binding] = {}
        self.sequenced = bool(self.treatment.flags & Treat.SEQUENCED)
        self._start = mpls.CONTROL_WORD_BYTES * self.sequenced
        self._may_be_bypass = self.treatment.protection == self.treatment.recovery == "none"
        self._only_taker: Stage | None = None
        wanted = schemes.asked_for_by(first.path)
        self.chain = build_chain(
            node, wanted, lambda s, onward: s.egress(self, onward), self.deliver
        )
        self._only_taker = self.chain.only_taker
        if schemes.has_all(self.treatment):
            self.chain.stages.append(_Echo(self))

    @property
    def hold_s(self) -> float:
        return self.treatment.hold_us * 1e-6

    def add(self, lsp: Binding) -> int:
        """Returns what the LSP's label is to add to the bits of each frame."""
        self.lsps.append(lsp)
        self._serial = (self._serial + 1) % mpls.SERIALS
        bits = self._serial << mpls.SERIAL_SHIFT | ON_BACKUP * bool(lsp.leg)
        self._by_bits[bits] = lsp
        return bits

    def offer_to_kernel(self, lsp: Binding) -> None:
        """Have it pop the LSP's label, unless anything here wants to see the packets."""
        kernel, is_watched = self.node.kernel, self.observe or self.treatment.flags & Treat.PROBED
        if kernel and (lsp.is_plain or self._gate) and lsp.in_label and not is_watched:
            self.kernel_count = self.kernel_count or KernelCount.open(kernel)
            if self.kernel_count:
                gate = self._gate.counter if self._gate else 0
                kernel.pop(lsp.in_label, self.kernel_count.counter, self._may_be_bypass, gate)

    def gate_for(self, stage: object) -> Gate | None:
        kernel = self.node.kernel
        may_have = self.sequenced and self._only_taker is stage
        if kernel and may_have and not self._gate and (counter := kernel.new_counter()):
            self._gate = Gate(kernel, counter)
            for lsp in self.lsps:
                self.offer_to_kernel(lsp)
        return self._gate if may_have and self.kernel_count else None

    def close(self) -> None:
        for stage in self.chain.stages:
            stage.close()
        if self.kernel_count:
            self.kernel_count.close()
        if self._gate and self.node.kernel:
            self.node.kernel.free_counter(self._gate.counter)

    def remove(self, lsp: Binding) -> None:
        self.lsps.remove(lsp)
        self._by_bits = {bits: kept for bits, kept in self._by_bits.items() if kept is not lsp}

    def follow_hold(self, lsp: Binding) -> None:
        """The hold depends on the route, so it is the one setting that can change."""
        if lsp.treatment and lsp is self.newest(lsp.leg):
            self.treatment = replace(self.treatment, hold_us=lsp.treatment.hold_us)

    def lsp_of(self, bits: int) -> Binding | None:
        return self._by_bits.get(bits & WHICH_LSP)

    def newest(self, leg: int = 0) -> Binding | None:
        """It need not have come last, as Paths go by different ways. But LSP ids count up."""
        newest = None
        for lsp in (lsp for lsp in self.lsps if lsp.leg == leg):
            if newest is None or (lsp.lsp_id - newest.lsp_id) % 2**16 < 2**15:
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
            self._inbox.take_rsvp(packet)
            return True
        if packet[16] == LOOPBACK and echo.is_for_a_router(packet):
            return self._take_echo_request(bits, packet)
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
            if self._may_be_bypass:
                return self.node.lfib.switch(bits & _ALERT_BITS, payload)
            self.node.drops["malformed"] += 1
            return False
        channel_type, body = channel
        if channel_type == mpls.CHANNEL_IPV4 and echo.is_for_a_router(body):
            return self._take_echo_request(bits, body)
        if channel_type in (mpls.CHANNEL_IPV4, mpls.CHANNEL_IPV6) and ip.is_packet(body):
            body = _aged(body, bits)
        self._inbox.take_channel(self, channel_type, body)
        return True

    def _take_echo_request(self, bits: int, packet: bytes) -> bool:
        frame = self.node.lfib.arriving
        if not frame.endswith(packet):  # a stage has held it, so only its own label is still known
            lsp = self.lsp_of(bits)
            label = mpls.LabelEntry((lsp and lsp.in_label) or mpls.EXPLICIT_NULL, ttl=bits & TTL)
            frame = bytes(mpls.ETHERNET_BYTES) + label.encode() + packet
        return self.node.lfib.intercept(frame)

    def _is_from_router(self, packet: bytes) -> bool:
        return packet[0] < 0x60 and ip.unpack_address(packet[12:16]) in self.node.te.owners


class _Echo(Stage):
    """Tells the ingress that this egress has the schemes that it asked for."""

    def __init__(self, terminus: Terminus) -> None:
        super().__init__(terminus.deliver)
        # By this the ingress knows that the egress has begun its count of packets anew.
        self._epoch = round(terminus.node.clock.now * 1e6) % 2**32

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        if asked := lsp.treatment:
            yield Treatment(epoch=self._epoch, protection=asked.protection, recovery=asked.recovery)


def _aged(packet: bytes, bits: int) -> bytes:
    """The packet with the label's TTL: the uniform model of RFC 3443."""
    ttl = bits & TTL
    return ip.with_ttl(packet, ttl) if ttl < ip.ttl_of(packet) else packet
