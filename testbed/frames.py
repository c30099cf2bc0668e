"""How a link sorts Ethernet frames: in which queue each waits, and as what load it counts.

Virtual time and the relay call these functions. lab/links/filters.py says the same to the kernel.
"""

from __future__ import annotations

from enum import IntEnum
from typing import TypedDict

from agents.forwarding.sorting import FAULT_NOTICE as FAULT_NOTICE
from agents.forwarding.sorting import REPLAY_QUEUE_S as REPLAY_QUEUE_S
from agents.forwarding.sorting import Queue as Queue
from agents.forwarding.sorting import bits_of
from agents.forwarding.sorting import queue_of as queue_of
from agents.forwarding.sorting import replay_queue_bytes as replay_queue_bytes
from agents.wire import mpls
from agents.wire.mpls import BOTTOM, ETHERNET_BYTES, REPAIRED

ROUTERS_PREFIX = bytes((198, 18))
"""How the address of a router, or of one of its links, begins."""
DEEPEST_STACK = 3
"""Label 1, a bypass's label and an LSP's; or the last two and the GAL."""

FIRST_REDIRECTED_INDEX = 1_000_000
"""Of the interfaces in the middle whose frames the kernel passes on, and the relay must not see."""

ASSURED_SHARE = 0.08
"""Of a link, for signalling and again for replays. Beyond it they take only what data leaves."""
ASSURED_BURST_BYTES = 1600
DATA_SHARE = 0.01
"""What best effort keeps of a link, whatever the other classes send."""


class Load(IntEnum):
    DATA = 0
    REPAIR = 1
    CONTROL = 2


_DATA, _REPAIR, _REPAIRED_BIT = Load.DATA, Load.REPAIR, REPAIRED >> 8  # an enum is slow to look in


def load_of(frame: bytes) -> Load:
    if frame[12:14] != mpls.ETHERTYPE_MPLS:
        is_ip = frame[12:14] in (mpls.ETHERTYPE_IPV4, mpls.ETHERTYPE_IPV6)
        return Load.DATA if is_ip and not _is_from_router(frame, ETHERNET_BYTES) else Load.CONTROL
    if len(frame) > 36 and frame[16] & 1 and (frame[15] or frame[14]):  # one ordinary label
        source = frame[34:36] if frame[18] < 0x10 else frame[30:32]
        if source != ROUTERS_PREFIX:
            return _REPAIR if frame[16] & _REPAIRED_BIT else _DATA
    for at in range(ETHERNET_BYTES, ETHERNET_BYTES + 4 * DEEPEST_STACK, 4):
        word = int.from_bytes(frame[at : at + 4], "big")
        if word & BOTTOM:
            numbered = frame[at + 4 : at + 5] < b"\x10"
            if word >> 12 == mpls.GAL or _is_from_router(frame, at + 4 + 4 * numbered):
                return Load.CONTROL
            break
    return Load.REPAIR if bits_of(frame) & REPAIRED else Load.DATA


def _is_from_router(frame: bytes, at: int) -> bool:
    return frame.startswith(ROUTERS_PREFIX, at + 12) and frame[at] >> 4 == 4


class LinkCounters(TypedDict):
    """One link's running totals, in either engine."""

    drops: dict[str, int]
    """The frames that it has destroyed, by cause."""
    load_bytes: dict[str, list[int]]
    """What each of its routers has sent into it, by Load."""
