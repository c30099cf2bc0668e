"""The tunnels over IP in which MPLS travels: GRE, UDP, IP itself, and VXLAN."""

from __future__ import annotations

from typing import NamedTuple

from agents.wire import ip, mpls
from testbed.decode.cursor import Cursor

ETHERTYPE_ETHERNET = b"\x65\x58"  # "transparent Ethernet bridging"

GRE, _MPLS_IN_IP = 47, 137  # RFC 4023
_MPLS_PORT = 6635  # RFC 7510
_VXLAN_PORTS = (4789, 8472)  # RFC 7348's, and Linux's default
_UDP_BYTES = _VXLAN_BYTES = 8
_VNI_IS_VALID = 0x08
# RFC 2784 and 2890, and RFC 1701 for the routing field.
_CHECKSUM, _ROUTING, _KEY, _SEQUENCE, _VERSION = 0x8000, 0x4000, 0x2000, 0x1000, 0x0007


class Tunnel(NamedTuple):
    kind: str
    ethertype: bytes
    """Of what it carries."""
    numbers: dict[str, int]
    """What tells it from other tunnels between the same ends."""


def open_tunnel(protocol: int, rest: Cursor) -> Tunnel | None:
    """Pass the header of the tunnel that is an IP packet's payload, if that is one."""
    if protocol == _MPLS_IN_IP:
        return Tunnel("MPLS-in-IP", mpls.ETHERTYPE_MPLS, {})
    if protocol == GRE and rest.left_bytes >= 4:
        return _open_gre(rest)
    if protocol == ip.UDP and rest.left_bytes > _UDP_BYTES:
        return _open_udp(rest)
    return None


def _open_gre(rest: Cursor) -> Tunnel | None:
    def word() -> bytes:
        return rest.take(4, "a GRE field")

    flags = int.from_bytes(rest.peek(2, "a GRE field"), "big")
    if flags & _VERSION:  # PPTP's
        return None
    ethertype = word()[2:]
    if flags & (_CHECKSUM | _ROUTING):
        word()
    numbers = {"key": int.from_bytes(word(), "big")} if flags & _KEY else {}
    if flags & _SEQUENCE:
        word()
    while flags & _ROUTING and (size := word()[3]):
        rest.take(size, "a GRE source route")
    return Tunnel("GRE", ethertype, numbers)


def _open_udp(rest: Cursor) -> Tunnel | None:
    # Only the destination counts, as a tunnel's source port is a hash of the flow inside.
    port = int.from_bytes(rest.peek(4, "a UDP header")[2:], "big")
    if port == _MPLS_PORT:
        rest.take(_UDP_BYTES, "a UDP header")
        return Tunnel("MPLS-in-UDP", mpls.ETHERTYPE_MPLS, {})
    if port not in _VXLAN_PORTS or rest.left_bytes < _UDP_BYTES + _VXLAN_BYTES:
        return None
    header = rest.take(_UDP_BYTES + _VXLAN_BYTES, "a VXLAN header")[_UDP_BYTES:]
    if not header[0] & _VNI_IS_VALID:
        return None
    return Tunnel("VXLAN", ETHERTYPE_ETHERNET, {"vni": int.from_bytes(header[4:7], "big")})
