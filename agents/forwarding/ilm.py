"""The incoming label map (RFC 3031 section 3.11): what the fast path reads for each label.

It is a few flat columns, and a label's row is its low bits. Objects for each label would lie all
over the heap, and with thousands of LSPs a frame would wait for memory at each of them.
"""

from __future__ import annotations

from array import array
from typing import Any

from agents.forwarding.port import Forward, Port

_FEWEST_ROWS = 64
_MOST_ROWS = 2**20
_FREE = -1


class Ilm:
    """No two labels share a row. The columns grow in place, so a reader may keep them."""

    def __init__(self) -> None:
        self.mask = _FEWEST_ROWS - 1
        self.labels = array("i", [_FREE]) * _FEWEST_ROWS
        self.bits = array("i", [0]) * _FEWEST_ROWS
        """Added to a frame's bits before it goes to its row of `forwards`."""
        self.forwards: list[Any] = [None] * _FEWEST_ROWS
        self.swaps = array("q", [0]) * _FEWEST_ROWS
        """Unless 0: add this to the label stack entry, and send by the row of `ports` instead."""
        self.ports: list[Any] = [None] * _FEWEST_ROWS
        self._count = 0

    def has_room_for(self, label: int) -> bool:
        return self.labels[label & self.mask] == _FREE

    def add(self, label: int, bits: int, forward: Forward) -> None:
        self._write(label & self.mask, label, bits, forward)
        self._count += 1
        if 2 * self._count > len(self.labels) < _MOST_ROWS:
            self._double()

    def remove(self, label: int) -> None:
        self._write(label & self.mask, _FREE, 0, None)
        self._count -= 1

    def swap(self, label: int, port: Port, out_label: int | None) -> None:
        """Let the label's frames skip their `forward`, or with None, no longer."""
        row = label & self.mask
        self.swaps[row] = 0 if out_label is None else (out_label - label << 12) - 1  # and the TTL
        self.ports[row] = port

    def _write(self, row: int, label: int, bits: int, forward: Forward | None) -> None:
        self.labels[row], self.bits[row], self.forwards[row] = label, bits, forward
        self.swaps[row], self.ports[row] = 0, None

    def _double(self) -> None:
        for column in (self.labels, self.bits, self.forwards, self.swaps, self.ports):
            column.extend(column)
        self.mask = len(self.labels) - 1
        for row, label in enumerate(self.labels):
            if label & self.mask != row:
                self._write(row, _FREE, 0, None)
