"""Waking at a time, to the microsecond.

epoll rounds its own time-out up to a millisecond, and select fails on descriptors past 1023. So a
process waits in epoll with no time-out, and one of its descriptors is a timer.
"""

from __future__ import annotations

import ctypes
import math
import os
import time

_ABSOLUTE = 1
_libc = ctypes.CDLL(None, use_errno=True)  # `os.timerfd_create` came only with Python 3.13


class Alarm:
    """`fd` is readable from the time that was last set, until another is set."""

    def __init__(self) -> None:
        self.fd: int = _libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_CLOEXEC)
        if self.fd < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        self.at_s = math.inf
        self._setting = (ctypes.c_long * 4)()
        """An itimerspec: no interval, then seconds and nanoseconds."""
        self._set = _libc.timerfd_settime

    def set(self, at_s: float) -> None:
        """On the monotonic clock. Infinity means never."""
        if at_s == self.at_s:
            return
        self.at_s, setting = at_s, self._setting
        if at_s == math.inf:
            setting[2] = setting[3] = 0
        else:
            setting[2], setting[3] = divmod(int(at_s * 1e9) + 1 if at_s > 0 else 1, 1_000_000_000)
        self._set(self.fd, _ABSOLUTE, setting, None)
