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
_HELLO, _FIRST_OBJECT_KIND, _SESSION = b"\x14", slice(8, 12), slice(8, 24)
_SCALE = 2.0**-32
_pack, _unpack = struct.Struct("!II").pack, struct.Struct("!II").unpack


class Dice:
    """A packet that comes again gets new numbers, so every throw is independent of the others."""

    def __init__(self, seed: str) -> None:
        self._seeded = blake2b(blake2b(seed.encode(), digest_size=16).digest(), digest_size=8)
        self._tries = array("I")
        """Packets that share a slot share a count, which does no harm, and bounds the memory."""

    def throw(self, payload: bytes) -> tuple[float, float]:
        """Two numbers from 0 to below 1, for an IP packet with or without a control word."""
        tries = self._tries
        if not tries:
            tries.frombytes(bytes(_SLOTS * tries.itemsize))
        packet = crc32(_identity(payload))
        tried = tries[packet % _SLOTS] = (tries[packet % _SLOTS] + 1) % _TRIES
        mixer = self._seeded.copy()
        mixer.update(_pack(packet, tried))
        first, second = _unpack(mixer.digest())
        return first * _SCALE, second * _SCALE


def _identity(payload: bytes) -> bytes:
    """What is the same in every run, whatever routers and the kernel write into the IP header."""
    at = CONTROL_WORD_BYTES if payload[:1] < b"\x10" else 0
    is_usual = len(payload) > at + 28 and payload[at] == 0x45 and payload[at + 9] != ip.RSVP
    if is_usual and not (payload[at + 6] & 0x1F or payload[at + 7]):  # no option, no later fragment
        is_quic = payload[at + 9] == ip.UDP and payload[at + 28] >= _QUIC_FROM[0]
        return payload[at + 12 : at + 20 + (4 if is_quic else _TELLING_BYTES)]
    packet = payload[at:]
    if not ip.is_packet(packet):
        return packet[:_CHANNEL_BYTES]
    protocol, body = ip.transport_of(packet)
    if protocol == ip.RSVP:  # its checksum covers labels, which are given in the order of asking
        session = body[_SESSION] if body[1:2] != _HELLO else body[_FIRST_OBJECT_KIND]
        return ip.addresses_of(packet) + body[1:2] + session
    if protocol == ip.UDP and body[_UDP_HEADER_BYTES:] >= _QUIC_FROM:
        return ip.addresses_of(packet) + body[:4]  # each run encrypts it with other keys
    return ip.addresses_of(packet) + body[:_TELLING_BYTES]
