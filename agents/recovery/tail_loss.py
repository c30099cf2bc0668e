"""Our addition: no gap shows the loss of the last packet before a pause, so it is announced."""

from __future__ import annotations

import math

from agents.recovery.gtable import GEntry
from agents.recovery.limits import NOTICE_S
from agents.recovery.link_loss import UNKNOWN, LinkLoss
from agents.recovery.requester import Requester
from agents.scheme import NOTICE_SHARE, Forward, Lsp, Ration, Route, Timer
from agents.wire.mpls import CHANNEL_BITS, GAP_KNOWN
from agents.wire.notice import Kind, Notice

_SOONEST_S = 0.005
_STEADY_S = 0.025
"""Packets that come closer than this show each other's loss soon enough."""
_OVERDUE = 1.5
_REGULAR = 0.1
"""A flow is regular while one spacing of its packets is within this share of the one before."""
_FIRST_REPEAT_S, _GROWTH = 0.01, 4
_NOTICE_BITS = 8 * 38
_SAVED = 4


class TailLoss:
    """A LATEST notice leaves early in each pause, and again at growing intervals.

    A repeat matters only if the packet and its notice were both lost. In a regular flow the next
    packet will show that, so there the repeats wait for it, though no longer than NOTICE_S.
    """

    def __init__(
        self, entry: GEntry, link_loss: LinkLoss, requester: Requester, onward: Forward
    ) -> None:
        self._entry = entry
        self._clock = entry.node.clock
        self._link_loss = link_loss
        self._requester = requester
        self._onward = onward
        self._ahead: Route = ()
        """The links that a notice crosses."""
        self._way_out: tuple[object, ...] = ()
        self._ration = Ration(self._clock, _SAVED)
        self._timer = Timer(self._clock, self._look)
        self._packet_s, self._spacing_s = -math.inf, math.inf
        self._is_regular = False
        self._spared_s = -math.inf
        """When the timer would have fired, only to find that the pause was still too short."""
        self._announced = 0
        """How often, in this pause."""
        self._is_news = False

    def packet_came(self) -> None:
        """At the first Gossip router."""
        now = self._clock.now
        spacing_s = now - self._packet_s
        self._is_regular = abs(spacing_s - self._spacing_s) < _REGULAR * spacing_s
        self._packet_s, self._spacing_s = now, spacing_s
        if self._announced or self._is_news or not self._timer.order:
            self._announced, self._is_news, self._spared_s = 0, False, -math.inf
            self._timer.at(self._begins_s())
            return
        # Setting the timer now is cheaper than waking to do so before the next packet.
        due_s = self._spared_s if now < self._spared_s else self._timer.due_s
        self._spared_s = -math.inf
        if due_s < now + spacing_s and due_s < (begins_s := self._begins_s()):
            self._spared_s, due_s = due_s, begins_s
        if due_s != self._timer.due_s:
            self._timer.at(due_s)

    def take_notice(self, notice: Notice, bits: int) -> int:
        """One from upstream. Returns the bits that it is to go on with."""
        self._link_loss.reach((notice.words[0] + 1) & self._entry.dialect.mask, bits)
        return bits | self._mark()

    def follow(self, lsp: Lsp, ahead: Route) -> None:
        self._ahead, way_out = ahead, (lsp, lsp.reservation, lsp.repaired)
        if way_out != self._way_out:
            self._way_out = way_out
            self.way_changed()

    def way_changed(self) -> None:
        """The last packets, and the notices of them, may have gone with the old way."""
        self._announced, self._is_news = 0, True
        self._timer.after(_SOONEST_S)

    def stop(self) -> None:
        self._timer.cancel()

    def _mark(self) -> int:
        return GAP_KNOWN if self._requester.missing else self._link_loss.mark

    def _announce(self) -> None:
        if (expected := self._link_loss.expected) not in (UNKNOWN, 0):
            self._onward(CHANNEL_BITS | self._mark(), Notice(Kind.LATEST, (expected - 1,)).encode())

    def _begins_s(self) -> float:
        steady = self._spacing_s <= _STEADY_S
        return self._packet_s + max(_OVERDUE * self._spacing_s if steady else 0.0, _SOONEST_S)

    def _look(self) -> None:
        if self._clock.now < self._begins_s():
            self._timer.at(self._begins_s())
            return
        period_s = _NOTICE_BITS / (NOTICE_SHARE * self._entry.node.te.fair_rate_bps(self._ahead))
        spare = min(self._announced, 1)  # a repeat leaves one for the next pause
        if not (self._is_news or self._ration.take(period_s, spare)):
            self._timer.at(self._ration.due_s(period_s, 1 + spare))
            return
        self._announce()
        wait_s = _FIRST_REPEAT_S * _GROWTH**self._announced
        if self._is_regular and not self._is_news:
            overdue_s = self._packet_s + min(_OVERDUE * self._spacing_s, NOTICE_S)
            wait_s = max(wait_s, overdue_s - self._clock.now)
        self._announced += 1
        if self._clock.now + wait_s < self._packet_s + self._entry.hold_s:
            self._timer.after(wait_s)
