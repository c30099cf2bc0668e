"""The probes' connections: the kernel's TCP, whose packets the agent takes through the LSPs.

What has MARK is routed to a TUN device of its own. Each segment of a probe begins with its
length, and is answered with the time at which it arrived and the count of its probe's ticks.
"""

from __future__ import annotations

import os
import socket
import struct
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Protocol

from agents.clock import Clock
from agents.linux.tun import Tun
from agents.probing import ticks
from agents.probing.candidate import Candidate, Send
from agents.probing.probe import TcpState
from agents.probing.slope import MOST_WINDOW
from agents.wire import ip

PROBE_TUN = "probe0"
PORT = MARK = 32473
ROUTING = (
    f"tuntap add {PROBE_TUN} mode tun",
    f"link set {PROBE_TUN} multicast off up",
    # After a pause TCP goes back to its initial window, which must hold the probe's.
    f"route add default dev {PROBE_TUN} table {MARK} initcwnd {MOST_WINDOW} initrwnd {MOST_WINDOW}",
    f"rule add fwmark {MARK} lookup {MARK}",
)
"""The commands for `ip` that prepare a router at either end of a probed LSP."""

_LENGTH, _ANSWER = struct.Struct("!H"), struct.Struct("!dHHH")
_TCP_INFO = struct.Struct("5xB74xI16xI112xI")  # options, snd_cwnd, total_retrans, dsack_dups
_OPTION_TIMESTAMPS = 1
_HEADER_BYTES, _TIMESTAMPS_BYTES = 40, 12
_BATCH = 256
_MOST_PEERS = 4096
_RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Loop(Protocol):
    def watch(self, fd: int, reader: Callable[[float], None]) -> None: ...
    def unwatch(self, fd: int) -> None: ...


