"""Sending a Path or Resv again, so that all LSPs together keep to the port's allowance."""

from __future__ import annotations

import math
from collections.abc import Callable

from agents.clock import Timer
from agents.forwarding.allowance import Allowance, Share
from agents.node import Node
from agents.te.database import Route

REFRESH_SHARE = 0.005
"""Of a link. The refresh period is doubled until one message for each LSP takes no more."""
_REPEAT_S = 0.1


class Refresh:
    """What a router last sent for one LSP in one direction, and when that goes again.

    News leaves at once. A refresh, a retry or a repeat waits for its turn, though never for so
    long that the neighbour's state could time out.
    """

    def __init__(
        self, node: Node, way: Callable[[], Route], send: Callable[[], int], name: Callable[[], str]
    ) -> None:
        self.sent: object = None
        self.tries = 0
        """Since the last answer or change."""
        self.period_s = node.config.refresh_s
        """What the last message promised."""
        self._refresh_at_s = 0.0
        self._repeats = 0
        self._node = node
        self._way = way
        self._send = send
        self._name = name
        self._waits_in: Allowance | None = None
        self._timer = Timer(node.clock, self._due)

    def is_due(self, content: object, only_news: bool, repeats: int) -> bool:
        """Whether to send that now. A change is repeated soon, as nothing acknowledges it."""
        if content == self.sent and only_news:
            return False
        if content != self.sent and self.sent is not None:
            self._repeats = repeats
        self.sent = content
        usual_s = self._node.config.refresh_s
        self.period_s = usual_s * 2 ** math.ceil(math.log2(max(self.needed_s() / usual_s, 1)))
        return True

    def needed_s(self) -> float:
        """The least period that keeps to the share. The router at the far end finds the same."""
        return self._node.te.signalling_s(self._way()) / REFRESH_SHARE

    def unsay(self) -> None:
        """Have the next message count as a change, whatever it says."""
        self.sent = object()

    def keep_up(self) -> None:
        """Jittered, so that routers do not fall into step (RFC 2205 section 3.7)."""
        node = self._node
        if self._run_is_near():
            phase = node.phase(f"refresh/{self._name()}/{self._way()}")
            wait_s = node.clock.origin_s - node.clock.now + self.period_s * (0.5 + phase)
        else:
            wait_s = self.period_s * node.random.uniform(0.5, 1.5)
        self.after(min(wait_s, _REPEAT_S) if self._repeats else wait_s)
        self._refresh_at_s = self._node.clock.now + wait_s
        self._repeats = max(self._repeats - 1, 0)

    def align(self) -> None:
        """Wait as if the last refresh had gone just as the run begins. Retries and repeats stay."""
        if self._run_is_near() and self._timer.due_s == self._refresh_at_s:
            self.keep_up()

    def after(self, wait_s: float) -> None:
        self._refresh_at_s = 0.0
        self._leave_queue()
        self._timer.after(wait_s)

    def cancel(self) -> None:
        self._leave_queue()
        self._timer.cancel()

    def send_now(self) -> None:
        """Out of turn, at the cost of those that wait."""
        sent_bytes = self._take_turn()
        if share := self._share():
            share.charge(sent_bytes)

    def _run_is_near(self) -> bool:
        """So near that the neighbour's state outlasts the longer wait, and one lost message."""
        clock = self._node.clock
        return 0 < clock.origin_s - clock.now < self.period_s / 2

    def _share(self) -> Share | None:
        """A repeated Path is answered at once, so the way back must have room for as many."""
        way = self._way()
        return self._node.share_of(way + way[-2::-1])

    def _due(self) -> None:
        share = self._share()
        if self._waits_in or share is None:
            self.send_now()
            return
        # A repeat has as long as the refresh would have had, or all would run out of time at once.
        due_s = max(self._node.clock.now, self._refresh_at_s)
        self._timer.at(due_s + self.period_s / 2)
        self._waits_in = share.allowance
        share.submit(self, self._take_turn)

    def _take_turn(self) -> int:
        self.cancel()
        return self._send()

    def _leave_queue(self) -> None:
        if self._waits_in:
            self._waits_in.cancel(self)
            self._waits_in = None
