"""No gap shows the loss of the last packet before a pause, so its number is announced."""

from __future__ import annotations

import math
from collections.abc import Callable

from agents.clock import Timer
from agents.forwarding.allowance import NOTICE_SHARE, Ration
from agents.recovery.gtable import GEntry
from agents.rsvp.te import Route

_SOONEST_S = 0.005
_STEADY_S = 0.025
"""Packets that come closer than this show each other's loss soon enough."""
_OVERDUE = 1.5
_FIRST_REPEAT_S, _GROWTH = 0.01, 4
_NOTICE_BITS = 8 * 38
_SAVED = 4


class Pauses:
    """Calls `announce` early in each pause, and again at growing intervals, as any may be lost."""

    def __init__(self, entry: GEntry, announce: Callable[[], object]) -> None:
        self.ahead: Route = ()
        """The links that a notice crosses."""
        self._entry = entry
        self._clock = entry.node.clock
        self._announce = announce
        self._ration = Ration(self._clock, _SAVED)
        self._timer = Timer(self._clock, self._look)
        self._packet_s, self._spacing_s = -math.inf, math.inf
        self._announced = 0
        """How often, in this pause."""
        self._is_news = False

    def packet_came(self) -> None:
        now = self._clock.now
        self._packet_s, self._spacing_s = now, now - self._packet_s
        if self._announced or self._is_news or not self._timer.order:
            self._announced, self._is_news = 0, False
            self._timer.at(self._begins_s())

    def way_changed(self) -> None:
        """The last packets, and the notices of them, may have gone with the old way."""
        self._announced, self._is_news = 0, True
        self._timer.after(_SOONEST_S)

    def stop(self) -> None:
        self._timer.cancel()

    def _begins_s(self) -> float:
        steady = self._spacing_s <= _STEADY_S
        return self._packet_s + max(_OVERDUE * self._spacing_s if steady else 0.0, _SOONEST_S)

    def _look(self) -> None:
        if self._clock.now < self._begins_s():
            self._timer.at(self._begins_s())
            return
        period_s = _NOTICE_BITS / (NOTICE_SHARE * self._entry.node.te.fair_rate_bps(self.ahead))
        spare = min(self._announced, 1)  # a repeat leaves one for the next pause
        if not (self._is_news or self._ration.take(period_s, spare)):
            self._timer.at(self._ration.due_s(period_s, 1 + spare))
            return
        self._announce()
        wait_s = _FIRST_REPEAT_S * _GROWTH**self._announced
        self._announced += 1
        if self._clock.now + wait_s < self._packet_s + self._entry.hold_s:
            self._timer.after(wait_s)
