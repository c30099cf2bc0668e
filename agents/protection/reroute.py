"""The slowest baseline: once it hears of a failure, the ingress signals the LSP again."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from agents.rsvp.hello import DEAD_INTERVALS
from agents.rsvp.te import Route, TeDatabase
from agents.scheme import Scheme

if TYPE_CHECKING:
    from agents.rsvp.tunnel import Tunnel

MARGIN_S = 0.25
"""For the IGP to converge, and for a machine that stalls."""


def detection_s(te: TeDatabase, route: Route) -> float:
    """The longest that a silent failure on the route goes unnoticed."""
    waits_s = (DEAD_INTERVALS * te.hello_s(*hop) + te.delay_s(hop) for hop in pairwise(route))
    return max(waits_s, default=0.0)


def outage_s(te: TeDatabase, route: Route) -> float:
    """Detection, the PathErr's way back, and a round trip on a path that is twice as long."""
    return detection_s(te, route) + 5 * te.delay_s(route) + MARGIN_S


class Reroute(Scheme):
    """RSVP-TE does all the work (RFC 3209 section 2.5)."""

    kind = "protection"
    reroutes = True

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        return max((outage_s(self.node.te, route) for route in routes), default=0.0)
