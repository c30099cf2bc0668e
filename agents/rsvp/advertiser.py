"""What a router tells the IGP about the use of its links (RFC 3630 section 2.5.8)."""

from __future__ import annotations

from collections import Counter

from agents.clock import Timer
from agents.node import Node
from agents.requests import LinkUse
from agents.rsvp.admission import Admission
from agents.te.database import Route

_GATHER_S = 0.01
"""Changes that come within this time share an advertisement."""
_UNUSED: LinkUse = (0, [], [])


class Advertiser:
    """Advertises the links whose reservations or number of LSPs have changed."""

    def __init__(self, node: Node, admission: Admission) -> None:
        self._node = node
        self._admission = admission
        self._told: dict[str, LinkUse] = {}
        self._timer = Timer(node.clock, self._advertise)
        admission.listeners.append(self._changed)

    def count(self, neighbour: str, lsps: int) -> None:
        """That many more LSPs leave towards `neighbour`."""
        te, hop = self._node.te, (self._node.name, neighbour)
        count, bypassed = te.lsps_on(hop)
        te.note_lsps(hop, count + lsps, bypassed)
        self._changed()

    def divert(self, neighbour: str, bypass: Route, lsps: int) -> None:
        """That many more of them take a bypass instead."""
        te, hop = self._node.te, (self._node.name, neighbour)
        count, bypassed = te.lsps_on(hop)
        inside = Counter(bypassed)
        inside[bypass] += lsps
        te.note_lsps(hop, count, +inside)
        self._changed()

    def _changed(self) -> None:
        self._timer.by(self._node.clock.now + _GATHER_S)

    def _advertise(self) -> None:
        node, news = self._node, {}
        for neighbour in node.ports:
            count, bypassed = node.te.lsps_on((node.name, neighbour))
            use: LinkUse = (count, sorted(self._admission.shares(neighbour)), [*bypassed.items()])
            if use != self._told.get(neighbour, _UNUSED):
                news[neighbour] = self._told[neighbour] = use
        if news:
            node.platform.advertise(news)
