"""The label forwarding information base, and the fast path through it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import chain
from typing import Any

from agents.forwarding.port import Forward, bare_hop
from agents.wire import mpls
from agents.wire.mpls import ALERT, ALERT_SHIFT, BOTTOM, ENTRY_BITS, TTL

_MOST_KNOWN = 200_000


@dataclass
class Entry:
    """What happens to frames that arrive under one label."""

    forward: Forward
    describe: Callable[[], dict[str, Any]]
    swaps: bool = True
    """The frame is label-switched onward, which costs it one of its TTL."""
    expired: Callable[[int, int, bytes], object] | None = None
    """Given the label, bits and payload of a frame whose TTL has run out."""
    bits: int = 0
    """Added to each frame's own."""
    known_as: list[bytes] = field(default_factory=list)


class Lfib:
    """One label space for all ports."""

    def __init__(self, drops: Counter[str]) -> None:
        self.entries: dict[int, Entry] = {}
        self._drops = drops
        self._known: dict[bytes, tuple[int, Forward]] = {}
        """A label stack entry as it is on the wire, and all that follows from it."""
        self._swaps: dict[bytes, tuple[bytes, Callable[[bytes], object]]] = {}
        """For those of them that no scheme sees: the frame's new head, and the link's `send`."""
        self._next = mpls.FIRST_LABEL

    def start_at(self, label: int) -> None:
        """Begin elsewhere than the last agent here did, whose labels may still be in flight."""
        self._next = label

    def add(self, entry: Entry) -> int:
        """Bind a label. They are given out in turn, and after the last from the first again."""
        labels = chain(range(self._next, mpls.LAST_LABEL + 1), range(mpls.FIRST_LABEL, self._next))
        label = next(label for label in labels if label not in self.entries)
        self._next = label + 1
        self.entries[label] = entry
        return label

    def remove(self, label: int) -> None:
        self._forget(self.entries.pop(label))

    @property
    def full(self) -> bool:
        return len(self.entries) > mpls.LAST_LABEL - mpls.FIRST_LABEL

    def receive(self, frames: Iterable[bytes]) -> None:
        """Forward Ethernet frames: a lookup or two, and one call each."""
        swaps, known = self._swaps, self._known
        for frame in frames:
            word = frame[14:18]
            if swap := swaps.get(word):
                try:
                    swap[1](swap[0] + frame[18:])
                except OSError as error:
                    self._refused(word, error)
            elif found := known.get(word):
                found[1](found[0], frame[18:])
            else:
                self.switch(0, frame[14:])

    def switch(self, more_bits: int, stack: bytes) -> bool:
        """Forward a frame by the label with which `stack` begins."""
        word = stack[:4]
        found = self._known.get(word) or self._learn(word, stack[4:])
        return found[1](found[0] | more_bits, stack[4:]) if found else False

    def _learn(self, word: bytes, payload: bytes) -> tuple[int, Forward] | None:
        label, bits = divmod(int.from_bytes(word, "big"), ENTRY_BITS + 1)
        entry = self.entries.get(label)
        if len(self._known) >= _MOST_KNOWN:
            self._known.clear()
            for other in self.entries.values():
                self._forget(other)
        if len(word) < 4:
            self._drops["malformed"] += 1
        elif label == mpls.ROUTER_ALERT and not bits & BOTTOM:
            self._known[word] = (ALERT | (bits >> 9) << ALERT_SHIFT, self._alerted)
        elif entry is None:
            self._drops["unknown_label"] += 1
        elif bits & TTL <= entry.swaps:
            self._drops["ttl_expired"] += 1
            if entry.expired:
                entry.expired(label, bits, payload)
        else:
            entry.known_as.append(word)
            bits = _shared(bits - entry.swaps | entry.bits)
            self._known[word] = (bits, entry.forward)
            if (hop := bare_hop(entry.forward)) and (head := hop.head(bits)):
                self._swaps[word] = (head, hop.port.send)
                hop.borrowers.append(partial(self._forget, entry))
        return self._known.get(word)

    def _forget(self, entry: Entry) -> None:
        while entry.known_as:
            word = entry.known_as.pop()
            self._known.pop(word, None)
            self._swaps.pop(word, None)

    def _refused(self, word: bytes, error: OSError) -> None:
        bits, forward = self._known[word]
        if hop := bare_hop(forward):
            hop.port.refused(bits, error)

    def _alerted(self, bits: int, stack: bytes) -> bool:
        if int.from_bytes(stack[:3], "big") >> 4 == mpls.ROUTER_ALERT:
            self._drops["malformed"] += 1
            return False
        return self.switch(bits, stack)


@cache
def _shared(bits: int) -> int:
    """One object for all labels, which then stays in the processor's cache."""
    return bits
