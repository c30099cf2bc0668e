"""Haskin and Krishnan's scheme, the RFR paper's baseline. It loses packets and reorders them."""

from __future__ import annotations

from agents.protection.backward import Alternative, Turntable
from agents.protection.switchover import TurningRound
from agents.wire.mpls import REPAIRED, TAG


class _Turntable(Turntable):
    def forward(self, bits: int, payload: bytes) -> bool:
        if not self.turned:
            return self.onward(bits, payload)
        goes_back = not isinstance(self.back, Alternative)
        return self.back.send(bits | REPAIRED * goes_back, payload)

    def backward(self, bits: int, payload: bytes) -> bool:
        sent = self.back.send(bits, payload)
        if isinstance(self.back, Alternative):
            if bits & TAG:
                self.drained()
            elif not self.turned:
                # New packets take the alternative at once, ahead of those that are in the loop.
                self.turned = True
                self.send_marker()  # its return shows that the loop is empty
        return sent

    def turn_round(self) -> None:
        self.turned = True
        self.drained()

    def tag_lost(self) -> None:
        self.drained()


class Haskin(TurningRound):
    turntable = _Turntable
