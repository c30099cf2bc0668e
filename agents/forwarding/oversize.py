"""What goes on in place of a frame that is longer than its link's MTU (RFC 3032 section 3).

The core has no route to a host, so an ICMP answer goes on down the LSP and then turns back. Where
packets are numbered, the answer or the first fragment takes the packet's number, and no scheme
sees a gap that it could never repair.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from agents.wire import echo, gos, icmp, ip, mpls
from agents.wire.errors import Malformed
from agents.wire.mpls import ALERT, BOTTOM, GAL, TTL, LabelEntry

Frame = tuple[int, bytes]


class Substitute(NamedTuple):
    frames: list[Frame]
    is_answer: bool
    """The packet itself is lost."""


def substitute(frame: Frame, room_bytes: int, address: str, has_channel: bool) -> Substitute | None:
    """For the router at `address`, whose link takes a payload of `room_bytes`.

    With `has_channel`, what is no packet of the host's takes the associated channel, so that OAM
    does not count it as one.
    """
    try:
        wrapping, packet = _unwrap(*frame)
    except Malformed:
        return None
    if echo.is_for_a_router(packet):  # its sender wants to know whether that size gets through
        return None
    mtu_bytes = room_bytes - (len(frame[1]) - len(packet))
    aside = wrapping.on_channel if has_channel or wrapping.is_numbered else wrapping.in_place
    if ip.may_fragment(packet):
        # The channel's header is longer than a control word.
        first, *rest = ip.fragments(packet, mtu_bytes - len(mpls.encode_channel(0, b"")))
        return Substitute([wrapping.in_place(first), *map(aside, rest)], False) if rest else None
    if icmp.quoted_packet(packet):
        return None
    answer = icmp.too_big(address, packet, max(mtu_bytes, 0))
    return Substitute([wrapping.in_place(answer) if wrapping.is_numbered else aside(answer)], True)


@dataclass
class _Wrapping:
    """All that a frame has round a host's packet."""

    bits: int
    labels: list[LabelEntry]
    """Under the LSP's own: in a bypass the protected LSP's, and on the channel the GAL."""
    word: bytes
    """The control word, or the channel's header."""
    marked: bytes | None
    """The packet, if it has GoS's marks."""

    @property
    def is_numbered(self) -> bool:
        return bool(self.word or self.marked)

    def in_place(self, packet: bytes) -> Frame:
        packet = gos.mark_like(self.marked, packet) if self.marked else packet
        return self.bits, b"".join(map(LabelEntry.encode, self.labels)) + self.word + packet

    def on_channel(self, packet: bytes) -> Frame:
        labels = [e._replace(exp=0, bottom=False).encode() for e in self.labels if e.label != GAL]
        return self.bits & TTL, b"".join(labels) + mpls.unnumbered(packet)


def _unwrap(bits: int, payload: bytes) -> tuple[_Wrapping, bytes]:
    labels, rest = ([], payload) if bits & BOTTOM else mpls.split_stack(payload)
    word = b"" if ip.is_packet(rest) else rest[: mpls.CONTROL_WORD_BYTES]
    packet = rest[len(word) :]
    if not ip.is_packet(packet):
        raise Malformed("no IP packet")
    marked = packet if bits & ALERT and gos.is_marked(packet) else None
    return _Wrapping(bits, labels, word, marked), gos.unmark(packet) if marked else packet
