"""The little of IPv4 and IPv6 that a label-switching router needs."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from agents.wire.errors import Malformed

ICMP, TCP, UDP, RSVP, ICMPV6 = 1, 6, 17, 46, 58
NETWORK_CONTROL = 0xC0
ROUTER_ALERT = b"\x94\x04\x00\x00"  # RFC 2113
HEADER_BYTES, HEADER_BYTES_V6 = 20, 40
NOT_ECT, ECT_1, ECT_0, CE = range(4)  # RFC 3168 section 5

_HEADER = struct.Struct("!BBHHHBBH4s4s")
_KEY_END = struct.Struct("!HHB")
_HAS_PORTS = {TCP, UDP, 33, 132, 136}  # and DCCP, SCTP, UDP-Lite
_SKIPPED_V6 = {0, 43, 60}  # hop-by-hop, routing and destination options
_FRAGMENT_V6 = 44
_DONT_FRAGMENT, _MORE_FRAGMENTS = 0x4000, 0x2000


@lru_cache(maxsize=4096)
def pack_address(address: str) -> bytes:
    """A dotted IPv4 address as four bytes."""
    return bytes(map(int, address.split(".")))


@lru_cache(maxsize=4096)
def unpack_address(packed: bytes) -> str:
    """Four bytes as a dotted IPv4 address."""
    return ".".join(map(str, packed))


def address_as_word(address: str) -> int:
    """A dotted IPv4 address as a 32-bit number."""
    return int.from_bytes(pack_address(address), "big")


def checksum(data: bytes) -> int:
    """The Internet checksum (RFC 1071); 0 over data that holds a right one."""
    # Summing 16-bit words with end-around carry is taking the remainder by 2**16 - 1.
    whole = int.from_bytes(data, "big") << 8 * (len(data) & 1)
    return -whole % 0xFFFF if whole else 0xFFFF


def with_checksum(header: bytes) -> bytes:
    """An IPv4 header with its checksum made right."""
    before, after = header[:10], header[12:]
    return before + checksum(before + after).to_bytes(2, "big") + after


@dataclass(frozen=True)
class Datagram:
    """An unfragmented IPv4 packet."""

    source: str
    destination: str
    protocol: int
    payload: bytes
    ttl: int = 255
    options: bytes = b""

    def encode(self, tos: int = NETWORK_CONTROL, whole: bool = False) -> bytes:
        """With `whole`, no router may fragment it."""
        header_bytes = HEADER_BYTES + len(self.options)
        header = _HEADER.pack(
            0x40 | header_bytes // 4,
            tos,
            header_bytes + len(self.payload),
            0,
            _DONT_FRAGMENT * whole,
            self.ttl,
            self.protocol,
            0,
            pack_address(self.source),
            pack_address(self.destination),
        )
        return with_checksum(header + self.options) + self.payload

    @classmethod
    def decode(cls, packet: bytes) -> Datagram:
        if len(packet) < HEADER_BYTES or packet[0] >> 4 != 4:
            raise Malformed("not an IPv4 packet")
        first, _, length, _, fragment, ttl, protocol, _, source, target = _HEADER.unpack_from(
            packet
        )
        start = (first & 0xF) * 4
        if not HEADER_BYTES <= start <= length <= len(packet):
            raise Malformed(f"an IPv4 packet of {len(packet)} bytes claims {length}")
        if fragment & 0x3FFF:
            raise Malformed("an IPv4 fragment")
        return cls(
            unpack_address(source),
            unpack_address(target),
            protocol,
            packet[start:length],
            ttl,
            packet[HEADER_BYTES:start],
        )


class Connection(NamedTuple):
    """The five-tuple. Addresses are packed, and ports are 0 where there are none."""

    protocol: int
    source: bytes
    destination: bytes
    source_port: int
    destination_port: int

    def reversed(self) -> Connection:
        protocol, source, destination, source_port, destination_port = self
        return Connection(protocol, destination, source, destination_port, source_port)

    @property
    def key(self) -> bytes:
        """The same in one piece, which is quicker to look up: addresses, ports and protocol."""
        rest = _KEY_END.pack(self.source_port, self.destination_port, self.protocol)
        return self.source + self.destination + rest

    @classmethod
    def from_key(cls, key: bytes) -> Connection:
        half = (len(key) - _KEY_END.size) // 2
        *ports, protocol = _KEY_END.unpack_from(key, 2 * half)
        return cls(protocol, key[:half], key[half : 2 * half], *ports)


def is_packet(data: bytes) -> bool:
    """Whether `data` begins with a whole IPv4 or IPv6 header."""
    if len(data) < HEADER_BYTES:
        return False
    first = data[0]
    if first >> 4 == 6:
        return len(data) >= HEADER_BYTES_V6
    return first == 0x45 or (0x45 < first <= 0x4F and len(data) >= 4 * (first & 0xF))


def is_whole(data: bytes) -> bool:
    """Whether it is an IP packet beyond doubt. A pseudowire's frame may begin as one does."""
    if not is_packet(data):
        return False
    if data[0] >= 0x60:
        return HEADER_BYTES_V6 + int.from_bytes(data[4:6], "big") == len(data)
    return not checksum(data[: 4 * (data[0] & 0xF)])


