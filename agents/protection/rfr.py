"""Reliable Fast Recovery (Hundessa and Domingo-Pascual). Its core is in rfr_states.py."""

from __future__ import annotations

import math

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


class Rfr(TurningRound):
    sequenced = True
    turntable = RfrTurntable

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        return _Egress(terminus, onward)


class _Egress(Stage):
    """Drops the copies of what had got through, and keeps order when traffic changes path."""

    def __init__(self, terminus: Terminus, onward: Forward) -> None:
        super().__init__(onward)
        self._terminus = terminus
        self._clock = terminus.node.clock
        self._resequencer = Resequencer(terminus, onward)
        self._back = BackwardHop(terminus.node)
        self._reporter = Reporter(terminus.node, self._back)
        self._leg_bit = 0
        self._changed_s = -math.inf
        self._reorders = False
        """Jitter can, and so can two LSPs on one leg."""

    def forward(self, bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM:
            return self.onward(bits, payload)
        number, now = sequence_of(payload), self._clock.now
        if bits & ON_BACKUP != self._leg_bit:
            self._leg_bit, self._changed_s = bits & ON_BACKUP, now
        if not self._leg_bit and now >= self._reporter.due_s:
            self._reporter.report(number, number)
        is_new = self._resequencer.push(number, bits, payload)
        if self._resequencer.waiting and self._is_settled():
            self._resequencer.skip_to(number)  # an ordinary loss, which RFR does not repair
        return is_new

    def _is_settled(self) -> bool:
        return not self._reorders and self._clock.now > self._changed_s + self._terminus.hold_s

    def lsp_changed(self, lsp: Lsp) -> None:
        te, lsps = self._terminus.node.te, self._terminus.lsps
        if working := self._terminus.newest():
            self._back.follow(working)
        moving = len({lsp.leg for lsp in lsps}) < len(lsps)
        self._reorders = moving or any(te.jitter_s(lsp.route) for lsp in lsps)

    def lsp_removed(self, lsp: Lsp) -> None:
        self.lsp_changed(lsp)

    def close(self) -> None:
        self._resequencer.close()
