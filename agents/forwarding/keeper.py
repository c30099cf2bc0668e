"""What a queue needs of the router in which it keeps packets."""

from __future__ import annotations

from collections import Counter
from typing import Protocol

from agents.clock import Clock


class Keeper(Protocol):
    """A router's clock and its counts."""

    clock: Clock
    counters: Counter[str]
    """Saved in a run's result. A name with a dot, `a.b`, becomes `{"a": {"b": n}}`."""
    drops: Counter[str]
    """Users' packets that have ended here, by cause."""
    held_packets: int
    """Those that wait here for earlier ones or their turn, and would die with the agent."""

    def note_peak(self, counter: str, value: int) -> None:
        """Raise a counter to that value. Its name must contain `peak`."""
