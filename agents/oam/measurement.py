"""Direct loss measurement and delay measurement for each tunnel (RFC 6374).

The query travels in order with the data, so the counts that it carries are of the same packets.
Both ends work out the figures: a tunnel with no way back has them at its egress.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from weakref import WeakKeyDictionary

from agents.clock import Timer
from agents.forwarding.allowance import OAM_SHARE, Ration
from agents.node import Node
from agents.rows import OamRow, Wait
from agents.tunnels.switch import Switch
from agents.tunnels.terminus import Terminus
from agents.tunnels.tunnel import Tunnel
from agents.wire.errors import Malformed
from agents.wire.mpls import CHANNEL_BITS, CHANNEL_LOSS_AND_DELAY, REPLAYED, encode_channel
from agents.wire.oam import IN_BAND_RESPONSE, NO_RESPONSE, SUCCESS, Measurement
from agents.wire.private import Treat, Treatment

INTERVAL_S = 1.0
_IDLE_INTERVALS = 30
_TRAILING_QUERIES = 3
"""After the last packet, as a query or its response can be lost."""
_GROUP = 10
"""Tunnels that are queried together. Hundreds at once would overflow a link's queue."""
_LEAST_GAP_S = 0.02
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_EXCHANGE_BITS = 2 * 8 * 106
"""A query, and the response to one from the other end, each under a bypass's label too."""


@dataclass
class _Tally:
    """Sums of the differences between one message and the next (section 2.2)."""

    last: tuple[int, int] | None
    sent: int = 0
    received: int = 0
    asked_ns: int = -1
    repaired: int = 0
    one_way_ms: float | None = None
    round_trip_ms: float | None = None
    egresses: set[int] = field(default_factory=set)
    """The epochs that the egress has echoed, each of which stands for a count from zero."""
    resumed_at: tuple[int, int] | None = None
    """The sums as they were when the count was last taken up in the midst of the stream.

    It is kept only until an interval has no surplus, or jitter would wipe out all that follows.
    """

    def take(self, asked_ns: int, arrived_ns: int, sent: int, received: int) -> bool:
        if asked_ns <= self.asked_ns:
            return False  # a copy from a second path, or overtaken
        self.asked_ns, self.one_way_ms = asked_ns, round((arrived_ns - asked_ns) / 1e6, 3)
        if self.last and sent >= self.last[0] and received >= self.last[1]:
            self.sent += sent - self.last[0]
            self.received += received - self.last[1]
        elif self.last is None:
            self.resumed_at = self.sent, self.received
        self.last = (sent, received)
        if (then := self.resumed_at) and self.received - then[1] > self.sent - then[0]:
            # Packets from before then have come late, so that time cannot be measured either.
            self.sent, self.received = then
        elif then and self.received > then[1]:
            self.resumed_at = None
        return True

    def row(self, about: tuple[str, str], end: str) -> OamRow:
        lost = self.sent - self.received
        return {
            "lsp": about[0],
            "direction": about[1],
            "end": end,
            "sent": self.sent,
            "received": self.received,
            "lost": lost,
            "lost_before_repair": lost + self.repaired if end == "egress" else None,
            "one_way_ms": self.one_way_ms,
            "round_trip_ms": self.round_trip_ms,
        }


