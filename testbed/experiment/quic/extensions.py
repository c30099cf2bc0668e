"""What a flow needs and aioquic lacks. Only this file reaches into aioquic's private parts.

Loss detection, pacing and congestion control remain aioquic's own.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from aioquic.buffer import UINT_VAR_MAX_SIZE, Buffer
from aioquic.quic.configuration import QuicConfiguration
from aioquic.quic.connection import (
    ACK_FRAME_CAPACITY,
    QuicConnection,
    QuicConnectionError,
    QuicNetworkPath,
    QuicReceiveContext,
)
from aioquic.quic.packet import QuicFrameType, pull_ack_frame, push_ack_frame
from aioquic.quic.packet_builder import QuicPacketBuilder
from aioquic.quic.recovery import QuicPacketSpace
from aioquic.quic.stream import QuicStream, TooManyRangesError

from agents.wire.ip import CE, ECT_0, ECT_1

PEER = "peer"
"""aioquic only compares addresses, and the engine's sockets are connected."""

LARGEST_WINDOW = 1 << 14
"""In packets. aioquic's packet numbers have 16 bits, which must span twice the flight."""

_COUNTS_BYTES = 3 * UINT_VAR_MAX_SIZE
_STREAM_ID = 2  # the client's first unidirectional stream
_CHUNK = bytes(1 << 14)


class EcnConnection(QuicConnection):
    """Reports the ECN codepoints that it receives, and slows down when its peer reports CE.

    aioquic sends no counts, and skips those that it is sent.
    """

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._codepoint = 0
        self._counts: dict[QuicPacketSpace, list[int]] = defaultdict(lambda: [0] * 4)
        self._peer_ce: dict[QuicPacketSpace, int] = defaultdict(int)

    def take(self, datagram: bytes, ecn: int, now_s: float) -> None:
        """Receive a datagram whose IP header had that ECN field."""
        self._codepoint = ecn
        self.receive_datagram(datagram, PEER, now_s)

    def _payload_received(self, context: QuicReceiveContext, plain: bytes) -> tuple[bool, bool]:
        """RFC 9000 section 13.4.1: each packet counts in its own space, and no duplicate does."""
        if self._codepoint:
            self._counts[self._spaces[context.epoch]][self._codepoint] += 1
        return super()._payload_received(context, plain)

    def _write_ack_frame(
        self, builder: QuicPacketBuilder, space: QuicPacketSpace, now: float
    ) -> None:
        """RFC 9000 section 19.3.2."""
        counts = self._counts.get(space)
        if counts is None or space.largest_received_time is None:
            super()._write_ack_frame(builder, space, now)
            return
        frame = builder.start_frame(
            QuicFrameType.ACK_ECN,
            ACK_FRAME_CAPACITY + _COUNTS_BYTES,
            self._on_ack_delivery,
            (space, space.largest_received_packet),
        )
        delay = int((now - space.largest_received_time) * 1e6) >> self._local_ack_delay_exponent
        room_bytes = builder.remaining_buffer_space - _COUNTS_BYTES
        ranges = push_ack_frame(frame, space.ack_queue, delay, room_bytes)
        for codepoint in (ECT_0, ECT_1, CE):
            frame.push_uint_var(counts[codepoint])
        space.ack_at = None
        # Section 13.2.4, as often as aioquic does it: an answer lets old ranges be forgotten.
        has_gaps = ranges > 1 and builder.packet_number % 8 == 0
        if has_gaps or (not space.ack_eliciting_in_flight and len(space.sent_packets) >= 20):
            self._write_ping_frame(builder)

    def _handle_ack_frame(self, context: QuicReceiveContext, frame_type: int, buf: Buffer) -> None:
        """RFC 9002 appendix B.7: a higher count of CE is a congestion event."""
        start = buf.tell()
        if frame_type != QuicFrameType.ACK_ECN:
            super()._handle_ack_frame(context, frame_type, buf)
            return
        acknowledged, _ = pull_ack_frame(buf)
        _, _, marks = buf.pull_uint_var(), buf.pull_uint_var(), buf.pull_uint_var()
        space = self._spaces[context.epoch]
        newest = space.sent_packets.get(acknowledged.stop - 1)
        buf.seek(start)
        super()._handle_ack_frame(context, frame_type, buf)
        if newest and marks > self._peer_ce[space]:
            self._peer_ce[space] = marks
            # A controller hears of congestion only as a loss. This packet has left the flight.
            newest.sent_bytes = 0
            self._loss._cc.on_packets_lost(now=context.time, packets=[newest])


