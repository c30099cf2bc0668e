"""Our own RSVP objects: vendor-private (RFC 3936), each beginning with the enterprise number.

Classes from 252 are passed on unread by other routers; classes from 188 are ignored by them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum, IntFlag

from agents.wire.errors import Malformed
from agents.wire.mpls import SEQUENCE_MASK
from agents.wire.objects import RsvpObject, Session, pack, padded, size_of, unpack

ENTERPRISE = (32473).to_bytes(4, "big")  # reserved for documentation
BITMAP_SPAN = 2048
"""One request or answer names packets within this many of its first."""


@dataclass(frozen=True)
class PrivateObject(RsvpObject):
    """The message codec writes and checks the enterprise number; a body is what follows it."""

    def __init_subclass__(cls) -> None:
        """Refuse a scheme's object that no router could read, before it stops an LSP."""
        if cls.__module__ == __name__:
            return
        ours = {(k.CLASS, k.C_TYPE): k for k in _OURS}
        taken = ours.get((getattr(cls, "CLASS", 0), getattr(cls, "C_TYPE", 0)))
        if taken and not issubclass(cls, taken):
            raise TypeError(
                f"{cls.__name__} has the code of {taken.__name__}; use C_TYPE 128 to 255"
            )
        if "LAYOUT" in vars(cls) and "encode_body" not in vars(cls) and size_of(cls.LAYOUT) % 4:
            raise TypeError(f"the LAYOUT of {cls.__name__} must fill whole words; pad it with x")


class Treat(IntFlag):
    SEQUENCED = 0x01
    """Data carries the control word."""
    ORDERED = 0x02
    FRESH = 0x04
    """The tunnel had sent nothing when this LSP was signalled, so counts start at zero."""
    BIDIRECTIONAL = 0x08
    REVERSE = 0x10
    LINK_ONLY = 0x20
    """Protect against the failure of a link, but not of a router."""
    DIVERT = 0x40
    """Treat sustained congestion as a failure."""
    PROBED = 0x80
    ECN = 0x100
    """Mark CE on a packet that recovery has saved from congestion."""


_MORE_FLAGS_AT = 5
"""Among the values of a Treatment's layout."""


@dataclass(frozen=True)
class Treatment(PrivateObject):
    """In a Path: an LSP's schemes and their settings. The egress echoes it in the Resv."""

    CLASS, C_TYPE, LAYOUT = 252, 1, "BBBBHxBIII"
    flags: int = 0
    """Those above the low eight have a byte of their own, which was first left zero."""
    leg: int = 0
    """0 for the working LSP, 1 for its alternative or twin."""
    level: int = 1
    diameter: int = 8
    budget_percent: int = 25
    window: int = 100
    epoch: int = 0
    """Changes when the ingress restarts, and its numbering with it."""
    hold_us: int = 0
    """The longest that a late packet can take, and so the longest that the egress waits."""
    protection: str = "none"
    recovery: str = "none"
    options: str = ""
    """JSON, for a user's own scheme."""

    def encode_body(self) -> bytes:
        flags, *numbers, protection, recovery, options = vars(self).values()
        numbers.insert(_MORE_FLAGS_AT - 1, flags >> 8)
        names = f"{protection}\0{recovery}\0{options}\0".encode()
        return pack(self.LAYOUT, flags & 0xFF, *numbers) + padded(names)

    @classmethod
    def decode_body(cls, body: bytes) -> Treatment:
        values, text = unpack(cls.LAYOUT, body)
        try:
            names = text.decode().split("\0")
        except UnicodeDecodeError:
            raise Malformed("the schemes' names are not UTF-8") from None
        if len(names) < 4:
            raise Malformed("the schemes' names are cut short")
        values[0] |= values.pop(_MORE_FLAGS_AT) << 8
        values += names[:3]
        return cls(*values)


@dataclass(frozen=True)
class GPath(PrivateObject):
    """The level asked for, and the last Gossip router on the way (0.0.0.0 if none yet)."""

    CLASS, C_TYPE, LAYOUT = 253, 1, "B3xA"
    level: int
    previous_hop: str


@dataclass(frozen=True)
class GResv(PrivateObject):
    """The level granted, how many Gossip routers lie downstream, and the nearest of them."""

    CLASS, C_TYPE, LAYOUT = 254, 1, "BB2xA"
    level: int
    routers: int
    next_hop: str


@dataclass(frozen=True)
class MeasuredDelay(PrivateObject):
    """In a Resv: the egress's clock at arrival less the ingress's at sending, modulo 2**32."""

    CLASS, C_TYPE, LAYOUT = 255, 1, "I"
    delay_us: int