class KernelTcp:
    """Both ends of every probe at one router."""

    def __init__(self, address: str, clock: Clock, loop: Loop) -> None:
        self.senders: dict[int, Send] = {}
        """Where the packets of this router's own probes go, by their port."""
        self._address = address
        self._clock = clock
        self._loop = loop
        self._replies: OrderedDict[bytes, Send] = OrderedDict()
        self._counters: dict[bytes, ticks.TickCounter] = {}
        self._tun = Tun(PROBE_TUN)
        self._listener = _open_socket(address, PORT)
        self._listener.listen(socket.SOMAXCONN)
        self.watch(self._tun.fd, self.flush)
        self.watch(self._listener.fileno(), self._accept)

    def connect(self, address: str, candidate: Candidate) -> _Sender:
        return _Sender(self, _open_socket(self._address, 0), address, candidate)

    def receive(self, packet: bytes, reply: Send) -> None:
        connection = ip.connection_of(packet)
        peer = connection.source + _LENGTH.pack(connection.source_port)
        if connection.protocol == ip.UDP:
            if peer in self._counters and (number := ticks.number_of(packet)) is not None:
                self._counters[peer].take(number)
            return
        if connection.destination_port == PORT:
            self._replies[peer] = reply
            self._replies.move_to_end(peer)
            if len(self._replies) > _MOST_PEERS:
                self._replies.popitem(last=False)
        os.write(self._tun.fd, packet)

    def flush(self) -> None:
        """Send what TCP has made. Called after each write too, so that a packet's time is true."""
        for packet in self._tun.read(_BATCH):
            connection = ip.connection_of(packet)
            if connection.source_port == PORT:
                peer = connection.destination + _LENGTH.pack(connection.destination_port)
                send = self._replies.get(peer)
            else:
                send = self.senders.get(connection.source_port)
            if send:
                send(packet)

    def watch(self, fd: int, action: Callable[[], object]) -> None:
        def reader(now: float) -> None:
            self._clock.now = now
            action()

        self._loop.watch(fd, reader)

    def close(self, sock: socket.socket) -> None:
        self._loop.unwatch(sock.fileno())
        sock.close()
        self.flush()

    def _accept(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            sock, (address, port) = self._listener.accept()
            peer = ip.pack_address(address) + _LENGTH.pack(port)
            self._counters[peer] = ticks.TickCounter()
            sock.setblocking(False)
            self.watch(sock.fileno(), partial(self._answer, sock, peer, bytearray()))
            # Only readable sockets wake the agent, so this tells the sender that it is connected.
            self._write(sock, peer, 1)

    def _answer(self, sock: socket.socket, peer: bytes, unread: bytearray) -> None:
        if not _read(sock, unread):
            self._counters.pop(peer, None)
            self.close(sock)
            return
        segments = 0
        while (length := _first_length(unread)) <= len(unread):
            del unread[:length]
            segments += 1
        if segments:
            self._write(sock, peer, segments)

    def _write(self, sock: socket.socket, peer: bytes, answers: int) -> None:
        count = self._counters[peer].count if peer in self._counters else ticks.Count()
        with suppress(OSError):  # the next read will tell
            sock.send(_ANSWER.pack(self._clock.now, *count) * answers, socket.MSG_NOSIGNAL)
        self.flush()


class _Sender:
    """The ingress's end of one probe."""

    def __init__(self, tcp: KernelTcp, sock: socket.socket, address: str, candidate: Candidate):
        self._tcp = tcp
        self._socket = sock
        self._candidate = candidate
        self._unread = bytearray()
        self._header_bytes = 0
        self._ends = sock.getsockname(), (address, PORT)
        self._port = self._ends[0][1]
        tcp.senders[self._port] = candidate.transmit
        tcp.watch(sock.fileno(), self._read)
        sock.connect_ex((address, PORT))

    def send(self, size_bytes: int) -> None:
        length = size_bytes - self._header_bytes
        segment = _LENGTH.pack(length).ljust(length, b"\0")
        with suppress(OSError):  # the next read will tell
            # After a loss Linux acknowledges each answer apart, which would read as UDP in a train.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 0)
            self._socket.send(segment, socket.MSG_EOR | socket.MSG_NOSIGNAL)
        self._tcp.flush()

    def tick(self, number: int) -> None:
        self._candidate.transmit(ticks.encode(*self._ends, number))

    def state(self) -> TcpState:
        _, window, retransmitted, needless = self._info()
        return TcpState(window, retransmitted, max(retransmitted - needless, 0))

    def close(self) -> None:
        self._tcp.close(self._socket)
        del self._tcp.senders[self._port]

    def _info(self) -> tuple[int, ...]:
        raw = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        return _TCP_INFO.unpack(raw.ljust(_TCP_INFO.size, b"\0"))

    def _read(self) -> None:
        if not _read(self._socket, self._unread):
            self._candidate.broken()
            return
        while len(self._unread) >= _ANSWER.size:
            arrived_s, *count = _ANSWER.unpack_from(self._unread)
            del self._unread[: _ANSWER.size]
            if self._header_bytes:
                self._candidate.answered(arrived_s, ticks.Count(*count))
            else:
                has_timestamps = self._info()[0] & _OPTION_TIMESTAMPS
                self._header_bytes = _HEADER_BYTES + _TIMESTAMPS_BYTES * has_timestamps
                self._candidate.opened()


def _open_socket(address: str, port: int) -> socket.socket:
    """An accepted connection inherits all this from the listener."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, MARK)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, port == PORT)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # An egress hears nothing of an ingress that gave up while the LSP was down.
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT):
        sock.setsockopt(socket.IPPROTO_TCP, option, 8)
    sock.bind((address, port))
    return sock


def _read(sock: socket.socket, unread: bytearray) -> bool:
    """Add what has come to `unread`. False if the connection is over."""
    try:
        data = sock.recv(1 << 16)
    except BlockingIOError:
        return True
    except OSError:
        return False
    unread += data
    return bool(data)


def _first_length(segments: bytearray) -> int:
    return max(int.from_bytes(segments[: _LENGTH.size], "big"), _LENGTH.size)
