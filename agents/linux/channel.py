"""Control messages between a lab's processes: one line of JSON each, on a Unix socket."""

from __future__ import annotations

import json
import socket
from collections import deque
from typing import Any

_SO_SNDBUFFORCE = 32
_SO_RCVBUFFORCE = 33
_SEND_BUFFER_BYTES = 1 << 29
_RECEIVE_BUFFER_BYTES = 1 << 24


def enlarge_buffers(sock: socket.socket) -> None:
    """Lift a socket's limits past the machine's sysctls. Memory is taken only as it is used."""
    for forced, plain, size_bytes in (
        (_SO_SNDBUFFORCE, socket.SO_SNDBUF, _SEND_BUFFER_BYTES),
        (_SO_RCVBUFFORCE, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES),
    ):
        try:
            sock.setsockopt(socket.SOL_SOCKET, forced, size_bytes)
        except PermissionError:  # root of a user namespace
            sock.setsockopt(socket.SOL_SOCKET, plain, size_bytes)


class Channel:
    """One end of a connection. Sending never waits for the other end to read."""

    def __init__(self, sock: socket.socket) -> None:
        enlarge_buffers(sock)
        sock.setblocking(False)
        self.socket = sock
        self._partial = bytearray()
        self._messages: deque[Any] = deque()

    def send(self, message: object) -> None:
        """Queue a message. If the other end has gone, the next read will tell."""
        line = json.dumps(message).encode() + b"\n"
        try:
            self.socket.sendall(line, socket.MSG_NOSIGNAL)
        except BlockingIOError:
            self.socket.shutdown(socket.SHUT_RDWR)  # half a line would garble all that follows
        except OSError:
            pass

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

    def receive(self, timeout_s: float) -> Any:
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
