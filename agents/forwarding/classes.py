"""How expedited and assured LSPs share a link with each other and with best effort.

The link itself only serves the three classes in strict order. Each LSP with a class has a queue of
its own in the router, and the port's Scheduler lets a frame through to the link when

1. its LSP is within its bandwidth, the reserved LSPs before the others, and then the frame that is
   due first (Zhang's VirtualClock, 1990); or else when
2. the link can lend it the time. Borrowers share equally in half of what rule 1 leaves, and in
   all that best effort does not use.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from agents.clock import Timer
from agents.config import ASSURED, BEST_EFFORT, CORE_MTU, EXPEDITED, Service
from agents.forwarding.backlog import Backlog, Frame
from agents.forwarding.metering import BURST_S, EXPEDITED_BURST_PACKETS, Meter
from agents.forwarding.port import NextHop, Port
from agents.forwarding.queues import PortQueues
from agents.forwarding.red import Red, following
from agents.wire import mpls
from agents.wire.mpls import IMPLICIT_NULL, WILL_RETRY

_TICK_S = 0.002
_AHEAD_S = 3 * _TICK_S
"""How much the link is given in advance, so that a late timer does not leave it idle."""
_BORROWERS_SHARE, _REPLAY_SHARE = 0.5, 0.2
"""Of the spare time. So a replay takes nothing from best effort on a link that is 80% full."""
_SLACK_S, _SLACK_BYTES = _AHEAD_S, 4 * CORE_MTU
"""How far the borrowers may be behind their half, or ahead of it: the longer of these."""


class ClassedHop(NextHop):
    """The way out of an LSP with a class. All its frames leave in the order in which they came."""

    def __init__(
        self, port: Port, label: int, service: Service, schedulers: Callable[[Port], Scheduler]
    ) -> None:
        self.service = service
        # The policer's bursts must pass at once, even after jitter on the way.
        is_expedited = service.name == EXPEDITED
        burst = (2 * BURST_S, 2 * EXPEDITED_BURST_PACKETS) if is_expedited else (BURST_S, 1)
        self.meter = Meter(service.rate_bps, *burst)
        self.frames = Backlog()
        self.borrowed_bytes = 0
        self.replayed_bytes = 0
        """By how much replays have put it behind, and it has not yet made good by borrowing."""
        self.red: Red | None = None
        self._schedulers = schedulers
        self._scheduler = schedulers(port)
        super().__init__(port, label)

    @property
    def is_reserved(self) -> bool:
        """Admission has made room for it on this link, which a bypass does not."""
        return self.service.is_reserved and self.tunnel_label == IMPLICIT_NULL

    def turn(self) -> tuple[bool, float]:
        """Of the LSPs that wait within their bandwidths, that with the least goes next."""
        frame = self.frames.first
        return not self.is_reserved, self.meter.due_s(frame.packet_bytes, frame.came_s)

    def is_within_bandwidth(self, now: float) -> bool:
        """A replay gets no burst, which would overflow best effort's queue."""
        return self.meter.allows(now, may_burst=not self.replayed_bytes)

    def serve_as(self, service: Service) -> None:
        """Follow a change of bandwidth. The class of an LSP never changes."""
        self.service, self.meter.rate_bps = service, service.rate_bps

    def point(self, port: Port, label: int, tunnel_label: int = IMPLICIT_NULL) -> None:
        """The frames that wait take the new way too."""
        before, self._scheduler = self._scheduler, self._schedulers(port)
        if before is not self._scheduler:
            before.hand_over(self, self._scheduler)
        super().point(port, label, tunnel_label)

    def follow_port(self) -> None:
        self._send = self._scheduler.queues.outlet(self.service.name).send

    def send(self, bits: int, payload: bytes) -> bool:
        return self._scheduler.take(self, Frame.of(bits, payload, self._scheduler.clock.now))


