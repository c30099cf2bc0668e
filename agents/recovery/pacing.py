"""Our addition: late packets leave at a bounded rate and within a budget, and wait for room.

Each limit is kept twice: for urgent repairs, and for the replay of an outage.
"""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from agents.recovery.gbuffer import Copies
from agents.recovery.gtable import GEntry
from agents.recovery.limits import TRIES, WIDEST_GAP
from agents.scheme import Forward, Outbox
from agents.wire.mpls import BOTTOM, is_replay

BUDGET_PACKETS = 4096
"""A budget's share of this many may be spent at once."""
_SHARE_OF_LINK = 0.5
_SHARE_OF_REPAIR = 1 / 3
"""A retransmission that has waited longer for the queue might reach the egress too late."""
_COPIES_A_BUDGET = 4
"""After an outage, the default budget of a quarter pays for every copy that is kept."""


@dataclass(slots=True)
class Late:
    """A packet that leaves out of turn, or never will."""

    since_s: float
    replay: bool = False
    requester: str | None = None
    """For whom it was last taken from the GBuffer."""
    tries: int = 0
    waiting: bool = False
    given_up: bool = False


class Pacing:
    """`left` is given the number of each packet that had to wait, and whether it was in time."""

    def __init__(self, entry: GEntry, onward: Forward, left: Callable[[int, bool], object]) -> None:
        self._entry = entry
        self._node = entry.node
        self._left = left
        self._budgets = [_Budget(entry.dialect.mask) for _ in range(2)]
        self._outboxes = [Outbox(entry.node, onward, 1.0, 0.0, self._done) for _ in range(2)]
        self._late: OrderedDict[int, Late] = OrderedDict()
        self._budget_was_spent = False

    def configure(self, rate_bps: float, repair_s: float) -> None:
        """Take the rate of the narrowest link from here on, and the time of the longest repair."""
        urgent, replay = self._outboxes
        urgent.rate_bps, urgent.patience_s = _SHARE_OF_LINK * rate_bps, _SHARE_OF_REPAIR * repair_s
        replay.rate_bps, replay.patience_s = rate_bps, self._entry.hold_s

    @property
    def patience_s(self) -> float:
        """How long an urgent retransmission waits for room in the queue."""
        return self._outboxes[False].patience_s

    def find(self, number: int) -> Late | None:
        return self._late.get(number)

    def pay(self, number: int, replay: bool, reached: int, copies: Copies) -> bool:
        """Whether that packet may be sent again, now that the LSP has `reached` that number."""
        tries, percent = self._tries(number), self._entry.treatment.budget_percent
        if tries >= TRIES:
            return False
        if tries and replay:  # one that is lost, or overtaken by a change of path, is paid for
            return True
        depth = max(BUDGET_PACKETS, _COPIES_A_BUDGET * copies.packets * replay)
        if self._budgets[replay].spend(percent / 100, reached, depth):
            return True
        self._node.counters["over_budget"] += 1
        if not self._budget_was_spent:
            self._budget_was_spent = True
            self._node.log("budget_spent", f"{percent}%", self._entry.about)
        return False

    def resend(self, number: int, bits: int, payload: bytes, requester: str | None) -> bool:
        """Send a copy of our own. Returns whether it left at once."""
        late = Late(self._node.clock.now, is_replay(bits), requester, self._tries(number) + 1)
        return self._put(number, late, bits, payload, math.inf)

    def send(self, number: int, bits: int, payload: bytes, deadline_s: float) -> bool:
        """The same for a repair that has come from upstream."""
        late = Late(self._node.clock.now, is_replay(bits))
        return self._put(number, late, bits, payload, deadline_s)

    def send_behind_repairs(self, bits: int, payload: bytes) -> None:
        self._outboxes[is_replay(bits)].put(bits, payload)

    def note_sent(self, number: int) -> None:
        if late := self._late.get(number):
            late.waiting = False

    def give_up(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            self._note(number, Late(self._node.clock.now, given_up=True))

    def forget(self) -> None:
        self._late.clear()
        for outbox in self._outboxes:
            outbox.close()

    def _tries(self, number: int) -> int:
        return self._late[number].tries if number in self._late else 0

    def _put(self, number: int, late: Late, bits: int, payload: bytes, deadline_s: float) -> bool:
        self._note(number, late)
        late.waiting = not self._outboxes[late.replay].put(bits, payload, deadline_s)
        return not late.waiting

    def _done(self, bits: int, payload: bytes, in_time: bool) -> None:
        if bits & BOTTOM:
            self._left(self._entry.dialect.number_of(payload), in_time)

    def _note(self, number: int, late: Late) -> None:
        self._late[number] = late
        self._late.move_to_end(number)
        oldest_s = late.since_s - 2 * self._entry.hold_s  # nobody waits for those any more
        while len(self._late) > WIDEST_GAP or next(iter(self._late.values())).since_s < oldest_s:
            self._late.popitem(last=False)


class _Budget:
    """A token bucket that fills as the LSP's numbers advance, by a share of a packet for each."""

    def __init__(self, mask: int) -> None:
        self._mask = mask
        self._spent = 0.0
        self._number = 0

    def spend(self, share: float, number: int, depth: int) -> bool:
        advance, self._number = (number - self._number) & self._mask, number
        self._spent = max(self._spent - share * advance, 0.0)
        if self._spent + 1 > share * depth:
            return False
        self._spent += 1
        return True
