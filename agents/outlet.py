"""One class's queue on one link, as an engine hands it to the router."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple


class Outlet(NamedTuple):
    """The link serves `expedited` first, then `assured`, and then `best_effort`."""

    send: Callable[[bytes], object]
    """Queues an Ethernet frame. It raises OSError if the queue refuses that."""
    waiting: Callable[[], tuple[int, int]]
    """How many frames have not yet begun to leave, and their bytes."""
