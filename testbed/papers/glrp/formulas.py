"""The delays of section 5, and what section 6 says of a GBuffer. The GoS paper has the same delays.

`links_s` are the delays of a path's links. Routers count from 0 at the ingress, so the one that
discards, `at`, has `at` links before it.
"""

from collections.abc import Sequence

from scipy.stats import poisson


def end_to_end_s(links_s: Sequence[float]) -> float:
    """The delay of a packet that its source has to send again (eq. 3)."""
    return 3 * sum(links_s)


def round_trip_s(links_s: Sequence[float], at: int, diameter: int) -> float:
    """RTT_d, to the router `diameter` links back (eq. 13)."""
    if not 0 < diameter <= at <= len(links_s):
        raise ValueError(f"router {at} of {len(links_s)} links has none {diameter} back")
    return 2 * sum(links_s[at - diameter : at])


def repaired_s(links_s: Sequence[float], at: int, diameter: int) -> float:
    """The delay of a packet that is recovered locally (eq. 14)."""
    return sum(links_s) + round_trip_s(links_s, at, diameter)


def saving_s(links_s: Sequence[float], at: int, diameter: int) -> float:
    """How much sooner that is than from end to end (eq. 17)."""
    return 2 * (sum(links_s[: at - diameter]) + sum(links_s[at:]))


def buffer_needed_bytes(rate_bps: float, round_trip_s: float) -> float:
    """Rate x RTT_d: what arrives while a packet is away and the request comes back."""
    return rate_bps * round_trip_s / 8


def still_buffered(held_packets: int, packets_per_s: float, round_trip_s: float) -> float:
    """The chance that Poisson arrivals have not overwritten a packet yet. Not in the paper."""
    return float(poisson.cdf(held_packets - 1, packets_per_s * round_trip_s))


def outlasts_burst(spare_packets: int, goes_on: float) -> float:
    """The share of a steady flow's lost packets that are still buffered. Not in the paper.

    A gap shows only once its burst is over, and the rest of the burst has been stored meanwhile.
    `spare_packets` is the buffer's room beyond rate x RTT_d and the packet that shows the gap, and
    `goes_on` is the chance that a loss is followed by another.
    """
    return 1 - goes_on ** max(spare_packets, 0)
