"""Real timers and sockets for the senders and receivers."""

from __future__ import annotations

import itertools
import math
import os
import select
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator
from heapq import heappop, heappush

from agents.linux.alarm import Alarm
from agents.linux.health import Health

_SO_RCVBUFFORCE = 33
_SO_TIMESTAMPNS = 35
_SO_MEMINFO = 55
_MEMINFO_DROPS = struct.Struct("32xI")
_TIMESPEC = struct.Struct("ll")
_ANCILLARY_BYTES = socket.CMSG_SPACE(_TIMESPEC.size) + socket.CMSG_SPACE(4)
RECEIVE_BUFFER_BYTES = 32 << 20
_TIMERS_IN_A_ROW = 32  # a sender that is behind must still let the receivers read

READ_EVERY_S = 0.01
"""The kernel notes when a packet came, so whoever need not answer can read in batches."""


class Loop:
    """An event loop that sleeps to the microsecond and knows how late it is."""

    def __init__(self) -> None:
        self.health = Health()
        self._epoll = select.epoll()
        self._alarm = Alarm()
        self._epoll.register(self._alarm.fd, select.EPOLLIN)
        self._handlers: dict[int, Callable[[int], object]] = {}
        self._timers: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        self._wall_ahead_ns = _wall_ahead_ns()

    @property
    def now(self) -> float:
        """The monotonic clock, which the routers use too."""
        return time.monotonic()

    @property
    def clock_step_s(self) -> float:
        """How far the wall clock, which stamps packets, has been set since the loop was made."""
        return (_wall_ahead_ns() - self._wall_ahead_ns) * 1e-9

    def at(self, time_s: float, action: Callable[[], object]) -> None:
        """Call `action` at that time."""
        heappush(self._timers, (time_s, next(self._order), action))

    def every(self, period_s: float, action: Callable[[], object]) -> None:
        """Call `action` again and again."""

        def repeat() -> None:
            action()
            self.at(self.now + period_s, repeat)

        self.at(self.now, repeat)

    def watch(self, fd: int, events: int, handler: Callable[[int], object]) -> None:
        """Call `handler` with the epoll events of a descriptor, in place of any other handler."""
        (self._epoll.modify if fd in self._handlers else self._epoll.register)(fd, events)
        self._handlers[fd] = handler

    def forget(self, fd: int) -> None:
        """Stop watching a descriptor."""
        if self._handlers.pop(fd, None):
            self._epoll.unregister(fd)

    def step(self) -> None:
        """Wait for something to do, and do it."""
        timers = self._timers
        next_s = timers[0][0] if timers else math.inf
        is_behind = next_s <= time.monotonic()
        if is_behind:
            os.sched_yield()  # the agents have the same real-time priority
        else:
            self._alarm.set(next_s)
        # Sockets first: after a stall, an acknowledgement that is waiting must stop its time-out.
        for fd, events in self._epoll.poll(0 if is_behind else -1):
            if handler := self._handlers.get(fd):
                handler(events)
        polled_s = time.monotonic()
        for _ in range(_TIMERS_IN_A_ROW):
            if not timers or timers[0][0] > polled_s:
                break
            due_s, _order, action = heappop(timers)
            self.health.late(time.monotonic() - due_s)
            action()

    def read(self, sock: socket.socket) -> Iterator[tuple[bytes, float, tuple[object, ...], int]]:
        """Each packet in a `stamped` socket, with the kernel's time, the sender and the ECN field.

        That field is 0 unless the socket was told to `report_ecn`.
        """
        while True:
            try:
                data, ancillary, _, sender = sock.recvmsg(2048, _ANCILLARY_BYTES)
            except OSError:  # empty, or an ICMP error about something that it sent
                return
            seconds, nanoseconds = _TIMESPEC.unpack(ancillary[0][2])
            time_s = (seconds * 10**9 + nanoseconds - self._wall_ahead_ns) * 1e-9
            ecn = int.from_bytes(ancillary[1][2], sys.byteorder) & 3 if len(ancillary) > 1 else 0
            yield data, time_s, sender, ecn


def stamped(sock: socket.socket) -> socket.socket:
    """Make a socket non-blocking and deep, and have the kernel time what it receives."""
    sock.setblocking(False)
    sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    deepen(sock)
    return sock


def report_ecn(sock: socket.socket) -> None:
    """Have the kernel pass on the traffic class of each datagram."""
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS, 1)
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)


def deepen(sock: socket.socket) -> bool:
    """Give a socket a receive buffer that outlasts a stall. Without root, it may be less."""
    try:
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, RECEIVE_BUFFER_BYTES)
    except PermissionError:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER_BYTES)
        return False
    return True


def overflows(sock: socket.socket) -> int:
    """How many packets a socket has had no room for."""
    memory = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
    return int(_MEMINFO_DROPS.unpack(memory)[0])


def _wall_ahead_ns() -> int:
    """The wall clock less the monotonic one, from the least disturbed of a few readings."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(9)]
    before, wall, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return wall - (before + after) // 2
