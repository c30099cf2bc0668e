"""Random Early Detection (Floyd and Jacobson 1993, figure 2), for one queue."""

from __future__ import annotations

from collections.abc import Callable

from agents.config import RedCurve


class Red:
    def __init__(self, curve: RedCurve, random: Callable[[], float]) -> None:
        self.curve = curve
        self.average = 0.0
        self._random = random
        self._count = -1
        """The packets since the last that was hit."""
        self._empty_at_s = 0.0
        """When the queue runs dry if nothing more comes."""

    def hits(self, waiting: tuple[int, int], frame_bytes: int, byte_s: float, now: float) -> bool:
        """Whether to drop or mark a frame that finds those frames and bytes waiting."""
        curve = self.curve
        if not waiting[0] and now > self._empty_at_s:
            # As if frames like this one had come all through the idle time.
            self.average *= (1 - curve.weight) ** ((now - self._empty_at_s) / frame_bytes / byte_s)
        self._empty_at_s = now + (waiting[1] + frame_bytes) * byte_s
        self.average += curve.weight * (waiting[curve.in_bytes] - self.average)
        p_b = curve.p_b(self.average)
        if not p_b:
            self._count = -1
            return False
        self._count += 1
        # p_a = p_b / (1 - count * p_b), which spreads the hits evenly
        if self._random() * (1 - self._count * p_b) >= p_b:
            return False
        self._count = 0
        return True


def following(red: Red | None, curve: RedCurve | None, random: Callable[[], float]) -> Red | None:
    """A queue's RED after a change of its link. The average stays, unless its unit has changed."""
    if curve is None:
        return None
    if red is None or red.curve.in_bytes != curve.in_bytes:
        return Red(curve, random)
    red.curve = curve
    return red
