"""The queues in front of one direction of a link, and the order in which they are served."""

from __future__ import annotations

import math
from collections import deque
from typing import Generic, TypeVar

from agents.config import ASSURED, BEST_EFFORT, EXPEDITED
from testbed import frames
from testbed.frames import Queue
from topologies.ways import Way

Tag = TypeVar("Tag")
"""Whatever the wire keeps with a frame."""


class _Queue(Generic[Tag]):
    def __init__(self) -> None:
        self.frames: deque[tuple[bytes, Tag]] = deque()
        self.bytes = 0
        self.most_frames = self.most_bytes = math.inf
        self.turn_s = -math.inf
        """From then on, its assured share lets it go ahead of data, and data of the classes."""


class Queues(Generic[Tag]):
    """They behave as the live lab's HTB does."""

    def __init__(self) -> None:
        self._queues: list[_Queue[Tag]] = [_Queue() for _ in Queue]
        self._classes: dict[str, _Queue[Tag]] = {
            EXPEDITED: _Queue(),
            ASSURED: _Queue(),
            BEST_EFFORT: self._queues[Queue.DATA],
        }
        self._queues[Queue.DATA].turn_s = math.inf
        self._expedited, self._assured = self._classes[EXPEDITED], self._classes[ASSURED]
        self._byte_s = 0.0
        self.waiting = 0
        """Frames, in all queues."""

    def configure(self, way: Way) -> None:
        """Take the settings of this direction. Queued frames stay."""
        self._byte_s = 8 / way.rate_bps if way.rate_bps else 0.0
        data = self._queues[Queue.DATA]
        data.most_frames = way.queue_packets or math.inf
        data.most_bytes = way.queue_bytes or math.inf
        if way.rate_bps:
            self._queues[Queue.REPLAY].most_bytes = frames.replay_queue_bytes(way.rate_bps)

    def length(self, service_class: str) -> tuple[int, int]:
        """The frames that wait in a class, and their bytes."""
        queue = self._classes[service_class]
        return len(queue.frames), queue.bytes

    def put(self, frame: bytes, tag: Tag, service_class: str = "") -> bool:
        """Returns whether there was room. Unless the router names a class, the frame says."""
        queue = self._classes.get(service_class) or self._queues[frames.queue_of(frame)]
        if len(queue.frames) >= queue.most_frames or queue.bytes + len(frame) > queue.most_bytes:
            return False
        queue.frames.append((frame, tag))
        queue.bytes += len(frame)
        self.waiting += 1
        return True

    def take(self, now_s: float) -> tuple[bytes, Tag] | None:
        """The frame whose turn it is."""
        queue = self._next_queue(now_s)
        if queue is None:
            return None
        taken = queue.frames.popleft()
        queue.bytes -= len(taken[0])
        self.waiting -= 1
        return taken

    def clear(self) -> int:
        """Destroy all that waits. Returns how many frames that was."""
        for queue in (*self._queues, self._expedited, self._assured):
            queue.frames.clear()
            queue.bytes = 0
        destroyed, self.waiting = self.waiting, 0
        return destroyed

    def _next_queue(self, now_s: float) -> _Queue[Tag] | None:
        first, data, signalling, replay = self._queues
        if first.frames:
            return first
        assured_byte_s = self._byte_s / frames.ASSURED_SHARE
        for queue in (signalling, replay):
            if queue.frames and queue.turn_s <= now_s:
                since_s = max(queue.turn_s, now_s - frames.ASSURED_BURST_BYTES * assured_byte_s)
                queue.turn_s = since_s + len(queue.frames[0][0]) * assured_byte_s
                return queue
        classed = self._expedited if self._expedited.frames else self._assured
        if classed.frames:
            data.turn_s = min(data.turn_s, self._data_due_s(now_s))
            if not data.frames or now_s < data.turn_s:
                return classed
        data.turn_s = math.inf
        return next((queue for queue in (data, signalling, replay) if queue.frames), None)

    def _data_due_s(self, now_s: float) -> float:
        """Best effort lets the other classes pass for no longer than its share allows."""
        waiting = self._queues[Queue.DATA].frames
        frame_s = len(waiting[0][0]) * self._byte_s if waiting else math.inf
        return now_s + frame_s / frames.DATA_SHARE
