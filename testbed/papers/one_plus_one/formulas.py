"""The deterministic model of sections III and IV.

`offset` is g(D1 - D0): by how many packet intervals path 0 leads. `p0` and `p1` are the paths'
losses. Times are in packet intervals.
"""

import math


def lead(offset: float) -> int:
    """k, the whole packets by which path 0 leads (eq. 1)."""
    return math.floor(offset)


def mean_variation(p0: float, p1: float, offset: float) -> float:
    """Eq. 8, for a window much longer than k. It is per packet sent, not per packet delivered."""
    return 2 * (1 - p1) * (1 - p0) / (1 - p0 * p1) * offset * p0 ** (lead(offset) + 1)


def loss(p0: float, p1: float, offset: float) -> float:
    """Eq. 11."""
    return p0 - (1 - p1) * p0 ** (lead(offset) + 1)


def loss_of_both(p0: float, p1: float) -> float:
    """The least that any selector can lose (section IV.B)."""
    return p0 * p1


def gap_at_failure(offset: float) -> float:
    """The silence when the leading path fails (section III)."""
    return offset + 1


def lost_at_return(offset: float, window: int) -> int:
    """The packets skipped when the leading path returns. None are if it is locked out."""
    return 0 if is_locked_out(offset, window) else lead(offset)


def is_locked_out(offset: float, window: int) -> bool:
    """Whether the returning path's packets fall beyond the window (section III)."""
    return lead(offset) >= window
