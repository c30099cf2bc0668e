"""In a run, a link makes up for the time that the machine has taken from a frame before it.

The link treats the frame as having come when it would have in virtual time. So the frame spends
less time on the link, and reaches the next router when it should. What one link is too short to
make up for is left to the next. No packet is ever earlier than the links' settings allow.

The wait in the link's queue is never made up for. The relay does not see all that a frame waited
behind, such as what a blackhole took, and would take that time off the delay of the links.
"""

from __future__ import annotations

from collections import defaultdict

from agents.linux.causes import Causes
from agents.wire import ip
from agents.wire.mpls import ETHERTYPE_MPLS, payload_at

_TELLING_BYTES = 96
_WITH_OPTIONS = b"\x46"
"""The least first byte of an IP header that may have any."""
_MOST_AT_ROUTER = 1024
"""Packets that end at a router are never asked for, so now and then all are forgotten."""


class CatchingUp:
    def __init__(self, causes: Causes) -> None:
        self._causes = causes
        self._late_s: dict[str, dict[bytes, float]] = defaultdict(dict)
        """For each router, how late the relay has brought it each packet."""

    def recall(self, router: str, frame: bytes, left_s: float) -> tuple[float, bytes]:
        """When a frame should have left that router, and what its packet is known by.

        Only labelled frames count.
        """
        if frame[12:14] != ETHERTYPE_MPLS:
            return left_s, b""
        at, held_s = payload_at(frame), self._causes.take_s(frame)
        packet = frame[at : at + _TELLING_BYTES]
        if packet >= _WITH_OPTIONS and ip.is_packet(frame[at:]):  # to which GoS routers write
            packet = ip.transport_of(frame[at:])[1][:_TELLING_BYTES]
        return left_s - held_s - self._late_s[router].pop(packet, 0.0), packet

    def note(self, router: str, packet: bytes, late_s: float) -> None:
        """That packet reaches the router so much later than it should."""
        known = self._late_s[router]
        if len(known) == _MOST_AT_ROUTER:
            known.clear()
        known[packet] = late_s
