"""The MPLS echo request and reply of LSP ping (RFC 8029 section 3). echo_tlvs.py has the values."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from agents.wire import ip
from agents.wire.errors import Malformed

PORT = 3503
VERSION = 1
REQUEST, REPLY = 1, 2
VALIDATE_FEC, ONLY_IF_EXPIRED = 1, 2  # the global flags V and T
NO_REPLY, BY_UDP, BY_UDP_WITH_ALERT = 1, 2, 3  # reply modes
LOOPBACK = 127
"""The first byte of a request's destination, which no router forwards by IP (section 2.1)."""

_HEADER = struct.Struct("!HH4B2I2Q")
HEADER_BYTES = _HEADER.size
_TLV = struct.Struct("!HH")
_FIRST_OPTIONAL_TYPE = 32768
_NTP_AT_1970_S = 2_208_988_800


class Code(IntEnum):
    """Return codes (section 3.1)."""

    NONE = 0
    MALFORMED_REQUEST = 1
    TLV_NOT_UNDERSTOOD = 2
    EGRESS = 3
    NO_MAPPING_FOR_THE_FEC = 4
    DOWNSTREAM_MAPPING_MISMATCH = 5
    UPSTREAM_INTERFACE_UNKNOWN = 6
    LABEL_SWITCHED = 8
    NO_MPLS_FORWARDING = 9
    WRONG_LABEL_FOR_THE_FEC = 10
    NO_LABEL_ENTRY = 11
    PROTOCOL_NOT_ON_THE_INTERFACE = 12
    PREMATURE_TERMINATION = 13
    SEE_THE_MAPPING = 14
    LABEL_SWITCHED_WITH_FEC_CHANGE = 15


def describe(code: int) -> str:
    """A return code in words."""
    try:
        words = Code(code).name.split("_")
    except ValueError:
        return f"return code {code}"
    return " ".join(word if word in ("TLV", "FEC", "MPLS") else word.lower() for word in words)


class Tlv(NamedTuple):
    """A TLV or a sub-TLV."""

    type: int
    value: bytes

    @property
    def is_mandatory(self) -> bool:
        """A router that does not understand it must say so, and may not ignore it."""
        return self.type < _FIRST_OPTIONAL_TYPE


def encode_tlvs(tlvs: Iterable[Tlv]) -> bytes:
    return b"".join(_TLV.pack(kind, len(v)) + v + bytes(-len(v) % 4) for kind, v in tlvs)


def decode_tlvs(data: bytes) -> tuple[Tlv, ...]:
    """The last one may lack its padding."""
    tlvs, at = [], 0
    while at < len(data):
        if len(data) - at < _TLV.size:
            raise Malformed("a TLV's header is cut short")
        kind, length = _TLV.unpack_from(data, at)
        at += _TLV.size
        if length > len(data) - at:
            raise Malformed(f"TLV {kind} claims {length} bytes, and {len(data) - at} are left")
        tlvs.append(Tlv(kind, data[at : at + length]))
        at += length + -length % 4
    return tuple(tlvs)


@dataclass(frozen=True)
class Echo:
    """The payload of the UDP datagram."""

    version: int = VERSION
    flags: int = 0
    type: int = REQUEST
    reply_mode: int = BY_UDP
    code: int = 0
    subcode: int = 0
    handle: int = 0
    sequence: int = 0
    sent_ntp: int = 0
    received_ntp: int = 0
    tlvs: tuple[Tlv, ...] = ()

    def values(self, kind: int) -> list[bytes]:
        """Of the TLVs of that type."""
        return [tlv.value for tlv in self.tlvs if tlv.type == kind]

    def encode(self) -> bytes:
        kind = self.version, self.flags, self.type, self.reply_mode, self.code, self.subcode
        which = self.handle, self.sequence, self.sent_ntp, self.received_ntp
        return _HEADER.pack(*kind, *which) + encode_tlvs(self.tlvs)

    @classmethod
    def decode(cls, data: bytes) -> Echo:
        if len(data) < HEADER_BYTES:
            raise Malformed(f"an echo message of {len(data)} bytes")
        return replace(cls(*_HEADER.unpack_from(data)), tlvs=decode_tlvs(data[HEADER_BYTES:]))


def ntp_time(unix_s: float) -> int:
    """A timestamp: 32 bits of seconds since 1900, and 32 of a second's fraction (RFC 5905)."""
    return (round(unix_s * 2**32) + (_NTP_AT_1970_S << 32)) % 2**64


def is_for_a_router(packet: bytes) -> bool:
    """Whether it is an IPv4 packet to 127/8, as a request is."""
    return ip.is_packet(packet) and packet[0] < 0x60 and packet[16] == LOOPBACK
