"""Our addition, a circuit breaker: recovery is suspended while it can gain nothing.

When LSPs offer a link more than it carries, each repair displaces another of their packets. What
remains is the cost: requests, GoS's marks, and the egress's waiting.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from agents.recovery.gtable import GEntry
from agents.scheme import Hop, Node, Route, Timer

MOST_LOAD = 1.25
"""Of a link's rate. TCP, which goes by its acknowledgements, cannot keep up so much."""
FRAMING_BYTES = 18
"""The Ethernet header and a label, which a link's rate counts."""
_TICK_S = 0.05
_WATCH_S = 1.0


class Suspension:
    """One LSP at one router: what it offers the links ahead, and whether that overloads one."""

    def __init__(self, entry: GEntry, breaker: Breaker) -> None:
        self.offered_bytes = 0
        """Since the last tick. Repairs are not counted."""
        self.hops: Sequence[Hop] = ()
        self.excess_s = 0.0
        """How long the fullest link would take to send what it was offered beyond MOST_LOAD."""
        self.overloaded: Hop | None = None
        self._entry = entry
        self._breaker = breaker
        self._excess_for_s = self._patience_s = self._lasting_s = 0.0

    @property
    def level(self) -> int:
        return self._entry.level

    def configure(self, ahead: Route, patience_s: float, lasting_s: float) -> None:
        """A repair can wait `patience_s` for room. An overload under `lasting_s` is a burst."""
        self.hops, self._patience_s, self._lasting_s = list(pairwise(ahead)), patience_s, lasting_s

    def note_offered(self, payload: bytes) -> None:
        self.offered_bytes += len(payload) + FRAMING_BYTES

    def note_loss(self) -> None:
        if self._entry.node.config.suspend and self._breaker.watch(self):
            self.offered_bytes = 0

    def note_unprotected(self, payload: bytes) -> None:
        """A packet has passed while recovery is suspended."""
        self.offered_bytes += len(payload) + FRAMING_BYTES + self._entry.dialect.mark_bytes
        self._entry.node.counters["passed_while_suspended"] += 1

    def forget(self) -> None:
        self._breaker.forget(self)
        self.excess_s, self._excess_for_s, self.overloaded = 0.0, 0.0, None

    def judge(self, elapsed_s: float, busy_s: Mapping[tuple[Hop, int], float]) -> None:
        """Suspend or resume, given each link's work for each level in the last tick."""
        self.offered_bytes = 0
        fullest = max(self.hops, key=lambda hop: busy_s[hop, self.level], default=None)
        excess_s = (busy_s[fullest, self.level] if fullest else 0.0) - MOST_LOAD * elapsed_s
        self.excess_s = min(max(self.excess_s + excess_s, 0.0), self._patience_s)
        self._excess_for_s = self._excess_for_s + elapsed_s if self.excess_s else 0.0
        lasts = self._excess_for_s >= self._lasting_s
        if self.overloaded and not self.excess_s:
            self._tell(None)
        elif not self.overloaded and lasts and self.excess_s >= self._patience_s > 0:
            self._tell(fullest)

    def _tell(self, hop: Hop | None) -> None:
        self.overloaded, entry = hop, self._entry
        if hop:
            entry.node.log("recovery_suspended", f"link {'-'.join(hop)} is overloaded", entry.about)
        else:
            entry.node.log("recovery_resumed", about=entry.about)
        if lsp := entry.current():
            lsp.changed()


class Breaker:
    """One for each router. It watches only the LSPs that have lately lost packets ahead of it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._lost_s: dict[Suspension, float] = {}
        self._ticked_s = 0.0
        self._timer = Timer(node.clock, self._tick)

    def watch(self, load: Suspension) -> bool:
        """Returns whether it is new to the watch."""
        now, is_new = self._node.clock.now, load not in self._lost_s
        self._lost_s[load] = now
        if not self._timer.order:
            self._ticked_s = now
            self._timer.after(_TICK_S)
        return is_new

    def forget(self, load: Suspension) -> None:
        self._lost_s.pop(load, None)

    def _tick(self) -> None:
        now, loads = self._node.clock.now, list(self._lost_s)
        elapsed_s, self._ticked_s = now - self._ticked_s, now
        # What one link cannot carry never reaches the next.
        asked_s = self._busy_s(loads, {})
        passed = {hop: elapsed_s / s for (hop, n), s in asked_s.items() if n == 1 and s > elapsed_s}
        busy_s = self._busy_s(loads, passed)
        for load in loads:
            load.judge(elapsed_s, busy_s)
        self._lost_s = {
            load: lost_s
            for load, lost_s in self._lost_s.items()
            if load.excess_s or now < lost_s + _WATCH_S
        }
        if self._lost_s:
            self._timer.after(_TICK_S)

    def _busy_s(
        self, loads: Sequence[Suspension], passed: Mapping[Hop, float]
    ) -> dict[tuple[Hop, int], float]:
        """Each link's work for a level and those above it, if some links pass only a share on."""
        busy_s: dict[tuple[Hop, int], float] = defaultdict(float)
        for load in loads:
            bits = 8.0 * load.offered_bytes
            for hop in load.hops:
                work_s = bits / self._node.te.rate_bps(hop)
                # A lower level never counts against a higher one, whose repairs still gain.
                for level in range(1, load.level + 1):
                    busy_s[hop, level] += work_s
                bits *= passed.get(hop, 1.0)
        return busy_s
