"""Ctrl-C as a request to wind up, so that a run keeps what it has measured."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interruption:
    """Whether the user has asked the run to end."""

    def __init__(self) -> None:
        self.requested = False
        self._signals = 0

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Catch SIGINT, SIGTERM and SIGHUP. The third of them raises KeyboardInterrupt."""
        if threading.current_thread() is not threading.main_thread():
            yield  # only the main thread is given signals
            return
        names = ("SIGINT", "SIGTERM", "SIGHUP")
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        if "SIGHUP" in dir(signal) and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
            numbers.remove(signal.SIGHUP)  # under nohup
        before = {number: signal.signal(number, self._note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _note(self, *_: object) -> None:
        # One Ctrl-C can come twice: from the terminal, and passed on by sudo or timeout.
        self._signals += 1
        self.requested = True
        if self._signals > 2:
            raise KeyboardInterrupt
