"""What a transit router does with a frame whose TTL has run out (RFC 3032 section 2.3.2)."""

from __future__ import annotations

from agents.node import Node
from agents.tunnels.binding import Binding
from agents.wire import icmp, ip, mpls
from agents.wire.mpls import BOTTOM, CHANNEL_BITS, TTL, unnumbered
from agents.wire.private import Treat


def answer_expired(node: Node, lsp: Binding, label: int, bits: int, payload: bytes) -> None:
    """The core has no route to a host, so the answer goes on down the LSP and then turns back."""
    if bits & BOTTOM:
        sequenced = lsp.treatment and lsp.treatment.flags & Treat.SEQUENCED
        packet = payload[mpls.CONTROL_WORD_BYTES :] if sequenced else payload
    else:
        channel_type, packet = mpls.decode_channel(payload) or (0, b"")
        if channel_type not in (mpls.CHANNEL_IPV4, mpls.CHANNEL_IPV6):
            return
    if not ip.is_packet(packet) or icmp.quoted_packet(packet):
        return
    stack = mpls.LabelEntry(label, bits >> 9, True, bits & TTL).encode()
    answer = icmp.time_exceeded(node.address, packet, stack)
    if lsp.egress_is_ours:
        lsp.send(CHANNEL_BITS, unnumbered(answer))
    else:
        lsp.send(BOTTOM | TTL, answer)
