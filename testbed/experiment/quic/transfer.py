"""Both ends of one QUIC connection, which carries one stream from the client to the server."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from aioquic.buffer import size_uint_var
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.events import ConnectionTerminated, QuicEvent, StreamDataReceived
from aioquic.quic.packet import is_long_header

from testbed.experiment.datagram import UDP_HEADER_BYTES, Send
from testbed.experiment.flows import FlowPlan
from testbed.experiment.quic.endpoint import Endpoint
from testbed.experiment.quic.extensions import LARGEST_WINDOW, BulkReceiver, BulkSender
from testbed.experiment.quic.settings import CONNECTION_ID_BYTES
from testbed.experiment.stage import Timers

# A short header, the AEAD's tag, and a STREAM frame's type, stream and length. Its offset varies.
_QUIC_HEADER_BYTES = (3 + CONNECTION_ID_BYTES) + 16 + 4
_CATCH_UP_S = 0.005  # a live timer that rings late must not lower the rate


class RateCap:
    """Hands out the times at which a flow's connections may send a packet, in order of asking."""

    def __init__(self, interval_s: float) -> None:
        self._interval_s = interval_s
        self._next_s = -math.inf
        self.was_reached = False

    def book(self, now_s: float) -> float:
        turn_s = max(self._next_s, now_s - _CATCH_UP_S)
        self._next_s = turn_s + self._interval_s
        self.was_reached |= turn_s > now_s
        return turn_s


@dataclass(frozen=True)
class Shared:
    """What all the connections of a flow have in common."""

    plan: FlowPlan
    client: QuicConfiguration
    server: QuicConfiguration
    clock: Timers
    cap: RateCap
    send: Callable[[bytes, bool], None]
    """Takes a datagram, and whether it counts as one of the flow's packets."""
    reply: Send
    on_end: Callable[[Transfer], None]


class Transfer:
    """Its stream has the flow's `bytes`, or no end."""

    def __init__(self, shared: Shared, end_s: float) -> None:
        flow, clock = shared.plan.flow, shared.clock
        window = min(flow.window or LARGEST_WINDOW, LARGEST_WINDOW)
        self.sender = BulkSender(shared.client, flow.transfer_bytes, window, self._has_turn)
        first_id = self.sender.original_destination_connection_id
        self.receiver = BulkReceiver(
            configuration=shared.server, original_destination_connection_id=first_id
        )
        self.connection_ids = (first_id, self.receiver.host_cid, self.sender.host_cid)
        self.completion_s: float | None = None
        self.failure: str | None = None
        """Why aioquic closed the connection, if it did."""
        self._shared = shared
        self._near = Endpoint(self.sender, clock, end_s, self._send, self._on_event)
        self._far = Endpoint(self.receiver, clock, end_s, shared.reply, self._on_event)
        self._opened_s = clock.now
        self._turn_s = math.inf

    def open(self) -> None:
        """Begin the handshake."""
        self.sender.open(self._shared.clock.now)
        self._near.transmit()

    def silence(self) -> None:
        """Have both ends send nothing more. What is on its way is still read."""
        self._near.silence()
        self._far.silence()

    def receive(self, datagram: bytes, ecn: int) -> int:
        """At the server. Returns the IP bytes of the packets that this one lets it read."""
        before_bytes = self.receiver.read_bytes
        self._far.receive(datagram, ecn)
        if is_long_header(datagram[0]):
            self._far.transmit()
        else:
            self._far.set_alarm()  # it has only an acknowledgement to send, on aioquic's timer
        if not (new_bytes := self.receiver.read_bytes - before_bytes):
            return 0
        plan = self._shared.plan
        header_bytes = plan.ip_header_bytes + UDP_HEADER_BYTES + _QUIC_HEADER_BYTES
        header_bytes += size_uint_var(before_bytes) if before_bytes else 0
        packets = max(round(new_bytes / (plan.flow.size_bytes - header_bytes)), 1)
        return new_bytes + packets * header_bytes

    def receive_reply(self, datagram: bytes, ecn: int) -> None:
        """At the client."""
        self._near.receive(datagram, ecn)
        self._near.transmit()

    def _send(self, datagram: bytes) -> None:
        self._shared.send(datagram, datagram in self.sender.with_data)

    def _has_turn(self) -> bool:
        """Whether the flow's `rate` allows a packet now. If not, the sender is woken in time."""
        cap, clock = self._shared.cap, self._shared.clock
        now_s = clock.now
        if self._turn_s == math.inf:
            self._turn_s = cap.book(now_s)
            if self._turn_s > now_s:
                clock.at(self._turn_s, self._near.transmit)
        if self._turn_s > now_s:
            return False
        self._turn_s = math.inf
        return True

    def _on_event(self, event: QuicEvent) -> None:
        if isinstance(event, StreamDataReceived) and event.end_stream:
            self.completion_s = self._shared.clock.now - self._opened_s
            self._shared.on_end(self)
        elif isinstance(event, ConnectionTerminated):
            self.failure = event.reason_phrase
            self._shared.on_end(self)
