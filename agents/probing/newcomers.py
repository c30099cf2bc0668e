"""Flows placed so lately that the probe has not seen them. Without this a burst takes one LSP."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from agents.probing.demand import Demand
from agents.probing.estimate import Estimate
from agents.probing.path import Path
from agents.tunnels.classifier import Use

_MOST_KEPT = 1024
_RECOUNT_S = 0.05
_OPENING_RTTS = 2  # a handshake and a first window
_FADE_S, _FADE_RTTS = 1.5, 4  # as long as the estimator averages
_UDP_FADE_S = 3.0  # beta takes longer than alpha


class _Newcomer(NamedTuple):
    placed_s: float
    demand: Demand
    """With the mean window that it is expected to have."""
    use: Use | None
    """Of one that did not say what it wants, and is judged by what it does."""


class Newcomers:
    """Of one LSP. Each counts in full at first, and less as the estimate takes it in."""

    def __init__(self) -> None:
        self._kept: deque[_Newcomer] = deque(maxlen=_MOST_KEPT)
        self._uncounted: deque[_Newcomer] = deque(maxlen=_MOST_KEPT)
        self._work_s = self._load = 0.0
        self._counted_s = float("-inf")

    def add(self, now: float, demand: Demand, use: Use | None = None) -> None:
        newcomer = _Newcomer(now, demand, use)
        self._kept.append(newcomer)
        self._uncounted.append(newcomer)

    def joined(self, estimate: Estimate, path: Path, rtt_s: float, now: float) -> Estimate:
        """The estimate as it will be once they all show."""
        if now > self._counted_s + _RECOUNT_S:  # not for each arrival, or a burst would cost n²
            self._uncounted, self._counted_s = self._kept.copy(), now
            self._work_s = self._load = 0.0
        while self._uncounted:
            newcomer = self._uncounted.pop()
            weight = _unseen(newcomer, rtt_s, now)
            self._work_s += weight * newcomer.demand.work_s(path)
            self._load += weight * newcomer.demand.load(path)
        return estimate.joined_by(self._work_s, self._load)


def _unseen(newcomer: _Newcomer, rtt_s: float, now: float) -> float:
    placed_s, demand, use = newcomer
    open_for_s = now - placed_s - _OPENING_RTTS * rtt_s
    if open_for_s <= 0:
        return 1.0
    fade_s = max(_UDP_FADE_S if demand.rate_bps else _FADE_S, _FADE_RTTS * rtt_s)
    weight = max(1 - open_for_s / fade_s, 0.0)
    if use is None:
        return weight
    if now - use.seen_s > _OPENING_RTTS * rtt_s:  # it is over, or idle
        return 0.0
    return weight * min(use.sent_bytes / (demand.window * demand.size_bytes), 1.0)
