"""Both ends of one kernel TCP connection."""

from __future__ import annotations

import fcntl
import math
import select
import socket
import struct
import termios
from collections.abc import Callable
from contextlib import suppress
from random import Random
from typing import NamedTuple

from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.loop import Loop
from testbed.experiment.stage import Measured

TCP_HEADER_BYTES = 20

_SO_TIMESTAMPING = 37
_REPORT_EACH_ACK = 1 << 9 | 1 << 4 | 1 << 11  # SOF_TIMESTAMPING_TX_ACK, _SOFTWARE, _OPT_TSONLY
_TCP_NOTSENT_LOWAT = 25  # which conda's Pythons do not name
_UNSENT_BYTES = 1 << 17
# The stream repeats with a prime period, so that a segment in the wrong place shows.
_PERIOD = 65521
_STREAM = memoryview(Random(0).randbytes(_PERIOD) * 2)
_TCP_INFO = struct.Struct("16xI48xI28xI")
_TOTAL_RTO = struct.Struct("240xH")  # since Linux 6.7


class TcpInfo(NamedTuple):
    """What we use of the kernel's `struct tcp_info`."""

    segment_bytes: int
    smoothed_rtt_us: int
    retransmissions: int
    timeouts: int | None


def tcp_info(sock: socket.socket) -> TcpInfo:
    """Ask the kernel about a connection."""
    raw = sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 256)
    timeouts = _TOTAL_RTO.unpack_from(raw)[0] if len(raw) >= _TOTAL_RTO.size else None
    return TcpInfo._make((*_TCP_INFO.unpack_from(raw), timeouts))


class Connection:
    """Sends a known stream as fast as TCP and the flow's window allow, and checks what arrives.

    The window is held by never giving the kernel more than that many unacknowledged segments.
    The receiver's window could not do it exactly, as Linux keeps retuning that.
    """

    def __init__(
        self,
        plan: FlowPlan,
        sender: socket.socket,
        loop: Loop,
        measured: Measured,
        on_closed: Callable[[Connection], None],
    ) -> None:
        self.sender = sender
        self.completion_s: float | None = None
        self._loop = loop
        self._measured = measured
        self._on_closed = on_closed
        self._window = plan.flow.window
        self._total_bytes = plan.flow.transfer_bytes or math.inf
        self._segment_bytes = self._written = self._read = 0
        self._opened_s = loop.now
        # The kernel takes the room for TCP's options out of this, so the IP packet is `size`.
        mss = plan.flow.size_bytes - plan.ip_header_bytes - TCP_HEADER_BYTES
        sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, mss)
        sender.setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
        if plan.flow.cc:
            sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, plan.flow.cc.encode())
        sender.connect_ex(plan.destination)
        loop.watch(sender.fileno(), select.EPOLLOUT, self._connected)

    @property
    def is_open(self) -> bool:
        """Whether the sender is still at work."""
        return self.sender.fileno() >= 0

    @property
    def is_established(self) -> bool:
        """Whether the handshake is done and the sender still at work."""
        return self.is_open and self._segment_bytes > 0

    def accept(self, receiver: socket.socket) -> None:
        """Take the connection's other end."""
        receiver.setblocking(False)
        self._loop.watch(receiver.fileno(), select.EPOLLIN, lambda _: self._receive(receiver))

    def close(self) -> None:
        """End the sending. Unless the transfer is whole, a reset discards what has not left."""
        if not self.is_open:
            return
        self._on_closed(self)
        self._loop.forget(self.sender.fileno())
        if self.completion_s is None:
            self.sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.sender.close()

    def _connected(self, events: int) -> None:
        if events & (select.EPOLLERR | select.EPOLLHUP):
            self.close()
            return
        self._segment_bytes = tcp_info(self.sender).segment_bytes
        if self._window:
            # Each acknowledged write then raises EPOLLERR, which is the cue to write another.
            self.sender.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPING, _REPORT_EACH_ACK)
        self._loop.watch(self.sender.fileno(), 0 if self._window else select.EPOLLOUT, self._send)
        self._send(0)

    def _send(self, _events: int) -> None:
        try:
            if self._window:
                self._fill_window(self._window)
            else:
                self._write(_PERIOD // self._segment_bytes * self._segment_bytes, 0)
        except BlockingIOError:
            return
        except OSError:  # TCP has given up
            self.close()
            return
        if self._written >= self._total_bytes:
            self._loop.forget(self.sender.fileno())

    def _fill_window(self, window: int) -> None:
        with suppress(BlockingIOError):
            while True:
                self.sender.recvmsg(0, 0, socket.MSG_ERRQUEUE)
        if error := self.sender.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(error, "the connection failed")
        (unacknowledged,) = struct.unpack("i", fcntl.ioctl(self.sender, termios.TIOCOUTQ, bytes(4)))
        for _ in range(window - math.ceil(unacknowledged / self._segment_bytes)):
            if self._written >= self._total_bytes:
                return
            self._write(self._segment_bytes, socket.MSG_EOR)

    def _write(self, most_bytes: int, flags: int) -> None:
        start = self._written % _PERIOD
        size = int(min(most_bytes, self._total_bytes - self._written))
        self._written += self.sender.send(_STREAM[start : start + size], flags)

    def _receive(self, receiver: socket.socket) -> None:
        try:
            data = receiver.recv(_PERIOD)
        except BlockingIOError:
            return
        except OSError:  # the sender's reset
            data = b""
        if not data:
            self._loop.forget(receiver.fileno())
            receiver.close()
            return
        if self._window:
            # A delayed acknowledgement would keep part of a small window idle for 40 ms.
            receiver.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._measured.corrupted += not data.startswith(
            _STREAM[self._read % _PERIOD :][: len(data)]
        )
        self._measured.payload_bytes += len(data)
        self._read += len(data)
        if self._read >= self._total_bytes:
            self.completion_s = self._loop.now - self._opened_s
            self.close()
