"""Haskin and Krishnan's scheme, the RFR paper's baseline. It loses packets and reorders them."""

from __future__ import annotations

from agents.protection.rfr.backward import Alternative, Turntable
from agents.protection.rfr.switchover import TurningRound
from agents.wire.mpls import BOTTOM, REPAIRED, TAG
from agents.wire.notice import Kind, Notice


class _Turntable(Turntable):
    _packet_bytes = 0

    def forward(self, bits: int, payload: bytes) -> bool:
        if not self.turned:
            if bits & BOTTOM:
                self._packet_bytes = len(payload)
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

    def detect_fault(self, words: tuple[int, ...] = ()) -> None:
        """The notice stands for the first packet back, so it is as long, and travels no faster."""
        spare_bytes = self._packet_bytes - len(Notice(Kind.FAULT, words).encode())
        super().detect_fault(words + (0,) * (spare_bytes // 4))

    def turn_round(self) -> None:
        self.turned = True
        self.drained()

    def tag_lost(self) -> None:
        self.drained()


class Haskin(TurningRound):
    turntable = _Turntable
