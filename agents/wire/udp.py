"""UDP over IPv4 (RFC 768), for what routers say to each other."""

from __future__ import annotations

import struct
from typing import NamedTuple

from agents.wire import ip
from agents.wire.errors import BadChecksum, Malformed

_HEADER = struct.Struct("!4H")
HEADER_BYTES = _HEADER.size


class Udp(NamedTuple):
    source: str
    source_port: int
    destination: str
    destination_port: int
    payload: bytes

    def packet(
        self, ttl: int, options: bytes = b"", tos: int = ip.NETWORK_CONTROL, whole: bool = False
    ) -> bytes:
        """The IPv4 packet. With `whole`, no router may fragment it."""
        fields = self.source_port, self.destination_port, HEADER_BYTES + len(self.payload)
        ends = self.source, self.destination
        check = _checksum(*ends, _HEADER.pack(*fields, 0) + self.payload) or 0xFFFF
        body = _HEADER.pack(*fields, check) + self.payload
        return ip.Datagram(*ends, ip.UDP, body, ttl, options).encode(tos, whole)

    @classmethod
    def decode(cls, packet: bytes) -> Udp:
        """From a whole IPv4 packet."""
        datagram = ip.Datagram.decode(packet)
        body = datagram.payload
        if datagram.protocol != ip.UDP or len(body) < HEADER_BYTES:
            raise Malformed("no UDP datagram")
        source_port, destination_port, length, check = _HEADER.unpack_from(body)
        if not HEADER_BYTES <= length <= len(body):
            raise Malformed(f"a UDP datagram of {len(body)} bytes claims {length}")
        if check and _checksum(datagram.source, datagram.destination, body[:length]):
            raise BadChecksum("the UDP checksum is wrong")
        payload = body[HEADER_BYTES:length]
        return cls(datagram.source, source_port, datagram.destination, destination_port, payload)


def _checksum(source: str, destination: str, body: bytes) -> int:
    ends = ip.pack_address(source) + ip.pack_address(destination)
    return ip.checksum(ends + struct.pack("!HH", ip.UDP, len(body)) + body)
