"""Sending without root, where a socket's buffer cannot be made as deep as a link's queue."""

from __future__ import annotations

import errno
import fcntl
import socket
import sys
import termios
from collections import deque
from collections.abc import Callable


class Spill:
    """Frames count against their socket's buffer while they wait, and only the qdisc may refuse
    one. So when every socket is full, another is opened. The qdisc keeps the frames in order."""

    def __init__(self, first: socket.socket, open_another: Callable[[], socket.socket]) -> None:
        self._sockets = deque([first])
        self._open_another = open_another

    def charged_bytes(self) -> int:
        """The kernel's memory for the frames that have not yet left."""
        answers = (fcntl.ioctl(sock, termios.TIOCOUTQ, bytes(4)) for sock in self._sockets)
        return sum(int.from_bytes(answer, sys.byteorder) for answer in answers)

    def send(self, data: bytes, address: tuple[str, int] | None = None) -> int:
        sockets = self._sockets
        for _ in range(len(sockets)):
            try:
                return sockets[0].sendto(data, address) if address else sockets[0].send(data)
            except BlockingIOError:
                sockets.rotate(-1)
        try:
            sockets.appendleft(self._open_another())
        except OSError as error:
            raise BlockingIOError(errno.EAGAIN, error.strerror) from None
        return sockets[0].sendto(data, address) if address else sockets[0].send(data)
