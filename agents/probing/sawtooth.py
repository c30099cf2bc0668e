"""The windows through which a TCP connection goes when it loses packets.

Between two losses it sends 1/p packets. It cuts its window, spends one round trip on the repair,
and climbs back. For a small p, Reno's mean window then is the square-root law's √(1.5/p).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

MODELLED = ("reno", "cubic")

_CUBIC_CUT, _CUBIC_C = 0.7, 0.4  # RFC 9438 sections 4.6 and 5
_CLIMB_STEPS = (1 / 6, 1 / 2, 5 / 6)
_BY_CHANCE = (0.3, 0.8, 1.9)
"""Where loss comes at random, teeth differ. These are the packets in the smallest, middle and
largest third of them, against the mean: each tooth inherits a quarter of the one before, which
leaves an exponential gap's standard deviation at 0.77 of its mean."""


class Stretch(NamedTuple):
    """Some round trips with one window."""

    window: float
    rounds: float


def teeth(cc: str, loss: float, limit: float, rtt_s: float, chance: float = 0.0) -> list[Stretch]:
    """`limit` is the most that the window may be. `chance` is the share of the loss that comes at
    random, and not just when the window has filled a queue."""
    if not loss:
        return [Stretch(limit, 1.0)]
    gaps = [1 + chance * (gap - 1) for gap in _BY_CHANCE] if chance else [1.0]
    return [stretch for gap in gaps for stretch in _tooth(cc, gap / loss, limit, rtt_s)]


def mean_window(stretches: Sequence[Stretch]) -> float:
    return sum(s.window * s.rounds for s in stretches) / sum(s.rounds for s in stretches)


def renos_loss(peak: float) -> float:
    """The loss rate at which Reno's teeth reach that window."""
    return 1 / (3 * peak**2 / 8 + peak / 2)


def _tooth(cc: str, packets: float, limit: float, rtt_s: float) -> list[Stretch]:
    cut, step = (_CUBIC_CUT, _cubic_step(packets, rtt_s)) if cc == "cubic" else (0.5, 1.0)
    # The climb sends area * peak² packets, and the round of the repair cut * peak.
    area = (1 - cut**2) / (2 * step)
    peak = min(max((math.sqrt(cut**2 + 4 * area * packets) - cut) / (2 * area), 1.0), limit)
    rounds = (1 - cut) * peak / step / len(_CLIMB_STEPS)
    at_the_limit = max(packets - area * peak**2 - cut * peak, 0.0) / peak
    return [
        Stretch(cut * peak, 1.0),
        *(Stretch((cut + (1 - cut) * part) * peak, rounds) for part in _CLIMB_STEPS),
        Stretch(peak, at_the_limit),
    ]


def _cubic_step(packets: float, rtt_s: float) -> float:
    """CUBIC's mean gain in a round trip: its curve's or, if that is less, enough to match Reno."""
    fall, mean = 1 - _CUBIC_CUT, (1 + _CUBIC_CUT) / 2
    # It is back at its peak after (fall * peak / C) ** (1/3) seconds (RFC 9438 section 4.2).
    peak = (packets * rtt_s / mean / (fall / _CUBIC_C) ** (1 / 3)) ** 0.75
    by_curve: float = fall * peak * rtt_s / (fall * peak / _CUBIC_C) ** (1 / 3)
    return max(by_curve, 3 * fall / (1 + _CUBIC_CUT))
