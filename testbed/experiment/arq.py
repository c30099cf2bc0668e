"""UDP with selective end-to-end retransmission: what local recovery is compared with."""

from __future__ import annotations

import math
import struct
from array import array
from collections import OrderedDict

from agents.wire.ip import NOT_ECT
from testbed.experiment.datagram import DatagramFlow, Send
from testbed.experiment.flows import FlowPlan
from testbed.experiment.stage import Measured, Tally, Timers

# The packet answered and which transmission of it, then the three arrivals before it, so that a
# lost acknowledgement seldom costs a retransmission.
_ACK = struct.Struct("!IH3I")
_FIRST_TIMEOUT_S = 1.0  # RFC 6298 section 2.1
_LEAST_MARGIN_S = 0.005  # RFC 6298's G. Its floor of a second would hide what ARQ can do.
_MOST_DOUBLINGS = 5
LONGEST_BACKOFF_S = 2.0


class ArqFlow(DatagramFlow):
    """Selective repeat, with a time-out for each packet. `window: 1` is stop and wait."""

    def __init__(self, plan: FlowPlan, clock: Timers, send: Send, send_reply: Send) -> None:
        super().__init__(plan, clock, send)
        self._send_reply = send_reply
        self._window = plan.flow.window or math.inf
        self._oldest = 0
        self._window_shut = False
        self._window_opened_s = 0.0
        self._transmissions_s: dict[int, list[float]] = {}
        # One queue for each number of doublings, so each is in order of expiry.
        self._waiting: list[OrderedDict[int, float]] = [
            OrderedDict() for _ in range(_MOST_DOUBLINGS + 1)
        ]
        self._timeout_s = _FIRST_TIMEOUT_S
        self._smoothed_s = self._variation_s = 0.0
        self._alarm_s = math.inf
        self._retransmissions = 0
        self._rtts_s = array("f")
        self._earlier: tuple[int, ...] = ()

    def receive_reply(self, payload: bytes | None, time_s: float, ecn: int = NOT_ECT) -> None:
        """Take an acknowledgement."""
        if payload is None or len(payload) != _ACK.size:
            return
        sequence, attempt, *earlier = _ACK.unpack(payload)
        times_s = self._transmissions_s.get(sequence, ())
        if attempt < len(times_s):
            self._sample(time_s - self._origin_s - times_s[attempt])
        for number in (sequence, *earlier):
            if sent_s := self._transmissions_s.pop(number, None):
                del self._waiting[min(len(sent_s) - 1, _MOST_DOUBLINGS)][number]
        while self._oldest < len(self._arrived) and self._oldest not in self._transmissions_s:
            self._oldest += 1
        if self._window_shut:
            self._window_opened_s = self._clock.now - self._origin_s
            self._schedule()
        self._set_alarm()

    def tally(self) -> Tally:
        """How far the flow has got."""
        return super().tally()._replace(unacknowledged=len(self._transmissions_s))

    def finish(self) -> Measured:
        """Stop for good, retransmissions too."""
        self.stop()
        if self._window_shut:
            self.measured.waiting_until_s = self._stop_s
        self._transmissions_s.clear()
        for queue in self._waiting:
            queue.clear()
        self.measured.retransmissions = self._retransmissions
        self.measured.rtts_s = self._rtts_s
        return super().finish()

    def _schedule(self) -> None:
        self._due_s = None
        self._window_shut = len(self._arrived) - self._oldest >= self._window
        if self._window_shut:
            return
        due_s = max(next(self._departures_s, math.inf), self._window_opened_s)
        if due_s < self._stop_s:
            self._due_s = due_s
            self._clock.at(self._origin_s + due_s, self._send_next)

    def _sent(self, sequence: int, now_s: float) -> None:
        self._transmissions_s[sequence] = [now_s]
        self._waiting[0][sequence] = now_s
        self._set_alarm()
        self._schedule()

    def _accepted(self, sequence: int, attempt: int) -> None:
        earlier = self._earlier or (sequence,) * 3
        self._send_reply(_ACK.pack(sequence, attempt, *earlier))
        self._earlier = (sequence, *earlier[:2])

    def _sample(self, rtt_s: float) -> None:
        """RFC 6298 section 2. Acknowledgements name the transmission, so Karn's rule is moot."""
        if self._rtts_s:
            self._variation_s += (abs(self._smoothed_s - rtt_s) - self._variation_s) / 4
            self._smoothed_s += (rtt_s - self._smoothed_s) / 8
        else:
            self._smoothed_s, self._variation_s = rtt_s, rtt_s / 2
        self._rtts_s.append(rtt_s)
        self._timeout_s = self._smoothed_s + max(4 * self._variation_s, _LEAST_MARGIN_S)

    def _next_expiry(self) -> tuple[float, int]:
        """The first time-out to come, and the queue that it is in."""
        first = (math.inf, 0)
        for doublings, queue in enumerate(self._waiting):
            if queue:
                backoff_s = min(self._timeout_s * 2**doublings, LONGEST_BACKOFF_S)
                expiry_s = next(iter(queue.values())) + max(backoff_s, self._timeout_s)
                first = min(first, (self._origin_s + expiry_s, doublings))
        return first

    def _set_alarm(self) -> None:
        expiry_s, _ = self._next_expiry()
        if expiry_s < self._alarm_s:
            self._alarm_s = expiry_s
            self._clock.at(max(expiry_s, self._clock.now), lambda: self._expire(expiry_s))

    def _expire(self, alarm_s: float) -> None:
        if alarm_s != self._alarm_s:
            return  # an earlier alarm took this one's place
        self._alarm_s = math.inf
        expiry_s, doublings = self._next_expiry()
        if expiry_s <= self._clock.now:
            sequence, _ = self._waiting[doublings].popitem(last=False)
            times_s = self._transmissions_s[sequence]
            now_s = self._clock.now - self._origin_s
            self._send(self._payload(sequence, min(len(times_s), 0xFFFF)))
            times_s.append(now_s)
            self._waiting[min(doublings + 1, _MOST_DOUBLINGS)][sequence] = now_s
            self._retransmissions += 1
        self._set_alarm()
