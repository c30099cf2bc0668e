"""Measuring an LSP's packets against its bandwidth, which counts whole IP packets and no more."""

from __future__ import annotations

import math

from agents.wire import gos, mpls
from agents.wire.mpls import ALERT, BOTTOM, CONTROL_WORD_BYTES

BURST_S = 0.1
EXPEDITED_BURST_PACKETS = 8


class Meter:
    """A token bucket that holds `burst_s` of its rate, or that many packets if they are more."""

    def __init__(self, rate_bps: float, burst_s: float = BURST_S, burst_packets: int = 1) -> None:
        self.rate_bps = rate_bps
        self._burst_s = burst_s
        self._more_packets = burst_packets - 1
        self._paid_s = -math.inf
        """When the bucket will be full again."""

    def allows(self, now: float, may_burst: bool = True) -> bool:
        return bool(self.rate_bps) and self._paid_s - now <= self._burst_s * may_burst

    def due_s(self, packet_bytes: int, came_s: float) -> float:
        """When the packet would have left a link of its own that had this rate."""
        return max(self._paid_s, came_s) + 8 * packet_bytes / self.rate_bps

    def spend(self, packet_bytes: int, came_s: float) -> None:
        """It counts from when the packet came, so that its wait costs none of the bandwidth."""
        self._burst_s = max(self._burst_s, self._more_packets * 8 * packet_bytes / self.rate_bps)
        self._paid_s = self.due_s(packet_bytes, came_s)


class Policer(Meter):
    """What an expedited LSP passes as it enters the network."""

    def __init__(self, rate_bps: float) -> None:
        super().__init__(rate_bps, BURST_S, EXPEDITED_BURST_PACKETS)

    def admits(self, packet_bytes: int, now: float) -> bool:
        if is_allowed := self.allows(now):
            self.spend(packet_bytes, now)
        return is_allowed


def packet_bytes(bits: int, payload: bytes) -> int:
    """The size of a frame's packet as its host sent it, or 0 if it holds none."""
    if not mpls.is_data(bits, payload):
        return 0
    at = 0 if bits & BOTTOM else 4  # in a bypass, the LSP's own label
    at += CONTROL_WORD_BYTES * (payload[at : at + 1] < b"\x10")
    growth = gos.GROWTH_V6 if payload[at : at + 1] >= b"\x60" else gos.GROWTH_V4
    return max(len(payload) - at - growth * bool(bits & ALERT), 1)
