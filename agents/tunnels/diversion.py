"""An LSP inside another tunnel, for as long as its next router is lost (RFC 4090 section 6.5)."""

from __future__ import annotations

from functools import partial

from agents.forwarding.port import NextHop
from agents.rsvp.backup import Backup
from agents.rsvp.speaker import Speaker
from agents.rsvp.state import Carrier, LspState
from agents.scheme import Tunnel
from agents.te.database import Route
from agents.wire.mpls import BOTTOM, TTL


class Diversion:
    """Points the LSP's next hop into the tunnel, and has its Path sent the same way."""

    def __init__(
        self, speaker: Speaker, lsp: LspState, next_hop: NextHop, tunnel: Tunnel, label: int
    ) -> None:
        self.route: Route = ()
        """The tunnel's. Empty before `begin` and after `end`."""
        self._speaker = speaker
        self._lsp = lsp
        self._next_hop = next_hop
        self._tunnel = tunnel
        self._label = label
        """The LSP's own at the tunnel's egress, which is the merge point."""
        self._backup: Backup | None = None

    def begin(self) -> bool:
        if not self._point():
            return False
        far_end = self._speaker.node.te.routers[self._tunnel.config.egress].address
        carrier = Carrier(partial(self._tunnel.forward, BOTTOM | TTL), self._tunnel_route, far_end)
        self._backup = Backup(self._speaker, self._lsp, carrier, self._answered, self._give_up)
        return True

    def renew(self) -> None:
        if self._backup:
            self._backup.renew()

    def follow(self) -> None:
        if self._backup and not self._point():
            self._give_up()

    def end(self) -> None:
        if backup := self._backup:
            self._backup = None
            self._count_on(())
            backup.close()

    def _answered(self, label: int) -> None:
        self._label = label
        self._point()

    def _give_up(self) -> None:
        self.end()
        if self._lsp.repaired:
            self._speaker.fail(self._lsp)

    def _point(self) -> bool:
        outer = self._tunnel.legs[0].current
        if not (outer and outer.can_send and outer.next_router) or outer.out_label is None:
            return False
        self._count_on(outer.route)
        port = self._speaker.node.ports[outer.next_router]
        self._next_hop.point(port, self._label, outer.out_label)
        return True

    def _count_on(self, route: Route) -> None:
        """Have the IGP count the LSP on the links that it really crosses."""
        for bypass, lsps in ((self.route, -1), (route, 1)):
            if bypass and self._lsp.port:
                self._speaker.advertiser.divert(self._lsp.port.neighbour, bypass, lsps)
        self.route = route

    def _tunnel_route(self) -> Route:
        outer = self._tunnel.legs[0].current
        return outer.route if outer else ()
