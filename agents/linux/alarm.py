"""Waking at a time, to the microsecond.

epoll rounds its own time-out up to a millisecond, and select fails on descriptors past 1023. So a
process waits in epoll with no time-out, and one of its descriptors is a timer.
"""

from __future__ import annotations

import ctypes
import math
import os
import struct
import time

_ABSOLUTE = 1
_libc = ctypes.CDLL(None, use_errno=True)  # `os.timerfd_create` came only with Python 3.13
_set_time = ctypes.PyDLL(None).timerfd_settime  # which spares it errno and the interpreter's lock
_itimerspec = struct.Struct("4l").pack


class Alarm:
    """`fd` is readable from the time that was last set, until another is set."""

    def __init__(self) -> None:
        self.fd: int = _libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_CLOEXEC)
        if self.fd < 0:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        self.at_s = math.inf

    def set(self, at_s: float) -> None:
        """On the monotonic clock. Infinity means never."""
        if at_s == self.at_s:
            return
        self.at_s = at_s
        at_ns = 0 if at_s == math.inf else int(at_s * 1e9) + 1
        _set_time(self.fd, _ABSOLUTE, _itimerspec(0, 0, at_ns // 10**9, at_ns % 10**9), None)
