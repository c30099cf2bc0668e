"""Reliable Fast Recovery (Hundessa and Domingo-Pascual). Its core is in rfr_states.py."""

from __future__ import annotations

import math
from itertools import pairwise

from agents.clock import Timer
from agents.forwarding.port import Forward
from agents.forwarding.resequencer import Resequencer
from agents.forwarding.terminus import ON_BACKUP, Terminus
from agents.protection.backward import BackwardHop
from agents.protection.copies import Reporter
from agents.protection.rfr_states import RfrTurntable
from agents.protection.switchover import TurningRound
from agents.rsvp.state import Lsp
from agents.scheme import Stage
from agents.wire.mpls import BOTTOM, sequence_of

_REPLAY_MARGIN_S = 0.05


class Rfr(TurningRound):
    sequenced = True
    turntable = RfrTurntable

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        return _Egress(terminus, onward)


class _Egress(Stage):
    """Drops the copies of what had got through, and keeps order when traffic changes path.

    RFR does not repair an ordinary loss, so it waits for a missing packet only with a reason.
    """

    def __init__(self, terminus: Terminus, onward: Forward) -> None:
        super().__init__(onward)
        self._terminus = terminus
        self._clock = terminus.node.clock
        self._resequencer = Resequencer(terminus, onward)
        self._back = BackwardHop(terminus.node)
        self._reporter = Reporter(terminus.node, self._back)
        self._working: Lsp | None = None
        self._leg_bit = self._latest = 0
        self._heard_s = self._changed_s = -math.inf
        self._reorders = False
        """Jitter can, and so can two LSPs on one leg."""
        self._suspect_silence_s = self._replay_s = math.inf
        self._suspicion = Timer(self._clock, self._skip_holes)

    def forward(self, bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM:
            return self.onward(bits, payload)
        number, now = sequence_of(payload), self._clock.now
        silence_s, self._heard_s, self._latest = now - self._heard_s, now, number
        if bits & ON_BACKUP != self._leg_bit:
            self._leg_bit, self._changed_s = bits & ON_BACKUP, now
        if not self._leg_bit and now >= self._reporter.due_s:
            self._reporter.report(number, number)
        is_new = self._resequencer.push(number, bits, payload)
        if self._resequencer.waiting and not self._suspicion.order:
            if silence_s >= self._suspect_silence_s:
                # A link may have come back just as it was declared dead, and copies will follow.
                self._suspicion.after(self._replay_s)
            else:
                self._skip_holes()
        return is_new

    def lsp_changed(self, lsp: Lsp) -> None:
        te, lsps = self._terminus.node.te, self._terminus.lsps
        working = self._terminus.newest()
        if self._working and working is not self._working:
            self._changed_s = self._clock.now
        if working:
            self._working = working
            self._back.follow(working)
            hellos_s = [te.hello_s(*hop) for hop in pairwise(working.route) if te.links(hop)]
            self._suspect_silence_s = 2 * min(hellos_s, default=math.inf)
            self._replay_s = max(hellos_s, default=0.0) + _REPLAY_MARGIN_S
            self._replay_s += sum(te.delay_s(each.route) for each in (working, *lsps))
        moving = len({each.leg for each in lsps}) < len(lsps)
        self._reorders = moving or any(te.jitter_s(each.route) for each in lsps)

    def lsp_removed(self, lsp: Lsp) -> None:
        self.lsp_changed(lsp)

    def close(self) -> None:
        self._resequencer.close()
        self._suspicion.cancel()

    def _skip_holes(self) -> None:
        if not self._reorders and self._clock.now > self._changed_s + self._terminus.hold_s:
            self._resequencer.skip_to(self._latest)
