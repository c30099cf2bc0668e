"""A row of the GTable (GLRP paper section 3.1): one LSP's partners at one router."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

from agents.recovery.dialect import Dialect
from agents.scheme import Lsp, Node, Route, Row
from agents.wire.private import GPath, GResv, Treatment

NOBODY = "0.0.0.0"
LEVELS = (1, 2, 3)
SUSPENDED = 0
"""In place of a level: in GPath from the router that says so on, and in GResv back from it."""

Current = Callable[[], Lsp | None]
"""Gives the LSP that carries the traffic now. At either end, one follows another."""


class GEntry:
    """Says whom to ask and whom to serve. The other parts only read it."""

    def __init__(
        self, node: Node, dialect: Dialect, is_gossip_on: Callable[[], bool], current: Current
    ) -> None:
        self.node = node
        self.dialect = dialect
        self.is_gossip_on = is_gossip_on
        self.current = current
        self.treatment = Treatment()
        self.about = ("", "")
        self.level = LEVELS[0]
        self.gossips = False
        """This router is a Gossip router."""
        self.suspended = False
        """Some router has found the LSP overloaded."""
        self.active = False
        """It gossips, and recovery is not suspended."""
        self.leads = False
        """No Gossip router lies upstream."""
        self._last_payload: bytes | None = None

    @property
    def hold_s(self) -> float:
        return self.treatment.hold_us * 1e-6

    @property
    def previous_hop(self) -> str | None:
        """The nearest Gossip router upstream."""
        gpath = self.gpath
        return gpath.previous_hop if gpath and gpath.previous_hop in self.node.te.owners else None

    @property
    def gpath(self) -> GPath | None:
        lsp = self.current()
        return lsp.path.find(GPath) if lsp else None

    @property
    def gresv(self) -> GResv | None:
        lsp = self.current()
        return lsp.reservation.find(GResv) if lsp and lsp.reservation else None

    def follow(self, lsp: Lsp, overloaded: bool) -> None:
        """Take the LSP's state, and this router's own finding."""
        self.treatment, self.about = lsp.treatment or self.treatment, lsp.about
        self.level = min(max(self.treatment.level, LEVELS[0]), LEVELS[-1])
        levels = [item.level for item in (self.gpath, self.gresv) if item]
        self.gossips, self.suspended = self.is_gossip_on(), overloaded or SUSPENDED in levels
        self.active = self.gossips and not self.suspended
        self.leads = self.previous_hop is None

    def note_packet(self, payload: bytes) -> None:
        """A GoS packet names the routers that lie upstream."""
        self._last_payload = payload

    def upstream(self, stack: tuple[str, ...] = ()) -> tuple[str, ...]:
        """The routers to ask, the nearest first: by `stack` or the last packet, if still true."""
        previous = self.previous_hop
        if not self.active or previous is None:
            return ()
        if not stack and self._last_payload:
            stack = self.dialect.stack_of(self._last_payload)[: self.treatment.diameter]
        return stack if stack[:1] == (previous,) else (previous,)

    def is_about(self, lsp_id: int) -> bool:
        lsp = self.current()
        return bool(lsp and lsp.lsp_id == lsp_id)

    def is_upstream(self, address: str) -> bool:
        lsp = self.current()
        return bool(lsp and address in lsp.behind) or address == self.previous_hop

    def is_downstream(self, address: str) -> bool:
        lsp, gresv = self.current(), self.gresv
        return bool(lsp and address in lsp.beyond) or bool(gresv and address == gresv.next_hop)

    @property
    def route(self) -> Route:
        """From the ingress to the egress."""
        lsp = self.current()
        return (
            self.node.te.names([*lsp.behind[::-1], self.node.address, *lsp.beyond]) if lsp else ()
        )

    def route_to(self, address: str | None = None) -> Route:
        """From here to a router of the LSP, by default its ingress, and round any failure."""
        node, lsp = self.node, self.current()
        if lsp is None:
            return (node.name,)
        target = node.te.owners.get(address or lsp.session.extended_tunnel_id, node.name)
        for side in (lsp.behind, lsp.beyond):
            names = node.te.names([node.address, *side])
            route = names[: names.index(target) + 1] if target in names else ()
            if route and all(node.link_works(a, b) for a, b in pairwise(route)):
                return route
        return node.way_to(target)

    def ahead(self, lsp: Lsp) -> Route:
        """From here to the egress, through any bypass that begins here."""
        ahead = self.node.te.names([self.node.address, *lsp.beyond]) if lsp.beyond else ()
        if lsp.detour and lsp.detour[-1] in ahead:
            return lsp.detour[:-1] + ahead[ahead.index(lsp.detour[-1]) :]
        return ahead

    def row(self) -> Row:
        lsp, previous = self.current(), self.previous_hop
        return {
            "lsp": self.about[0],
            "direction": self.about[1],
            "scheme": self.treatment.recovery,
            "in_label": lsp.in_label if lsp else None,
            "out_label": lsp.out_label if lsp else None,
            "level": self.level,
            "previous_hop": self.node.te.owners[previous] if previous else None,
            "previous_hop_address": previous,
        }
