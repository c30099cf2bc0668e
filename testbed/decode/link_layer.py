"""The link layers that a capture may have, and what their protocol fields say."""

from __future__ import annotations

from agents.wire import mpls
from testbed.decode.cursor import Cursor

ETHERNET, PPP, PPP_SERIAL, CISCO_HDLC, LINUX_COOKED, LINUX_COOKED_V2 = 1, 9, 50, 104, 113, 276
_RAW_IP = {12, 101, 228, 229}
# Where the EtherType lies, and where the payload begins.
_HEADERS = {
    ETHERNET: (12, 14),
    CISCO_HDLC: (2, 4),
    LINUX_COOKED: (14, 16),
    LINUX_COOKED_V2: (0, 20),
}
LINK_TYPES = {*_HEADERS, *_RAW_IP, PPP, PPP_SERIAL}

_VLAN = {b"\x81\x00", b"\x88\xa8", b"\x91\x00"}
# EtherTypes, and PPP's numbers for the same.
MPLS = {mpls.ETHERTYPE_MPLS, b"\x88\x48", b"\x02\x81", b"\x02\x83"}
IP = {mpls.ETHERTYPE_IPV4, mpls.ETHERTYPE_IPV6, b"\x00\x21", b"\x00\x57"}

_HEADER = "a link header"


def read_protocol(rest: Cursor, link_type: int) -> bytes:
    """Pass the link layer, and return its protocol field. That is empty for an unknown layer."""
    if link_type in _RAW_IP:
        return mpls.ETHERTYPE_IPV4
    if link_type in (PPP, PPP_SERIAL):
        if rest.peek(2, _HEADER) == b"\xff\x03":
            rest.take(2, _HEADER)
        is_compressed = rest.peek(1, _HEADER)[0] & 1
        return rest.take(1 if is_compressed else 2, _HEADER).rjust(2, b"\0")
    if link_type not in _HEADERS:
        return b""
    at, size = _HEADERS[link_type]
    protocol = rest.take(size, _HEADER)[at : at + 2]
    while protocol in _VLAN:
        protocol = rest.take(4, _HEADER)[2:]
    return protocol
