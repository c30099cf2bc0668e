"""An LSP's loss rate, from the fate of the probe's packets and of its ticks."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

_MEMORY_S = 120.0
_ENOUGH_EVENTS = 100  # which give a window to within 5%
_SLOT_S = 0.5
_CHANGED = 6.0  # a log likelihood ratio that chance seldom reaches, wherever the record is split


@dataclass(frozen=True)
class Loss:
    packets: int = 0
    lost: int = 0
    events: int = 0
    """Losses in a row are one event, as TCP slows down once for them all."""
    episodes: int = 0
    """Events within two round trips of each other are one episode, such as an overflow."""
    span_s: float = 0.0

    def __add__(self, other: Loss) -> Loss:
        return Loss(
            self.packets + other.packets,
            self.lost + other.lost,
            self.events + other.events,
            self.episodes + other.episodes,
            self.span_s + other.span_s,
        )

    @property
    def rate(self) -> float:
        """Events for each packet. One is no rate: any mishap can cause it."""
        return min(self.events / self.packets, 1.0) if self.events > 1 else 0.0

    @property
    def share(self) -> float:
        """Of the packets."""
        return min(self.lost / self.packets, 1.0) if self.events > 1 else 0.0

    @property
    def highest_rate(self) -> float:
        """Two standard errors up. That of a Poisson count's square root is a half."""
        return min((math.sqrt(self.events) + 1) ** 2 / max(self.packets, 1), 1.0)


@dataclass
class _Slot:
    began_s: float
    wait_s: float
    loss: Loss


class LossRecord:
    """Outlasts a probe's connection, which heavy loss may break."""

    def __init__(self) -> None:
        self._slots: deque[_Slot] = deque()
        self._suspected_s = self._lost_s = -math.inf
        self._added_s = math.inf

    def suspect(self, now: float) -> None:
        """Something was lost, though perhaps on the way back."""
        self._suspected_s = now

    def is_suspected(self, now: float) -> bool:
        return now < self._suspected_s + _MEMORY_S

    def add(self, now: float, wait_s: float, rtt_s: float, loss: Loss) -> None:
        """`wait_s` is the queue's at the time. A count below zero takes back an earlier one."""
        slots = self._slots
        if not slots or now >= slots[-1].began_s + _SLOT_S:
            slots.append(_Slot(now, wait_s, Loss()))
        is_new = loss.events > 0 and now > self._lost_s + 2 * rtt_s
        slots[-1].loss += replace(loss, episodes=int(is_new), span_s=max(now - self._added_s, 0.0))
        self._added_s = now
        if loss.events > 0:
            self._suspected_s = self._lost_s = now
        while slots[0].began_s < now - _MEMORY_S:
            slots.popleft()

    def loss(self, longest_wait_s: float = math.inf) -> Loss:
        """Since the rate last changed. A queue longer than that has gone, and its drops with it."""
        newest_first = (s.loss for s in reversed(self._slots) if s.wait_s <= longest_wait_s)
        totals = [Loss()]
        for total in accumulate(newest_first):
            totals.append(replace(total, lost=max(total.lost, 0), events=max(total.events, 0)))
            if total.events >= _ENOUGH_EVENTS:
                break
        # The calm between two overflows looks like a change, so episodes are counted across it.
        whole = totals[-1]
        return replace(_since_last_change(totals), episodes=whole.episodes, span_s=whole.span_s)


def _since_last_change(totals: Sequence[Loss]) -> Loss:
    """`totals` reach ever further back. If two rates fit them far better than one, take the new."""
    whole = totals[-1]

    def gain(newer: Loss) -> float:
        older = _fit(whole.events - newer.events, whole.packets - newer.packets)
        return _fit(newer.events, newer.packets) + older - _fit(whole.events, whole.packets)

    best = max(range(len(totals)), key=lambda index: gain(totals[index]))
    return _since_last_change(totals[: best + 1]) if gain(totals[best]) > _CHANGED else whole


def _fit(events: int, packets: int) -> float:
    """The log likelihood of a Poisson count at its own rate, less what all splits share."""
    return events * math.log(events / packets) if events > 0 and packets > 0 else 0.0