def addresses_of(packet: bytes) -> bytes:
    """Source and destination, packed end to end."""
    return packet[12:20] if packet[0] < 0x60 else packet[8:40]


def ttl_of(packet: bytes) -> int:
    return packet[8] if packet[0] < 0x60 else packet[7]


def dscp_of(packet: bytes) -> int:
    return packet[1] >> 2 if packet[0] < 0x60 else (packet[0] & 0xF) << 2 | packet[1] >> 6


def ecn_of(packet: bytes) -> int:
    return packet[1] & 3 if packet[0] < 0x60 else packet[1] >> 4 & 3


def mark_ce(packet: bytes) -> bytes | None:
    """The packet with Congestion Experienced, or None if its transport is not ECN-capable."""
    ecn = ecn_of(packet)
    if ecn in (NOT_ECT, CE):
        return packet if ecn else None
    if packet[0] >= 0x60:
        return bytes((packet[0], packet[1] | CE << 4)) + packet[2:]
    # An incremental update (RFC 1624), so that a checksum that was wrong stays wrong.
    check = ((packet[10] << 8 | packet[11]) - (CE - ecn)) % 0xFFFF
    return (
        bytes((packet[0], packet[1] | CE)) + packet[2:10] + check.to_bytes(2, "big") + packet[12:]
    )


def with_ttl(packet: bytes, ttl: int) -> bytes:
    """The packet with another TTL or hop limit."""
    if packet[0] >= 0x60:
        return packet[:7] + bytes((ttl,)) + packet[8:]
    # An incremental update (RFC 1624), so that a checksum that was wrong stays wrong.
    check = ((packet[10] << 8 | packet[11]) + ((packet[8] - ttl) << 8)) % 0xFFFF
    return packet[:8] + bytes((ttl, packet[9], check >> 8, check & 0xFF)) + packet[12:]


def transport_of(packet: bytes) -> tuple[int, bytes]:
    """The upper protocol and its bytes, which are empty for a fragment but the first."""
    if packet[0] < 0x60:
        later_fragment = (packet[6] & 0x1F) or packet[7]
        return packet[9], b"" if later_fragment else packet[(packet[0] & 0xF) * 4 :]
    protocol, start = _skip_options(packet, packet[6], HEADER_BYTES_V6)
    if protocol == _FRAGMENT_V6 and start + 8 <= len(packet):
        if packet[start + 2] or packet[start + 3] & 0xF8:
            return packet[start], b""
        protocol, start = _skip_options(packet, packet[start], start + 8)
    return protocol, packet[start:]


