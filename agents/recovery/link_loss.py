"""Our addition: a gap in the numbers shows what a link, or a router without GLRP, has lost.

The papers cover only a router's own discards. The router that finds a gap marks the next packet,
so that those further on wait for its repair instead of asking too.
"""

from __future__ import annotations

from collections.abc import Callable

from agents.recovery.gtable import GEntry
from agents.recovery.limits import WIDEST_GAP, margin_s
from agents.wire.mpls import GAP_KNOWN, REPAIRED

UNKNOWN = -1
"""What is expected until the first packet of an LSP that was running already."""
_BEHIND = 2**22


class LinkLoss:
    """`found` is given a gap's numbers, how long to wait, and whether a router upstream knows."""

    def __init__(self, entry: GEntry, found: Callable[[list[int], float, bool], object]) -> None:
        self.expected = UNKNOWN
        self.mark = 0
        """The bits by which the next packet that goes on is to tell of a gap before it."""
        self._first = UNKNOWN
        """The number at which this router joined an LSP that was running already."""
        self._entry = entry
        self._mask = entry.dialect.mask
        self._found = found

    def start_at(self, number: int) -> None:
        """Zero on an LSP that has carried nothing, or else UNKNOWN."""
        self.expected = number

    def is_new(self, number: int) -> bool:
        """Whether it lies beyond every number seen so far."""
        ahead = (number - self.expected) & self._mask
        return self.expected == UNKNOWN or ahead < self._mask - _BEHIND

    def joined_after(self, number: int) -> bool:
        """Whether the packet went by before the LSP led through this router."""
        before_first = self._first != UNKNOWN and 0 < (self._first - number) & self._mask < _BEHIND
        return before_first or self.is_new(number)

    def advance(self, number: int, bits: int) -> bool:
        """A packet has come. Returns whether it is new."""
        if number != self.expected:
            if not self.is_new(number):
                return False
            self.reach(number, bits)
            if self.expected == UNKNOWN:
                return True
        self.expected = (number + 1) & self._mask
        return True

    def reach(self, number: int, bits: int) -> None:
        """Every packet before `number` has been sent."""
        if self.expected == UNKNOWN:
            if not bits & REPAIRED:  # else what follows it may have gone another way
                self.expected = self._first = number
        elif number != self.expected and self.is_new(number):
            width = min((number - self.expected) & self._mask, WIDEST_GAP)
            self.expected, self.mark = number, GAP_KNOWN
            gap = [(number - back) & self._mask for back in range(width, 0, -1)]
            te, route = self._entry.node.te, self._entry.route_to()[::-1]
            # It may only have been overtaken. Asking too soon costs less than giving up too soon.
            wait_s = 2 * te.jitter_s(route) if self._entry.active else te.overtaken_s(route)
            known = bool(bits & (GAP_KNOWN | REPAIRED))
            # Even then part of the gap may be our own link's doing, so we ask in the end.
            self._found(gap, wait_s + known * (te.round_trip_s(route) + margin_s(2)), known)

    def gap_made(self) -> None:
        """This router has dropped a packet itself."""
        self.mark = GAP_KNOWN

    def gap_told(self) -> None:
        """A packet has gone on with the mark."""
        self.mark = 0
