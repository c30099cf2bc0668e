"""A place in a frame, of which the capture may have kept only the beginning."""

from __future__ import annotations

from agents.wire.errors import Malformed


class Cut(Exception):
    """The bytes were on the wire, but lie beyond the snap length. That is no fault of the frame."""


class Cursor:
    """Whatever reads through it gets Cut for a short capture, and Malformed for a short frame."""

    def __init__(self, data: bytes, missing_bytes: int) -> None:
        self._data = data
        self._at = 0
        self._end = len(data) + missing_bytes

    @property
    def left_bytes(self) -> int:
        """As on the wire."""
        return self._end - self._at

    @property
    def is_cut(self) -> bool:
        return self._end > len(self._data)

    def captured(self) -> bytes:
        """All that there is from here on."""
        return self._data[self._at : self._end]

    def peek(self, size: int, what: str) -> bytes:
        """The next bytes, which are those of `what`."""
        if size > self.left_bytes:
            raise Malformed(f"{what} of {self.left_bytes} bytes")
        if self._at + size > len(self._data):
            raise Cut
        return self._data[self._at : self._at + size]

    def take(self, size: int, what: str) -> bytes:
        taken = self.peek(size, what)
        self._at += size
        return taken

    def end_after(self, size: int) -> None:
        """Leave out what follows a packet, such as Ethernet's padding."""
        self._end = min(self._end, self._at + size)
