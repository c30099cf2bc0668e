"""The frames of one LSP with a class that wait in the router, in the order in which they came."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from agents.config import TeLink
from agents.forwarding.metering import packet_bytes
from agents.forwarding.sorting import replay_queue_bytes
from agents.wire.mpls import ETHERNET_BYTES, is_replay

_FRAMING_BYTES = ETHERNET_BYTES + 4


class Frame(NamedTuple):
    bits: int
    payload: bytes
    packet_bytes: int
    """0 for a frame of the routers' own."""
    came_s: float

    @classmethod
    def of(cls, bits: int, payload: bytes, now: float) -> Frame:
        return cls(bits, payload, packet_bytes(bits, payload), now)

    @property
    def link_bytes(self) -> int:
        return len(self.payload) + _FRAMING_BYTES

    @property
    def is_limited(self) -> bool:
        """It counts against the link's `queue`, as replays and the routers' own frames do not."""
        return bool(self.packet_bytes) and not is_replay(self.bits)


class Backlog:
    """New packets pile up behind a replay, even within the LSP's bandwidth. So until it has next
    been empty, the queue is longer by the most replayed packets that it has held."""

    def __init__(self) -> None:
        self._frames: deque[Frame] = deque()
        self._bytes = 0
        self._limited = [0, 0]
        """This and the next two are frames, and their bytes."""
        self._replayed = [0, 0]
        self._most_replayed = [0, 0]

    def __len__(self) -> int:
        return len(self._frames)

    @property
    def first(self) -> Frame:
        return self._frames[0]

    @property
    def length(self) -> tuple[int, int]:
        """The frames and the bytes that count against the link's `queue`, and for RED."""
        limited, excused = self._limited, self._most_replayed
        return max(limited[0] - excused[0], 0), max(limited[1] - excused[1], 0)

    def has_room(self, frame: Frame, link: TeLink) -> bool:
        if not frame.is_limited:
            return self._bytes - self._limited[1] < replay_queue_bytes(link.rate_bps or 0)
        if link.queue_packets:
            return self.length[0] < link.queue_packets
        return self.length[1] + frame.link_bytes <= link.queue_bytes

    def put(self, frame: Frame) -> None:
        self._frames.append(frame)
        self._count(frame, 1)
        self._most_replayed = max(self._most_replayed, self._replayed.copy())

    def take(self) -> Frame:
        frame = self._frames.popleft()
        self._count(frame, -1)
        if not self._frames:
            self._most_replayed = [0, 0]
        return frame

    def _count(self, frame: Frame, more: int) -> None:
        self._bytes += more * frame.link_bytes
        if frame.packet_bytes:
            counts = self._limited if frame.is_limited else self._replayed
            counts[0] += more
            counts[1] += more * frame.link_bytes
