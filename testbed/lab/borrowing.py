"""`Lab.namespace` without root, where a thread that entered a node could never come back.

The thread stays where it is, and the supervisor makes its sockets in the node.
"""

from __future__ import annotations

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps

Lender = Callable[[int, int, int], int]
"""Gives the descriptor of a new socket of some family, type and protocol."""

_thread = threading.local()


@contextmanager
def sockets_from(lender: Lender) -> Iterator[None]:
    """A context in which this thread's `socket.socket` gets its descriptors from `lender`."""
    _intercept()
    before, _thread.lender = getattr(_thread, "lender", None), lender
    try:
        yield
    finally:
        _thread.lender = before


@cache
def _intercept() -> None:
    """Once and for good, as other threads may be in such a context. Outside one it does nothing."""
    usual = socket.socket.__init__

    @wraps(usual)
    def borrow(
        self: socket.socket,
        family: int = -1,
        type: int = -1,
        proto: int = -1,
        fileno: int | None = None,
    ) -> None:
        lender: Lender | None = getattr(_thread, "lender", None)
        if lender and fileno is None and family != socket.AF_UNIX:
            family = socket.AF_INET if family == -1 else family
            type = socket.SOCK_STREAM if type == -1 else type
            proto = max(proto, 0)
            fileno = lender(family, type, proto)
        usual(self, family, type, proto, fileno)

    socket.socket.__init__ = borrow  # type: ignore[method-assign]
