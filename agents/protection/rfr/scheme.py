"""Reliable Fast Recovery (Hundessa and Domingo-Pascual). Its core is in states.py."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise

from agents.protection.rfr.backward import BackwardHop
from agents.protection.rfr.copies import Reporter
from agents.protection.rfr.states import RfrTurntable
from agents.protection.rfr.switchover import TurningRound
from agents.scheme import Forward, Lsp, Resequencer, Route, Stage, Terminus, Timer, Tunnel
from agents.wire.mpls import BOTTOM, ON_BACKUP, WHICH_LSP, is_replay, sequence_of
from agents.wire.notice import Kind, read_notice

_MARGIN_S = 0.05
_REPLAY_OUTAGES = 32
"""Links that are 80% full have 15% to spare. So an outage's packets may take five times as long to
come back, and those that the ingress has stored by then five times as long again to go on."""
_REPLAYED = -1


class Rfr(TurningRound):
    sequenced = True
    lossless = True
    turntable = RfrTurntable

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        return _Egress(terminus, onward)

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        outage_s = sum(self.node.te.detection_s(route) for route in routes[:1])
        return super().hold_s(tunnel, routes) + _REPLAY_OUTAGES * outage_s


class _Egress(Stage):
    """Drops the copies of what had got through, and keeps order when traffic changes path.

    RFR does not repair an ordinary loss, so it waits for a missing packet only with a reason,
    and only as long as that reason lasts.
    """

    def __init__(self, terminus: Terminus, onward: Forward) -> None:
        super().__init__(onward)
        self._terminus = terminus
        self._clock = terminus.node.clock
        self._resequencer = Resequencer(terminus, onward)
        self._back = BackwardHop(terminus.node)
        self._reporter = Reporter(terminus.node, self._back)
        self._stream = 0
        """The LSP by which the last packet came, or that it came in a replay."""
        self._heard_s = -math.inf
        self._doubts: deque[tuple[float, int]] = deque()
        """From that time on, nothing before that number can come, unless it is replayed."""
        self._replay_until_s = -math.inf
        self._jitter_s = self._other_way_s = self._fault_news_s = 0.0
        self._suspect_silence_s = math.inf
        self._timer = Timer(self._clock, self._settle)

    def forward(self, bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM:
            return self._take_notice(payload) or self.onward(bits, payload)
        number, now = sequence_of(payload), self._clock.now
        stream = _REPLAYED if is_replay(bits) else bits & WHICH_LSP
        if not bits & ON_BACKUP and now >= self._reporter.due_s and self._terminus.lsp_of(bits):
            self._reporter.report(number, number)
        is_new = self._resequencer.push(number, bits, payload)
        if self._resequencer.waiting:
            self._doubts.append((now + self._wait_s(stream), number))
            self._settle()
        elif self._doubts:
            self._doubts.clear()
        self._stream, self._heard_s = stream, now
        return is_new

    def lsp_changed(self, lsp: Lsp) -> None:
        te, working = self._terminus.node.te, self._terminus.newest()
        routes = [each.route[::-1] for each in (lsp, *self._terminus.lsps)]
        self._jitter_s = max(map(te.overtaken_s, routes))
        # Packets and news of a fault go back along one route before they come by the other.
        slowest_s = max(te.longer_way_s(te.slowest_s, route) for route in routes)
        self._other_way_s = max(self._other_way_s, slowest_s + _MARGIN_S)
        if working:
            self._back.follow(working)
            hellos_s = [te.hello_s(*hop) for hop in pairwise(working.route) if te.links(hop)]
            self._suspect_silence_s = 2 * min(hellos_s, default=math.inf)
            self._fault_news_s = max(hellos_s, default=0.0) + _MARGIN_S + self._jitter_s
            self._fault_news_s += sum(
                te.longer_way_s(te.delay_s, route) + te.longer_way_s(te.frames_s, route)
                for route in routes
            )

    def close(self) -> None:
        self._resequencer.close()
        self._timer.cancel()

    def _take_notice(self, payload: bytes) -> bool:
        notice, now = read_notice(payload), self._clock.now
        if notice and notice.kind == Kind.FAULT:
            self._replay_until_s = now + self._terminus.hold_s
        elif notice and notice.kind == Kind.CAUGHT_UP:
            self._replay_until_s = now + self._jitter_s
            for first in notice.words[:1]:
                self._resequencer.skip_to(first)
            self._settle()
        return notice is not None

    def _wait_s(self, stream: int) -> float:
        """How long packets that were sent before this one can still come."""
        if stream != self._stream or stream == _REPLAYED:
            return self._other_way_s
        if not stream & ON_BACKUP and self._clock.now >= self._heard_s + self._suspect_silence_s:
            # A link may have come back just as it was declared dead, and copies will follow.
            return self._fault_news_s
        return self._jitter_s

    def _settle(self) -> None:
        doubts, resequencer = self._doubts, self._resequencer
        while doubts:
            due_s, number = doubts[0]
            if not resequencer.has_passed(number):
                due_s = max(due_s, self._replay_until_s)
                if due_s > self._clock.now:
                    self._timer.by(due_s)
                    return
                resequencer.skip_to(number)
            doubts.popleft()
