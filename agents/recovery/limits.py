"""What bounds a repair: how long it may take, and how often it is tried."""

from __future__ import annotations

from agents.scheme import Route, Topology

TRIES = 8
"""How often one router sends one packet again."""
NOTICE_S = 0.1
"""The longest that a loss goes unnoticed, where links have room for every notice."""
WIDEST_GAP = 2**17
"""The most packets of one LSP that a router waits for."""
REPLAY_OUTAGES = 12
"""A link that is 80% full has 15% to spare, and a packet may be replayed on two paths."""

_FIRST_MARGIN_S = 0.002
_LONGEST_MARGIN_S = 0.1
_LATER_MARGIN_S = 0.4
_TURNS_BITS = 4e6
"""What a link carries while fifty LSPs have their turns: one for a notice, and two for requests."""


def margin_s(asked: int) -> float:
    """What is added to a round trip before asking again. It grows, to outlast a stalled machine."""
    if asked > TRIES:
        return _LATER_MARGIN_S
    return float(min(_FIRST_MARGIN_S * 2**asked, _LONGEST_MARGIN_S))


def longest_repair_s(te: Topology, route: Route) -> float:
    """The time to notice, every try over the farthest router, and full queues on the way."""
    round_trip_s = te.round_trip_s(route) + (te.jitter_s(route) + te.jitter_s(route[::-1]))
    tries_s = sum(round_trip_s + margin_s(asked) for asked in range(TRIES))
    return NOTICE_S + tries_s + (te.queueing_s(route) + te.queueing_s(route[::-1]))


def turns_s(te: Topology, route: Route) -> float:
    """How long a repair's messages may wait for those of other LSPs."""
    return _TURNS_BITS / te.two_way_rate_bps(route)
