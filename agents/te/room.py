"""The unreserved bandwidth of every link, by priority, as an ingress sees it (RFC 3630)."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from agents.clock import Clock
from agents.requests import LinkUse
from agents.te.database import ROUNDING, Hop, TeDatabase

Shares = list[tuple[str, int, float]]
"""A link's reservations, as the address of the ingress, the hold priority and bit/s."""

_PRIORITIES = range(8)
_NOTHING = [0.0] * len(_PRIORITIES)


class Claim(NamedTuple):
    """What one of this router's tunnels holds, or has asked for."""

    hops: frozenset[Hop] = frozenset()
    hold_priority: int = 7
    rate_bps: float = 0.0


class Room:
    """Other routers' LSPs are seen as the IGP last told of them, and this router's own at once.

    Each list has an entry for each priority: what is held at that one or a stronger.
    """

    def __init__(
        self, te: TeDatabase, clock: Clock, router: str, booked: Callable[[str], Shares]
    ) -> None:
        self.changed_s = -math.inf
        """When a reservation was last seen to change."""
        self._te = te
        self._clock = clock
        self._router = router
        self._booked = booked
        """This router's own books for the link to a neighbour."""
        self._waiting: dict[Callable[[], object], None] = {}
        self._theirs: dict[Hop, list[float]] = {}
        self._ours: dict[Hop, list[float]] = {}
        self._claims: dict[Hashable, Claim] = {}

    def hear(self, links: Iterable[tuple[str, str, LinkUse]]) -> None:
        """Take what the IGP has flooded."""
        freed = False
        for a, b, (lsps, shares, bypasses) in links:
            if a != self._router:
                self._te.note_lsps((a, b), lsps, {tuple(route): n for route, n in bypasses})
            if shares or (a, b) in self._theirs:
                before = self._theirs.get((a, b), _NOTHING)
                held = self._theirs[a, b] = self._of_others(shares)
                freed |= any(now < then for now, then in zip(held, before, strict=True))
                if held != before:
                    self.changed_s = self._clock.now
        if freed:
            self._wake()

    def claim(self, tunnel: Hashable, claim: Claim) -> None:
        """Replace what a tunnel had claimed."""
        before = self._claims.pop(tunnel, Claim())
        if claim.hops:
            self._claims[tunnel] = claim
        if claim == before:
            return
        for (hops, hold_priority, rate_bps), sign in ((before, -1), (claim, 1)):
            for hop in hops:
                held = self._ours.setdefault(hop, list(_NOTHING))
                for priority in _PRIORITIES[hold_priority:]:
                    held[priority] += sign * rate_bps
        self.changed_s = self._clock.now
        if before.hops - claim.hops:
            self._wake()

    def fits(self, tunnel: Hashable, hop: Hop, rate_bps: float, setup_priority: int) -> bool:
        """Whether that link has room for the tunnel, which needs none where it has a claim."""
        a, b = hop
        if tunnel in self._claims and hop in self._claims[tunnel].hops:
            return True
        if a == self._router:
            theirs = self._of_others(self._booked(b))
        else:
            theirs = self._theirs.get(hop, _NOTHING)
        held_bps = theirs[setup_priority] + self._ours.get(hop, _NOTHING)[setup_priority]
        return held_bps + rate_bps <= (self._te.neighbours[a][b].rate_bps or math.inf) * ROUNDING

    def wait(self, wake: Callable[[], object]) -> None:
        """Have `wake` called once, when some link has more room than it had."""
        self._waiting[wake] = None

    def stop_waiting(self, wake: Callable[[], object]) -> None:
        self._waiting.pop(wake, None)

    def _of_others(self, shares: Shares) -> list[float]:
        held = list(_NOTHING)
        for ingress, hold_priority, rate_bps in shares:
            if ingress != self._te.routers[self._router].address:
                for priority in _PRIORITIES[hold_priority:]:
                    held[priority] += rate_bps
        return held

    def _wake(self) -> None:
        waiting, self._waiting = self._waiting, {}
        for wake in waiting:
            wake()
