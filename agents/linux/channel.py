"""Control messages between a lab's processes: one line of JSON each, on a Unix socket."""

from __future__ import annotations

import json
import select
import socket
from collections import deque
from contextlib import suppress
from threading import Lock, Thread
from typing import Any

_SO_SNDBUFFORCE = 32
_SO_RCVBUFFORCE = 33
_SEND_BUFFER_BYTES = 1 << 29
_RECEIVE_BUFFER_BYTES = 1 << 24


def enlarge_buffers(sock: socket.socket) -> bool:
    """Lift a socket's limits, which takes no memory. Only root can pass the machine's sysctls."""
    passed = True
    for forced, plain, size_bytes in (
        (_SO_SNDBUFFORCE, socket.SO_SNDBUF, _SEND_BUFFER_BYTES),
        (_SO_RCVBUFFORCE, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES),
    ):
        try:
            sock.setsockopt(socket.SOL_SOCKET, forced, size_bytes)
        except PermissionError:
            sock.setsockopt(socket.SOL_SOCKET, plain, size_bytes)
            passed = False
    return passed


class Channel:
    """One end of a connection. Sending never waits for the other end to read."""

    def __init__(self, sock: socket.socket) -> None:
        enlarge_buffers(sock)
        sock.setblocking(False)
        self.socket = sock
        self._partial = bytearray()
        self._messages: deque[Any] = deque()
        self._unsent = bytearray()
        """What the socket had no room for. While there is any, a thread is sending it."""
        self._lock = Lock()

    def send(self, message: object) -> None:
        """Queue a message. If the other end has gone, the next read will tell."""
        line = json.dumps(message).encode() + b"\n"
        with self._lock:
            if len(self._unsent) > _SEND_BUFFER_BYTES:  # the other end has long been stuck
                with suppress(OSError):
                    self.socket.shutdown(socket.SHUT_RDWR)
            elif self._unsent:
                self._unsent += line
            elif rest := line[_offer(self.socket, line) :]:
                self._unsent += rest
                Thread(target=self._send_rest, args=(self.socket.dup(),), daemon=True).start()

    def waiting(self) -> list[Any]:
        """The messages that have arrived. Raises EOFError once the other end has gone."""
        try:
            self._read()
        except BlockingIOError:
            pass
        except EOFError:
            if not self._messages:
                raise
        messages = list(self._messages)
        self._messages.clear()
        return messages

    def receive(self, timeout_s: float | None) -> Any:
        """Wait for the next message. Raises TimeoutError or EOFError."""
        self.socket.settimeout(timeout_s)
        try:
            while not self._messages:
                self._read()
        finally:
            self.socket.setblocking(False)
        return self._messages.popleft()

    def close(self) -> None:
        self.socket.close()

    def _send_rest(self, sock: socket.socket) -> None:
        """By a descriptor of its own, since the channel may be closed meanwhile."""
        with sock:
            poller = select.poll()
            poller.register(sock, select.POLLOUT)
            while poller.poll():
                with self._lock:
                    del self._unsent[: _offer(sock, self._unsent)]
                    if not self._unsent:
                        return

    def _read(self) -> None:
        try:
            data = self.socket.recv(1 << 16)
            if not data:
                raise EOFError
            self._partial += data
            if b"\n" in data:
                *lines, self._partial = self._partial.split(b"\n")
                self._messages.extend(map(json.loads, lines))
        except (ConnectionError, ValueError) as error:
            raise EOFError from error


def _offer(sock: socket.socket, data: bytes | bytearray) -> int:
    """How many bytes are done with, which is all of them if the other end has gone."""
    try:
        return sock.send(data, socket.MSG_NOSIGNAL | socket.MSG_DONTWAIT)
    except BlockingIOError:
        return 0
    except OSError:
        return len(data)
