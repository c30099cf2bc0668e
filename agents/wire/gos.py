"""GoS's marks in an IP packet (GoS paper section 2): an IPv4 option or an IPv6 hop-by-hop option.

Both have the same 38 bytes of data: level, stack depth, id (4 bytes), and eight IPv4 addresses,
the latest GoS router first.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

from agents.wire.errors import Malformed
from agents.wire.ip import (
    HEADER_BYTES,
    HEADER_BYTES_V6,
    pack_address,
    unpack_address,
    with_checksum,
)

ID_MASK = 2**32 - 1
STACK_DEPTH = 8
DATA_BYTES = 38
OPTION_V4 = bytes((30, 2 + DATA_BYTES))  # experimental (RFC 4727), and its length
OPTION_V6 = bytes((0x3E, DATA_BYTES))  # experimental, skipped if unknown, may change on the way

_PADDING_V6 = bytes((1, 4, 0, 0, 0, 0))
GROWTH_V4, GROWTH_V6 = 40, 48
_EXTENSION_V6 = bytes((GROWTH_V6 // 8 - 1,)) + OPTION_V6  # the header's length, then the option
_DATA_AT_V4, _DATA_AT_V6 = HEADER_BYTES + 2, HEADER_BYTES_V6 + 4
_DATA = struct.Struct("!BBI32s")


class Marks(NamedTuple):
    level: int
    id: int
    stack: tuple[str, ...]

    def encode(self) -> bytes:
        """The option's data."""
        stack = self.stack[:STACK_DEPTH]
        return _DATA.pack(self.level, len(stack), self.id, b"".join(map(pack_address, stack)))

    @classmethod
    def decode(cls, data: bytes) -> Marks:
        if len(data) < _DATA.size:
            raise Malformed(f"a GoS option of {len(data)} bytes")
        level, depth, packet_id, stack = _DATA.unpack_from(data)
        places = range(0, 4 * min(depth, STACK_DEPTH), 4)
        return cls(level, packet_id, tuple(unpack_address(stack[at : at + 4]) for at in places))


def _grown(field: bytes, change: int) -> bytes:
    return ((int.from_bytes(field, "big") + change) & 0xFFFF).to_bytes(2, "big")


def mark(packet: bytes, level: int, packet_id: int) -> bytes | None:
    """The packet with the option and an empty stack, or None if it has no room for that."""
    if len(packet) + GROWTH_V6 > 0xFFFF:
        return None
    data = _DATA.pack(level, 0, packet_id, b"")
    if packet[0] == 0x45:
        header = b"\x4f" + packet[1:2] + _grown(packet[2:4], GROWTH_V4) + packet[4:HEADER_BYTES]
        return with_checksum(header + OPTION_V4 + data) + packet[HEADER_BYTES:]
    if packet[0] >> 4 == 6 and packet[6] != 0:
        header = packet[:4] + _grown(packet[4:6], GROWTH_V6) + b"\0" + packet[7:HEADER_BYTES_V6]
        extension = packet[6:7] + _EXTENSION_V6 + data + _PADDING_V6
        return header + extension + packet[HEADER_BYTES_V6:]
    return None


def _data_at(packet: bytes) -> int:
    if len(packet) >= 60 and packet[0] == 0x4F and packet[20:22] == OPTION_V4:
        return _DATA_AT_V4
    if (
        len(packet) >= 88
        and packet[0] >> 4 == 6
        and not packet[6]
        and packet[41:44] == _EXTENSION_V6
    ):
        return _DATA_AT_V6
    raise Malformed("no GoS option")


def is_marked(packet: bytes) -> bool:
    try:
        return bool(_data_at(packet))
    except Malformed:
        return False


def mark_like(marked: bytes, packet: bytes) -> bytes:
    """`packet` with the very marks that another has, if it has room for them."""
    if (grown := mark(packet, 0, 0)) is None:
        return packet
    return _with_data(grown, _data_at(grown), read_marks(marked).encode())


def _with_data(packet: bytes, at: int, data: bytes) -> bytes:
    head = packet[:at] + data
    return (with_checksum(head) if at == _DATA_AT_V4 else head) + packet[at + _DATA.size :]


def id_of(packet: bytes) -> int:
    at = _data_at(packet) + 2
    return int.from_bytes(packet[at : at + 4], "big")


def read_marks(packet: bytes) -> Marks:
    at = _data_at(packet)
    return Marks.decode(packet[at : at + _DATA.size])


def push_address(packet: bytes, address: bytes) -> bytes:
    """The packet with `address` on top of its stack, which keeps the last eight."""
    at = _data_at(packet)
    level, depth, packet_id, stack = _DATA.unpack_from(packet, at)
    data = _DATA.pack(level, min(depth + 1, STACK_DEPTH), packet_id, address + stack)
    return _with_data(packet, at, data)


def unmark(packet: bytes) -> bytes:
    """The packet as it was before `mark`."""
    if _data_at(packet) == _DATA_AT_V4:
        header = b"\x45" + packet[1:2] + _grown(packet[2:4], -GROWTH_V4) + packet[4:HEADER_BYTES]
        return with_checksum(header) + packet[HEADER_BYTES + GROWTH_V4 :]
    header = packet[:4] + _grown(packet[4:6], -GROWTH_V6) + packet[40:41] + packet[7:40]
    return header + packet[HEADER_BYTES_V6 + GROWTH_V6 :]
