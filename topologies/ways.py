"""A link's two directions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

_LARGEST_FRAME_BYTES = 1614


class Queue(NamedTuple):
    """A queue's length, in one unit or the other."""

    packets: int | None
    bytes: int | None


@dataclass(frozen=True)
class Way:
    """One direction of a link: what it does to the frames that `sender` sends."""

    sender: str
    receiver: str
    rate_bps: float | None
    delay_s: float
    jitter_s: float
    loss: float
    queue: Queue

    @property
    def queue_packets(self) -> int | None:
        return self.queue.packets

    @property
    def queue_bytes(self) -> int | None:
        return room_bytes(self.queue)


def room_bytes(queue: Queue) -> int | None:
    """With room for one frame at least, or Linux would refuse that even on an idle link."""
    return queue.bytes and max(queue.bytes, _LARGEST_FRAME_BYTES)
