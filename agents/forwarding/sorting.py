"""In which of a link's queues an Ethernet frame waits, unless its LSP has a class."""

from __future__ import annotations

from enum import IntEnum

from agents.wire import ip, mpls
from agents.wire.mpls import ETHERNET_BYTES, ROUTER_ALERT
from agents.wire.notice import Kind, Notice
from agents.wire.rsvp import is_hello

FAULT_NOTICE = Notice(Kind.FAULT).encode()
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
    if mpls.is_replay(bits_of(frame)):
        return Queue.REPLAY
    # The Path of an LSP that is on a bypass, with its Router Alert option
    if len(packet) > 13 and packet[2] & 1 and packet[4] == 0x46 and packet[13] == ip.RSVP:
        return Queue.SIGNALLING
    return Queue.DATA


def bits_of(frame: bytes) -> int:
    """Those of the top label or, if that is GoS's, of the next."""
    word = int.from_bytes(frame[14:18], "big")
    return int.from_bytes(frame[18:22], "big") if word >> 12 == ROUTER_ALERT else word


def holds_packet(frame: bytes) -> bool:
    """False for a frame on the associated channel, under however many labels."""
    if frame[12:14] != mpls.ETHERTYPE_MPLS:
        return True
    at = mpls.payload_at(frame) - 4
    return int.from_bytes(frame[at : at + 3], "big") >> 4 != mpls.GAL
