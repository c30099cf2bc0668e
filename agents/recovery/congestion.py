"""Our addition, for an LSP with `ecn`: a packet that was saved from congestion is marked CE.

A repair hides a drop from the sender, which then never slows down. The mark (RFC 3168) tells it
after all. No message carries the cause: the router that dropped the packet remembers its number,
and every repair of it has to come through that router again.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

from agents.recovery.dialect import Dialect
from agents.recovery.gtable import Current
from agents.recovery.limits import WIDEST_GAP
from agents.scheme import Forward, Node, Stage
from agents.wire.errors import Malformed
from agents.wire.mpls import BOTTOM, REPAIRED, is_replay, with_ce


@dataclass(slots=True)
class _Drop:
    until_s: float
    """After this no copy of the packet is left, and nobody waits for it."""
    counted: bool = False


class Dropped:
    """The packets of one LSP that congestion at this router has cost, by number."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._drops: OrderedDict[int, _Drop] = OrderedDict()

    def note(self, number: int, hold_s: float) -> None:
        drops, now = self._drops, self._node.clock.now
        while drops and (len(drops) >= WIDEST_GAP or next(iter(drops.values())).until_s < now):
            drops.popitem(last=False)
        drops.setdefault(number, _Drop(now + 2 * hold_s))

    def send(self, number: int, payload: bytes, onward: Callable[[bytes], bool]) -> bool:
        """Pass a repair on, marked if it is one of those. Each is counted once, as it leaves."""
        drop = self._drops.get(number)
        if drop is None or drop.until_s < self._node.clock.now:
            return onward(payload)
        marked = with_ce(payload)
        if not onward(marked or payload):
            return False
        if not drop.counted and marked != payload:
            self._node.counters["ce_marked_by_recovery" if marked else "saved_unmarked"] += 1
        drop.counted = True
        return True


class Marker(Stage):
    """Before the way out of each router of the LSP, whether or not that is a Gossip router."""

    def __init__(self, node: Node, dialect: Dialect, current: Current, onward: Forward) -> None:
        super().__init__(onward)
        self._dropped = Dropped(node)
        self._number_of = dialect.number_of
        self._current = current

    def forward(self, bits: int, payload: bytes) -> bool:
        number = self._number(bits, payload) if bits & REPAIRED else None
        if number is None:
            went = self.onward(bits, payload)
        else:
            went = self._dropped.send(number, payload, lambda marked: self.onward(bits, marked))
        if not went and (lsp := self._current()) and lsp.is_congested:
            self.discarded(bits, payload)
        return went

    def discarded(self, bits: int, payload: bytes) -> None:
        number, lsp = self._number(bits, payload), self._current()
        # A replay makes good an outage, and fills its own queue by design.
        if lsp and number is not None and not is_replay(bits):
            self._dropped.note(number, lsp.hold_s)

    def _number(self, bits: int, payload: bytes) -> int | None:
        try:
            return self._number_of(payload) if bits & BOTTOM else None
        except Malformed:  # GoS has left this one alone
            return None