class Fragment(NamedTuple):
    datagram: bytes
    """What all its fragments share (RFC 791 section 3.2, RFC 8200 section 4.5)."""
    is_first: bool


def fragment_of(packet: bytes) -> Fragment | None:
    """None if the packet is whole."""
    if packet[0] < 0x60:
        if not (packet[6] & 0x3F or packet[7]):
            return None
        datagram = packet[12:20] + packet[9:10] + packet[4:6]
        return Fragment(datagram, not (packet[6] & 0x1F or packet[7]))
    protocol, start = _skip_options(packet, packet[6], HEADER_BYTES_V6)
    if protocol != _FRAGMENT_V6 or start + 8 > len(packet):
        return None
    datagram = packet[8:40] + packet[start + 4 : start + 8]
    return Fragment(datagram, not (packet[start + 2] or packet[start + 3] & 0xF8))


def may_fragment(packet: bytes) -> bool:
    """Whether a router may: only in IPv4, and without Don't Fragment."""
    return packet[0] < 0x60 and not packet[6] & 0x40


def fragments(packet: bytes, mtu_bytes: int) -> list[bytes]:
    """An IPv4 packet in pieces (RFC 791 section 3.2), or whole if the MTU has room for none."""
    start = (packet[0] & 0xF) * 4
    header, data = packet[:start], packet[start:]
    step = (mtu_bytes - start) // 8 * 8
    if step <= 0 or not data:
        return [packet]
    place, pieces = int.from_bytes(packet[6:8], "big"), []
    for at in range(0, len(data), step):
        piece, more = data[at : at + step], _MORE_FRAGMENTS * (at + step < len(data))
        fields = struct.pack(
            "!H2sH", len(header) + len(piece), header[4:6], (place + at // 8 | more) & 0xFFFF
        )
        pieces.append(with_checksum(header[:2] + fields + header[8:]) + piece)
        header = _for_later_fragments(header)
    return pieces


def _for_later_fragments(header: bytes) -> bytes:
    """As in Linux, an option without the copied flag becomes so many no-operations."""
    changed, at = bytearray(header), HEADER_BYTES
    while at + 1 < len(header) and header[at]:
        end = min(at + (1 if header[at] == 1 else max(header[at + 1], 2)), len(header))
        if not header[at] & 0x80:
            changed[at:end] = b"\1" * (end - at)
        at = end
    return bytes(changed)


def _skip_options(packet: bytes, protocol: int, start: int) -> tuple[int, int]:
    """The first IPv6 header from `start` on that is not one of options or routing, and where."""
    while protocol in _SKIPPED_V6 and start + 8 <= len(packet):
        protocol, start = packet[start], start + 8 * (packet[start + 1] + 1)
    return protocol, start


def connection_of(packet: bytes) -> Connection:
    protocol, body = transport_of(packet)
    both = addresses_of(packet)
    half = len(both) // 2
    if protocol in _HAS_PORTS and len(body) >= 4:
        ports = body[0] << 8 | body[1], body[2] << 8 | body[3]
        return Connection(protocol, both[:half], both[half:], *ports)
    return Connection(protocol, both[:half], both[half:], 0, 0)


def key_of(packet: bytes) -> bytes:
    """The key of the packet's connection, which a usual header has nearly ready."""
    first, size = packet[0], len(packet)
    if first == 0x45 and packet[9] in _HAS_PORTS and size >= 24:
        if not (packet[6] & 0x1F or packet[7]):  # a later fragment has no ports
            return packet[12:24] + packet[9:10]
    elif first >= 0x60 and packet[6] in _HAS_PORTS and size >= 44:
        return packet[8:44] + packet[6:7]
    return connection_of(packet).key


def reply_key(key: bytes) -> bytes:
    """The key of the connection's other direction."""
    half = (len(key) - _KEY_END.size) // 2
    return key[half:-5] + key[:half] + key[-3:-1] + key[-5:-3] + key[-1:]
