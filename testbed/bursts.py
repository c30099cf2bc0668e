"""Loss in bursts, by Gilbert's model, for the relay and for virtual time.

A link is good or bad, and loses exactly the frames that find it bad. After each frame it may turn.
netem's `loss gemodel` steps in the same way (loss_gilb_ell in Linux's net/sched/sch_netem.c).
"""

from __future__ import annotations

from collections.abc import Callable


def chances(loss: float, burst: float) -> tuple[float, float]:
    """Of turning bad and of turning good, so that `loss` is lost in runs of `burst` on average."""
    to_good = 1 / burst
    return min(to_good * loss / (1 - loss), 1.0), to_good


class Bursts:
    """One direction of a link. It begins good, as netem does."""

    def __init__(self, loss: float, burst: float, random: Callable[[], float]) -> None:
        self._chances = chances(loss, burst)
        self._random = random
        self._is_bad = False

    def takes_frame(self) -> bool:
        was_bad = self._is_bad
        if self._random() < self._chances[was_bad]:
            self._is_bad = not was_bad
        return was_bad
