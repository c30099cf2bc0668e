"""Both ends of a udp, poisson or onoff flow. An engine supplies the clock and the sockets."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Callable
from random import Random
from typing import Protocol

from agents.wire.ip import CE, NOT_ECT
from testbed.experiment.flows import FlowPlan
from testbed.experiment.stage import Measured, Tally, Timers

HEADER = struct.Struct("!IHH")
"""Sequence number, which transmission of it this is, and a check on both and on the flow."""

UDP_HEADER_BYTES = 8
_OVERTIME_S = 0.1  # how long after its stop a sender that is behind may go on catching up

Send = Callable[[bytes], object]
Receive = Callable[[bytes | None, float, int], None]
"""Takes a payload, its time of arrival and its ECN field."""


class UdpFlow(Protocol):
    """What an engine asks of any flow that runs over UDP."""

    plan: FlowPlan

    def begin(self, origin_s: float) -> None: ...
    def stop(self) -> None: ...
    def receive(self, payload: bytes | None, time_s: float, ecn: int) -> None: ...
    def receive_reply(self, payload: bytes | None, time_s: float, ecn: int) -> None: ...
    def tally(self) -> Tally: ...
    def finish(self) -> Measured: ...


class DatagramFlow:
    """Sends numbered packets on schedule, and records those that arrive unchanged."""

    def __init__(self, plan: FlowPlan, clock: Timers, send: Send) -> None:
        self.plan = plan
        self.measured = Measured()
        self._records = self.measured.records
        self._clock = clock
        self._send = send
        self._origin_s = math.inf  # not begun
        self._stop_s = plan.stop_s
        self._departures_s = plan.departures_s()
        self._due_s: float | None = None
        self._size_bytes = plan.flow.size_bytes
        self._payload_bytes = self._size_bytes - plan.ip_header_bytes - UDP_HEADER_BYTES
        self._tag = zlib.crc32(plan.name.encode())
        self._filler = Random(self._tag).randbytes(self._payload_bytes - HEADER.size)
        self._arrived = bytearray()
        self._distinct = self._marked = 0

    def begin(self, origin_s: float) -> None:
        """Start, counting the scenario's times from `origin_s`."""
        self._origin_s = origin_s
        if self._stop_s > 0:
            self._schedule()

    def stop(self) -> None:
        """Send nothing new."""
        self._stop_s = min(self._stop_s, self._clock.now - self._origin_s)
        if self._due_s is not None and self._due_s < self._stop_s - _OVERTIME_S:
            self.measured.kept_up = False
        self._due_s = None

    def receive(self, payload: bytes | None, time_s: float, ecn: int = NOT_ECT) -> None:
        """Take a datagram at the destination. None stands for one with a bad checksum."""
        if payload and len(payload) == self._payload_bytes:
            sequence, attempt, _ = HEADER.unpack_from(payload)
            if sequence < len(self._arrived) and payload == self._payload(sequence, attempt):
                is_new = not self._arrived[sequence]
                self._arrived[sequence] = 1
                self._distinct += is_new
                self._marked += ecn == CE
                self._records.arrive(sequence, time_s - self._origin_s, is_new * self._size_bytes)
                self._accepted(sequence, attempt)
                return
        self.measured.corrupted += 1

    def receive_reply(self, payload: bytes | None, time_s: float, ecn: int = NOT_ECT) -> None:
        """Take a datagram at the source. Only arq expects any."""

    def tally(self) -> Tally:
        """How far the flow has got."""
        return Tally(len(self._records.sequence), len(self._arrived) - self._distinct)

    def finish(self) -> Measured:
        """Stop for good."""
        self.stop()
        self.measured.active_s = max(self._stop_s - self.plan.flow.start_s, 0.0)
        self.measured.payload_bytes = self._distinct * self._payload_bytes
        self.measured.ce_received = self._marked if self.plan.ecn else None
        return self.measured

    def _payload(self, sequence: int, attempt: int) -> bytes:
        check = (sequence * 40503 + attempt + self._tag) % 65521
        return HEADER.pack(sequence, attempt, check) + self._filler

    def _schedule(self) -> None:
        self._due_s = next(self._departures_s, None)
        if self._due_s is not None:
            self._clock.at(self._origin_s + self._due_s, self._send_next)

    def _send_next(self) -> None:
        if self._due_s is None:
            return
        payload = self._payload(len(self._arrived), 0)
        now_s = self._clock.now - self._origin_s
        if now_s > self._stop_s + _OVERTIME_S:
            self.measured.kept_up = False
            self._due_s = None
            return
        self._send(payload)
        self._records.sent_s.append(now_s)
        self._arrived.append(0)
        self._sent(len(self._arrived) - 1, now_s)

    def _sent(self, sequence: int, now_s: float) -> None:
        self._schedule()

    def _accepted(self, sequence: int, attempt: int) -> None:
        """A sound packet has arrived."""
