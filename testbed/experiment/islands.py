"""Which routers can still reach each other, over the links that are left."""

from __future__ import annotations

from collections.abc import Iterable


class Islands:
    """The parts of a network. A link to a router that is not given joins nothing."""

    def __init__(self, routers: Iterable[str], links: Iterable[tuple[str, str]]) -> None:
        self._island = island = {router: {router} for router in routers}
        for a, b in links:
            if a in island and b in island and island[a] is not island[b]:
                smaller, larger = sorted((island[a], island[b]), key=len)
                larger |= smaller
                island.update(dict.fromkeys(smaller, larger))

    def joins(self, near: str, far: str) -> bool:
        return far in self._island.get(near, ())