def _encode_numbers(numbers: tuple[int, ...]) -> bytes:
    """The first number, then a bitmap whose highest bit stands for it."""
    offsets = [(number - numbers[0]) & SEQUENCE_MASK for number in numbers]
    if not offsets or max(offsets) >= BITMAP_SPAN:
        raise ValueError(f"one object names 1 to {BITMAP_SPAN} packets, lowest first; see runs()")
    width = (max(offsets) // 32 + 1) * 32
    bitmap = sum(1 << (width - 1 - offset) for offset in set(offsets))
    return pack("I", numbers[0]) + bitmap.to_bytes(width // 8, "big")


def _decode_numbers(data: bytes) -> tuple[int, ...]:
    (first,), bitmap = unpack("I", data)
    if not 0 < len(bitmap) <= BITMAP_SPAN // 8 or not bitmap[0] & 0x80:
        raise Malformed("a bad bitmap of packets")
    digits = f"{int.from_bytes(bitmap, 'big'):b}".rstrip("0")
    return tuple((first + at) % 2**32 for at, digit in enumerate(digits) if digit == "1")


def runs(numbers: Iterable[int], mask: int) -> Iterator[tuple[int, ...]]:
    """Packet numbers as they go on the wire, in groups that each fit one object."""
    group: list[int] = []
    for number in sorted({number & mask for number in numbers}):
        if group and number - group[0] >= BITMAP_SPAN:
            yield tuple(group)
            group = []
        group.append(number)
    if group:
        yield tuple(group)


class Ask(IntFlag):
    """A request's flags, which share a byte with the depth of its stack."""

    AGAIN = 0x10
    """An earlier retransmission of these is known to be lost."""
    REPLAY = 0x20
    """They were lost in an outage, and are to take only what other traffic leaves."""


_DEPTH, _HAS_TICKET = 0x0F, 0x80


@dataclass(frozen=True)
class GReq(PrivateObject):
    """After a HELLO REQUEST: send these packets of this LSP again."""

    CLASS, C_TYPE = 188, 1
    session: Session
    lsp_id: int
    diameter: int
    """How many Gossip routers back from the requester the addressee is."""
    requester: str
    numbers: tuple[int, ...]
    stack: tuple[str, ...] = ()
    """GoS only: the routers still to be asked after the addressee."""
    flags: int = 0
    ticket: int = 0
    """Unless zero, it comes back in a notice behind the last of the packets."""

    def encode_body(self) -> bytes:
        depth = len(self.stack)
        if depth > _DEPTH:
            raise ValueError(f"a request names at most {_DEPTH} routers")
        mixed = depth | self.flags | _HAS_TICKET * bool(self.ticket)
        head = pack("HBBA", self.lsp_id, self.diameter, mixed, self.requester)
        tail = pack("A" * depth, *self.stack) + (pack("I", self.ticket) if self.ticket else b"")
        return self.session.encode_body() + head + tail + _encode_numbers(self.numbers)

    @classmethod
    def decode_body(cls, body: bytes) -> GReq:
        (lsp_id, diameter, mixed, requester), rest = unpack("HBBA", body[12:])
        stack, rest = unpack("A" * (mixed & _DEPTH), rest)
        (ticket,), rest = unpack("I", rest) if mixed & _HAS_TICKET else ([0], rest)
        session, flags = Session.decode_body(body[:12]), mixed & ~(_DEPTH | _HAS_TICKET)
        numbers = _decode_numbers(rest)
        return cls(session, lsp_id, diameter, requester, numbers, tuple(stack), flags, ticket)


@dataclass(frozen=True)
class GosRequest(GReq):
    C_TYPE = 2


class Answer(IntEnum):
    FOUND = 1
    """Retransmitted, or about to be."""
    PASSED_ON = 2
    """Not in the GBuffer. `detail` is the address of the router that is asked next."""
    PENDING = 3
    """Being fetched already."""
    GONE = 4
    """Will not come. Also sent unasked, so that nobody downstream waits."""
    FORWARDED = 5
    """Repaired without this request, and sent on."""


@dataclass(frozen=True)
class GAck(PrivateObject):
    """After a HELLO ACK: what became of these packets."""

    CLASS, C_TYPE = 189, 1
    session: Session
    lsp_id: int
    diameter: int
    answer: int
    detail: int
    numbers: tuple[int, ...]

    def encode_body(self) -> bytes:
        head = pack("HBBI", self.lsp_id, self.diameter, self.answer, self.detail)
        return self.session.encode_body() + head + _encode_numbers(self.numbers)

    @classmethod
    def decode_body(cls, body: bytes) -> GAck:
        (lsp_id, diameter, answer, detail), rest = unpack("HBBI", body[12:])
        session = Session.decode_body(body[:12])
        return cls(session, lsp_id, diameter, answer, detail, _decode_numbers(rest))


@dataclass(frozen=True)
class GosAck(GAck):
    C_TYPE = 2


_OURS = (Treatment, GPath, GResv, MeasuredDelay, GReq, GosRequest, GAck, GosAck)
