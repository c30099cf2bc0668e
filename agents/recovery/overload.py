"""A circuit breaker: recovery is suspended while it can gain nothing.

When LSPs offer a link more than it carries, each repair displaces another of their packets. What
remains is the cost: requests, GoS's marks, and the egress's waiting.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from agents.clock import Timer
from agents.node import Node
from agents.rsvp.te import Hop

MOST_LOAD = 1.25
"""Of a link's rate. TCP, which goes by its acknowledgements, cannot keep up so much."""
FRAMING_BYTES = 18
"""The Ethernet header and a label, which a link's rate counts."""
_TICK_S = 0.05
_WATCH_S = 1.0


@dataclass(eq=False, slots=True)
class Load:
    """What one LSP offers the links ahead of this router."""

    changed: Callable[[], object]
    """Called when `overloaded` has a new value."""
    level: int = 1
    hops: Sequence[Hop] = ()
    patience_s: float = 0.0
    """How long a repair can wait for room."""
    lasting_s: float = 0.0
    """A shorter overload is a burst, whose losses are repaired in the lull after it."""
    offered_bytes: int = 0
    """Since the last tick. Repairs are not counted."""
    excess_s: float = 0.0
    """How long the fullest link would take to send what it was offered beyond MOST_LOAD."""
    excess_for_s: float = 0.0
    """How long there has been an excess."""
    overloaded: Hop | None = None


class Breaker:
    """One for each router. It watches only the LSPs that have lately lost packets ahead of it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._lost_s: dict[Load, float] = {}
        self._ticked_s = 0.0
        self._timer = Timer(node.clock, self._tick)

    def note_loss(self, load: Load) -> None:
        if not self._node.config.suspend:
            return
        now = self._node.clock.now
        if load not in self._lost_s:
            load.offered_bytes = 0
        self._lost_s[load] = now
        if not self._timer.order:
            self._ticked_s = now
            self._timer.after(_TICK_S)

    def forget(self, load: Load) -> None:
        self._lost_s.pop(load, None)
        load.excess_s, load.excess_for_s, load.overloaded = 0.0, 0.0, None

    def _tick(self) -> None:
        now, loads = self._node.clock.now, list(self._lost_s)
        elapsed_s, self._ticked_s = now - self._ticked_s, now
        # What one link cannot carry never reaches the next.
        asked_s = self._busy_s(loads, {})
        passed = {hop: elapsed_s / s for (hop, n), s in asked_s.items() if n == 1 and s > elapsed_s}
        busy_s = self._busy_s(loads, passed)
        for load in loads:
            load.offered_bytes = 0
            fullest = max(load.hops, key=lambda hop: busy_s[hop, load.level], default=None)
            excess_s = (busy_s[fullest, load.level] if fullest else 0.0) - MOST_LOAD * elapsed_s
            load.excess_s = min(max(load.excess_s + excess_s, 0.0), load.patience_s)
            load.excess_for_s = load.excess_for_s + elapsed_s if load.excess_s else 0.0
            lasts = load.excess_for_s >= load.lasting_s
            if load.overloaded and not load.excess_s:
                load.overloaded = None
                load.changed()
            elif not load.overloaded and lasts and load.excess_s >= load.patience_s > 0:
                load.overloaded = fullest
                load.changed()
        self._lost_s = {
            load: lost_s
            for load, lost_s in self._lost_s.items()
            if load.excess_s or now < lost_s + _WATCH_S
        }
        if self._lost_s:
            self._timer.after(_TICK_S)

    def _busy_s(
        self, loads: Sequence[Load], passed: Mapping[Hop, float]
    ) -> dict[tuple[Hop, int], float]:
        """Each link's work for a level and those above it, if some links pass only a share on."""
        busy_s: dict[tuple[Hop, int], float] = defaultdict(float)
        for load in loads:
            bits = 8.0 * load.offered_bytes
            for hop in load.hops:
                # A lower level never counts against a higher one, whose repairs still gain.
                for level in range(1, load.level + 1):
                    busy_s[hop, level] += bits / self._node.te.rate_bps(hop)
                bits *= passed.get(hop, 1.0)
        return busy_s
