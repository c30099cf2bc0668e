"""An LSR's ICMP errors: too big, and time exceeded with the label stack (RFC 4884, RFC 4950)."""

from __future__ import annotations

import struct
from ipaddress import IPv6Address

from agents.wire import ip

# The core has no IPv6 addresses, so an LSR answers from this prefix plus its IPv4 address.
_SOURCE_PREFIX_V6 = IPv6Address("2001:2:0:ffff::").packed[:12]
_TIME_EXCEEDED, _TIME_EXCEEDED_V6 = 11, 3
_FRAGMENTATION_NEEDED, _TOO_BIG_V6 = (3, 4), (2, 0)  # type and code
_ERRORS = {ip.ICMP: {3, 4, 5, 11, 12}, ip.ICMPV6: {1, 2, 3, 4}}
_QUOTED_BYTES = 128


def _with_checksum(message: bytes, pseudo_header: bytes = b"") -> bytes:
    return message[:2] + ip.checksum(pseudo_header + message).to_bytes(2, "big") + message[4:]


def quoted_packet(packet: bytes) -> bytes | None:
    """The packet that an ICMP error is about, or None if this is no ICMP error."""
    protocol, body = ip.transport_of(packet)
    if body and body[0] in _ERRORS.get(protocol, ()) and ip.is_packet(body[8:]):
        return body[8:]
    return None


def time_exceeded(address: str, packet: bytes, stack: bytes) -> bytes:
    """The answer of the LSR at `address` to `packet`, which expired under the label `stack`."""
    stack_object = struct.pack("!HBB", 4 + len(stack), 1, 1) + stack
    extension = _with_checksum(b"\x20\0\0\0" + stack_object)
    body = packet[:_QUOTED_BYTES].ljust(_QUOTED_BYTES, b"\0") + extension
    words = _QUOTED_BYTES // 4
    if packet[0] >> 4 == 4:
        return _answer(address, packet, struct.pack("!B4xB2x", _TIME_EXCEEDED, words) + body)
    return _answer(address, packet, struct.pack("!B3xB3x", _TIME_EXCEEDED_V6, words // 2) + body)


def too_big(address: str, packet: bytes, mtu_bytes: int) -> bytes:
    """Its answer where it may not fragment (RFC 1191 section 4, RFC 4443 section 3.2)."""
    kind = _FRAGMENTATION_NEEDED if packet[0] >> 4 == 4 else _TOO_BIG_V6
    return _answer(
        address, packet, struct.pack("!BB2xI", *kind, mtu_bytes) + packet[:_QUOTED_BYTES]
    )


def _answer(address: str, packet: bytes, message: bytes) -> bytes:
    if packet[0] >> 4 == 4:
        sender = ip.unpack_address(packet[12:16])
        return ip.Datagram(address, sender, ip.ICMP, _with_checksum(message)).encode()
    ends = _SOURCE_PREFIX_V6 + ip.pack_address(address) + packet[8:24]
    message = _with_checksum(message, ends + struct.pack("!II", len(message), ip.ICMPV6))
    return struct.pack("!IHBB", 6 << 28, len(message), ip.ICMPV6, 255) + ends + message


def is_time_exceeded_v6(packet: bytes) -> bool:
    """Whether an IPv6 packet is an LSR's own answer."""
    return packet[8:20] == _SOURCE_PREFIX_V6
