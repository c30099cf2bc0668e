"""A quic flow: one long connection, one transfer, or a stream of transfers."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from functools import partial

from aioquic.quic.packet import is_long_header

from agents.wire.ip import CE
from testbed.experiment.datagram import Send
from testbed.experiment.flows import FlowPlan
from testbed.experiment.quic.extensions import LARGEST_WINDOW
from testbed.experiment.quic.log import UNCOUNTED, DatagramLog
from testbed.experiment.quic.settings import CONNECTION_ID_BYTES, configuration
from testbed.experiment.quic.transfer import RateCap, Shared, Transfer
from testbed.experiment.stage import Measured, Tally, Timers

MOST_OPEN = 1000
"""Connections of one flow. Transfers that arrive faster than they finish would fill the memory."""
_HOST_BPS = 1e9  # where no link has a rate, virtual time would otherwise never pass
_RTT_EVERY_S = 0.05


class QuicFlow:
    """Opens a flow's connections on time, and adds up what they did.

    An engine supplies the clock and one pair of sockets, which the connections share.
    """

    def __init__(self, plan: FlowPlan, clock: Timers, send: Send, send_reply: Send) -> None:
        self.plan = plan
        self._clock = clock
        self._send = send
        flow = plan.flow
        self._shared = Shared(
            plan,
            configuration(plan, is_client=True),
            configuration(plan, is_client=False),
            clock,
            RateCap(8 * flow.size_bytes / (flow.rate_bps or _HOST_BPS)),
            self._send_logged,
            send_reply,
            self._close,
        )
        self._rtts_s = array("f")
        self._completions_s = array("d")
        self.measured = Measured(rtts_s=self._rtts_s, completions_s=self._completions_s)
        self._log = DatagramLog(self.measured.records)
        self._open: dict[Transfer, None] = {}
        self._by_id: dict[bytes, Transfer] = {}
        self._departures_s = plan.departures_s()
        self._origin_s = math.inf  # not begun
        self._stop_s = plan.stop_s
        # `stop` ends the arrivals of transfers, and those under way may still finish.
        self._end_s = plan.run_s if flow.arrivals_per_s else plan.stop_s
        self._started = self._turned_away = self._retransmissions = self._timeouts = 0
        self._marked = self._largest_flight = 0
        self._first_opened_s: float | None = None
        self._failures: Counter[str] = Counter()

    def begin(self, origin_s: float) -> None:
        """Start, counting the scenario's times from `origin_s`."""
        self._origin_s = origin_s
        self._schedule()
        self._clock.at(origin_s + self.plan.flow.start_s, self._sample_rtts)

    def stop(self) -> None:
        """Send nothing more, and open no more connections."""
        now_s = self._clock.now - self._origin_s
        self._stop_s, self._end_s = min(self._stop_s, now_s), min(self._end_s, now_s)
        for transfer in self._open:
            transfer.silence()

    def receive(self, payload: bytes | None, time_s: float, ecn: int) -> None:
        """Take a datagram at the destination. None stands for one with a bad checksum."""
        sequence = self._log.find(payload) if payload else None
        if not payload or sequence is None:
            self.measured.corrupted += 1
            return
        transfer = self._by_id.get(_connection_id(payload))
        new_bytes = transfer.receive(payload, ecn) if transfer else 0
        if sequence != UNCOUNTED:
            self._marked += ecn == CE
            self._log.arrived(sequence, time_s - self._origin_s, new_bytes)

    def receive_reply(self, payload: bytes | None, time_s: float, ecn: int) -> None:
        """Take a datagram at the source."""
        if payload and (transfer := self._by_id.get(_connection_id(payload))):
            transfer.receive_reply(payload, ecn)

    def tally(self) -> Tally:
        """How far the flow has got."""
        return self._log.tally()

    def finish(self) -> Measured:
        """Stop for good."""
        self.stop()
        flow, measured = self.plan.flow, self.measured
        if self._open:
            measured.waiting_until_s = self._end_s
        for transfer in list(self._open):
            self._close(transfer)
        measured.ce_received = self._marked if self.plan.ecn else None
        if self._first_opened_s is not None:
            sent_s = measured.records.sent_s
            measured.opening_s = (sent_s[0] if sent_s else self._end_s) - self._first_opened_s
        measured.cc = self._shared.client.congestion_control_algorithm
        measured.retransmissions, measured.timeouts = self._retransmissions, self._timeouts
        measured.active_s = max(self._stop_s - flow.start_s, 0.0)
        if flow.transfer_bytes:
            measured.transfers_started = self._started
            if self._completions_s and not flow.arrivals_per_s:
                measured.active_s = self._completions_s[0]
        measured.cautions = self._cautions()
        return measured

    def _schedule(self) -> None:
        due_s = next(self._departures_s, math.inf)
        if due_s < self._stop_s:
            self._clock.at(self._origin_s + due_s, partial(self._connect, due_s))

    def _connect(self, due_s: float) -> None:
        if due_s >= self._stop_s:
            return
        self._schedule()
        self._started += 1
        if self._first_opened_s is None:
            self._first_opened_s = self._clock.now - self._origin_s
        if len(self._open) >= MOST_OPEN:
            self._turned_away += 1
            return
        transfer = Transfer(self._shared, self._origin_s + self._end_s)
        self._open[transfer] = None
        self._by_id.update(dict.fromkeys(transfer.connection_ids, transfer))
        transfer.open()

    def _send_logged(self, datagram: bytes, counts: bool) -> None:
        self._log.left(datagram, self._clock.now - self._origin_s, counts)
        self._send(datagram)

    def _sample_rtts(self) -> None:
        if self._clock.now - self._origin_s < self._end_s:
            for transfer in self._open:
                self._sample_rtt(transfer)
            self._clock.at(self._clock.now + _RTT_EVERY_S, self._sample_rtts)

    def _sample_rtt(self, transfer: Transfer) -> None:
        if rtt_s := transfer.sender.get_statistics().smoothed_rtt:
            self._rtts_s.append(rtt_s)

    def _close(self, transfer: Transfer) -> None:
        transfer.silence()
        del self._open[transfer]
        for connection_id in transfer.connection_ids:
            del self._by_id[connection_id]
        self._sample_rtt(transfer)
        self._retransmissions += transfer.sender.retransmissions
        self._largest_flight = max(self._largest_flight, transfer.sender.largest_flight)
        self._timeouts += transfer.sender.timeouts
        self.measured.payload_bytes += transfer.receiver.read_bytes
        if transfer.completion_s is not None:
            self._completions_s.append(transfer.completion_s)
        if transfer.failure is not None:
            self._failures[transfer.failure] += 1

    def _cautions(self) -> list[str]:
        name = self.plan.name
        found = [
            f"aioquic closed {count} of the connections of flow {name} early ({reason})"
            for reason, count in self._failures.items()
        ]
        if self._turned_away:
            found.append(
                f"flow {name} gave up {self._turned_away} of its transfers at once, as "
                f"{MOST_OPEN} were still under way; lower its arrivals"
            )
        if self._shared.cap.was_reached and not self.plan.flow.rate_bps:
            found.append(
                f"flow {name} was held to {_HOST_BPS / 1e9:g} Gbit/s, the most that quic sends "
                "unless it has a rate; give it or its links one"
            )
        if self._largest_flight >= LARGEST_WINDOW:
            found.append(f"flow {name} was held to aioquic's {LARGEST_WINDOW:,} packets in flight")
        return found


def _connection_id(datagram: bytes) -> bytes:
    """That of its destination (RFC 8999 section 5)."""
    start = 6 if is_long_header(datagram[0]) else 1
    return datagram[start : start + CONNECTION_ID_BYTES]
