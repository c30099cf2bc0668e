"""What bounds our own frames: a share of each link, however many LSPs cross it.

Frames for one neighbour take turns in the port's Allowance. Frames that follow an LSP from end to
end cannot wait on the way, so each LSP has a Ration of them where they are made.
"""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable, Hashable
from enum import IntEnum
from typing import NamedTuple

from agents.clock import Clock, Timer

PORT_SHARE = 0.033
"""Of a link: Hellos, refreshes, retries, requests, answers and reports."""
OAM_SHARE, NOTICE_SHARE = 0.004, 0.008
"""Of a link, divided among the LSPs that cross it. With PORT_SHARE they stay under 5%."""

_SAVED_S = 0.25
"""An idle port saves up its share for this long, and can spend that at once."""
_MOST_DEBT_S = 4.0
"""What a burst of frames that could not wait costs beyond this is forgiven. Or a few failures on a
slow link would stop its repairs for half a minute."""
_ROUNDING_S = 1e-9


class Lane(IntEnum):
    """While several have frames that wait, they get equal parts of the allowance."""

    REPAIRS = 0
    SIGNALLING = 1
    REPORTS = 2


class Allowance:
    """One port's. Whoever waits is served in turn, and says only then what there is to say.

    `rate_bps` gives what Hellos leave of the port's share.
    """

    def __init__(self, clock: Clock, rate_bps: Callable[[], float]) -> None:
        self._clock = clock
        self._rate_bps = rate_bps
        self._paid_until_s = clock.now - _SAVED_S
        self._lanes: list[OrderedDict[Hashable, Callable[[], int]]] = [OrderedDict() for _ in Lane]
        self._served_bytes = [0] * len(Lane)
        self._round_bytes = 0
        self._released_s = -math.inf
        self._timer = Timer(clock, self._serve)

    @property
    def delayed_repairs_s(self) -> float:
        """The last time at which a request, an answer or a report was waiting for its turn."""
        waiting = self._lanes[Lane.REPAIRS] or self._lanes[Lane.REPORTS]
        return self._clock.now if waiting else self._released_s

    def submit(self, key: Hashable, send: Callable[[], int], lane: Lane = Lane.SIGNALLING) -> None:
        """Call `send` now or in its turn. It returns the bytes of the frames that it has sent.

        A key that is waiting already keeps its place, and its `send` is replaced.
        """
        if not any(self._lanes) and self._paid_until_s <= self._clock.now:
            self._pay(send())
            return
        self._served_bytes[lane] = max(self._served_bytes[lane], self._round_bytes)
        self._lanes[lane][key] = send
        self._timer.by(self._paid_until_s)

    def forgive(self) -> None:
        """As a run begins, so that its first repairs do not pay for the set-up."""
        self._paid_until_s = self._clock.now - _SAVED_S
        self._serve()

    def cancel(self, key: Hashable) -> None:
        for waiting in self._lanes:
            waiting.pop(key, None)

    def charge(self, frame_bytes: int) -> None:
        """Pay for a frame that could not wait. Those that can will wait the longer."""
        most_s = max(self._paid_until_s, self._clock.now + _MOST_DEBT_S)
        self._pay(frame_bytes)
        self._paid_until_s = min(self._paid_until_s, most_s)

    def _pay(self, frame_bytes: int) -> None:
        since_s = max(self._paid_until_s, self._clock.now - _SAVED_S)
        self._paid_until_s = since_s + 8 * frame_bytes / self._rate_bps()

    def _serve(self) -> None:
        while any(self._lanes) and self._paid_until_s <= self._clock.now + _ROUNDING_S:
            self._round_bytes, lane = min(
                (self._served_bytes[n], n) for n in Lane if self._lanes[n]
            )
            sent_bytes = self._lanes[lane].popitem(last=False)[1]()
            self._served_bytes[lane] += sent_bytes
            if lane != Lane.SIGNALLING:
                self._released_s = self._clock.now
            self._pay(sent_bytes)
        if any(self._lanes):
            self._timer.at(self._paid_until_s)


class Share(NamedTuple):
    """The allowance of a route's first link, for frames that go on over narrower ones."""

    allowance: Allowance
    weight: float
    """By how much that link's allowance exceeds the smallest on the way."""

    def submit(self, key: Hashable, send: Callable[[], int], lane: Lane = Lane.SIGNALLING) -> None:
        self.allowance.submit(key, lambda: round(self.weight * send()), lane)

    def charge(self, frame_bytes: int) -> None:
        self.allowance.charge(round(self.weight * frame_bytes))


class Ration:
    """A token bucket for one kind of frame on one LSP. It saves up `most`.

    It starts empty, and again as a run begins, however long the set-up has taken.
    """

    def __init__(self, clock: Clock, most: int) -> None:
        self._clock = clock
        self._most = most
        self._paid_until_s = clock.now

    def due_s(self, period_s: float, frames: int = 1) -> float:
        """When that many will have been earned, at one each `period_s`."""
        return max(self._paid_until_s, self._clock.origin_s) + frames * period_s

    def take(self, period_s: float, spare: int = 0) -> bool:
        """Spend one, if that leaves `spare`."""
        now = self._clock.now
        if now + _ROUNDING_S < self.due_s(period_s, 1 + spare):
            return False
        self._paid_until_s = max(self.due_s(period_s), now - (self._most - 1) * period_s)
        return True
