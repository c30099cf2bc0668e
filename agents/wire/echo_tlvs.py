"""The values of LSP ping's TLVs (RFC 8029 sections 3.2 to 3.9)."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

from agents.wire.echo import Tlv, decode_tlvs, encode_tlvs
from agents.wire.errors import Malformed
from agents.wire.ip import pack_address, unpack_address
from agents.wire.mpls import LabelEntry


class Type(IntEnum):
    TARGET_FEC_STACK = 1
    PAD = 3
    VENDOR = 5
    INTERFACE_AND_LABEL_STACK = 7
    ERRORED_TLVS = 9
    REPLY_TOS = 10
    DOWNSTREAM_MAPPING = 20
    """The detailed one. Type 2 is deprecated."""


RSVP_FEC, NIL_FEC = 3, 16
DROP_PAD, COPY_PAD = 1, 2
UNKNOWN_NEIGHBOUR, ALL_ROUTERS = "127.0.0.1", "224.0.0.2"
"""As a mapping's address: do not check the interface; check neither that nor the labels."""
WANTS_INTERFACE_AND_LABELS = 2  # the DS flag I

_FEC_TYPES = {*range(1, 5), *range(6, 17), 24, 25}
_RSVP_FEC = struct.Struct("!4s2xH4s4s2xH")
_MAPPING = struct.Struct("!HBB4s4sBBH")
_NUMBERED, _UNNUMBERED, _NUMBERED_V6, _UNNUMBERED_V6 = 1, 2, 3, 4
_MULTIPATH, _LABEL_STACK, _FEC_CHANGE = 1, 2, 3
_BY_RSVP_TE = 4


class NotUnderstood(Malformed):
    """A TLV that may be well formed, but holds something that is not implemented."""


@dataclass(frozen=True)
class RsvpFec:
    """An LSP by its SESSION and SENDER_TEMPLATE (section 3.2.3)."""

    endpoint: str
    tunnel_id: int
    extended_tunnel_id: str
    sender: str
    lsp_id: int

    def tlv(self) -> Tlv:
        """The Target FEC Stack that holds just this."""
        a, b, c = map(pack_address, (self.endpoint, self.extended_tunnel_id, self.sender))
        fec = Tlv(RSVP_FEC, _RSVP_FEC.pack(a, self.tunnel_id, b, c, self.lsp_id))
        return Tlv(Type.TARGET_FEC_STACK, encode_tlvs([fec]))

    @classmethod
    def decode(cls, value: bytes) -> RsvpFec:
        if len(value) != _RSVP_FEC.size:
            raise Malformed(f"an RSVP IPv4 FEC of {len(value)} bytes")
        a, tunnel_id, b, c, lsp_id = _RSVP_FEC.unpack(value)
        return cls(unpack_address(a), tunnel_id, unpack_address(b), unpack_address(c), lsp_id)


Fec = RsvpFec | int
"""Of any other FEC, only the type matters."""


def decode_fec_stack(value: bytes) -> list[Fec]:
    """The FEC of the top label comes first."""
    fecs: list[Fec] = []
    for tlv in decode_tlvs(value):
        if tlv.type in _FEC_TYPES:
            fecs.append(RsvpFec.decode(tlv.value) if tlv.type == RSVP_FEC else tlv.type)
        elif tlv.is_mandatory:
            raise NotUnderstood(f"FEC type {tlv.type}")
    return fecs


@dataclass(frozen=True)
class Downstream:
    """The Downstream Detailed Mapping (section 3.4): who gets a frame next, and how."""

    address: str = ALL_ROUTERS
    interface: str | None = None
    """That router's address on the link. None if the link is unnumbered, or not known."""
    labels: tuple[int, ...] | None = None
    """The top one first, with any implicit null."""
    mtu_bytes: int = 0
    flags: int = 0
    code: int = 0
    subcode: int = 0
    index: int = 0
    """Of an unnumbered interface."""

    def tlv(self) -> Tlv:
        labels = self.labels or ()
        # An entry is that of a label stack, with the protocol in place of the TTL.
        stack = b"".join(
            LabelEntry(label, 0, depth == len(labels), _BY_RSVP_TE).encode()
            for depth, label in enumerate(labels, 1)
        )
        inside = encode_tlvs([Tlv(_LABEL_STACK, stack)] if stack else [])
        kind, interface = _interface(self.interface, self.index)
        where = self.mtu_bytes, kind, self.flags, pack_address(self.address), interface
        fixed = _MAPPING.pack(*where, self.code, self.subcode, len(inside))
        return Tlv(Type.DOWNSTREAM_MAPPING, fixed + inside)

    @classmethod
    def decode(cls, value: bytes) -> Downstream:
        if len(value) < _MAPPING.size:
            raise Malformed(f"a downstream mapping of {len(value)} bytes")
        mtu, kind, flags, address, link, code, subcode, length = _MAPPING.unpack_from(value)
        if kind in (_NUMBERED_V6, _UNNUMBERED_V6):
            raise NotUnderstood("a downstream mapping with IPv6 addresses")
        if kind not in (_NUMBERED, _UNNUMBERED) or length != len(value) - _MAPPING.size:
            raise Malformed("a downstream mapping of unknown address type, or of the wrong length")
        labels = None
        for tlv in decode_tlvs(value[_MAPPING.size :]):
            if tlv.type == _LABEL_STACK:
                starts = range(0, len(tlv.value), 4)
                labels = tuple(LabelEntry.decode(tlv.value[at : at + 4]).label for at in starts)
            elif tlv.is_mandatory and tlv.type not in (_MULTIPATH, _FEC_CHANGE):
                raise NotUnderstood(f"sub-TLV {tlv.type} of a downstream mapping")
        interface = unpack_address(link) if kind == _NUMBERED else None
        index = 0 if interface else int.from_bytes(link, "big")
        return cls(unpack_address(address), interface, labels, mtu, flags, code, subcode, index)


def interface_and_labels(router: str, interface: str | None, stack: Iterable[LabelEntry]) -> Tlv:
    """Where and how a request came in (section 3.7)."""
    kind, link = _interface(interface, 0)
    fixed = struct.pack("!B3x4s4s", kind, pack_address(router), link)
    return Tlv(Type.INTERFACE_AND_LABEL_STACK, fixed + b"".join(map(LabelEntry.encode, stack)))


def _interface(address: str | None, index: int) -> tuple[int, bytes]:
    return (
        (_NUMBERED, pack_address(address)) if address else (_UNNUMBERED, index.to_bytes(4, "big"))
    )
