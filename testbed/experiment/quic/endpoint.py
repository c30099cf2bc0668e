"""One end of a QUIC connection, on an engine's clock and socket."""

from __future__ import annotations

import math
from collections.abc import Callable

from aioquic.quic.events import QuicEvent

from testbed.experiment.datagram import Send
from testbed.experiment.quic.extensions import EcnConnection
from testbed.experiment.stage import Timers

# A real timer is never early. At the very instant, aioquic may find by rounding that nothing is
# due yet, and ask for the same instant again.
_TIMER_SLACK_S = 1e-6


class Endpoint:
    """Gives a connection its datagrams and the time, and passes on what it sends and reports."""

    def __init__(
        self,
        quic: EcnConnection,
        clock: Timers,
        end_s: float,
        send: Send,
        on_event: Callable[[QuicEvent], None],
    ) -> None:
        self._quic = quic
        self._clock = clock
        self._end_s = end_s
        self._send = send
        self._on_event = on_event
        self._alarms_s = [math.inf]
        """Those that have yet to ring, the earliest last. An engine cannot cancel one."""

    def receive(self, datagram: bytes, ecn: int) -> None:
        """Take a datagram. `transmit` or `set_alarm` must follow."""
        self._quic.take(datagram, ecn, self._clock.now)
        self._report()

    def transmit(self) -> None:
        """Send whatever may be sent now."""
        now_s = self._clock.now
        if now_s < self._end_s:
            for datagram, _ in self._quic.datagrams_to_send(now_s):
                self._send(datagram)
            self.set_alarm()

    def set_alarm(self) -> None:
        """See that the connection's next timer is served."""
        due_s = (self._quic.get_timer() or math.inf) + _TIMER_SLACK_S
        if due_s < self._alarms_s[-1] and due_s < self._end_s:
            self._alarms_s.append(due_s)
            self._clock.at(due_s, self._ring)

    def silence(self) -> None:
        """Send nothing more, and go on receiving."""
        self._end_s = -math.inf

    def _ring(self) -> None:
        self._alarms_s.pop()
        now_s = self._clock.now
        if now_s >= self._end_s:
            return
        if (self._quic.get_timer() or math.inf) < now_s:
            self._quic.handle_timer(now_s)
            self._report()
            self.transmit()
        else:
            self.set_alarm()

    def _report(self) -> None:
        while event := self._quic.next_event():
            self._on_event(event)
