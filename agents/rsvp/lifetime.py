"""Soft state lives only as long as a neighbour refreshes it (RFC 2205 section 3.7)."""

from __future__ import annotations

from collections.abc import Callable

from agents.clock import Clock, Timer

MISSED_REFRESHES = 3
_ROUNDING_S = 1e-6


def lifetime_s(refresh_s: float) -> float:
    """How long state lives unrefreshed."""
    # 1.5 because the sender jitters its refreshes by up to half a period.
    return (MISSED_REFRESHES + 0.5) * 1.5 * refresh_s


class Lifetime:
    """That of one Path's or Resv's state.

    Our routers lengthen their period on a crowded way, and the news of that may be lost. So the
    state also outlasts `longest_period_s`, the longest that the neighbour could be using by now.
    """

    def __init__(
        self, clock: Clock, longest_period_s: Callable[[], float], expired: Callable[[], object]
    ) -> None:
        self.heard_s = clock.now
        self._clock = clock
        self._longest_period_s = longest_period_s
        self._expired = expired
        self._timer = Timer(clock, self._run_out)

    def renew(self, refresh_s: float) -> None:
        """A message has come, which promises the next in about `refresh_s`."""
        self.heard_s = self._clock.now
        self._timer.after(lifetime_s(refresh_s))

    def cancel(self) -> None:
        self._timer.cancel()

    def _run_out(self) -> None:
        left_s = self.heard_s + lifetime_s(self._longest_period_s()) - self._clock.now
        if left_s > _ROUNDING_S:
            self._timer.after(left_s)
        else:
            self._expired()
