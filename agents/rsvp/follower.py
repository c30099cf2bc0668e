"""The reverse direction of a bidirectional LSP, which goes wherever the forward one has come by."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from agents.clock import Timer
from agents.rsvp.admission import opposite
from agents.rsvp.errors import Problem, Refusal
from agents.rsvp.hello import detection_s
from agents.rsvp.routing import NoPath, Routing, Waiting
from agents.rsvp.state import Lsp
from agents.rsvp.te import Route
from agents.wire.objects import ErrorSpec

if TYPE_CHECKING:
    from agents.rsvp.tunnel import Tunnel

_ALONE = ("its forward direction is down", "its forward direction has no backup")
_MARGIN_S = 0.25


class Follower(Routing):
    """Computes nothing and claims nothing: the forward direction has booked both ways.

    Neither direction stays up alone. Where this one cannot follow, the forward one must move.
    """

    def __init__(self, tunnel: Tunnel) -> None:
        super().__init__(tunnel)
        self.given = ((), ())
        self._forward_session = opposite(tunnel.session)
        self._timer = Timer(tunnel.node.clock, self._reconcile)
        tunnel.listeners.append(self._reconcile_soon)

    def choose(self, leg: int) -> Route:
        forward = self._forward(leg)
        route = forward.route if forward else self.kept[leg]
        if broken := next(filter(None, map(self._obstacle, pairwise(route))), None):
            raise (NoPath if forward else Waiting)(broken.reason)
        if forward is None:
            raise Waiting(_ALONE[leg])
        return route

    def claim(self) -> None:
        pass

    def refused(self, lsp: Lsp, error: ErrorSpec) -> None:
        forward = self._forward(lsp.leg)
        if forward and forward.route == lsp.route:
            self._tunnel.speaker.pass_error(forward, error)

    def forward_changed(self) -> None:
        """An LSP of the forward direction has come or gone."""
        self.obstacles.clear()
        self._tunnel.reconsider()
        self._reconcile_soon()
        if not self._tunnel.sent:  # so no packet can be lost by not waiting
            self._node.clock.after(0.0, self._release_lone_legs)

    def _has_room(self, a: str, b: str) -> bool:
        return True

    def _forward(self, leg: int) -> Lsp | None:
        lsps = self._tunnel.speaker.sessions.get(self._forward_session, {}).values()
        last = next((lsp for lsp in reversed(lsps) if lsp.leg == leg), None)
        newest = last.terminus.newest(leg) if last and last.terminus else None
        return newest if newest and newest.route[-1:] == (self._config.egress,) else None

    def _reconcile_soon(self) -> None:
        """A failure reaches the two directions at different times, and each meets it itself."""
        te, routes = self._te, (leg.route for leg in self._tunnel.legs)
        waits_s = (detection_s(te, r) + te.delay_s(r) + te.signalling_s(r) for r in routes)
        self._timer.after(max(waits_s) + _MARGIN_S)

    def _release_lone_legs(self) -> None:
        for leg in self._tunnel.legs:
            if leg.current and self._forward(leg.index) is None:
                leg.release(leg.current, _ALONE[leg.index])

    def _reconcile(self) -> None:
        self._release_lone_legs()
        for leg in self._tunnel.legs:
            forward = self._forward(leg.index)
            if forward and not leg.lsps and leg.blocked:
                blocked = next(filter(self._obstacle, pairwise(forward.route)), None)
                if blocked:
                    linked = blocked[1] in self._te.neighbours[blocked[0]]
                    address = self._te.interface(*blocked) if linked else None
                    self._tunnel.speaker.report(forward, Refusal(Problem.NO_ROUTE, address))
                    self._reconcile_soon()
