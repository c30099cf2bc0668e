"""RSVP's DIFFSERV object (RFC 3270 section 5.2)."""

from __future__ import annotations

from dataclasses import dataclass

from agents.wire.errors import Malformed
from agents.wire.objects import RsvpObject, pack, unpack

IS_SET = 0x0002
"""A PHB's id is its DSCP in the top six bits. This bit makes it the first of a set (RFC 3140)."""
DEFAULT, EF = 0, 46 << 10
AF1, AF2, AF3, AF4 = ((8 * n + 2) << 10 | IS_SET for n in range(1, 5))


@dataclass(frozen=True)
class DiffservLLsp(RsvpObject):
    """The LSP's label says its scheduling class."""

    CLASS, C_TYPE, LAYOUT = 65, 2, "2xH"
    psc: int


@dataclass(frozen=True)
class DiffservELsp(RsvpObject):
    """Each frame's EXP bits say its behaviour. With no entries, by the routers' own mapping."""

    CLASS, C_TYPE = 65, 1
    entries: tuple[tuple[int, int], ...] = ()
    """An EXP value and a PHB's id."""

    def encode_body(self) -> bytes:
        return pack("3xB", len(self.entries)) + b"".join(pack("xBH", *e) for e in self.entries)

    @classmethod
    def decode_body(cls, body: bytes) -> DiffservELsp:
        (count,), rest = unpack("3xB", body)
        if len(rest) != 4 * (count & 0xF):
            raise Malformed(f"{count & 0xF} MAP entries in {len(rest)} bytes")
        found = (unpack("xBH", rest[at : at + 4])[0] for at in range(0, len(rest), 4))
        return cls(tuple((exp & 7, phb) for exp, phb in found))
