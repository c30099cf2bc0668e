"""The last frames of a run, in which a clip can look back."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

Sighting = tuple[float, bool, bytes]
"""A time, whether the frame was then arriving or leaving, and the frame."""

BATCH = 2048
_MOST_BATCHES = 20
_LOOKBACK_S = 3.0


class Batch(NamedTuple):
    """Sightings in the order of time. A tuple for each would keep the garbage collector busy."""

    times_s: Sequence[float]
    are_arrivals: Sequence[bool]
    frames: Sequence[bytes]

    def since(self, time_s: float) -> Iterator[Sighting]:
        at = bisect_left(self.times_s, time_s)
        return zip(self.times_s[at:], self.are_arrivals[at:], self.frames[at:], strict=True)


class Recent:
    def __init__(self) -> None:
        self.batches: deque[Batch] = deque(maxlen=_MOST_BATCHES)

    def earliest_s(self, wanted_s: float) -> float:
        """That time, unless it has been forgotten."""
        is_full = len(self.batches) == _MOST_BATCHES
        return max(wanted_s, self.batches[0].times_s[0]) if is_full else wanted_s

    def before(self, time_s: float) -> Iterator[Sighting]:
        """Those of the last few seconds, the latest first."""
        for times_s, are_arrivals, frames in reversed(self.batches):
            first, last = bisect_left(times_s, time_s - _LOOKBACK_S), bisect_right(times_s, time_s)
            for at in reversed(range(first, last)):
                yield times_s[at], are_arrivals[at], frames[at]
