"""In a run, LSPs that compete for bandwidth are first signalled one at a time.

All at once they would race, and live the machine would decide who gets which path.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

from agents.config import TunnelConfig
from agents.scheme.registry import BUILT_IN, find_scheme
from agents.te import cspf
from agents.te.database import MESSAGE_BITS, ROUNDING, Hop, Route, TeDatabase

_LONGEST_S = 20.0
"""If the turns would take longer in all, there are none. It is well within Plan.set_up_s."""
_NEWS_S = 0.12
"""For the IGP to tell every ingress of a reservation, with some to spare."""
_CROSSINGS = 3
"""Of its route: the Path, the Resv, and one more for a way round full links."""


def turns_s(te: TeDatabase, tunnels: Mapping[str, Sequence[TunnelConfig]]) -> dict[str, float]:
    """When each LSP with a bandwidth begins, given each ingress's. Empty if all have room."""
    wanting = sorted(
        (
            (ingress, t)
            for ingress in tunnels
            for t in tunnels[ingress]
            if t.bandwidth_bps and not t.reverse
        ),
        key=lambda each: each[1].tunnel_id,
    )
    if _NEWS_S * len(wanting) > _LONGEST_S:
        return {}
    wanted_bps: Counter[Hop] = Counter()
    lasts_s = []
    for ingress, tunnel in wanting:
        routes = _first_choice(te, ingress, tunnel)
        lasts_s.append(_NEWS_S + _CROSSINGS * max((_crossing_s(te, r) for r in routes), default=0))
        routes += [route[::-1] for route in routes if tunnel.bidirectional]
        for hop in {hop for route in routes for hop in pairwise(route)}:
            wanted_bps[hop] += round(tunnel.bandwidth_bps)
    has_room = (bps <= _rate_bps(te, hop) * ROUNDING for hop, bps in wanted_bps.items())
    if all(has_room) or sum(lasts_s) > _LONGEST_S:
        return {}
    begins_s = accumulate(lasts_s, initial=0.0)
    return {tunnel.name: s for (_, tunnel), s in zip(wanting, begins_s, strict=False)}


def _first_choice(te: TeDatabase, ingress: str, tunnel: TunnelConfig) -> list[Route]:
    """About where it would go in an empty network. A miss only leaves LSPs to race."""

    def cost(a: str, b: str) -> float:
        is_excluded = not {a, b, f"{a}-{b}", f"{b}-{a}"}.isdisjoint(tunnel.exclude)
        return math.inf if is_excluded else te.neighbours[a][b].delay_s + cspf.HOP_COST_S

    route = tunnel.path or cspf.through(te, (ingress, *tunnel.via, tunnel.egress), cost)
    scheme = find_scheme(tunnel.protection) if tunnel.protection in BUILT_IN else None
    backup: Route | None = tunnel.backup
    if route and not backup and scheme and scheme.legs == 2:
        backup = cspf.shortest(te, ingress, tunnel.egress, cspf.apart_from(route, cost, True))
    return [each for each in (route, backup) if each]


def _crossing_s(te: TeDatabase, route: Route) -> float:
    sending_s = sum(MESSAGE_BITS / _rate_bps(te, hop) for hop in pairwise(route))
    return te.longer_way_s(te.delay_s, route) + sending_s


def _rate_bps(te: TeDatabase, hop: Hop) -> float:
    return te.neighbours[hop[0]][hop[1]].rate_bps or math.inf
