"""Hitless 1+1, our own: the egress fills one path's holes from the other."""

from __future__ import annotations

from collections.abc import Sequence

from agents.protection.one_plus_one.twins import Twins
from agents.scheme import Forward, Lsp, Resequencer, Route, Stage, Terminus, Tunnel
from agents.wire.mpls import BOTTOM, ON_BACKUP, sequence_of, unwrap

_MARGIN_S = 0.1  # for a machine that stalls


class Hitless(Twins):
    lossless = True

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        return _Merger(terminus, onward)

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        """From the earliest that one copy can come to the latest that the other can."""
        te = self.node.te
        earliest_s = min((te.delay_s(route) - te.jitter_s(route) for route in routes), default=0.0)
        return max(map(te.slowest_s, routes), default=0.0) - earliest_s + _MARGIN_S


class _Merger(Stage):
    """Waits for a missing packet until both paths have passed it, and at most for the hold."""

    def __init__(self, terminus: Terminus, onward: Forward) -> None:
        super().__init__(onward)
        self._terminus = terminus
        self._resequencer = Resequencer(terminus, onward)
        self._latest: list[int | None] = [None, None]
        self._legs: set[int] = set()
        """Those that are signalled. None are listed if jitter can reorder one."""

    def forward(self, bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM:
            return self.onward(bits, payload)
        number = self._latest[bool(bits & ON_BACKUP)] = sequence_of(payload)
        is_new = self._resequencer.push(number, bits, payload)
        if self._resequencer.waiting and self._legs:
            passed = [unwrap(n, number) for i in self._legs if (n := self._latest[i]) is not None]
            if len(passed) == len(self._legs):
                self._resequencer.skip_to(min(number, *passed))
        return is_new

    def lsp_changed(self, lsp: Lsp) -> None:
        te, lsps = self._terminus.node.te, self._terminus.lsps
        legs = {min(lsp.leg, 1) for lsp in lsps}
        in_order = len(legs) == len(lsps) and not any(te.jitter_s(lsp.route[::-1]) for lsp in lsps)
        self._legs = legs if in_order else set()

    def lsp_removed(self, lsp: Lsp) -> None:
        self.lsp_changed(lsp)

    def close(self) -> None:
        self._resequencer.close()