class Scheduler:
    """One port's."""

    def __init__(self, queues: PortQueues) -> None:
        self.queues = queues
        self._node = queues.node
        self.clock = queues.node.clock
        self._hops: dict[ClassedHop, None] = {}
        """Those with frames."""
        self._borrowed_bytes = 0
        """The count of the last borrower, from which a new one starts."""
        self._lend_at_s = -math.inf
        self._timer = Timer(self.clock, self._serve)

    def take(self, hop: ClassedHop, frame: Frame) -> bool:
        """Send a frame, or let it wait. Returns False if it is refused."""
        queues, name = self.queues, hop.service.name
        tally, is_marked = queues.tallies[name], False
        if hop.frames:
            self._serve()
        if mpls.is_replay(frame.bits):
            hop.replayed_bytes += frame.link_bytes
        if frame.packet_bytes:
            tally.arrive(queues.outlet(name).waiting()[0])
        if frame.is_limited and self._is_hit(hop, frame):
            marked = hop.red and hop.red.curve.ecn and mpls.with_ce(frame.payload, frame.bits)
            if not marked:
                return self._refuse(hop, frame, "red")
            frame, is_marked = frame._replace(payload=marked), True
        if not hop.frames and self._may_pass(hop):
            went_on = self._transmit(hop, frame)
        elif went_on := hop.frames.has_room(frame, queues.link):
            self._hold(hop, frame)
        else:
            self._refuse(hop, frame, "queue_overflow")
        if is_marked and went_on:
            queues.count_mark(tally)
        return went_on

    def hand_over(self, hop: ClassedHop, other: Scheduler) -> None:
        hop.borrowed_bytes = 0  # each port has its own count
        for frame in [self._release(hop) for _ in range(len(hop.frames))]:
            other._hold(hop, frame)

    def _is_hit(self, hop: ClassedHop, frame: Frame) -> bool:
        queues, waiting = self.queues, hop.frames.length
        red = hop.red = following(hop.red, queues.link.red, queues.random)
        now = self.clock.now
        return red is not None and red.hits(waiting, frame.link_bytes, queues.byte_s, now)

    def _refuse(self, hop: ClassedHop, frame: Frame, cause: str) -> bool:
        hop.port.was_congested = True
        if frame.packet_bytes and not frame.bits & WILL_RETRY:
            self._node.drops[cause] += 1
            tally = self.queues.tallies[hop.service.name]
            tally.drops[cause] += 1
            tally.dropped_from.add(hop.service.lsp)
        return False

    def _may_pass(self, hop: ClassedHop) -> bool:
        """Whether a frame that is alone in its queue goes straight on."""
        if not self.queues.byte_s or not self.queues.port.up:
            return True
        if hop.is_within_bandwidth(self.clock.now):
            return hop.service.name in self._classes_with_room()
        return not self._hops and self._can_lend()

    def _hold(self, hop: ClassedHop, frame: Frame) -> None:
        hop.frames.put(frame._replace(bits=frame.bits & ~WILL_RETRY))  # it is ours now
        self._count(hop, frame, 1)
        if hop not in self._hops:
            self._hops[hop] = None
            hop.borrowed_bytes = max(hop.borrowed_bytes, self._borrowed_bytes)
        self._timer.by(self.clock.now + _TICK_S)

    def _release(self, hop: ClassedHop) -> Frame:
        frame = hop.frames.take()
        self._count(hop, frame, -1)
        if not hop.frames:
            del self._hops[hop]
        return frame

    def _count(self, hop: ClassedHop, frame: Frame, more: int) -> None:
        if frame.packet_bytes:
            self._node.held_packets += more
            self.queues.tallies[hop.service.name].held_packets += more

    def _serve(self) -> None:
        while self._hops and not self.queues.port.up:
            lost = self._release(next(iter(self._hops)))
            self._node.drops["link_down"] += bool(lost.packet_bytes)
        while self._hops and (hop := self._next_hop()):
            self._transmit(hop, self._release(hop))
        if self._hops:
            self._timer.by(self.clock.now + _TICK_S)

    def _next_hop(self) -> ClassedHop | None:
        if not self.queues.byte_s:
            return next(iter(self._hops))
        now, with_room = self.clock.now, self._classes_with_room()
        waiting = (hop for hop in self._hops if hop.service.name in with_room)
        if within := [hop for hop in waiting if hop.is_within_bandwidth(now)]:
            return min(within, key=ClassedHop.turn)
        return min(self._hops, key=lambda x: x.borrowed_bytes) if self._can_lend() else None

    def _classes_with_room(self) -> list[str]:
        """Assured frames wait here, where they take turns. Expedited ones wait for no timer."""
        most_bytes = {EXPEDITED: self.queues.link.queue_bytes, ASSURED: self._ahead_bytes}
        return [name for name, most in most_bytes.items() if self._in_link_bytes(name) < most]

    def _can_lend(self) -> bool:
        if self._in_link_bytes(EXPEDITED) + self._in_link_bytes(ASSURED) >= self._ahead_bytes:
            return False
        return self._lend_at_s <= self.clock.now or not self._in_link_bytes(BEST_EFFORT)

    @property
    def _ahead_bytes(self) -> float:
        return _AHEAD_S / self.queues.byte_s

    def _in_link_bytes(self, name: str) -> int:
        return self.queues.outlet(name).waiting()[1]

    def _transmit(self, hop: ClassedHop, frame: Frame) -> bool:
        if not NextHop.send(hop, frame.bits, frame.payload):
            return False
        now, byte_s = self.clock.now, self.queues.byte_s
        self.queues.tallies[hop.service.name].sent += bool(frame.packet_bytes)
        link_s = frame.link_bytes * byte_s
        if hop.is_within_bandwidth(now):
            hop.meter.spend(frame.packet_bytes, frame.came_s)
        else:
            self._borrowed_bytes = max(self._borrowed_bytes, hop.borrowed_bytes)
            hop.borrowed_bytes += frame.link_bytes
            link_s /= _REPLAY_SHARE if hop.replayed_bytes else _BORROWERS_SHARE
            hop.replayed_bytes = max(hop.replayed_bytes - frame.link_bytes, 0)
        if not hop.frames:
            hop.replayed_bytes = 0
        slack_s = max(_SLACK_S, _SLACK_BYTES * byte_s)
        self._lend_at_s = min(max(self._lend_at_s, now - slack_s) + link_s, now + slack_s)
        return True
