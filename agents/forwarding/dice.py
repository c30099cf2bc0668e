"""Random numbers that go with a packet, and not with its place in a queue.

Two runs never put their frames in quite the same order. With one stream of numbers, a single
change of order would change every later loss. With these, one seed loses the same packets in
virtual time and in the live lab.
"""

from __future__ import annotations

import struct
from array import array
from hashlib import blake2b
from zlib import crc32

from agents.wire import ip
from agents.wire.mpls import CONTROL_WORD_BYTES

_SLOTS = 2**14
_TRIES = 2**32
_UDP_HEADER_BYTES, _TELLING_BYTES = 8, 24
_CHANNEL_BYTES = 8
"""What kind of message it is. Timestamps follow."""
_QUIC_FROM = b"\x40"
"""Its first byte is at least this (RFC 9000 section 17)."""
_SCALE = 2.0**-32
_pack, _unpack = struct.Struct("!II").pack, struct.Struct("!II").unpack


class Dice:
    """A packet that comes again gets new numbers, so every throw is independent of the others."""

    def __init__(self, seed: str) -> None:
        self._seed = blake2b(seed.encode(), digest_size=16).digest()
        self._tries = array("I")
        """Packets that share a slot share a count, which does no harm, and bounds the memory."""

    def throw(self, payload: bytes) -> tuple[float, float]:
        """Two numbers from 0 to below 1, for an IP packet with or without a control word."""
        tries = self._tries
        if not tries:
            tries.frombytes(bytes(_SLOTS * tries.itemsize))
        packet = crc32(_identity(payload))
        tried = tries[packet % _SLOTS] = (tries[packet % _SLOTS] + 1) % _TRIES
        first, second = _unpack(blake2b(self._seed + _pack(packet, tried), digest_size=8).digest())
        return first * _SCALE, second * _SCALE


def _identity(payload: bytes) -> bytes:
    """What is the same in every run, whatever routers and the kernel write into the IP header."""
    packet = payload[CONTROL_WORD_BYTES:] if payload[:1] < b"\x10" else payload
    if not ip.is_packet(packet):
        return packet[:_CHANNEL_BYTES]
    protocol, body = ip.transport_of(packet)
    if protocol == ip.UDP and body[_UDP_HEADER_BYTES:] >= _QUIC_FROM:
        return ip.addresses_of(packet) + body[:4]  # each run encrypts it with other keys
    return ip.addresses_of(packet) + body[:_TELLING_BYTES]
