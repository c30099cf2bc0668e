"""What a tunnel has against links, beyond what the IGP says of them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from agents.clock import Clock
from agents.te.database import Hop

_FIRST_S, _LONGEST_S = 30.0, 3600.0
"""For how long a link is suspected. The time doubles whenever a new try fails again."""


class Obstacle(NamedTuple):
    """Why a link cannot be used."""

    until_s: float
    reason: str
    failure: bool
    """The link is broken, as opposed to full."""


class Suspects:
    """The links on which another maker's router has let the tunnel down.

    The IGP will never tell of such trouble, nor of its end. So a suspect is avoided for long, but
    only while there is another way.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._suspects: dict[Hop, Obstacle] = {}
        """In the order in which they last failed."""
        self._failed_tries: Counter[Hop] = Counter()

    def add(self, hops: Iterable[Hop], reason: str, failure: bool, for_good: bool = False) -> bool:
        """Returns whether any of them was trusted until now."""
        is_news = False
        for hop in hops:
            if known := self._suspects.pop(hop, None):
                until_s = known.until_s
            else:
                wait_s = min(_FIRST_S * 2 ** min(self._failed_tries[hop], 8), _LONGEST_S)
                is_news, until_s = True, self._clock.now + wait_s
                self._failed_tries[hop] += 1
            self._suspects[hop] = Obstacle(math.inf if for_good else until_s, reason, failure)
        return is_news

    def clear(self, hops: Iterable[Hop]) -> None:
        """Their failures still count, in case they fail again."""
        for hop in hops:
            self._suspects.pop(hop, None)

    def forget(self) -> float:
        """Those whose time is up. Returns when the next one's will be."""
        now = self._clock.now
        self._suspects = {hop: o for hop, o in self._suspects.items() if o.until_s > now}
        return min((o.until_s for o in self._suspects.values()), default=math.inf)

    def fewer_and_fewer(self) -> Iterator[dict[Hop, Obstacle]]:
        """All of them, then without the one that failed longest ago, and so on down to one."""
        suspects = list(self._suspects.items())
        return (dict(suspects[forgiven:]) for forgiven in range(len(suspects)))
