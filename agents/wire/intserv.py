"""SENDER_TSPEC, FLOWSPEC and ADSPEC (RFC 2210 section 3). Rates are in bytes a second."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypeVar

from agents.wire.errors import Malformed
from agents.wire.objects import RsvpObject, pack, unpack

GENERAL, CONTROLLED_LOAD = 1, 5
_TOKEN_BUCKET = 127
_GENERAL_PARAMETERS = (4, 6, 8, 10)  # hops, bandwidth, latency, MTU

B = TypeVar("B", bound="TokenBucket")


@dataclass(frozen=True)
class TokenBucket(RsvpObject):
    """What SENDER_TSPEC and FLOWSPEC share. `more` is guaranteed service's RSpec, unread."""

    service: int
    rate: float
    bucket_bytes: float = 1500.0
    peak_rate: float = math.inf
    min_policed_bytes: int = 20
    max_packet_bytes: int = 1500
    more: bytes = b""

    def encode_body(self) -> bytes:
        words = 6 + len(self.more) // 4
        header = pack("2xHBxHBxH", words + 1, self.service, words, _TOKEN_BUCKET, 5)
        rates = pack("fff", self.rate, self.bucket_bytes, self.peak_rate)
        return (
            header + rates + pack("II", self.min_policed_bytes, self.max_packet_bytes) + self.more
        )

    @classmethod
    def decode_body(cls: type[B], body: bytes) -> B:
        (words, service, parameter, *bucket), more = unpack("2xHB3xB3xfffII", body)
        if 4 * (words + 1) != len(body) or parameter != _TOKEN_BUCKET:
            raise Malformed("no token bucket")
        rate, size, peak, least, most = bucket
        if not (0 <= rate < math.inf and size >= 0 and peak >= 0):
            raise Malformed(f"a token bucket of rate {rate}, size {size} and peak {peak}")
        return cls(service, rate, size, peak, least, most, more)


@dataclass(frozen=True)
class SenderTspec(TokenBucket):
    CLASS, C_TYPE = 12, 2


@dataclass(frozen=True)
class Flowspec(TokenBucket):
    CLASS, C_TYPE = 9, 2


@dataclass(frozen=True)
class Adspec(RsvpObject):
    """The path's general parameters, then each service's fragment, unread."""

    CLASS, C_TYPE = 13, 2
    hops: int = 0
    bandwidth: float = math.inf
    latency_us: int = 0
    mtu_bytes: int = 1500
    break_bits: int = 0
    services: bytes = bytes((CONTROLLED_LOAD, 0, 0, 0))

    def encode_body(self) -> bytes:
        header = pack("2xHBBH", 9 + len(self.services) // 4, GENERAL, self.break_bits, 8)
        values = (self.hops, self.bandwidth, self.latency_us, self.mtu_bytes)
        parameters = (
            pack("BxH" + shape, number, 1, value)
            for number, shape, value in zip(_GENERAL_PARAMETERS, "IfII", values, strict=True)
        )
        return header + b"".join(parameters) + self.services

    @classmethod
    def decode_body(cls, body: bytes) -> Adspec:
        values, services = unpack("2xHBBHB3xIB3xfB3xIB3xI", body)
        all_words, service, break_bits, words, *pairs = values
        if 4 * (all_words + 1) != len(body):
            raise Malformed(f"{len(body)} bytes that claim {all_words + 1} words")
        if (service, words, tuple(pairs[::2])) != (GENERAL, 8, _GENERAL_PARAMETERS):
            raise Malformed("no general parameters")
        hops, bandwidth, latency_us, mtu_bytes = pairs[1::2]
        if not bandwidth >= 0:
            raise Malformed(f"a path bandwidth of {bandwidth}")
        return cls(hops, bandwidth, latency_us, mtu_bytes, break_bits, services)
