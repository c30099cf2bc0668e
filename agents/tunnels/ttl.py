"""What a transit router does with a frame whose TTL has run out (RFC 3032 section 2.3.2)."""

from __future__ import annotations

from agents.node import Node
from agents.tunnels.binding import Binding
from agents.wire import icmp, ip, mpls
from agents.wire.errors import Malformed
from agents.wire.mpls import BOTTOM, TTL, LabelEntry


def answer_expired(node: Node, lsp: Binding, frame: bytes, beneath: int) -> None:
    """The core has no route to a host, so the answer goes on down the LSP and then turns back.

    `beneath` is how many bytes of the frame lie under the LSP's label. Labels among them lead on
    from the LSP's egress, so the answer keeps them. It quotes the whole stack (RFC 4950).
    """
    try:
        stack, rest = mpls.split_stack(frame[mpls.ETHERNET_BYTES :])
    except Malformed:
        return
    inner = stack[len(stack) - (beneath - len(rest)) // 4 :]
    # Only our own LSPs have IP under a control word, or under the channel's header.
    is_wrapped = stack[-1].label == mpls.GAL or rest[:1] < b"\x10"
    packet = rest[mpls.CONTROL_WORD_BYTES :] if is_wrapped else rest
    if not ip.is_whole(packet) or icmp.quoted_packet(packet):
        return
    stack, inner = ([e for e in labels if e.label != mpls.GAL] for labels in (stack, inner))
    answer = icmp.time_exceeded(node.address, packet, _encode(stack, is_last=True))
    # On the channel it takes no number, and OAM does not count it.
    on_channel = is_wrapped if inner else lsp.egress_is_ours
    labels = _encode([entry._replace(ttl=TTL) for entry in inner], is_last=not on_channel)
    bits = TTL if inner or on_channel else BOTTOM | TTL
    lsp.send(bits, labels + (mpls.unnumbered(answer) if on_channel else answer))


def _encode(stack: list[LabelEntry], is_last: bool) -> bytes:
    return b"".join(
        entry._replace(bottom=is_last and depth == len(stack)).encode()
        for depth, entry in enumerate(stack, 1)
    )
