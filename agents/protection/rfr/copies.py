"""RFR's copy buffer, and the reports by which a router learns what it may forget.

The paper takes detection to be instant, and keeps two links' worth of packets. A real buffer must
outlast the detection time and a full queue. Sending all of that back after every failure would
take many times the paper's restoration time, so routers report how far they have received.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import partial

from agents.protection.reroute import MARGIN_S
from agents.protection.rfr.backward import BackwardHop
from agents.scheme import Lane, Node, Route
from agents.wire.mpls import CHANNEL_BITS, CONTROL_WORD_BYTES, ETHERNET_BYTES, sequence_of, unwrap
from agents.wire.notice import Kind, Notice

_SHORTEST_REPORT_INTERVAL_S = 0.001


class Copies:
    """What may still be lost on the next link, or in the next router."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._clock = node.clock
        self._frames: deque[tuple[float, int, bytes]] = deque()
        self._bytes = 0
        self._capacity_bytes = 0.0
        self._lifetime_s = 0.0
        self._overtaking_s = 0.0
        self._reports: deque[tuple[float, int]] = deque()

    def size_for(self, exposed: Route) -> None:
        """`exposed` is the stretch on which a failure is ours to make good."""
        te = self._node.te
        self._lifetime_s = te.detection_s(exposed[:2]) + te.slowest_s(exposed) + MARGIN_S
        self._capacity_bytes = te.rate_bps(exposed[:2]) / 8 * self._lifetime_s
        self._overtaking_s = te.overtaken_s(exposed)

    def keep(self, bits: int, payload: bytes) -> None:
        self._frames.append((self._clock.now, bits, payload))
        self._bytes += len(payload)
        if self._bytes > self._capacity_bytes:
            self._note_peak()
            while self._bytes > self._capacity_bytes:
                self._bytes -= len(self._frames.popleft()[2])

    def confirm(self, number: int) -> None:
        """That packet is safe, and so are those before it once jitter has had its time."""
        frames, reports, now = self._frames, self._reports, self._clock.now
        self._note_peak()
        reports.append((now + self._overtaking_s, number))
        while reports and reports[0][0] <= now:
            safe = reports.popleft()[1]
            while frames and unwrap(sequence_of(frames[0][2]), safe) <= safe:
                self._bytes -= len(frames.popleft()[2])

    def take(self) -> Iterator[tuple[int, bytes]]:
        """Empty the buffer. What is too old for this failure to have destroyed is left out."""
        self._note_peak()
        frames, self._frames, self._bytes = self._frames, deque(), 0
        oldest_s = self._clock.now - self._lifetime_s
        return ((bits, payload) for kept_s, bits, payload in frames if kept_s >= oldest_s)

    def _note_peak(self) -> None:
        packet_bytes = self._bytes - CONTROL_WORD_BYTES * len(self._frames)
        self._node.note_peak("rfr_copy_peak_bytes", packet_bytes)


class Reporter:
    """Tells the previous router what has come: twice in the link's delay, if there is room."""

    def __init__(self, node: Node, back: BackwardHop) -> None:
        self.due_s = 0.0
        self._node = node
        self._back = back
        self._interval_s = 0.0

    def report(self, here: int, further_on: int) -> None:
        if not self._interval_s:
            delay_s = self._node.te.delay_s(self._back.route())
            self._interval_s = max(delay_s / 2, _SHORTEST_REPORT_INTERVAL_S)
        self.due_s = self._node.clock.now + self._interval_s
        if self._back.hop:
            share = self._node.share_to(self._back.hop.neighbour)
            share.submit(self, partial(self._send, here, further_on), Lane.REPORTS)

    def _send(self, *numbers: int) -> int:
        notice = Notice(Kind.RECEIVED, numbers).encode()
        self._back.send(CHANNEL_BITS, notice)
        return ETHERNET_BYTES + 4 + len(notice)
