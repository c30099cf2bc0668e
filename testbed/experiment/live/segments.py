"""Each TCP data segment, timed by the kernel as it leaves one host and as it reaches the other.

Timing the stream in the application would count the wait in the send buffer, and the wait for a
hole to be filled, as the network's delay.
"""

from __future__ import annotations

import ctypes
import socket
import struct
from collections.abc import Iterable
from heapq import heappop, heappush
from ipaddress import ip_address

from agents.wire.ip import CE, ecn_of
from testbed.experiment.live.loop import Loop, overflows, stamped
from testbed.experiment.live.worker import OpenSocket
from testbed.experiment.records import FlowRecords
from testbed.experiment.stage import Tally

_ETH_P_ALL = 3  # the only protocol under which a packet socket sees what leaves
_SO_ATTACH_FILTER = 26
_REMEMBERED_SEGMENTS = 200_000  # at least, for matching an arrival to its departure
_PORTS_AND_SEQUENCE = struct.Struct("!HHI")

# Classic BPF, as (code, jump if true, jump if false, constant): the headers of TCP that has data.
_DATA_SEGMENTS = (
    (0x20, 0, 0, 0xFFFFF000),  # ld proto
    (0x15, 0, 4, 0x0800),  # jne IPv4, to the test for IPv6
    (0x30, 0, 0, 9),  # ldb protocol
    (0x15, 0, 15, 6),  # jne TCP, drop
    (0xB1, 0, 0, 0),  # ldx header length
    (0x05, 0, 0, 4),  # ja past IPv6
    (0x15, 0, 12, 0x86DD),  # jne IPv6, drop
    (0x30, 0, 0, 6),  # ldb next header
    (0x15, 0, 10, 6),  # jne TCP, drop
    (0x01, 0, 0, 40),  # ldx 40
    (0x50, 0, 0, 12),  # ldb [x + data offset]
    (0x54, 0, 0, 0xF0),  # and
    (0x74, 0, 0, 2),  # rsh, giving TCP's header length
    (0x0C, 0, 0, 0),  # add x
    (0x07, 0, 0, 0),  # tax
    (0x80, 0, 0, 0),  # ld len
    (0x2D, 0, 2, 0),  # jle x, drop
    (0x87, 0, 0, 0),  # txa
    (0x16, 0, 0, 0),  # ret a: both headers
    (0x06, 0, 0, 0),  # drop
)


class SegmentLog:
    """One flow's segments, over all its connections."""

    def __init__(self, records: FlowRecords) -> None:
        self.origin_s = 0.0
        self.marked = 0
        """Segments that arrived with CE."""
        self._records = records
        self._numbers: dict[bytes, int] = {}
        self._older_numbers: dict[bytes, int] = {}
        self._arrived = bytearray()

    def left(self, identity: bytes, time_s: float) -> None:
        """Number a segment as it leaves its source."""
        if len(self._numbers) >= _REMEMBERED_SEGMENTS:
            self._older_numbers, self._numbers = self._numbers, {}
        self._numbers[identity] = len(self._arrived)
        self._arrived.append(0)
        self._records.sent_s.append(time_s - self.origin_s)

    def arrived(self, identity: bytes, time_s: float, new_bytes: int, ecn: int) -> None:
        """Note a segment at its destination."""
        number = self._numbers.get(identity, self._older_numbers.get(identity))
        if number is not None:
            self._arrived[number] = 1
            self.marked += ecn == CE
            self._records.arrive(number, time_s - self.origin_s, new_bytes)

    def tally(self) -> Tally:
        """How far the flow has got."""
        return Tally(len(self._records.sequence), self._arrived.count(0))


class Reassembly:
    """Follows one connection's stream, to tell when bytes become useful to the receiver."""

    def __init__(self, log: SegmentLog) -> None:
        self.log = log
        self.first_sequence: int | None = None
        self._in_order_bytes = 0
        self._beyond_hole: list[tuple[int, int, int]] = []

    def release(self, sequence: int, payload_bytes: int, header_bytes: int) -> int:
        """The IP bytes of the segments that this one lets the application read."""
        expected = (self.first_sequence or 0) + self._in_order_bytes
        start = self._in_order_bytes + (sequence - expected + 2**31) % 2**32 - 2**31
        heappush(self._beyond_hole, (start, start + payload_bytes, header_bytes))
        released = 0
        while self._beyond_hole and self._beyond_hole[0][0] <= self._in_order_bytes:
            _, end, headers = heappop(self._beyond_hole)
            if end > self._in_order_bytes:
                released += end - self._in_order_bytes + headers
                self._in_order_bytes = end
        return released


class Taps:
    """A packet socket in each host that sends or receives a tcp flow."""

    def __init__(self, hosts: Iterable[str], open_socket: OpenSocket, loop: Loop) -> None:
        self._loop = loop
        self._sockets = [_open_tap(open_socket, host) for host in hosts]
        self._streams: dict[tuple[bytes, int, int], Reassembly] = {}
        self._unmatched: list[tuple[bytes, float]] = []

    def follow(
        self, source: tuple[str, int], destination: tuple[str, int], log: SegmentLog
    ) -> None:
        """Record the segments of a new connection."""
        addresses = ip_address(source[0]).packed + ip_address(destination[0]).packed
        self._streams[addresses, source[1], destination[1]] = Reassembly(log)

    def read(self) -> None:
        """Read every tap. An arrival waits for the next round, when its departure is known."""
        ready, self._unmatched = self._unmatched, []
        for sock in self._sockets:
            for headers, time_s, (_, _, direction, *_), _ in self._loop.read(sock):
                if direction == socket.PACKET_OUTGOING:
                    self._take(headers, time_s, leaving=True)
                else:
                    self._unmatched.append((headers, time_s))
        for headers, time_s in ready:
            self._take(headers, time_s, leaving=False)

    def overflows(self) -> int:
        """How many segments went unrecorded."""
        return sum(map(overflows, self._sockets))

    def _take(self, headers: bytes, time_s: float, leaving: bool) -> None:
        if headers[0] >> 4 == 4:
            tcp_at, addresses, ip_id = (headers[0] & 0xF) * 4, headers[12:20], headers[4:6]
            size = headers[2] << 8 | headers[3]
        else:
            tcp_at, addresses, ip_id = 40, headers[8:40], b""
            size = 40 + (headers[4] << 8 | headers[5])
        source_port, port, sequence = _PORTS_AND_SEQUENCE.unpack_from(headers, tcp_at)
        stream = self._streams.get((addresses, source_port, port))
        if stream is None:
            return
        # A retransmission differs from its original in IP id or in TCP's timestamp option.
        identity = ip_id + headers[tcp_at : tcp_at + 8] + headers[tcp_at + 20 : tcp_at + 32]
        if not leaving:
            new_bytes = stream.release(sequence, size - len(headers), len(headers))
            stream.log.arrived(identity, time_s, new_bytes, ecn_of(headers))
            return
        if stream.first_sequence is None:
            stream.first_sequence = sequence
        stream.log.left(identity, time_s)


def _open_tap(open_socket: OpenSocket, host: str) -> socket.socket:
    sock = stamped(open_socket(host, socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(_ETH_P_ALL)))
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *i) for i in _DATA_SEGMENTS))
    program = struct.pack("HP", len(_DATA_SEGMENTS), ctypes.addressof(code))
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)
    try:
        while sock.recv(1):  # whatever came before the filter was on
            pass
    except BlockingIOError:
        pass
    return sock
