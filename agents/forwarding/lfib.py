"""The label forwarding information base, and the way of a frame through it."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import chain

from agents.forwarding.port import Forward
from agents.rows import LfibRow
from agents.wire import mpls
from agents.wire.mpls import ALERT, ALERT_SHIFT, BOTTOM, ENTRY_BITS, TTL

_read_word = struct.Struct("!14xI").unpack_from


@dataclass(slots=True)
class Entry:
    """What happens to frames that arrive under one label."""

    forward: Forward
    describe: Callable[[], LfibRow | None]
    """Gives None for a label that only lingers."""
    swaps: bool = True
    """The frame is label-switched onward, which costs it one of its TTL."""
    expired: Callable[[bytes, int], object] | None = None
    """Given a frame whose TTL has run out, and how many of its bytes lie under this label."""
    bits: int = 0
    """Added to each frame's own."""
    lsp: object = None
    """The LSP in transit whose label it is."""


class Lfib:
    """One label space for all ports."""

    def __init__(self, drops: Counter[str], first_label: int = mpls.FIRST_LABEL) -> None:
        self.entries: dict[int, Entry] = {}
        self.arriving = b""
        """The frame that is being switched, for the few that are answered by how they came."""
        self.intercept: Callable[[bytes], bool] = lambda _: False
        """Offered each frame that can go no further. True says that it was for this router."""
        self._drops = drops
        self._next = first_label

    def add(self, entry: Entry) -> int:
        """Bind a label. They are given out in turn, and after the last from the first again."""
        labels = chain(range(self._next, mpls.LAST_LABEL + 1), range(mpls.FIRST_LABEL, self._next))
        label = next(n for n in labels if n not in self.entries)
        self._next = label + 1
        self.entries[label] = entry
        return label

    def remove(self, label: int) -> None:
        del self.entries[label]

    @property
    def full(self) -> bool:
        return len(self.entries) > mpls.LAST_LABEL - mpls.FIRST_LABEL

    def receive(self, frames: Iterable[bytes]) -> None:
        """Forward Ethernet frames."""
        find = self.entries.get
        for frame in frames:
            self.arriving = frame
            try:
                (word,) = _read_word(frame)
            except struct.error:
                self._drops["malformed"] += 1
                continue
            entry = find(word >> 12)
            if entry is None or word & TTL < 2:
                self._switch(0, word, frame[18:])
            else:
                entry.forward((word & ENTRY_BITS) - entry.swaps | entry.bits, frame[18:])

    def switch(self, more_bits: int, stack: bytes) -> bool:
        """Forward a frame by the label with which `stack` begins."""
        if len(stack) < 4:
            self._drops["malformed"] += 1
            return False
        return self._switch(more_bits, int.from_bytes(stack[:4], "big"), stack[4:])

    def _switch(self, more_bits: int, word: int, payload: bytes) -> bool:
        label, bits = word >> 12, word & ENTRY_BITS
        entry = self.entries.get(label)
        if label == mpls.ROUTER_ALERT and not bits & BOTTOM:
            return self._alerted(ALERT | (bits >> 9) << ALERT_SHIFT | more_bits, payload)
        if entry is not None and bits & TTL > entry.swaps:
            return entry.forward(bits - entry.swaps | entry.bits | more_bits, payload)
        if not self.intercept(self.arriving):
            self._drops["ttl_expired" if entry else "unknown_label"] += 1
            if entry and entry.expired:
                entry.expired(self.arriving, len(payload))
        return False

    def _alerted(self, bits: int, stack: bytes) -> bool:
        if int.from_bytes(stack[:3], "big") >> 4 == mpls.ROUTER_ALERT:
            self._drops["malformed"] += 1
            return False
        return self.switch(bits, stack)
