"""The GBuffer's Index Table (GLRP paper section 3.2): a perfect hash of packet numbers."""

from __future__ import annotations

from typing import Generic, TypeVar

V = TypeVar("V")

FEWEST_SLOTS = 16
MOST_SLOTS = 2**21
_EMPTY = -1


class PerfectIndex(Generic[V]):
    """A key's slot is its low bits, and the table doubles before two live keys would share one.

    Live numbers lie close together, so the table stays about as large as their span. Its size
    divides the range of the numbers, so wrap-around changes nothing.
    """

    def __init__(self) -> None:
        self._mask = FEWEST_SLOTS - 1
        self._keys = [_EMPTY] * FEWEST_SLOTS
        self._values: list[V | None] = [None] * FEWEST_SLOTS

    @property
    def slots(self) -> int:
        return self._mask + 1

    def slot_of(self, key: int) -> int:
        return key & self._mask

    def insert(self, key: int, value: V) -> None:
        """A key that is a multiple of MOST_SLOTS away is far too old to be asked for, and goes."""
        slot = key & self._mask
        other = self._keys[slot]
        if other != _EMPTY and (other ^ key) % MOST_SLOTS:
            differing = other ^ key
            self._resize(2 * (differing & -differing))
            slot = key & self._mask
        self._keys[slot] = key
        self._values[slot] = value

    def find(self, key: int) -> V | None:
        slot = key & self._mask
        return self._values[slot] if self._keys[slot] == key else None

    def remove(self, key: int, value: V) -> None:
        """Remove the key, unless it has since been given another value."""
        slot = key & self._mask
        if self._values[slot] is value:
            self._keys[slot] = _EMPTY
            self._values[slot] = None

    def _resize(self, slots: int) -> None:
        keys, mask = [_EMPTY] * slots, slots - 1
        values: list[V | None] = [None] * slots
        for key, value in zip(self._keys, self._values, strict=True):
            if key != _EMPTY:
                keys[key & mask], values[key & mask] = key, value
        self._mask, self._keys, self._values = mask, keys, values
