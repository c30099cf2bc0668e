"""What a new flow would get, its own effect included. Times are in seconds, windows in packets.

alpha is the work that TCP connections keep in the queue, the probe's included (the paper's α').
beta is 1 / (1 - the share of the link that UDP takes). base is the round trip without the queue.
"""

from __future__ import annotations

import math


def tcp_sojourn_s(
    alpha_s: float, beta: float, base_s: float, service_s: float, window: float
) -> float:
    """A new connection's time in the queue, if it leaves alpha as it is (eq. 15 to 22)."""
    own_s, others_s = window * service_s * beta, alpha_s * beta
    a = (others_s + base_s - own_s) ** 2 + 4 * own_s * others_s  # eq. 22
    queued = (own_s - (others_s + base_s) + math.sqrt(a)) / (2 * service_s * beta)  # eq. 18
    return (alpha_s + service_s * queued) * beta  # eq. 15


def tcp_packets_per_s(window: float, base_s: float, sojourn_s: float) -> float:
    """Eq. 20, in the form that eq. 16 and 17 give it, which also holds for a base of zero."""
    return window / (base_s + sojourn_s)


def udp_sojourn_s(alpha_s: float, beta: float, load: float) -> float:
    """The same for a UDP flow that takes `load` of the link. Infinite if that is too much.

    This follows from eq. 1. Eq. 23 as printed gives a small flow no delay on a loaded path.
    """
    return alpha_s * beta / (1 - beta * load) if beta * load < 1 else math.inf


def chance_wait_s(service_s: float, load: float) -> float:
    """The wait where no queue stands, for packets that come at random: M/D/1."""
    return service_s * load / (2 * (1 - load)) if load < 1 else math.inf


def lossy_window(rtt_s: float, packets_per_s: float, probe_window: float) -> float:
    """The most that a connection's mean window can be, going by the probe's (section 3)."""
    mean_window = rtt_s * packets_per_s
    return mean_window if mean_window < 0.9 * probe_window else math.inf


def busy_round_trip_s(windows_s: float, beta: float, load: float = 0.0) -> float:
    """The round trip on a busy link, which serves every connection's whole window in each.

    Eq. 15 to 23 hold alpha constant, but a longer queue draws the other connections' packets into
    it. What stays constant is `windows_s`, the work in their windows: by eq. 2 and 3, alpha is the
    share V / (V + base) of that. Putting this into eq. 1 leaves V + base = windows * beta.
    """
    return udp_sojourn_s(windows_s, beta, load)
