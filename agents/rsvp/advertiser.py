"""What a router tells the IGP about the use of its links (RFC 3630 section 2.5.8)."""

from __future__ import annotations

from collections import Counter

from agents.clock import Timer
from agents.node import Node
from agents.platform import LinkUse
from agents.rsvp.admission import Admission
from agents.rsvp.te import Route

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
        counts, hop = self._node.te.lsp_counts, (self._node.name, neighbour)
        counts[hop] = counts.get(hop, 0) + lsps
        self._changed()

    def divert(self, neighbour: str, bypass: Route, lsps: int) -> None:
        """That many more of them take a bypass instead."""
        te, hop = self._node.te, (self._node.name, neighbour)
        inside = Counter(te.bypasses.get(hop, {}))
        inside[bypass] += lsps
        te.bypass(hop, +inside)
        self._changed()

    def _changed(self) -> None:
        self._timer.by(self._node.clock.now + _GATHER_S)

    def _advertise(self) -> None:
        node, news = self._node, {}
        for neighbour, port in node.ports.items():
            shares = sorted((*key, bps) for key, bps in self._admission.shares(port).items())
            hop = (node.name, neighbour)
            bypasses = node.te.bypasses.get(hop, {}).items()
            use: LinkUse = (node.te.lsp_counts.get(hop, 0), shares, [*bypasses])
            if use != self._told.get(neighbour, _UNUSED):
                news[neighbour] = self._told[neighbour] = use
        if news:
            node.platform.advertise(news)
