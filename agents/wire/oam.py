"""The combined loss and delay measurement message (RFC 6374 section 3.3)."""

from __future__ import annotations

import struct
from dataclasses import dataclass

from agents.wire.errors import Malformed

IN_BAND_RESPONSE, NO_RESPONSE = 0x0, 0x2  # control codes of a query
SUCCESS = 0x1  # of a response

_LAYOUT = struct.Struct("!BBHBB2xI8I4Q")
MESSAGE_BYTES = _LAYOUT.size
_RESPONSE, _ONE_CLASS = 0x8, 0x4  # the R and T flags
_WIDE_COUNTERS, _COUNTS_BYTES = 0x80, 0x40  # X and B
_PTP = 3  # seconds and nanoseconds

Four = tuple[int, int, int, int]


@dataclass(frozen=True)
class Measurement:
    """A query holds timestamp and counter 1. Its response moves them to 3, and arrival to 4."""

    response: bool
    control_code: int
    session: int
    """With the DS field, which is part of it when all traffic classes are measured."""
    timestamps_ns: Four
    counters: Four

    def encode(self) -> bytes:
        return _LAYOUT.pack(
            _RESPONSE if self.response else 0,
            self.control_code,
            _LAYOUT.size,
            _WIDE_COUNTERS | _PTP,
            _PTP << 4 | _PTP if self.response else 0,
            self.session,
            *(part % 2**32 for stamp in self.timestamps_ns for part in divmod(stamp, 10**9)),
            *self.counters,
        )

    @classmethod
    def decode(cls, body: bytes) -> Measurement:
        if len(body) < _LAYOUT.size:
            raise Malformed(f"a measurement message of {len(body)} bytes")
        flags, code, length, formats, responder, session, *values = _LAYOUT.unpack_from(body)
        if flags >> 4 or not _LAYOUT.size <= length <= len(body) or formats & 0xF != _PTP:
            raise Malformed("a measurement message of unknown version, length or time format")
        if flags & _RESPONSE and responder >> 4 != _PTP:
            raise Malformed("a measurement response of unknown time format")
        if formats & _COUNTS_BYTES or flags & _ONE_CLASS:
            raise Malformed("a measurement of bytes or of one traffic class, not of all packets")
        t1, t2, t3, t4 = (values[at] * 10**9 + values[at + 1] for at in (0, 2, 4, 6))
        c1, c2, c3, c4 = values[8:]
        return cls(bool(flags & _RESPONSE), code, session, (t1, t2, t3, t4), (c1, c2, c3, c4))
