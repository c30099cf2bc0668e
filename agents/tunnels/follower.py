"""The reverse direction of a bidirectional LSP, which goes wherever the forward one has come by."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

from agents.clock import Timer
from agents.rsvp.admission import opposite
from agents.rsvp.errors import Problem, Refusal
from agents.rsvp.speaker import Speaker
from agents.scheme import Lsp, Scheme, Tunnel
from agents.te.database import Hop, Route
from agents.te.room import Room
from agents.tunnels.binding import Binding
from agents.tunnels.bindings import Ending
from agents.tunnels.leg import Head
from agents.tunnels.routing import NoPath, Routing, Waiting
from agents.wire.objects import ErrorSpec, Session

_ALONE = ("its forward direction is down", "its forward direction has no backup")
_MARGIN_S = 0.25


class ReverseTunnel(Head, Tunnel, Protocol):
    session: Session


class Follower(Routing):
    """Computes nothing and claims nothing: the forward direction has booked both ways.

    Neither direction stays up alone. Where this one cannot follow, the forward one must move.
    But another maker's router may not record the route, and then this one is placed by itself.
    """

    def __init__(
        self,
        tunnel: ReverseTunnel,
        schemes: Sequence[Scheme],
        speaker: Speaker,
        room: Room,
        reroutes: bool,
    ) -> None:
        super().__init__(tunnel, schemes, speaker.node.te, room, tunnel.reconsider, reroutes)
        self.given = ((), ())
        self._head = tunnel
        self._speaker = speaker
        self._forward_session = opposite(tunnel.session)
        self._timer = Timer(speaker.node.clock, self._reconcile)
        tunnel.watch(self._reconcile_soon)

    @property
    def remark(self) -> str:
        forward = self._forward(0)
        is_guess = forward and not self._is_recorded(forward) and not self._config.path
        return "its way back may differ, as the forward route was not recorded" if is_guess else ""

    def choose(self, leg: int) -> Route:
        forward, config = self._forward(leg), self._config
        if forward and not self._is_recorded(forward):
            self.given = (config.path, config.backup)
            return super().choose(leg)
        self.given, self._shunned = ((), ()), {}
        route = forward.route if forward else self._kept[leg]
        if broken := next(filter(None, map(self._obstacle, pairwise(route))), None):
            raise (NoPath if forward else Waiting)(broken.reason)
        if forward is None:
            raise Waiting(_ALONE[leg])
        return route

    def claim(self) -> None:
        pass

    def take_better_pair(self, leg: int) -> bool:
        return False

    def refused(self, lsp: Lsp, hop: Hop | None, error: ErrorSpec) -> None:
        forward = self._forward(lsp.leg)
        if forward and forward.route == lsp.route:
            place = self._address_for_ingress(hop) if hop else error.node
            problem = error.error_code, error.error_value
            self._speaker.report(forward.state, Refusal(problem, place))

    def forward_changed(self) -> None:
        """An LSP of the forward direction has come or gone."""
        self._obstacles.clear()
        self._head.reconsider()
        self._reconcile_soon()
        if not self._head.sent:  # so no packet can be lost by not waiting
            self._node.clock.after(0.0, self._release_lone_legs)

    def _address_for_ingress(self, hop: Hop) -> str | None:
        """The forward direction's way into that link, which no ingress takes for another link."""
        return self._te.interface(*hop[::-1]) if hop[1] in self._te.neighbours[hop[0]] else None

    def _has_room(self, a: str, b: str) -> bool:
        return True

    def _forward(self, leg: int) -> Binding | None:
        lsps = self._speaker.lsps(self._forward_session)
        last = next((lsp.above for lsp in reversed(lsps) if lsp.leg == leg), None)
        newest = last.terminus.newest(leg) if isinstance(last, Ending) else None
        return newest if newest and (self._is_whole(newest) or not self._te.is_all_ours) else None

    def _is_whole(self, forward: Binding) -> bool:
        return forward.route[-1:] == (self._config.egress,)

    def _is_recorded(self, forward: Binding) -> bool:
        """Among our own routers a step with no link is a bypass, and so tells of a failure."""
        route, came_by = forward.route, forward.state.came_by
        if self._te.is_all_ours:
            return True
        has_gap = len(self._te.links(route)) < len(route) - 1 or not self._is_whole(forward)
        return not has_gap and (came_by is None or came_by.neighbour == route[1])

    def _reconcile_soon(self) -> None:
        """A failure reaches the two directions at different times, and each meets it itself."""
        waits_s = (self._te.news_s(leg.route) for leg in self._head.legs)
        self._timer.after(max(waits_s) + _MARGIN_S)

    def _release_lone_legs(self) -> None:
        for leg in self._head.legs:
            if leg.current and self._forward(leg.index) is None:
                leg.release(leg.current, _ALONE[leg.index])

    def _reconcile(self) -> None:
        self._release_lone_legs()
        for leg in self._head.legs:
            forward = self._forward(leg.index)
            if forward and self._is_recorded(forward) and not leg.lsps and leg.blocked:
                blocked = next(filter(self._obstacle, pairwise(forward.route)), None)
                if blocked:
                    address = self._address_for_ingress(blocked)
                    self._speaker.report(forward.state, Refusal(Problem.NO_ROUTE, address))
                    self._reconcile_soon()
