"""Ticks: tiny numbered datagrams, by which a lossy LSP's loss is counted.

The probe's own packets are too few for that: some 20 a second, or one loss in 5 s at 1%. A tick
needs no answer, since the egress's count rides in the answers to the probe.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

from agents.wire import ip

NUMBERS = 2**16
"""Numbers and counts wrap at this."""

_TICK = struct.Struct("!HHHHH")  # a UDP header without a checksum, and the number
_OVERTAKEN_BY = 8


class Count(NamedTuple):
    """Of the ticks whose fate is known."""

    ticks: int = 0
    lost: int = 0
    runs: int = 0
    """Ticks that were lost one after another make one run."""

    def since(self, earlier: Count) -> Count:
        return Count(*((new - old) % NUMBERS for new, old in zip(self, earlier, strict=True)))


def encode(source: tuple[str, int], destination: tuple[str, int], number: int) -> bytes:
    """The whole IP packet. It has the addresses and ports of its probe's connection."""
    datagram = _TICK.pack(source[1], destination[1], _TICK.size, 0, number % NUMBERS)
    return ip.Datagram(source[0], destination[0], ip.UDP, datagram).encode(tos=0)


def number_of(packet: bytes) -> int | None:
    """None unless it is a tick."""
    protocol, datagram = ip.transport_of(packet)
    if protocol != ip.UDP or len(datagram) != _TICK.size:
        return None
    return int(_TICK.unpack(datagram)[-1])


class TickCounter:
    """The egress's end. Jitter reorders, so a tick is judged only once later ones have come."""

    def __init__(self) -> None:
        self.count = Count()
        self._next = 0
        """The oldest that has not been judged."""
        self._arrived: set[int] = set()
        self._in_run = False

    def take(self, number: int) -> None:
        ahead = (number - self._next) % NUMBERS
        if ahead >= NUMBERS // 2:
            return
        self._arrived.add(number)
        ticks, lost, runs = self.count
        while self._next in self._arrived or ahead >= _OVERTAKEN_BY:
            is_lost = self._next not in self._arrived
            self._arrived.discard(self._next)
            ticks, lost, runs = ticks + 1, lost + is_lost, runs + (is_lost and not self._in_run)
            self._next, self._in_run, ahead = (self._next + 1) % NUMBERS, is_lost, ahead - 1
        self.count = Count(ticks % NUMBERS, lost % NUMBERS, runs % NUMBERS)
