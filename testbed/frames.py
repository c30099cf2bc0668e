"""How a link sorts Ethernet frames: in which queue each waits, and as what load it counts.

Virtual time and the relay call these functions. lab/links/filters.py says the same to the kernel.
"""

from __future__ import annotations

from enum import IntEnum
from typing import TypedDict

from agents.wire import ip, mpls
from agents.wire.mpls import BOTTOM, ETHERNET_BYTES, REPAIRED, ROUTER_ALERT
from agents.wire.notice import Kind, Notice
from agents.wire.rsvp import is_hello

ROUTERS_PREFIX = bytes((198, 18))
"""How the address of a router, or of one of its links, begins."""
FAULT_NOTICE = Notice(Kind.FAULT).encode()
DEEPEST_STACK = 3
"""Label 1, a bypass's label and an LSP's; or the last two and the GAL."""

FIRST_REDIRECTED_INDEX = 1_000_000
"""Of the interfaces in the middle whose frames the kernel passes on, and the relay must not see."""

ASSURED_SHARE = 0.08
"""Of a link, for signalling and again for replays. Beyond it they take only what data leaves."""
ASSURED_BURST_BYTES = 1600
REPLAY_QUEUE_S = 60
_MOST_REPLAY_BYTES = 10**8


class Queue(IntEnum):
    """In the order in which they get a link that has time to spare."""

    FIRST = 0
    """Hellos, the requests that ride in them, and the news of a fault."""
    DATA = 1
    SIGNALLING = 2
    REPLAY = 3
    """What a scheme sends to make good an outage. It would overflow the data's queue."""


class Load(IntEnum):
    DATA = 0
    REPAIR = 1
    CONTROL = 2


def replay_queue_bytes(rate_bps: float) -> int:
    """It stands for the router's own memory, and holds the replay of any one failure."""
    return min(round(rate_bps / 8 * REPLAY_QUEUE_S), _MOST_REPLAY_BYTES)


def queue_of(frame: bytes) -> Queue:
    packet = frame[ETHERNET_BYTES:]
    if frame[12:14] != mpls.ETHERTYPE_MPLS:
        if frame[12:14] != mpls.ETHERTYPE_IPV4 or packet[9:10] != bytes((ip.RSVP,)):
            return Queue.DATA
        return Queue.FIRST if is_hello(packet) else Queue.SIGNALLING
    if packet.startswith(FAULT_NOTICE, 4):
        return Queue.FIRST
    if mpls.is_replay(_bits(frame)):
        return Queue.REPLAY
    # The Path of an LSP that is on a bypass, with its Router Alert option
    if len(packet) > 13 and packet[2] & 1 and packet[4] == 0x46 and packet[13] == ip.RSVP:
        return Queue.SIGNALLING
    return Queue.DATA


def load_of(frame: bytes) -> Load:
    if frame[12:14] != mpls.ETHERTYPE_MPLS:
        is_ip = frame[12:14] in (mpls.ETHERTYPE_IPV4, mpls.ETHERTYPE_IPV6)
        return Load.DATA if is_ip and not _is_from_router(frame, ETHERNET_BYTES) else Load.CONTROL
    for at in range(ETHERNET_BYTES, ETHERNET_BYTES + 4 * DEEPEST_STACK, 4):
        word = int.from_bytes(frame[at : at + 4], "big")
        if word & BOTTOM:
            numbered = frame[at + 4 : at + 5] < b"\x10"
            if word >> 12 == mpls.GAL or _is_from_router(frame, at + 4 + 4 * numbered):
                return Load.CONTROL
            break
    return Load.REPAIR if _bits(frame) & REPAIRED else Load.DATA


def _bits(frame: bytes) -> int:
    """Those of the top label or, if that is GoS's, of the next."""
    word = int.from_bytes(frame[14:18], "big")
    return int.from_bytes(frame[18:22], "big") if word >> 12 == ROUTER_ALERT else word


def _is_from_router(frame: bytes, at: int) -> bool:
    return frame.startswith(ROUTERS_PREFIX, at + 12) and frame[at] >> 4 == 4


class LinkCounters(TypedDict):
    """One link's running totals, in either engine."""

    drops: dict[str, int]
    """The frames that it has destroyed, by cause."""
    load_bytes: dict[str, list[int]]
    """What each of its routers has sent into it, by Load."""
