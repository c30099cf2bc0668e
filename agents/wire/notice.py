"""Notices: what our schemes say in band, in order with an LSP's data.

On the associated channel, type 0x7FF8: kind (1 byte), three zero bytes, then 32-bit words.
"""

from __future__ import annotations

import struct
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from agents.wire.mpls import CHANNEL_NOTICE, decode_channel, encode_channel


class Kind(IntEnum):
    LATEST = 1
    """GLRP and GoS, in a pause: the number of the last packet sent."""
    FAULT = 2
    """Haskin and RFR, on the backward LSP: the protected LSP has failed, or is congested.

    RFR's ingress passes it on along the alternative LSP.
    """
    MARKER = 3
    """Haskin and RFR: carries the tag when no packet can."""
    RECEIVED = 4
    """RFR, on the backward LSP: the last number received here, and by the next router on."""
    TIMESTAMP = 5
    """1+1 with `equalize`: the ingress's clock in microseconds."""
    TICKET = 6
    """GLRP and GoS, behind the last repair for a request: the requester's address and ticket."""
    CAUGHT_UP = 7
    """RFR, on the alternative LSP: behind the last packet that a fault has made late.

    With a number, it says that the packets before that one found no LSP, and will never come.
    """


_LEAST_WORDS = {
    **dict.fromkeys((Kind.FAULT, Kind.MARKER, Kind.CAUGHT_UP), 0),
    **dict.fromkeys((Kind.LATEST, Kind.TIMESTAMP), 1),
    **dict.fromkeys((Kind.RECEIVED, Kind.TICKET), 2),
}


class Notice(NamedTuple):
    kind: Kind
    words: tuple[int, ...] = ()

    def encode_body(self) -> bytes:
        return struct.pack(f"!B3x{len(self.words)}I", self.kind, *self.words)

    def encode(self) -> bytes:
        """The whole payload, GAL first."""
        return encode_channel(CHANNEL_NOTICE, self.encode_body())


@lru_cache(256)  # most come several times
def read_notice(payload: bytes) -> Notice | None:
    """The notice in a frame's payload, or None if it holds anything else."""
    channel_type, body = decode_channel(payload) or (None, b"")
    return read_body(body) if channel_type == CHANNEL_NOTICE else None


def read_body(body: bytes) -> Notice | None:
    """The notice that follows a channel header, or None if it is unknown or cut short."""
    if len(body) < 4 or body[0] not in _LEAST_WORDS:
        return None
    kind, count = Kind(body[0]), len(body) // 4 - 1
    if count < _LEAST_WORDS[kind]:
        return None
    return Notice(kind, struct.unpack_from(f"!{count}I", body, 4))
