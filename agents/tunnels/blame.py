"""Which link of its route an ingress takes a PathErr to be about."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from agents.rsvp.errors import ABOUT_A_LINK, Problem, asks_for_reroute, describe
from agents.te.database import Hop, Route, TeDatabase
from agents.wire.objects import ErrorSpec


class Blame(NamedTuple):
    hop: Hop | None
    """In the direction of the route."""
    reason: str
    suspects: list[Hop]
    """The links to avoid for long, as the IGP will not tell when the trouble is over."""


def blame(te: TeDatabase, route: Route, error: ErrorSpec, two_way: bool) -> Blame:
    router, hops = te.owners.get(error.node), list(pairwise(route))
    code = error.error_code, error.error_value
    reason = f"{router or error.node}: {describe(*code)}"
    if router and code == Problem.NODE_MAINTENANCE.value:
        return Blame(None, reason, [(neighbour, router) for neighbour in te.neighbours[router]])
    is_foreign = router is not None and not te.routers[router].is_ours
    is_about_link = not is_foreign or error.error_code in ABOUT_A_LINK
    if is_foreign:
        # Any of its addresses will do (RFC 2205 appendix A.5), and IOS gives the incoming one.
        last = hops[-1] if is_about_link and router == route[-1] else None
        hop = next((hop for hop in hops if hop[0] == router), last)
    else:  # ours give that of the link at fault, which may lie behind them on a two-way LSP
        named = te.hop_from(error.node)
        hop = next((h for h in hops if named in (h, h[::-1])[: 1 + two_way]), None)
    if hop is None:  # a router on the way may have spoilt the Path that another then refused
        return Blame(None, reason, te.foreign_transit(route))
    if is_about_link:
        problem = " is down" if code == Problem.NO_ROUTE.value else f": {describe(*code)}"
        reason = f"link {hop[0]}-{hop[1]}{problem}"
    return Blame(hop, reason, [hop] if is_foreign or asks_for_reroute(error) else [])
