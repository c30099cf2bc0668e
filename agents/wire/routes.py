"""EXPLICIT_ROUTE and RECORD_ROUTE with their subobjects (RFC 3209 sections 4.3 and 4.4)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from agents.wire.errors import Malformed
from agents.wire.objects import RsvpObject, pack, unpack

PROTECTION_AVAILABLE, PROTECTION_IN_USE, NODE_PROTECTED = 0x01, 0x02, 0x08  # RFC 4090 section 4.4

_IPV4, _LABEL, _LOOSE = 1, 3, 0x80


@dataclass(frozen=True)
class Prefix:
    """A node. `loose` belongs to explicit routes and `flags` to recorded ones."""

    address: str
    prefix_length: int = 32
    loose: bool = False
    flags: int = 0

    def encode(self) -> bytes:
        kind = _IPV4 | _LOOSE * self.loose
        return pack("BBABB", kind, 8, self.address, self.prefix_length, self.flags)


@dataclass(frozen=True)
class RecordedLabel:
    label: int
    flags: int = 0x01  # understood on any interface

    def encode(self) -> bytes:
        return pack("BBBBI", _LABEL, 8, self.flags, 1, self.label)


@dataclass(frozen=True)
class OtherSubobject:
    kind: int
    body: bytes

    def encode(self) -> bytes:
        return bytes((self.kind, 2 + len(self.body))) + self.body


Subobject = Prefix | RecordedLabel | OtherSubobject


def _subobjects(data: bytes) -> Iterator[Subobject]:
    while data:
        (kind, length), _ = unpack("BB", data)
        if length < 4 or length % 4 or length > len(data):
            raise Malformed(f"a route subobject of length {length}")
        body, data = data[2:length], data[length:]
        if kind & ~_LOOSE == _IPV4:
            (address, prefix_length, flags), rest = unpack("ABB", body)
            if rest or prefix_length > 32:
                raise Malformed("a bad IPv4 route subobject")
            yield Prefix(address, prefix_length, bool(kind & _LOOSE), flags)
        elif kind == _LABEL and length == 8 and body[1] == 1:
            yield RecordedLabel(int.from_bytes(body[2:], "big"), body[0])
        else:
            yield OtherSubobject(kind, body)


@dataclass(frozen=True)
class ExplicitRoute(RsvpObject):
    CLASS, C_TYPE = 20, 1
    hops: tuple[Subobject, ...]

    def encode_body(self) -> bytes:
        return b"".join(hop.encode() for hop in self.hops)

    @classmethod
    def decode_body(cls, body: bytes) -> ExplicitRoute:
        return cls(tuple(_subobjects(body)))


@dataclass(frozen=True)
class RecordRoute(RsvpObject):
    """The nearest router comes first, each followed by its label if labels are recorded."""

    CLASS, C_TYPE = 21, 1
    hops: tuple[Subobject, ...] = ()

    @property
    def nodes(self) -> list[Prefix]:
        return [hop for hop in self.hops if isinstance(hop, Prefix)]

    def encode_body(self) -> bytes:
        return b"".join(hop.encode() for hop in self.hops)

    @classmethod
    def decode_body(cls, body: bytes) -> RecordRoute:
        return cls(tuple(_subobjects(body)))
