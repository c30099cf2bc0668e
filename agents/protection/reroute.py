"""The slowest baseline: once it hears of a failure, the ingress signals the LSP again."""

from __future__ import annotations

from collections.abc import Sequence

from agents.scheme import Route, Scheme, Topology, Tunnel

MARGIN_S = 0.25
"""For the IGP to converge, and for a machine that stalls."""


def outage_s(te: Topology, route: Route, follows: bool) -> float:
    """Detection, the PathErr's way back, and a round trip on a path that is twice as long.

    A direction that `follows` must first wait for the other's Path.
    """
    back_s = (1 + 2 * follows) * te.delay_s(route[::-1])
    return te.detection_s(route) + (back_s + 2 * te.round_trip_s(route)) + MARGIN_S


class Reroute(Scheme):
    """RSVP-TE does all the work (RFC 3209 section 2.5)."""

    kind = "protection"
    reroutes = True

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        te, follows = self.node.te, tunnel.config.reverse
        return max((outage_s(te, route, follows) for route in routes), default=0.0)
