"""RSVP messages (RFC 2205 section 3.1): the common header and a list of objects."""

from __future__ import annotations

import builtins
import struct
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import TypeVar

from agents.wire import diffserv, intserv, objects, private, routes
from agents.wire.errors import BadChecksum, Malformed
from agents.wire.ip import checksum
from agents.wire.objects import Remembering, RsvpObject, Unknown, remember

T = TypeVar("T", bound=RsvpObject)

_HEADER = struct.Struct("!BBHBBH")
_OBJECT_HEADER = struct.Struct("!HBB")
_VERSION = 1
_REMEMBERED_OBJECTS = 1024
_ROUTES = (routes.ExplicitRoute.CLASS, routes.RecordRoute.CLASS)
_PRIVATE_CLASSES = (*range(124, 128), *range(188, 192), *range(252, 256))  # RFC 3936 section 2.2

KNOWN: tuple[type[RsvpObject], ...] = (
    objects.Session,
    objects.PlainSession,
    objects.Hop,
    objects.TimeValues,
    objects.ErrorSpec,
    objects.Style,
    intserv.Flowspec,
    objects.FilterSpec,
    objects.PlainFilterSpec,
    objects.SenderTemplate,
    objects.PlainSenderTemplate,
    intserv.SenderTspec,
    intserv.Adspec,
    objects.ResvConfirm,
    objects.Label,
    objects.LabelRequest,
    routes.ExplicitRoute,
    routes.RecordRoute,
    objects.HelloRequest,
    objects.HelloAck,
    objects.UpstreamLabel,
    diffserv.DiffservELsp,
    diffserv.DiffservLLsp,
    objects.RestartCap,
    private.GReq,
    private.GosRequest,
    private.GAck,
    private.GosAck,
    objects.FastReroute,
    objects.SessionAttribute,
    objects.AffinityAttribute,
    private.Treatment,
    private.GPath,
    private.GResv,
    private.MeasuredDelay,
)
_BY_CODE = {(kind.CLASS, kind.C_TYPE): kind for kind in KNOWN}


class MessageType(IntEnum):
    PATH = 1
    RESV = 2
    PATH_ERR = 3
    RESV_ERR = 4
    PATH_TEAR = 5
    RESV_TEAR = 6
    RESV_CONF = 7
    HELLO = 20


def encode_object(item: RsvpObject) -> bytes:
    """Most objects go from hop to hop unchanged, and again with each refresh."""
    if known := getattr(item, "memo", b""):
        return known
    body = item.encode_body()
    if isinstance(item, private.PrivateObject):
        body = private.ENTERPRISE + body
    data = _OBJECT_HEADER.pack(_OBJECT_HEADER.size + len(body), *item.code) + body
    remember(item, data)
    return data


def decode_object(class_number: int, c_type: int, body: bytes) -> RsvpObject:
    kind = _BY_CODE.get((class_number, c_type))
    if kind is not None and issubclass(kind, private.PrivateObject):
        if not body.startswith(private.ENTERPRISE):
            return Unknown(class_number, c_type, body)  # another vendor's (RFC 3936 section 2.2)
        body = body[len(private.ENTERPRISE) :]
    if kind is None:
        return Unknown(class_number, c_type, body)
    try:
        return kind.decode_body(body)
    except Malformed as error:
        raise Malformed(f"object {class_number}/{c_type} ({kind.__name__}): {error}") from None


def find(items: Iterable[RsvpObject], kind: type[T]) -> T | None:
    """The first of that kind. A scheme's own kind arrives as Unknown, and is read here."""
    for item in items:
        if isinstance(item, kind):
            return item
        if type(item) is Unknown and hasattr(kind, "CLASS"):
            is_private = issubclass(kind, private.PrivateObject)
            if identity(item) == (kind.CLASS, kind.C_TYPE, is_private):
                with suppress(Malformed):
                    return kind.decode_body(item.body[len(private.ENTERPRISE) * is_private :])
    return None


def is_ours(item: RsvpObject) -> bool:
    """Whether it is private under our enterprise number, be it one that we can read or not."""
    if isinstance(item, Unknown):
        return item.class_number in _PRIVATE_CLASSES and item.body.startswith(private.ENTERPRISE)
    return isinstance(item, private.PrivateObject)


