"""The little of rtnetlink that is needed while links fail, which cannot wait for pyroute2.

That takes a millisecond or more to read one announcement. See rtnetlink(7) for the layouts.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

LINK_GROUP = 1
"""Bound to this, a socket hears of every change to an interface."""
ERROR, NEW_LINK, DELETE_LINK, GET_LINK, SET_LINK = 2, 16, 17, 18, 19
IFF_UP, IFF_RUNNING = 0x1, 0x40
LINK = struct.Struct("=4xiI4x")
"""Of an ifinfomsg, the index and the flags."""

_HEADER, _ATTRIBUTE = struct.Struct("=IHH8x"), struct.Struct("=HH")
_REQUEST = 1
_IFLA_IFNAME = 3


class LinkNews(NamedTuple):
    number: int
    """The interface's index."""
    name: str
    flags: int


def request(kind: int, body: bytes, flags: int = 0) -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | flags) + body


def attribute(kind: int, value: bytes) -> bytes:
    return _ATTRIBUTE.pack(_ATTRIBUTE.size + len(value), kind) + value + bytes(-len(value) % 4)


def messages(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and body of each message in a datagram."""
    return _parts(_HEADER, data)


def find_attribute(data: bytes, kind: int) -> bytes:
    """Its value, which is empty if `data` has none of that type."""
    return next((value for found, value in _parts(_ATTRIBUTE, data) if found == kind), b"")


def link_news(data: bytes) -> Iterator[LinkNews]:
    """What a datagram of LINK_GROUP tells."""
    for kind, body in messages(data):
        if kind in (NEW_LINK, DELETE_LINK):
            number, flags = LINK.unpack_from(body)
            name = find_attribute(body[LINK.size :], _IFLA_IFNAME).rstrip(b"\0")
            yield LinkNews(number, name.decode(errors="replace"), flags)


def _parts(header: struct.Struct, data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + header.size <= len(data):
        length, kind = header.unpack_from(data, at)[:2]
        yield kind, data[at + header.size : at + length]
        at += max(length + -length % 4, header.size)
