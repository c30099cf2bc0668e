"""A class's queue in the kernel, and its true length.

Netlink could tell the length, but only under a lock that any `ip` or `tc` on the machine can hold
for a long time. So each class has sockets of its own. The kernel charges a frame's memory to its
socket until the frame has left, and says without any lock how much is charged. The frames that
still wait are the newest, as many as add up to that. Nothing here can drift from the real queue.
"""

from __future__ import annotations

import socket
from collections import deque
from collections.abc import Callable

from agents.config import ASSURED, BEST_EFFORT, EXPEDITED
from agents.linux.spill import Spill

HTB_CLASSES = {EXPEDITED: 0x1_0012, ASSURED: 0x1_0013, BEST_EFFORT: 0}
"""HTB puts a frame in the class that its priority names. With none, the filters choose."""

_GUESSED_OVERHEAD_BYTES = 640


class KernelQueue:
    def __init__(self, service_class: str, open_socket: Callable[[], socket.socket]) -> None:
        def open_in_class() -> socket.socket:
            sock = open_socket()
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, HTB_CLASSES[service_class])
            return sock

        self._sockets = Spill(open_in_class(), open_in_class)
        self._charges: dict[int, int] = {}
        """For a frame of each length."""
        self._sent: deque[tuple[int, int]] = deque()
        """The length and the charge of each frame that may still wait."""
        self._bytes = self._charged = 0

    def send(self, frame: bytes) -> None:
        before, length = self._settle(), len(frame)
        self._sockets.send(frame)
        if after := self._sockets.charged_bytes():
            # Other frames may have left meanwhile, so the largest rise ever seen is the true one.
            charge = self._charges[length] = max(self._charges.get(length, 0), after - before)
            charge = charge if charge > length else length + _GUESSED_OVERHEAD_BYTES
            self._sent.append((length, charge))
            self._bytes += length
            self._charged += charge

    def waiting(self) -> tuple[int, int]:
        if self._sent:
            self._settle()
        return len(self._sent), self._bytes

    def _settle(self) -> int:
        """Forget the frames that have left. Returns what is charged for the others."""
        charged, sent = self._sockets.charged_bytes(), self._sent
        while sent and self._charged - sent[0][1] / 2 > charged:
            length, charge = sent.popleft()
            self._bytes -= length
            self._charged -= charge
        return charged
