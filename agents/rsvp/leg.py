"""One of a tunnel's one or two ways to its egress, kept up by one LSP after another."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from agents.clock import Timer
from agents.rsvp import ero
from agents.rsvp.errors import NO_ROOM, NOTIFY, Problem, describe
from agents.rsvp.routing import NoPath, Obstacle
from agents.rsvp.state import Lsp
from agents.rsvp.te import Route
from agents.wire.mpls import BOTTOM, WILL_RETRY
from agents.wire.objects import ErrorSpec

if TYPE_CHECKING:
    from agents.rsvp.tunnel import Tunnel

_BREAK_AFTER_S = 0.2
"""Make before break: the old LSP stays this long after traffic has moved."""
_BROKEN_FOR_S = 1.0
"""A link that a PathErr blames is avoided until the IGP has spoken, or for this long."""
_SOONEST_FULL_S, _FULL_FOR_S = 0.1, 5.0
"""Likewise for a full link. The time doubles with each refusal, as not all routers advertise."""
_SOONEST_RETRY_S = 0.01
_LONGEST_RETRY_S = 2.0
_PATIENT_REFUSALS = 3
"""A router that does not advertise may refuse for ever, and set-up has to end."""
_UNANSWERED_S = 1.0
_SIGNALLING = "being signalled"


class Leg:
    """Signals an LSP on the route that it should have, and moves to it once it is up."""

    def __init__(self, tunnel: Tunnel, index: int) -> None:
        self.index = index
        self.current: Lsp | None = None
        """The LSP that is up."""
        self.route: Route = ()
        """The route that it has, or last had or tried."""
        self.reason = _SIGNALLING
        self.blocked: NoPath | None = None
        """Why it has no route to try."""
        self._hopeless = False
        """It was refused for a reason that another route would not mend."""
        self.rests_until_s = 0.0
        """Nothing is signalled before this."""
        self._tunnel = tunnel
        self._node = tunnel.node
        self._speaker = tunnel.speaker
        self._pending: Lsp | None = None
        self._turn_s: float | None = None
        self._signalled_s = 0.0
        self._failures = self._refusals = 0
        self._was_up = False
        self._timer = Timer(tunnel.node.clock, self._evaluate)

    @property
    def lsps(self) -> list[Lsp]:
        return [lsp for lsp in (self.current, self._pending) if lsp]

    @property
    def placeable(self) -> bool:
        """False while nothing is being done that could bring it up."""
        return self.current is not None or not (self.blocked or self._hopeless)

    @property
    def may_move(self) -> bool:
        """A better route is being signalled, or will be tried once a refusal is forgotten."""
        routing = self._tunnel.routing
        refused = routing.reroutes and not all(o.failure for o in routing.obstacles.values())
        return self._refusals < _PATIENT_REFUSALS and (refused or self.is_within_set_up_time)

    @property
    def explanation(self) -> str:
        """Why it is down, or nothing if it is up."""
        pending = self._pending
        if pending and not self.current and not self.is_within_set_up_time:
            return f"{_SIGNALLING}; no Resv has come from {pending.route[1]}"
        return self.reason

    @property
    def is_within_set_up_time(self) -> bool:
        """Whether a Path is out, and its answer not yet overdue."""
        if self._pending is None:
            return False
        te, route = self._node.te, self._pending.route
        usual_s = _UNANSWERED_S + 2 * (te.delay_s(route) + te.signalling_s(route))
        return self._node.clock.now <= self._signalled_s + usual_s

    def send(self, bits: int, payload: bytes) -> bool:
        if self.current and self.current.next_hop:
            return self.current.next_hop.send(bits, payload)
        if bits & (BOTTOM | WILL_RETRY) == BOTTOM:
            self._node.drops["lsp_down"] += 1
        return False

    def reconsider(self) -> None:
        """Something has changed that bears on the route."""
        self._timer.at(max(self._node.clock.now, self.rests_until_s))

    def release(self, lsp: Lsp, reason: str, wait_s: float = 0.0) -> None:
        """Tear down an LSP that is no good, and try again after `wait_s`."""
        if lsp is self.current:
            self.current, self._failures = None, 0
            self._node.log("backup_down" if self.index else "lsp_down", reason, lsp.about)
        elif lsp is self._pending:
            self._pending = None
        else:
            return
        if self.current is None:
            self.reason = reason
        self._speaker.remove(lsp)
        self.blocked = None
        backoff_s = _SOONEST_RETRY_S * (2 ** min(self._failures, 10) - 1)
        self._failures += 1
        self.rests_until_s = self._node.clock.now + wait_s
        self._timer.after(max(wait_s, min(backoff_s, _LONGEST_RETRY_S)))
        self._tunnel.leg_changed()

    def close(self) -> None:
        self._timer.cancel()
        lsps, self.current, self._pending = self.lsps, None, None
        for lsp in lsps:
            self._speaker.remove(lsp)

    def lsp_up(self, lsp: Lsp) -> None:
        if lsp is not self._pending:
            return
        if self._tunnel.needs_our_egress and not lsp.egress_is_ours:
            self._hopeless = self.current is None
            reason = "the egress lacks its scheme, or a router on the way strips our objects"
            self.release(lsp, reason, _FULL_FOR_S)
            return
        old, self.current, self._pending = self.current, lsp, None
        self.route = self._tunnel.routing.kept[self.index] = lsp.route
        self.reason, self._hopeless, self._failures, self._refusals = "", False, 0, 0
        if old:
            self._node.clock.after(_BREAK_AFTER_S, lambda: self._speaker.remove(old))
            for other in self._tunnel.legs:
                if other.blocked:  # perhaps by the route that this one has left
                    other.reconsider()
        event = "backup_up" if self.index else "moved" if old else "lsp_up"
        self._node.log(event, " ".join(lsp.route), lsp.about, lsp.route)
        if self._was_up and len(self._tunnel.legs) == 1 and (old is None or self._is_cut(old)):
            self._node.log("restored", "signalled again", lsp.about, lsp.route)
        self._was_up = True
        self._tunnel.leg_changed()

    def lsp_failed(self, lsp: Lsp, error: ErrorSpec | None) -> None:
        if error is None:
            self.release(lsp, "its reservation was torn down or timed out")
            return
        if error.error_code == NOTIFY or lsp not in self.lsps:
            return
        node, full = self._node, error.error_code in NO_ROOM
        # Our routers give the address of the link at fault. Others may give any of their own.
        hop = node.te.hop_from(error.node)
        hops = list(pairwise(lsp.route))
        if hop and lsp.two_way and hop not in hops:
            hop = hop[1], hop[0]
        hop = hop if hop in hops else None
        place = f"link {hop[0]}-{hop[1]}" if hop else node.te.owners.get(error.node, error.node)
        reason = f"{place}: {describe(error.error_code, error.error_value)}"
        if hop and (error.error_code, error.error_value) == Problem.NO_ROUTE.value:
            reason = f"{place} is down"
        if full:
            self._tunnel.routing.refused(lsp, error)
        if hop:
            until_s = node.clock.now + (self._full_for_s(lsp.route) if full else _BROKEN_FOR_S)
            self._tunnel.routing.obstacles[hop] = Obstacle(until_s, reason, not full)
            self._failures = 0  # the next try avoids that link, so it need not wait
        elif self.current is None:
            self._hopeless = True
        self.release(lsp, reason)

    def _full_for_s(self, route: Route) -> float:
        """Unequal waits keep two tunnels from asking for the same room at once for ever."""
        te = self._node.te
        first_s = _SOONEST_FULL_S + 2 * te.delay_s(route) + te.signalling_s(route)
        wait_s = min(first_s * 2 ** min(self._refusals, 8), max(_FULL_FOR_S, 4 * first_s))
        self._refusals += 1
        return float(wait_s * self._node.random.uniform(0.5, 1.5))

    def _is_cut(self, lsp: Lsp) -> bool:
        return not self._node.te.down.isdisjoint(pairwise(lsp.route))

    def _evaluate(self) -> None:
        routing, now = self._tunnel.routing, self._node.clock.now
        routing.obstacles = {h: o for h, o in routing.obstacles.items() if o.until_s > now}
        if routing.obstacles:
            self._timer.at(min(obstacle.until_s for obstacle in routing.obstacles.values()))
        if self.current and self.current.route == routing.given[self.index]:
            return  # perhaps through a bypass, until the repair
        try:
            route, self.blocked = routing.choose(self.index), None
        except NoPath as error:
            route, self.blocked = (), error.with_traceback(None)
            if self.current is None:
                self.reason = str(error)
                self.route = self.route or routing.given[self.index]
                self._free_from_trap()
        if self.current and route in ((), self.current.route):
            routing.kept[self.index] = self.current.route
        if self._pending and self._pending.route != route:
            abandoned, self._pending = self._pending, None
            self._speaker.remove(abandoned)
            routing.claim()
        if route and not self._pending and not (self.current and self.current.route == route):
            if self._turn_s is None:
                self._turn_s = self._speaker.set_ups.take_turn_s()
            if self._turn_s > now:
                self._timer.by(self._turn_s)
            else:
                self._turn_s = None
                self._signal(route)

    def _free_from_trap(self) -> None:
        """If the tunnel is in use, its other leg moves first, and carries on until it can."""
        tunnel, routing = self._tunnel, self._tunnel.routing
        if len(tunnel.legs) == 2 and (pair := routing.better_pair(self.index)):
            other, routing.kept = tunnel.legs[1 - self.index], pair
            for lsp in () if tunnel.sent else other.lsps:
                other.release(lsp, "it left no room for a disjoint path")
            tunnel.reconsider()

    def _signal(self, route: Route) -> None:
        tunnel, speaker = self._tunnel, self._speaker
        if self.current is None:
            self.route, self.reason = route, self.reason if self._failures else _SIGNALLING
        self._signalled_s = self._node.clock.now
        for other in tunnel.legs:
            if other is not self and other._pending:
                other.reconsider()  # it was routed apart from this leg's last route, not this one
        sender, port = speaker.new_sender(), self._node.ports[route[1]]
        lsp = self._pending = Lsp(
            tunnel.session,
            sender,
            tunnel.path(self.index, route),
            owner=self,
            port=port,
            ahead=ero.strict_hops(self._node, route),
            route=route,
            stages=tunnel.stages,
        )
        speaker.add(lsp)
        tunnel.routing.claim()
        if speaker.admission.full_port(lsp, lsp.bandwidth_bps, lsp.shared):
            speaker.fail(lsp, Problem.NO_BANDWIDTH)
        else:
            speaker.changed(lsp)