class Oam:
    """The querier of each tunnel that begins here, and the responder of each that ends here."""

    def __init__(self, node: Node, switch: Switch) -> None:
        self._node = node
        self._switch = switch
        tunnels = switch.tunnels
        self._tallies = {tunnel: _Tally((0, 0)) for tunnel in tunnels}
        self._activity = dict.fromkeys(tunnels, (0, 0))
        """Each tunnel's count at the last interval, and for how many it has stood still."""
        self._rations = {tunnel: Ration(node.clock, 1) for tunnel in tunnels}
        self._groups = deque(tunnels[n : n + _GROUP] for n in range(0, len(tunnels), _GROUP))
        self._at_egress: WeakKeyDictionary[Terminus, _Tally] = WeakKeyDictionary()
        self._timer = Timer(node.clock, self._tick)
        for tunnel in tunnels:
            tunnel.watch(partial(self._leg_changed, tunnel))
        switch.channels[CHANNEL_LOSS_AND_DELAY] = self._receive

    def start(self) -> None:
        if self._tallies:
            self._timer.after(INTERVAL_S * self._node.random.uniform(0.5, 1))

    def align(self, origin_s: float) -> None:
        """Query at times that depend only on that one and the seed."""
        if self._tallies:
            self._timer.at(origin_s + INTERVAL_S * self._node.phase("oam"))

    def measure(self) -> Wait:
        """Query every tunnel now, and say how long links may take to send all such queries."""
        for tunnel in self._tallies:
            self._query(tunnel, REPLAYED)  # which waits in a queue that has room for them all
        rate_bps = min(map(self._fair_rate_bps, self._tallies), default=math.inf)
        return {"seconds": _EXCHANGE_BITS / rate_bps}

    def rows(self) -> Iterator[OamRow]:
        for tunnel, tally in self._tallies.items():
            if tally.asked_ns >= 0:
                yield tally.row(tunnel.about, "ingress")
        # Of a restarted ingress only the present life is shown, as at the ingress itself.
        termini = self._switch.bindings.termini.values()
        for terminus in {terminus.session: terminus for terminus in termini}.values():
            if (counted := self._at_egress.get(terminus)) and (terminus.lsps or counted.sent):
                yield counted.row(terminus.about, "egress")

    def _receive(self, terminus: Terminus, body: bytes) -> None:
        way_back = self._switch.way_back(terminus)
        message, now_ns = Measurement.decode(body), self._now_ns()
        if message.response:
            self._take_response(way_back, message)
            return
        fresh = terminus.treatment.flags & Treat.FRESH
        tally = self._at_egress.setdefault(terminus, _Tally((0, 0) if fresh else None))
        asked_ns, sent = message.timestamps_ns[0], message.counters[0]
        received = terminus.delivered + terminus.held
        if terminus.kernel_count:
            received += terminus.kernel_count.stamped_in(message.counters[1])
        if not tally.take(asked_ns, now_ns, sent, received):
            return
        tally.repaired = terminus.repaired
        if way_back and message.control_code == IN_BAND_RESPONSE:
            stamps, counters = (now_ns, 0, asked_ns, now_ns), (way_back.sent, 0, sent, received)
            _send(way_back, Measurement(True, SUCCESS, message.session, stamps, counters))

    def _take_response(self, tunnel: Tunnel | None, message: Measurement) -> None:
        """Section 4.2.5."""
        (left_ns, _, asked_ns, arrived_ns), now_ns = message.timestamps_ns, self._now_ns()
        if tunnel is None or message.session != tunnel.config.tunnel_id or asked_ns > now_ns:
            raise Malformed("a response to no query of ours")
        tally, usable = self._tallies[tunnel], message.control_code == SUCCESS
        if usable and tally.take(asked_ns, arrived_ns, *message.counters[2:]):
            tally.round_trip_ms = round((now_ns - asked_ns - (left_ns - arrived_ns)) / 1e6, 3)

    def _leg_changed(self, tunnel: Tunnel) -> None:
        """The interval in which the egress restarts cannot be measured (section 4.2.10)."""
        tally = self._tallies[tunnel]
        resvs = (leg.current.reservation for leg in tunnel.legs if leg.current)
        egresses = {echo.epoch for resv in resvs if resv and (echo := resv.find(Treatment))}
        if tally.egresses and not egresses <= tally.egresses:
            tally.last = None
            self._query(tunnel)
        tally.egresses = egresses or tally.egresses
        self._activity[tunnel] = (tunnel.sent, 0)

    def _tick(self) -> None:
        self._timer.after(max(INTERVAL_S / len(self._groups), _LEAST_GAP_S))
        self._groups.rotate(-1)
        for tunnel in self._groups[-1]:
            sent, idle = self._activity[tunnel]
            idle = idle + 1 if sent == tunnel.sent else 0
            if idle <= _TRAILING_QUERIES or idle % _IDLE_INTERVALS == 0:
                period_s = _EXCHANGE_BITS / (OAM_SHARE * self._fair_rate_bps(tunnel))
                # With equal periods, all the tunnels on a slow link would ask at once.
                period_s *= 1 + tunnel.config.tunnel_id * _GOLDEN_RATIO % 1
                if not self._rations[tunnel].take(period_s):
                    continue
                self._query(tunnel)
            self._activity[tunnel] = (tunnel.sent, idle)

    def _fair_rate_bps(self, tunnel: Tunnel) -> float:
        te = self._node.te
        ways = (te.fair_rate_bps, te.fair_rate_back_bps)[: 1 + tunnel.config.bidirectional]
        return min(rate_bps(leg.route) for leg in tunnel.legs for rate_bps in ways)

    def _query(self, tunnel: Tunnel, bits: int = 0) -> None:
        if any(leg.current and leg.current.egress_is_ours for leg in tunnel.legs):
            code = IN_BAND_RESPONSE if tunnel.config.bidirectional else NO_RESPONSE
            wish = tunnel.pushing.count.wish if tunnel.pushing else 0
            stamps, counters = (self._now_ns(), 0, 0, 0), (tunnel.sent_here, wish, 0, 0)
            _send(tunnel, Measurement(False, code, tunnel.config.tunnel_id, stamps, counters), bits)

    def _now_ns(self) -> int:
        return round(self._node.clock.now * 1e9)


def _send(tunnel: Tunnel, message: Measurement, bits: int = 0) -> None:
    tunnel.forward(CHANNEL_BITS | bits, encode_channel(CHANNEL_LOSS_AND_DELAY, message.encode()))
