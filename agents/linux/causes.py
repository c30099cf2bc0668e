"""How an agent tells the link relay when a frame would have left, had the router taken no time.

That is when its cause arrived: the frame or the host's packet that the router was working on. The
time goes beside the frame, through shared memory, so the frame itself is as it would be without.
"""

from __future__ import annotations

import math
import mmap
import os
from collections.abc import Callable
from zlib import crc32

_SLOTS = 2**14
"""A slot is in use while its frame is queued. A frame that has lost its slot has no cause."""
_SIZE_BYTES = 2 * 8 * _SLOTS
_TELLING_BYTES = 128
"""They hold a frame's link, labels and sequence numbers."""


class Causes:
    """The table that all agents of a lab write and its relay reads. Times are the wall clock's."""

    def __init__(self, fd: int) -> None:
        """`fd` is a file in memory, which may be empty."""
        os.ftruncate(fd, _SIZE_BYTES)
        memory = memoryview(mmap.mmap(fd, _SIZE_BYTES, mmap.MAP_SHARED | mmap.MAP_POPULATE))
        self._frames, self._times_s = memory.cast("q")[::2], memory.cast("d")[1::2]
        self.cause_s = math.inf
        """Of the frames that this process sends now. Infinity says that it was no arrival."""

    def telling(self, send: Callable[[bytes], object]) -> Callable[[bytes], object]:
        """What is to be called in place of `send`, and calls it."""
        frames, times_s = self._frames, self._times_s

        def tell_and_send(frame: bytes) -> object:
            check = crc32(frame[:_TELLING_BYTES])
            times_s[check % _SLOTS], frames[check % _SLOTS] = self.cause_s, check
            return send(frame)

        return tell_and_send

    def take_s(self, frame: bytes) -> float:
        """The time of a frame's cause, once. Infinity if no agent has told of any."""
        check = crc32(frame[:_TELLING_BYTES])
        if self._frames[check % _SLOTS] != check:
            return math.inf
        self._frames[check % _SLOTS] = -1
        return self._times_s[check % _SLOTS]
