"""The label stack (RFC 3032), the control word (RFC 8964) and the associated channel (RFC 5586).

On the forwarding path a frame is `(bits, payload)`: the low twelve bits of the LSP's label stack
entry, and every byte under that entry. The label itself is implied by who handles the frame.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

from agents.wire import ip
from agents.wire.errors import Malformed

ETHERTYPE_MPLS, ETHERTYPE_IPV4, ETHERTYPE_IPV6 = b"\x88\x47", b"\x08\x00", b"\x86\xdd"
ETHERNET_BYTES = 14

EXPLICIT_NULL, ROUTER_ALERT, EXPLICIT_NULL_V6, IMPLICIT_NULL, GAL = 0, 1, 2, 3, 13
FIRST_LABEL, LAST_LABEL = 16, 2**20 - 1

TTL = 0xFF
BOTTOM = 0x100
"""Set on an LSP's data. Clear on its associated channel, where the GAL lies beneath."""
REPAIRED = 0x200
"""EXP bit 0: sent again, or sent back."""
GAP_KNOWN = 0x400
"""EXP bit 1: a Gossip router upstream has seen the gap before this packet."""
TAG = 0x800
"""EXP bit 2: RFR's tag."""
REPLAYED = GAP_KNOWN | REPAIRED
"""Together: sent again or back after an outage, and so to wait in each link's replay queue."""
HELD_BACK = GAP_KNOWN | TAG
"""Together: sent for the first time, but as part of a replay, and so to wait in that queue too."""
EXP = 0xE00
ENTRY_BITS = 0xFFF

ALERT = 0x8000
"""Label 1 lies on top of the stack, with the EXP value at ALERT_SHIFT."""
ALERT_SHIFT = 12
WILL_RETRY = 0x10000
"""Never on the wire: the sender keeps the frame if it is refused, so that is no drop."""
ON_BACKUP = 0x20000
"""Never on the wire: at the egress, the frame came by the second LSP."""
SERIAL_SHIFT, SERIALS = 18, 2**12
WHICH_LSP = (SERIALS - 1) << SERIAL_SHIFT | ON_BACKUP
"""Likewise: these bits differ between frames that came by different LSPs."""

CHANNEL_BITS = TTL
"""The bits of a new frame on the associated channel."""

SEQUENCE_BITS = 28
SEQUENCE_MASK = (1 << SEQUENCE_BITS) - 1
CONTROL_WORD_BYTES = CHANNEL_HEADER_BYTES = 4

CHANNEL_LOSS_AND_DELAY = 0x000D  # RFC 6374
CHANNEL_IPV4, CHANNEL_IPV6 = 0x0021, 0x0057  # RFC 4385
CHANNEL_NOTICE = 0x7FF8  # the first experimental type (RFC 5586 section 10)

_CHANNEL = struct.Struct("!IHH")
_ACH_VERSION_0 = 0x1000


def payload_at(frame: bytes) -> int:
    """Where what lies under the whole label stack begins, in a labelled Ethernet frame."""
    at = ETHERNET_BYTES + 4
    while at < len(frame) and not frame[at - 2] & 1:
        at += 4
    return at


class LabelEntry(NamedTuple):
    """One entry of a label stack."""

    label: int
    exp: int = 0
    bottom: bool = True
    ttl: int = 255

    def encode(self) -> bytes:
        return (self.label << 12 | self.exp << 9 | self.bottom << 8 | self.ttl).to_bytes(4, "big")

    @classmethod
    def decode(cls, data: bytes) -> LabelEntry:
        if len(data) < 4:
            raise Malformed("the label stack has no bottom")
        word = int.from_bytes(data[:4], "big")
        return cls(word >> 12, word >> 9 & 7, bool(word & BOTTOM), word & TTL)


def split_stack(data: bytes) -> tuple[list[LabelEntry], bytes]:
    """A label stack's entries, and what lies under it."""
    stack = [LabelEntry.decode(data)]
    while not stack[-1].bottom:
        stack.append(LabelEntry.decode(data[4 * len(stack) : 4 * len(stack) + 4]))
    return stack, data[4 * len(stack) :]


def is_replay(bits: int) -> bool:
    return bits & REPLAYED == REPLAYED or bits & HELD_BACK == HELD_BACK


def is_data(bits: int, payload: bytes) -> bool:
    """Whether a frame holds a packet. In a bypass, that shows only under the next label."""
    on_channel = decode_channel(payload) or decode_channel(payload[4:])
    return bool(bits & BOTTOM) or not on_channel


def with_ce(payload: bytes, bits: int = BOTTOM) -> bytes | None:
    """What lies under a label with those bits, with its IP packet marked CE. None if it cannot be.

    Further labels, a control word, a channel's header and GoS's option stay as they are.
    """
    try:
        rest = payload if bits & BOTTOM else split_stack(payload)[1]
    except Malformed:
        return None
    packet = rest[CONTROL_WORD_BYTES:] if rest[:1] < b"\x20" else rest
    marked = ip.mark_ce(packet) if ip.is_whole(packet) else None
    return marked and payload[: -len(packet)] + marked


def sequence_of(payload: bytes) -> int:
    """The number in the control word that begins `payload`."""
    return int.from_bytes(payload[:CONTROL_WORD_BYTES], "big") & SEQUENCE_MASK


def unwrap(number: int, near: int, mask: int = SEQUENCE_MASK) -> int:
    """The unbounded integer nearest to `near` whose low bits are `number`."""
    half = (mask + 1) // 2
    return near + ((number - near + half) & mask) - half


def encode_channel(channel_type: int, body: bytes) -> bytes:
    """The payload that carries `body` on an LSP's associated channel."""
    return _CHANNEL.pack(GAL << 12 | BOTTOM | 1, _ACH_VERSION_0, channel_type) + body


def unnumbered(packet: bytes) -> bytes:
    """The payload that carries an IP packet on the associated channel, past every scheme."""
    return encode_channel(CHANNEL_IPV4 if packet[0] < 0x60 else CHANNEL_IPV6, packet)


def decode_channel(payload: bytes) -> tuple[int, bytes] | None:
    """The channel type and body, or None if the payload is not on the associated channel."""
    if len(payload) < _CHANNEL.size:
        return None
    entry, version, channel_type = _CHANNEL.unpack_from(payload)
    if entry >> 12 != GAL or not entry & BOTTOM or version >> 8 != _ACH_VERSION_0 >> 8:
        return None
    return channel_type, payload[_CHANNEL.size :]
