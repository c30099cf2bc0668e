"""The label forwarding information base, and the fast path through it."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from agents.forwarding.ilm import Ilm
from agents.forwarding.port import Forward, bare_hop
from agents.wire import mpls
from agents.wire.mpls import ALERT, ALERT_SHIFT, BOTTOM, ENTRY_BITS, TTL

_read_word = struct.Struct("!14xI").unpack_from
_make_head = struct.Struct("!14sI").pack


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


class Lfib:
    """One label space for all ports."""

    def __init__(self, drops: Counter[str]) -> None:
        self.entries: dict[int, Entry] = {}
        self._drops = drops
        self._ilm = Ilm()
        self._next = mpls.FIRST_LABEL

    def start_at(self, label: int) -> None:
        """Begin elsewhere than the last agent here did, whose labels may still be in flight."""
        self._next = label

    def add(self, entry: Entry) -> int:
        """Bind a label. They are given out in turn, and after the last from the first again."""
        labels = chain(range(self._next, mpls.LAST_LABEL + 1), range(mpls.FIRST_LABEL, self._next))
        label = next(n for n in labels if n not in self.entries and self._ilm.has_room_for(n))
        self._next = label + 1
        self.entries[label] = entry
        self._ilm.add(label, entry.bits - entry.swaps, entry.forward)
        self._follow_hop(label, entry)
        return label

    def remove(self, label: int) -> None:
        del self.entries[label]
        self._ilm.remove(label)

    @property
    def full(self) -> bool:
        return len(self.entries) > mpls.LAST_LABEL - mpls.FIRST_LABEL

    def receive(self, frames: Iterable[bytes]) -> None:
        """Forward Ethernet frames: one row of the map, and one call each."""
        ilm = self._ilm
        mask, labels, swaps = ilm.mask, ilm.labels, ilm.swaps
        for frame in frames:
            try:
                (word,) = _read_word(frame)
            except struct.error:
                self._drops["malformed"] += 1
                continue
            label = word >> 12
            row = label & mask
            if labels[row] != label or word & TTL < 2:
                self._switch(0, word, frame[18:])
            elif swap := swaps[row]:
                port = ilm.ports[row]
                try:
                    port.send(_make_head(port.mpls_header, word + swap) + frame[18:])
                except OSError as error:
                    port.refused(word & ENTRY_BITS, error, frame[18:])
            else:
                ilm.forwards[row]((word & ENTRY_BITS) + ilm.bits[row], frame[18:])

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
        if entry is None:
            self._drops["unknown_label"] += 1
        elif bits & TTL <= entry.swaps:
            self._drops["ttl_expired"] += 1
            if entry.expired:
                entry.expired(label, bits, payload)
        else:
            return entry.forward(bits - entry.swaps | entry.bits | more_bits, payload)
        return False

    def _alerted(self, bits: int, stack: bytes) -> bool:
        if int.from_bytes(stack[:3], "big") >> 4 == mpls.ROUTER_ALERT:
            self._drops["malformed"] += 1
            return False
        return self.switch(bits, stack)

    def _follow_hop(self, label: int, entry: Entry) -> None:
        """Where no scheme sees a label's frames, keep the swap itself in the map."""
        if self.entries.get(label) is entry and entry.swaps and (hop := bare_hop(entry.forward)):
            is_one_label = hop.label >= mpls.FIRST_LABEL and hop.tunnel_label == mpls.IMPLICIT_NULL
            self._ilm.swap(label, hop.port, hop.label if is_one_label else None)
            hop.borrowers.append(partial(self._follow_hop, label, entry))
