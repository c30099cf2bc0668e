"""EXPLICIT_ROUTE and RECORD_ROUTE with their subobjects (RFC 3209 sections 4.3 and 4.4)."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from functools import lru_cache

from agents.wire.errors import Malformed
from agents.wire.ip import pack_address
from agents.wire.objects import RsvpObject, unpack

PROTECTION_AVAILABLE, PROTECTION_IN_USE, NODE_PROTECTED = 0x01, 0x02, 0x08  # RFC 4090 section 4.4

_IPV4, _LABEL, _LOOSE = 1, 3, 0x80
_PREFIX, _RECORDED_LABEL = struct.Struct("!BB4sBB"), struct.Struct("!BBBBI")
_REMEMBERED_PREFIXES = 1024


@dataclass(frozen=True)
class Prefix:
    """A node. `loose` belongs to explicit routes and `flags` to recorded ones."""

    address: str
    prefix_length: int = 32
    loose: bool = False
    flags: int = 0

    def encode(self) -> bytes:
        kind = _IPV4 | _LOOSE * self.loose
        return _PREFIX.pack(kind, 8, pack_address(self.address), self.prefix_length, self.flags)


@dataclass(frozen=True)
class RecordedLabel:
    label: int
    flags: int = 0x01  # understood on any interface

    def encode(self) -> bytes:
        return _RECORDED_LABEL.pack(_LABEL, 8, self.flags, 1, self.label)


@dataclass(frozen=True)
class OtherSubobject:
    kind: int
    body: bytes

    def encode(self) -> bytes:
        return bytes((self.kind, 2 + len(self.body))) + self.body


Subobject = Prefix | RecordedLabel | OtherSubobject


def _subobjects(data: bytes) -> tuple[Subobject, ...]:
    hops: list[Subobject] = []
    while data:
        kind, length = data[0], data[1] if len(data) > 1 else 0
        if length < 4 or length % 4 or length > len(data):
            raise Malformed(f"a route subobject of length {length}")
        body, data = data[2:length], data[length:]
        if kind & ~_LOOSE == _IPV4:
            hops.append(_prefix(kind, body))
        elif kind == _LABEL and length == 8 and body[1] == 1:
            hops.append(RecordedLabel(int.from_bytes(body[2:], "big"), body[0]))
        else:
            hops.append(OtherSubobject(kind, body))
    return tuple(hops)


@lru_cache(_REMEMBERED_PREFIXES)
def _prefix(kind: int, body: bytes) -> Prefix:
    (address, prefix_length, flags), rest = unpack("ABB", body)
    if rest or prefix_length > 32:
        raise Malformed("a bad IPv4 route subobject")
    return Prefix(address, prefix_length, bool(kind & _LOOSE), flags)


@dataclass(frozen=True)
class ExplicitRoute(RsvpObject):
    CLASS, C_TYPE = 20, 1
    hops: tuple[Subobject, ...]

    def encode_body(self) -> bytes:
        return b"".join([hop.encode() for hop in self.hops])

    @classmethod
    def decode_body(cls, body: bytes) -> ExplicitRoute:
        return cls(_subobjects(body))


@dataclass(frozen=True)
class RecordRoute(RsvpObject):
    """The nearest router comes first, each followed by its label if labels are recorded."""

    CLASS, C_TYPE = 21, 1
    hops: tuple[Subobject, ...] = ()

    @property
    def nodes(self) -> list[Prefix]:
        return [hop for hop in self.hops if isinstance(hop, Prefix)]

    def encode_body(self) -> bytes:
        return b"".join([hop.encode() for hop in self.hops])

    @classmethod
    def decode_body(cls, body: bytes) -> RecordRoute:
        return cls(_subobjects(body))
