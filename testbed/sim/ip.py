"""The little of IPv4, IPv6 and UDP that the kernel would do in the live lab."""

from __future__ import annotations

import struct
from ipaddress import ip_address

UDP = 17
RSVP = 46
_ROUTER_ALERT = 148  # RFC 2113
_DONT_FRAGMENT = 0x4000
_TTL = 64


def ones_sum(data: bytes) -> int:
    """RFC 1071's sum, 0 over bytes with a right checksum. It works as 2**16 = 1 mod 0xFFFF."""
    return (int.from_bytes(data, "big") << 8 * (len(data) & 1)) % 0xFFFF


def destination_of(packet: bytes) -> bytes:
    """The destination address of an IPv4 or IPv6 packet."""
    return packet[16:20] if packet[0] >> 4 == 4 else packet[24:40]


def forwarded(packet: bytes) -> bytes | None:
    """The packet one hop older, or None if its time is up."""
    if packet[0] >> 4 == 6:
        return packet[:7] + bytes((packet[7] - 1,)) + packet[8:] if packet[7] > 1 else None
    if packet[8] <= 1:
        return None
    # Updated and not recomputed (RFC 1624), so a checksum that a router broke stays broken.
    checksum = ((packet[10] << 8 | packet[11]) + 0x100) % 0xFFFF
    changed = bytes((packet[8] - 1, packet[9], checksum >> 8, checksum & 0xFF))
    return packet[:8] + changed + packet[12:]


def has_router_alert(packet: bytes) -> bool:
    """Whether an IPv4 packet asks each router on its way to look at it."""
    at, end = 20, (packet[0] & 0xF) * 4
    while at + 1 < end and packet[at]:
        if packet[at] == _ROUTER_ALERT:
            return True
        at += 1 if packet[at] == 1 else max(packet[at + 1], 2)
    return False


class UdpSocket:
    """Wraps payloads for one peer, as a connected socket would."""

    def __init__(
        self, local: tuple[str, int], remote: tuple[str, int], dscp: int = 0, ecn: int = 0
    ) -> None:
        self._addresses = ip_address(local[0]).packed + ip_address(remote[0]).packed
        self._ports = struct.pack("!HH", local[1], remote[1])
        self._traffic_class = dscp << 2 | ecn
        self._headers: dict[int, tuple[bytes, int]] = {}
        self.key = self._addresses + self._ports
        """What `open_udp` says of this socket's packets."""

    def packet(self, payload: bytes) -> bytes:
        """The whole IP packet."""
        headers, header_sum = self._headers.get(len(payload)) or self._prepare(len(payload))
        checksum = 0xFFFF - (header_sum + ones_sum(payload)) % 0xFFFF
        return headers + checksum.to_bytes(2, "big") + payload

    def _prepare(self, payload_bytes: int) -> tuple[bytes, int]:
        length = 8 + payload_bytes
        if len(self._addresses) == 32:
            ip = struct.pack("!IHBB", 6 << 28 | self._traffic_class << 20, length, UDP, _TTL)
        else:
            ip = struct.pack(
                "!BBHHHBB", 0x45, self._traffic_class, 20 + length, 0, _DONT_FRAGMENT, _TTL, UDP
            )
            ip += (-ones_sum(ip + self._addresses) % 0xFFFF).to_bytes(2, "big")
        rest = self.key + length.to_bytes(2, "big")
        prepared = self._headers[payload_bytes] = (ip + rest, ones_sum(rest) + UDP + length)
        return prepared


def open_udp(packet: bytes) -> tuple[bytes, bytes | None]:
    """A UDP packet's addresses and ports, and its payload if lengths and checksums are right."""
    if packet[0] >> 4 == 4:
        start, addresses = (packet[0] & 0xF) * 4, packet[12:20]
        sound = not ones_sum(packet[:start]) and packet[2] << 8 | packet[3] == len(packet)
    else:
        has_options = packet[6] == 0 and len(packet) > 41
        start, addresses = 48 + 8 * packet[41] if has_options else 40, packet[8:40]
        sound = 40 + (packet[4] << 8 | packet[5]) == len(packet)
    datagram = packet[start:]
    sound = sound and (ones_sum(addresses + datagram) + UDP + len(datagram)) % 0xFFFF == 0
    return addresses + datagram[:4], datagram[8:] if sound else None
