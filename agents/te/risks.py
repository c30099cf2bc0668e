"""Shared-risk link groups (RFC 4202 section 2.3): paths that keep out of them where they can."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable

from agents.te import cspf
from agents.te.cspf import Cost
from agents.te.database import Route, TeDatabase


def outside(te: TeDatabase, groups: Collection[str], cost: Cost) -> Cost:
    """`cost`, for a path with no link in any of those groups."""
    if not groups:
        return cost
    avoided = frozenset(groups)
    return lambda a, b: cost(a, b) if avoided.isdisjoint(te.neighbours[a][b].srlg) else math.inf


def avoiding_most(
    groups: Iterable[str], search: Callable[[list[str]], Route | None]
) -> Route | None:
    """What `search` finds outside all the groups or, failing that, outside as many as it can.

    The fewest is NP-hard to find. But none that the answer enters could be left out as well.
    """
    groups = sorted(groups)
    if (route := search(groups)) or not groups or not (route := search([])):
        return route
    avoided: list[str] = []
    for group in groups if len(groups) > 1 else ():
        if better := search([*avoided, group]):
            route = better
            avoided.append(group)
    return route


def shared_by_bypass(te: TeDatabase, start: str, neighbour: str, target: str) -> list[str]:
    """The groups of a link that its best bypass to `target` cannot keep out of."""

    def cost(a: str, b: str) -> float:
        is_avoided = (a, b) == (start, neighbour) or b == neighbour != target
        return math.inf if is_avoided or (a, b) in te.down else 1.0

    def search(groups: list[str]) -> Route | None:
        return cspf.shortest(te, start, target, outside(te, groups, cost))

    groups = te.groups((start, neighbour))
    bypass = avoiding_most(groups, search) if groups else None
    return te.shared_groups((start, neighbour), bypass or ())
