"""What bounds a repair: how long it may take, and how much may be sent again."""

from __future__ import annotations

from agents.rsvp.te import Route, TeDatabase

TRIES = 8
PAUSE_STEPS_S = (0.005, 0.01, 0.02, 0.04)
"""In a pause, the last packet's number is announced after each of these."""
NOTICE_S = 0.1
"""The longest that a loss goes unnoticed: the steps above, and one more to see the pause."""
WIDEST_GAP = 4096

_FIRST_MARGIN_S = 0.002
_LONGEST_MARGIN_S = 0.1
_MESSAGE_BITS = 800
_MESSAGES_SHARE = 0.005
_BATCH_LIMITS_S = (0.005, 0.1)


def margin_s(asked: int) -> float:
    """What is added to a round trip before asking again. It grows, to outlast a stalled machine."""
    return float(min(_FIRST_MARGIN_S * 2 ** min(asked, TRIES), _LONGEST_MARGIN_S))


def batch_s(rate_bps: float) -> float:
    """How seldom to send messages that can wait. RSVP jumps the queue, and so takes from data."""
    shortest_s, longest_s = _BATCH_LIMITS_S
    return min(max(_MESSAGE_BITS / (_MESSAGES_SHARE * rate_bps), shortest_s), longest_s)


def longest_repair_s(te: TeDatabase, route: Route) -> float:
    """The time to notice, every try over the farthest router, and full queues on the way.

    It is how long the egress waits and how long a copy lives, and so it sizes the GBuffer.
    """
    round_trip_s = 2 * (te.delay_s(route) + te.jitter_s(route))
    tries_s = sum(round_trip_s + margin_s(asked) for asked in range(TRIES))
    return NOTICE_S + tries_s + 2 * te.queueing_s(route)


class Budget:
    """A token bucket that fills as the LSP's numbers advance, by `share` of a packet for each."""

    def __init__(self, mask: int) -> None:
        self.share = 0.0
        self._mask = mask
        self._spent = 0.0
        self._number = 0

    def spend(self, number: int) -> bool:
        """Pay for one retransmission, now that the LSP has got as far as `number`."""
        advance, self._number = (number - self._number) & self._mask, number
        self._spent = max(self._spent - self.share * advance, 0.0)
        if self._spent + 1 > self.share * WIDEST_GAP:
            return False
        self._spent += 1
        return True
