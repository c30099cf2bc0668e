"""One of a tunnel's one or two ways to its egress, kept up by one LSP after another."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

from agents.clock import Timer
from agents.rsvp.errors import NO_ROOM, NOTIFY, PATH_STATE_REMOVED, asks_for_reroute
from agents.rsvp.speaker import Speaker
from agents.rsvp.state import LspState, Owner
from agents.scheme import Lsp
from agents.te.database import Hop, Route
from agents.tunnels.binding import Binding
from agents.tunnels.blame import blame
from agents.tunnels.obstacles import Obstacle
from agents.tunnels.pace import Pace
from agents.tunnels.routing import NoPath, Routing
from agents.tunnels.silence import Unanswered, Unreported
from agents.wire.mpls import BOTTOM, WILL_RETRY
from agents.wire.objects import ErrorSpec

_BREAK_AFTER_S = 0.2
"""Make before break: the old LSP stays this long after traffic has moved."""
_BROKEN_FOR_S = 1.0
"""A link that a PathErr blames is avoided until the IGP has spoken, or for this long."""
_SOONEST_FULL_S, _FULL_FOR_S = 0.1, 5.0
"""Likewise for a full link. The time doubles with each refusal, as not all routers advertise."""
_SOONEST_RETRY_S = 0.01
_LONGEST_RETRY_S = 2.0
_BRIEF_S = 0.1
"""If one LSP after another ends this soon after coming up, the retries back off all the same."""
_UNANSWERED_S = 1.0
_SIGNALLING = "being signalled"
_STRIPPED = "the egress lacks its scheme, or a router on the way strips our objects"


class Head(Protocol):
    """What a leg needs of its tunnel."""

    routing: Routing
    needs_our_egress: bool

    @property
    def sent(self) -> int: ...
    @property
    def legs(self) -> Sequence[Leg]: ...
    def new_lsp(self, leg: int, route: Route, owner: Owner) -> Binding: ...
    def leg_changed(self) -> None: ...
    def reconsider(self) -> None: ...


class Leg:
    """Signals an LSP on the route that it should have, and moves to it once it is up."""

    def __init__(self, index: int, tunnel: Head, speaker: Speaker, set_ups: Pace) -> None:
        self.index = index
        self.current: Binding | None = None
        self.route: Route = ()
        self.reason = _SIGNALLING
        self.blocked: NoPath | None = None
        """Why it has no route to try."""
        self._hopeless = False
        """It was refused for a reason that another route would not mend."""
        self._rests_until_s = 0.0
        """Nothing is signalled before this."""
        self._tunnel = tunnel
        self._node = speaker.node
        self._speaker = speaker
        self._set_ups = set_ups
        self._pending: Binding | None = None
        self._turn_s: float | None = None
        self._signalled_s = self._up_s = 0.0
        self._failures = self._refusals = self._brief_lives = 0
        self._was_up = False
        self._timer = Timer(speaker.node.clock, self._evaluate)
        self._unanswered = Unanswered(speaker.node, self._suspect_silence)
        self._unreported = Unreported(speaker.node, self.release)

    @property
    def lsps(self) -> list[Binding]:
        return [lsp for lsp in (self.current, self._pending) if lsp]

    @property
    def placeable(self) -> bool:
        """False while nothing is being done that could bring it up."""
        is_stuck = self._hopeless or (self.blocked and not self._tunnel.routing.awaits_room)
        return self.current is not None or not is_stuck

    @property
    def may_move(self) -> bool:
        """A better route is being signalled, or will be tried once a refusal is forgotten."""
        routing = self._tunnel.routing
        is_signalling = self.is_within_set_up_time and routing.is_patient
        return is_signalling or (routing.reroutes and routing.awaits_room)

    @property
    def explanation(self) -> str:
        """Why it is down, or nothing if it is up."""
        pending = self._pending
        if pending and not self.current and not self.is_within_set_up_time:
            return f"{_SIGNALLING}; no Resv has come from {pending.route[1]}"
        return self.reason

    @property
    def is_within_set_up_time(self) -> bool:
        if self._pending is None:
            return False
        te, route = self._node.te, self._pending.route
        usual_s = _UNANSWERED_S + te.round_trip_s(route) + 2 * te.signalling_s(route)
        return self._node.clock.now <= self._signalled_s + usual_s

    def send(self, bits: int, payload: bytes) -> bool:
        if self.current and self.current.next_hop:
            return self.current.next_hop.send(bits, payload)
        if bits & (BOTTOM | WILL_RETRY) == BOTTOM:
            self._node.drops["lsp_down"] += 1
        return False

    def begin_after(self, wait_s: float) -> None:
        self._rests_until_s = self._node.clock.now + wait_s
        self.reconsider()

    def reconsider(self) -> None:
        """Something has changed that bears on the route."""
        self._timer.at(max(self._node.clock.now, self._rests_until_s))

    def stop_waiting(self) -> None:
        self._rests_until_s = 0.0
        self.reconsider()

    def release(self, lsp: Lsp, reason: str, wait_s: float = 0.0) -> None:
        ours = next((each for each in self.lsps if each is lsp), None)
        if ours is None:
            return
        if ours is self.current:
            is_brief = self._node.clock.now < self._up_s + _BRIEF_S
            self.current, self._failures = None, self._brief_lives * is_brief
            self._brief_lives = (self._brief_lives + 1) * is_brief
            self._node.log("backup_down" if self.index else "lsp_down", reason, lsp.about)
        else:
            self._pending = None
        if self.current is None:
            self.reason = reason
        self._speaker.remove(ours.state)
        self.blocked = None
        backoff_s = _SOONEST_RETRY_S * (2 ** min(self._failures, 10) - 1)
        self._failures += 1
        self._rests_until_s = self._node.clock.now + wait_s
        self._timer.after(max(wait_s, min(backoff_s, _LONGEST_RETRY_S)))
        self._tunnel.leg_changed()

    def close(self) -> None:
        self._timer.cancel()
        lsps, self.current, self._pending = self.lsps, None, None
        for lsp in lsps:
            self._speaker.remove(lsp.state)

    def lsp_up(self, state: LspState, /) -> None:
        lsp = self._pending
        if lsp is None or lsp.state is not state:
            return
        if self._tunnel.needs_our_egress and not lsp.egress_is_ours:
            self._reject_stripped(lsp)
            return
        old, self.current, self._pending = self.current, lsp, None
        self.route = lsp.route
        self._up_s, routing = self._node.clock.now, self._tunnel.routing
        routing.suspects.clear(pairwise(lsp.route))
        if (
            self._was_up
            or not self._unanswered.blamed
            or self._node.te.routers[lsp.route[-1]].is_ours
        ):
            routing.keep(self.index, lsp.route)
        else:  # the egress may only now have been started, so the best way gets another chance
            routing.suspects.clear(self._unanswered.blamed)
            self.reconsider()
        self.reason, self._hopeless, self._failures, self._refusals = "", False, 0, 0
        if old:
            self._node.clock.after(_BREAK_AFTER_S, lambda: self._speaker.remove(old.state))
            for other in self._tunnel.legs:
                if other.blocked:  # perhaps by the route that this one has left
                    other.reconsider()
        event = "backup_up" if self.index else "moved" if old else "lsp_up"
        self._node.log(event, " ".join(lsp.route), lsp.about, lsp.route)
        if self._was_up and len(self._tunnel.legs) == 1 and (old is None or self._is_cut(old)):
            self._node.log("restored", "signalled again", lsp.about, lsp.route)
        self._was_up = True
        self._tunnel.leg_changed()

    def lsp_failed(self, state: LspState, error: ErrorSpec | None, /) -> None:
        lsp = next((each for each in self.lsps if each.state is state), None)
        if lsp is None:
            return
        if error is None:
            self.release(lsp, "its reservation was torn down or timed out")
            return
        still_works = not error.flags & PATH_STATE_REMOVED
        should_move = asks_for_reroute(error)
        if still_works and error.error_code == NOTIFY and not should_move:
            self._unreported.notified(lsp, error)
            return
        routing, full = self._tunnel.routing, should_move or error.error_code in NO_ROOM
        hop, reason, suspects = blame(self._node.te, lsp.route, error, bool(state.two_way))
        if full:
            routing.refused(lsp, hop, error)
        is_news = routing.suspects.add(suspects, reason, not full)
        if still_works and should_move:
            self.reconsider()
            return
        # A PathErr that is slower than the IGP is stale, and the link may be back already.
        if hop and (full or suspects or not self._node.te.was_down_since(hop, lsp.floods)):
            for_s = self._full_for_s(lsp.route) if full or suspects else 0.0
            until_s = self._node.clock.now + (for_s if full else max(for_s, _BROKEN_FOR_S))
            routing.avoid(hop, Obstacle(until_s, reason, not full))
        if hop or is_news:
            self._failures = 0  # the next try avoids that link, so it need not wait
        elif self.current is None:
            self._hopeless = True
        self.release(lsp, reason)

    def _reject_stripped(self, lsp: Binding) -> None:
        """Try any way that has not been tried at once, and the others only now and then."""
        hops = self._node.te.foreign_transit(lsp.route)
        is_news = self._tunnel.routing.suspects.add(hops, _STRIPPED, True, for_good=True)
        self._hopeless = self.current is None and not is_news
        self.release(lsp, _STRIPPED, 0.0 if is_news else _FULL_FOR_S)

    def _suspect_silence(self, hops: list[Hop]) -> None:
        self._tunnel.routing.suspects.add(hops, "its Path has had no answer", True)
        self.reconsider()

    def _full_for_s(self, route: Route) -> float:
        """Unequal waits keep two tunnels from asking for the same room at once for ever."""
        te = self._node.te
        first_s = _SOONEST_FULL_S + te.round_trip_s(route) + te.signalling_s(route)
        wait_s = min(first_s * 2 ** min(self._refusals, 8), max(_FULL_FOR_S, 4 * first_s))
        self._refusals += 1
        return float(wait_s * self._node.random.uniform(0.5, 1.5))

    def _is_cut(self, lsp: Lsp) -> bool:
        return not self._node.te.down.isdisjoint(pairwise(lsp.route))

    def _evaluate(self) -> None:
        routing, now = self._tunnel.routing, self._node.clock.now
        if (forgotten_s := routing.forget_obstacles()) < math.inf:
            self._timer.at(forgotten_s)
        self._unreported.check(self.current)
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
            routing.keep(self.index, self.current.route)
        if self._pending and self._pending.route != route:
            abandoned, self._pending = self._pending, None
            self._speaker.remove(abandoned.state)
            routing.claim()
        if route and not self._pending and not (self.current and self.current.route == route):
            if self._turn_s is None:
                self._turn_s = self._set_ups.take_turn_s()
            if self._turn_s > now:
                self._timer.by(self._turn_s)
            else:
                self._turn_s = None
                self._signal(route)

    def _free_from_trap(self) -> None:
        """If the tunnel is in use, its other leg moves first, and carries on until it can."""
        tunnel = self._tunnel
        if len(tunnel.legs) == 2 and tunnel.routing.take_better_pair(self.index):
            other = tunnel.legs[1 - self.index]
            for lsp in () if tunnel.sent else other.lsps:
                other.release(lsp, "it left no room for a disjoint path")
            tunnel.reconsider()

    def _signal(self, route: Route) -> None:
        tunnel = self._tunnel
        if self.current is None:
            self.route, self.reason = route, self.reason if self._failures else _SIGNALLING
        self._signalled_s = self._node.clock.now
        for other in tunnel.legs:
            if other is not self and other._pending:
                other.reconsider()  # it was routed apart from this leg's last route, not this one
        lsp = self._pending = tunnel.new_lsp(self.index, route, self)
        tunnel.routing.claim()
        self._unanswered.watch(lsp)
        self._speaker.start(lsp.state)
