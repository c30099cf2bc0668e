"""Which link of its route an ingress takes a PathErr to be about."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from agents.rsvp.errors import ABOUT_A_LINK, Problem, describe
from agents.te.database import Hop, Route, TeDatabase
from agents.wire.objects import ErrorSpec


class Blame(NamedTuple):
    hop: Hop | None
    """In the direction of the route."""
    reason: str
    is_foreign: bool
    """The error is from another maker's router."""


def blame(te: TeDatabase, route: Route, error: ErrorSpec, two_way: bool) -> Blame:
    router, hops = te.owners.get(error.node), list(pairwise(route))
    is_foreign = router is not None and not te.routers[router].is_ours
    if is_foreign:
        # Any of its addresses will do (RFC 2205 appendix A.5), and IOS gives the incoming one.
        hop = next((hop for hop in hops if hop[0] == router), None)
    else:  # ours give that of the link at fault, which may lie behind them on a two-way LSP
        named = te.hop_from(error.node)
        hop = next((h for h in hops if named in (h, h[::-1])[: 1 + two_way]), None)
    problem = describe(error.error_code, error.error_value)
    if hop is None or (is_foreign and error.error_code not in ABOUT_A_LINK):
        return Blame(hop, f"{router or error.node}: {problem}", is_foreign)
    if (error.error_code, error.error_value) == Problem.NO_ROUTE.value:
        return Blame(hop, f"link {hop[0]}-{hop[1]} is down", is_foreign)
    return Blame(hop, f"link {hop[0]}-{hop[1]}: {problem}", is_foreign)
