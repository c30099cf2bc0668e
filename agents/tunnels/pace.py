"""Spreading signalling over time. Thousands of messages at once would crowd out the Hellos."""

from __future__ import annotations

import math

from agents.clock import Clock

_GAP_S = 0.0025
_AT_ONCE = 200


class Pace:
    """Turns at even gaps, after the first `_AT_ONCE`, which need not wait."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._turn_s = -math.inf

    def take_turn_s(self) -> float:
        self._turn_s = max(self._turn_s, self._clock.now - _AT_ONCE * _GAP_S) + _GAP_S
        return self._turn_s
