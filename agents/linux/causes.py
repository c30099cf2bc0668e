"""How an agent tells the link relay how long the router took over a frame.

That counts from the arrival of its cause: the frame or the host's packet that the router was
working on. It ends as the frame enters the link's queue, whose time is the link's own. The time
goes beside the frame, through shared memory, so the frame itself is as it would be without.
"""

from __future__ import annotations

import math
import mmap
import os
import time
from collections.abc import Callable
from zlib import crc32

_SLOTS = 2**14
"""A slot is in use while its frame is queued. A frame that has lost its slot has no cause."""
_SIZE_BYTES = 2 * 8 * _SLOTS
_TELLING_BYTES = 128
"""They hold a frame's link, labels and sequence numbers."""


class Causes:
    """The table that all agents of a lab write and its relay reads."""

    def __init__(self, fd: int) -> None:
        """`fd` is a file in memory, which may be empty."""
        os.ftruncate(fd, _SIZE_BYTES)
        memory = memoryview(mmap.mmap(fd, _SIZE_BYTES, mmap.MAP_SHARED | mmap.MAP_POPULATE))
        self._frames, self._times_s = memory.cast("q")[::2], memory.cast("d")[1::2]
        self.cause_s = math.inf
        """Of the frames that this process sends now, by the wall clock. Infinity is no arrival."""

    def telling(self, send: Callable[[bytes], object]) -> Callable[[bytes], object]:
        """What is to be called in place of `send`, and calls it."""
        frames, times_s, clock = self._frames, self._times_s, time.time

        def tell_and_send(frame: bytes) -> object:
            check = crc32(frame[:_TELLING_BYTES])
            times_s[check % _SLOTS], frames[check % _SLOTS] = clock() - self.cause_s, check
            return send(frame)

        return tell_and_send

    def take_s(self, frame: bytes) -> float:
        """The router's time over a frame, once. Zero if no agent has told of a cause."""
        check = crc32(frame[:_TELLING_BYTES])
        if self._frames[check % _SLOTS] != check:
            return 0.0
        self._frames[check % _SLOTS] = -1
        return max(self._times_s[check % _SLOTS], 0.0)