def identity(item: RsvpObject) -> tuple[int, int, bool]:
    """The same for objects of one kind, whether they have been read or not."""
    return *item.code, is_ours(item)


_decode_common_object = lru_cache(_REMEMBERED_OBJECTS)(decode_object)
"""All but the routes are the same in message after message."""


def _decode_objects(data: bytes) -> tuple[RsvpObject, ...]:
    at, items = _HEADER.size, []
    while at < len(data):
        length, class_number, c_type = _OBJECT_HEADER.unpack_from(data, at)
        if length < _OBJECT_HEADER.size or length % 4 or at + length > len(data):
            raise Malformed(f"object {class_number}/{c_type} has a length of {length}")
        decode = decode_object if class_number in _ROUTES else _decode_common_object
        items.append(decode(class_number, c_type, data[at + _OBJECT_HEADER.size : at + length]))
        at += length
    return tuple(items)


@dataclass(frozen=True)
class Message(Remembering):
    type: int
    objects: tuple[RsvpObject, ...]
    send_ttl: int = 255
    flags: int = 0
    reserved: int = 0
    checksum: int | None = None
    """None for the right one. Otherwise what was on the wire: 0 for none, or a wrong one."""

    def find(self, kind: builtins.type[T]) -> T | None:
        """The first object of that kind."""
        if (found := getattr(self, "memo", None)) is None:
            remember(self, found := {})
        if kind not in found:
            found[kind] = find(self.objects, kind)
        return found[kind]  # type: ignore[no-any-return]

    @property
    def size_bytes(self) -> int:
        return _HEADER.size + sum(map(len, map(encode_object, self.objects)))

    def require(self, kind: builtins.type[T]) -> T:
        found = self.find(kind)
        if found is None:
            raise Malformed(f"a message of type {self.type} lacks {kind.__name__}")
        return found

    def encode(self) -> bytes:
        body = b"".join(map(encode_object, self.objects))
        first, length = _VERSION << 4 | self.flags, _HEADER.size + len(body)
        data = _HEADER.pack(first, self.type, 0, self.send_ttl, self.reserved, length) + body
        # Zero means "no checksum", so a sum that comes to zero is sent in its other form.
        check = (checksum(data) or 0xFFFF) if self.checksum is None else self.checksum
        return data[:2] + check.to_bytes(2, "big") + data[4:]

    @classmethod
    def decode(cls, data: bytes, *, verify: bool = True) -> Message:
        """Read a message. Without `verify`, a wrong checksum is kept in `checksum`."""
        if len(data) < _HEADER.size:
            raise Malformed(f"an RSVP message of {len(data)} bytes")
        first, kind, check, send_ttl, reserved, length = _HEADER.unpack_from(data)
        if first >> 4 != _VERSION:
            raise Malformed(f"RSVP version {first >> 4}")
        if length != len(data) or length % 4:
            raise Malformed(f"an RSVP message of {len(data)} bytes claims {length}")
        right = check != 0 and checksum(data) == 0
        if verify and check and not right:
            raise BadChecksum(f"wrong RSVP checksum {check:#06x}")
        items = _decode_objects(bytes(data))
        return cls(kind, items, send_ttl, first & 0xF, reserved, None if right else check)


@dataclass(frozen=True)
class Reservation:
    """One sender's part of a Resv."""

    style: objects.Style
    flowspec: intserv.Flowspec
    label: int
    record: routes.RecordRoute | None
    others: tuple[RsvpObject, ...]

    def find(self, kind: type[T]) -> T | None:
        """The first of the other objects that is of that kind."""
        return find(self.others, kind)


def attribute_of(path: Message) -> objects.SessionAttribute | None:
    """Its SESSION_ATTRIBUTE, in either C-type."""
    with_affinities = path.find(objects.AffinityAttribute)
    return with_affinities.attribute if with_affinities else path.find(objects.SessionAttribute)


def asks_for_protection(path: Message) -> bool:
    """In either of the ways of RFC 4090 section 6."""
    attribute = attribute_of(path)
    is_flagged = attribute and attribute.flags & objects.LOCAL_PROTECTION
    return bool(is_flagged or path.find(objects.FastReroute))


def is_hello(packet: bytes) -> bool:
    """Of an IPv4 packet of RSVP. A Hello has no IP option."""
    return packet[:1] == b"\x45" and packet[21:22] == bytes((MessageType.HELLO,))
