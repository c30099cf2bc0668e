"""The RSVP objects of RFC 2205, 3209 and 4090, each named by its class number and C-type."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, TypeVar

from agents.wire.errors import Malformed
from agents.wire.ip import pack_address, unpack_address

T = TypeVar("T", bound="RsvpObject")


@cache
def _layout(text: str) -> struct.Struct:
    return struct.Struct("!" + text.replace("A", "4s"))


def size_of(layout: str) -> int:
    return _layout(layout).size


def pack(layout: str, *values: Any) -> bytes:
    """`struct.pack` in network order, where `A` is a dotted IPv4 address."""
    return _layout(layout).pack(*[pack_address(v) if type(v) is str else v for v in values])


def unpack(layout: str, data: bytes) -> tuple[list[Any], bytes]:
    """The values that `pack` wrote at the start of `data`, and the rest of it."""
    shape = _layout(layout)
    if len(data) < shape.size:
        raise Malformed(f"{len(data)} bytes where {shape.size} are needed")
    values = [unpack_address(v) if type(v) is bytes else v for v in shape.unpack_from(data)]
    return values, data[shape.size :]


def padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


class Remembering:
    """A frozen value, with room beside its fields for something that was worked out from them."""

    __slots__ = ("memo",)
    memo: Any

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)  # or a copy would try to set `memo`, which is frozen


remember = vars(Remembering)["memo"].__set__


@dataclass(frozen=True)
class RsvpObject(Remembering):
    """An object whose fields, in order, fill LAYOUT. Others override the two methods."""

    CLASS: ClassVar[int]
    C_TYPE: ClassVar[int]
    LAYOUT: ClassVar[str]

    @property
    def code(self) -> tuple[int, int]:
        return self.CLASS, self.C_TYPE

    def encode_body(self) -> bytes:
        return pack(self.LAYOUT, *vars(self).values())

    @classmethod
    def decode_body(cls: type[T], body: bytes) -> T:
        values, rest = unpack(cls.LAYOUT, body)
        if rest:
            raise Malformed(f"{len(rest)} bytes too many")
        return cls(*values)


@dataclass(frozen=True)
class Unknown(RsvpObject):
    """An object that we cannot read, kept whole."""

    class_number: int
    c_type: int
    body: bytes

    @property
    def code(self) -> tuple[int, int]:
        return self.class_number, self.c_type

    def encode_body(self) -> bytes:
        return self.body


@dataclass(frozen=True)
class Session(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 1, 7, "A2xHA"
    destination: str
    tunnel_id: int
    extended_tunnel_id: str


@dataclass(frozen=True)
class PlainSession(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 1, 1, "ABBH"
    destination: str
    protocol: int
    flags: int
    port: int


@dataclass(frozen=True)
class Hop(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 3, 1, "AI"
    address: str
    logical_interface: int = 0


@dataclass(frozen=True)
class TimeValues(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 5, 1, "I"
    refresh_ms: int


@dataclass(frozen=True)
class ErrorSpec(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 6, 1, "ABBH"
    node: str
    flags: int
    error_code: int
    error_value: int


@dataclass(frozen=True)
class Style(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 8, 1, "I"
    options: int


FIXED_FILTER, SHARED_EXPLICIT = Style(0x0A), Style(0x12)


@dataclass(frozen=True)
class FilterSpec(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 10, 7, "A2xH"
    sender: str
    lsp_id: int


@dataclass(frozen=True)
class PlainFilterSpec(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 10, 1, "A2xH"
    sender: str
    port: int


@dataclass(frozen=True)
class SenderTemplate(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 11, 7, "A2xH"
    sender: str
    lsp_id: int


@dataclass(frozen=True)
class PlainSenderTemplate(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 11, 1, "A2xH"
    sender: str
    port: int


@dataclass(frozen=True)
class ResvConfirm(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 15, 1, "A"
    receiver: str


@dataclass(frozen=True)
class Label(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 16, 1, "I"
    label: int


@dataclass(frozen=True)
class LabelRequest(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 19, 1, "2xH"
    l3pid: int = 0x0800


@dataclass(frozen=True)
class HelloRequest(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 22, 1, "II"
    source_instance: int
    destination_instance: int


@dataclass(frozen=True)
class HelloAck(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 22, 2, "II"
    source_instance: int
    destination_instance: int


@dataclass(frozen=True)
class UpstreamLabel(RsvpObject):
    """GMPLS's label for the opposite direction, which signals a backward LSP."""

    CLASS, C_TYPE, LAYOUT = 35, 1, "I"
    label: int


@dataclass(frozen=True)
class RestartCap(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 131, 1, "II"
    restart_ms: int
    recovery_ms: int


@dataclass(frozen=True)
class FastReroute(RsvpObject):
    CLASS, C_TYPE, LAYOUT = 205, 1, "BBBBfIII"
    setup_priority: int
    hold_priority: int
    hop_limit: int = 255
    flags: int = 0x02  # facility backup desired
    bandwidth_bytes_per_s: float = 0.0
    include_any: int = 0
    exclude_any: int = 0
    include_all: int = 0

    @classmethod
    def decode_body(cls, body: bytes) -> FastReroute:
        found = super().decode_body(body)
        # NaN differs from itself, so that every refresh would look like a change.
        if not found.bandwidth_bytes_per_s >= 0:
            raise Malformed(f"a backup bandwidth of {found.bandwidth_bytes_per_s}")
        return found


LOCAL_PROTECTION, LABEL_RECORDING, SE_STYLE, NODE_PROTECTION = 0x01, 0x02, 0x04, 0x10


@dataclass(frozen=True)
class SessionAttribute(RsvpObject):
    CLASS, C_TYPE = 207, 7
    setup_priority: int = 7
    hold_priority: int = 7
    flags: int = 0
    name: str = ""

    def encode_body(self) -> bytes:
        name = self.name.encode(errors="surrogateescape")[:255]
        return padded(
            bytes((self.setup_priority, self.hold_priority, self.flags, len(name))) + name
        )

    @classmethod
    def decode_body(cls, body: bytes) -> SessionAttribute:
        (setup, hold, flags, length), name = unpack("BBBB", body)
        if length > len(name):
            raise Malformed("the session's name runs past its object")
        return cls(setup, hold, flags, name[:length].decode(errors="surrogateescape"))


@dataclass(frozen=True)
class AffinityAttribute(RsvpObject):
    """SESSION_ATTRIBUTE with resource affinities. The lab's links have none to match."""

    CLASS, C_TYPE = 207, 1
    exclude_any: int
    include_any: int
    include_all: int
    attribute: SessionAttribute

    def encode_body(self) -> bytes:
        masks = pack("III", self.exclude_any, self.include_any, self.include_all)
        return masks + self.attribute.encode_body()

    @classmethod
    def decode_body(cls, body: bytes) -> AffinityAttribute:
        (exclude, include_any, include_all), rest = unpack("III", body)
        return cls(exclude, include_any, include_all, SessionAttribute.decode_body(rest))
