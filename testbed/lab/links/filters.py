"""testbed.frames as patterns for the kernel's u32 classifier. The first that matches decides."""

from __future__ import annotations

import struct
from collections.abc import Iterator

from agents.wire import ip, mpls
from agents.wire.mpls import BOTTOM, HELD_BACK, REPAIRED, REPLAYED
from agents.wire.rsvp import MessageType
from testbed.frames import DEEPEST_STACK, FAULT_NOTICE, ROUTERS_PREFIX, Load, Queue

Word = tuple[int, int, int]
"""An offset from the end of the Ethernet header, a mask, and the value of those 32 bits."""
Pattern = tuple[Word, ...]

_LABEL = 0xFFFFF000
_HOSTS_PREFIX = int.from_bytes(ROUTERS_PREFIX, "big") + 1
_GOS: Word = (0, _LABEL, mpls.ROUTER_ALERT << 12)


def u32(pattern: Pattern) -> str:
    """The words of a `tc filter` command that match a pattern."""
    matches = (f"match u32 {value:#x} {mask:#x} at {at}" for at, mask, value in pattern)
    return f"protocol all u32 {' '.join(matches) or 'match u32 0 0'}"


def queue_patterns() -> Iterator[tuple[Pattern, Queue]]:
    labelled, rsvp = _type(mpls.ETHERTYPE_MPLS), (_type(mpls.ETHERTYPE_IPV4), _rsvp(0))
    # A short cut for most frames: one label, no mark of a replay, and no 0x46 of a Path beneath.
    yield (labelled, (0, BOTTOM | REPLAYED | HELD_BACK, BOTTOM), (4, 2 << 24, 0)), Queue.DATA
    yield (
        (*rsvp, (0, 0xFF << 24, 0x45 << 24), (20, 0xFF << 16, MessageType.HELLO << 16)),
        Queue.FIRST,
    )
    yield rsvp, Queue.SIGNALLING
    fault = enumerate(struct.unpack("!3I", FAULT_NOTICE), 1)
    yield (labelled, *((4 * n, 0xFFFFFFFF, word) for n, word in fault)), Queue.FIRST
    for bits in (REPLAYED, HELD_BACK):
        yield (labelled, _GOS, (4, bits, bits)), Queue.REPLAY
    yield (labelled, _GOS), Queue.DATA  # its own EXP bits are its level
    for bits in (REPLAYED, HELD_BACK):
        yield (labelled, (0, bits, bits)), Queue.REPLAY
    yield (labelled, (0, BOTTOM, BOTTOM), (4, 0xFF << 24, 0x46 << 24), _rsvp(4)), Queue.SIGNALLING
    yield (), Queue.DATA


def load_patterns() -> Iterator[tuple[Pattern, Load]]:
    labelled = _type(mpls.ETHERTYPE_MPLS)
    from_host = (4, 0xF << 28, 4 << 28), (16, 0xFFFF << 16, _HOSTS_PREFIX << 16)
    yield (labelled, (0, BOTTOM | REPAIRED, BOTTOM), *from_host), Load.DATA  # a short cut
    for depth in range(DEEPEST_STACK):
        at = 4 * depth
        stack = (labelled, *((4 * n, BOTTOM, BOTTOM * (n == depth)) for n in range(depth + 1)))
        yield (*stack, (at, _LABEL, mpls.GAL << 12)), Load.CONTROL
        yield (*stack, *_from_router(at + 4)), Load.CONTROL
        yield (*stack, (at + 4, 0xF << 28, 0), *_from_router(at + 8)), Load.CONTROL
    yield (labelled, _GOS, (4, REPAIRED, REPAIRED)), Load.REPAIR
    yield (labelled, _GOS), Load.DATA
    yield (labelled, (0, REPAIRED, REPAIRED)), Load.REPAIR
    yield (_type(mpls.ETHERTYPE_IPV4), *_from_router(0)), Load.CONTROL
    for ethertype in (mpls.ETHERTYPE_MPLS, mpls.ETHERTYPE_IPV4, mpls.ETHERTYPE_IPV6):
        yield (_type(ethertype),), Load.DATA
    yield (), Load.CONTROL


def _type(ethertype: bytes) -> Word:
    return -4, 0xFFFF, int.from_bytes(ethertype, "big")


def _rsvp(at: int) -> Word:
    return at + 8, 0xFF << 16, ip.RSVP << 16


def _from_router(at: int) -> Pattern:
    source = int.from_bytes(ROUTERS_PREFIX, "big") << 16
    return (at, 0xF << 28, 4 << 28), (at + 12, 0xFFFF << 16, source)
