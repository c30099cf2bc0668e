"""Spreading signalling over time. Thousands of messages at once would crowd out the Hellos."""

from __future__ import annotations

import math

from agents.clock import Clock

_GAP_S = 0.0025


class Pace:
    """Turns at even gaps, after `at_once` that need not wait."""

    def __init__(self, clock: Clock, at_once: int) -> None:
        self._clock = clock
        self._head_start_s = at_once * _GAP_S
        self._turn_s = -math.inf

    def take_turn_s(self) -> float:
        self._turn_s = max(self._turn_s, self._clock.now - self._head_start_s) + _GAP_S
        return self._turn_s