class BulkReceiver(EcnConnection):
    """A server that reads one stream, without the defences that would make it give up."""

    read_bytes = 0

    def take(self, datagram: bytes, ecn: int, now_s: float) -> None:
        super().take(datagram, ecn, now_s)
        self._handshake_deadline = None  # ten seconds, which an outage may outlast

    def _handle_stream_frame(
        self, context: QuicReceiveContext, frame_type: int, buf: Buffer
    ) -> None:
        try:
            super()._handle_stream_frame(context, frame_type, buf)
        except QuicConnectionError as error:
            # Slow start on a long, fast path leaves more than the 1,024 holes that aioquic takes
            # for an attack. It has stored the frame by then.
            if not isinstance(error.__context__, TooManyRangesError):
                raise
        self.read_bytes = self._streams[_STREAM_ID].receiver.starting_offset()


class BulkSender(EcnConnection):
    """A client that sends one stream in full packets, and says which datagrams carry it."""

    def __init__(
        self,
        configuration: QuicConfiguration,
        total_bytes: int | None,
        window_packets: int,
        may_send: Callable[[], bool],
    ) -> None:
        super().__init__(configuration=configuration)
        self.retransmissions = self.timeouts = 0
        self.largest_flight = 0
        """In packets."""
        self.with_data: set[bytes] = set()
        """Of the datagrams last asked for, those with stream data."""
        self._total_bytes = total_bytes or math.inf
        self._written_bytes = 0
        self._window_bytes = window_packets * self._max_datagram_size
        self._may_send = may_send
        self._numbers_with_data: set[int] = set()

    def open(self, now_s: float) -> None:
        """Begin the handshake. The stream follows as soon as there are keys."""
        self.connect(PEER, now_s)
        self._write_more()

    def datagrams_to_send(self, now: float) -> list[tuple[bytes, Any]]:
        self.with_data.clear()
        controller = self._loss._cc  # clamped as by Linux's snd_cwnd_clamp
        controller.congestion_window = min(controller.congestion_window, self._window_bytes)
        datagrams = super().datagrams_to_send(now)
        flight = math.ceil(controller.bytes_in_flight / self._max_datagram_size)
        self.largest_flight = max(self.largest_flight, flight)
        return datagrams

    def _write_more(self) -> None:
        size = int(min(len(_CHUNK), self._total_bytes - self._written_bytes))
        if size:
            self._written_bytes += size
            is_last = self._written_bytes == self._total_bytes
            self.send_stream_data(_STREAM_ID, _CHUNK[:size], end_stream=is_last)

    def _build_datagrams(
        self, network_path: QuicNetworkPath, now: float
    ) -> list[tuple[bytes, Any]]:
        self._numbers_with_data.clear()
        built = super()._build_datagrams(network_path, now)
        # The packets that can have stream data come last, and each ends a datagram.
        for number, (datagram, _) in enumerate(built, self._packet_number - len(built)):
            if number in self._numbers_with_data:
                self.with_data.add(datagram)
        return built

    def _write_stream_frame(
        self,
        builder: QuicPacketBuilder,
        space: QuicPacketSpace,
        stream: QuicStream,
        max_offset: int,
    ) -> int:
        room_bytes, sender = builder.remaining_buffer_space, stream.sender
        # aioquic would fill the window's last bytes with a runt, whose acknowledgement makes room
        # for another: the silly window syndrome of RFC 9293 section 3.8.6.2.
        if builder.remaining_flight_space < room_bytes:
            return 0
        if self._written_bytes - sender.highest_offset < room_bytes:
            self._write_more()
        if len(sender._pending) and not self._may_send():
            return 0
        is_repeat = sender.next_offset < sender.highest_offset
        new_bytes = super()._write_stream_frame(builder, space, stream, max_offset)
        if builder.remaining_buffer_space < room_bytes:
            self._numbers_with_data.add(builder.packet_number)
            self.retransmissions += is_repeat
        return new_bytes

    def _send_probe(self, probes: int) -> None:
        self.timeouts += probes > 1  # only a probe time-out asks for two
        super()._send_probe(probes)
