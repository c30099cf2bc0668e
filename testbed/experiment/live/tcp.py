"""The tcp flows of a live run: one long connection, one transfer, or a stream of transfers."""

from __future__ import annotations

import errno
import math
import select
import socket
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.connection import Connection, tcp_info
from testbed.experiment.live.loop import READ_EVERY_S, RECEIVE_BUFFER_BYTES, Loop, deepen
from testbed.experiment.live.segments import SegmentLog, Taps
from testbed.experiment.live.worker import OpenSocket, flow_socket
from testbed.experiment.stage import Measured, Tally
from testbed.lab.iproute import set_sysctls

_RTT_EVERY_S = 0.05
_OUT_OF_SOCKETS = (errno.EMFILE, errno.ENFILE, errno.EADDRINUSE, errno.ENOBUFS, errno.ENOMEM)

_TCP_ECN = Path("/proc/sys/net/ipv4/tcp_ecn")
_ASK, _ONLY_AGREE = "1", "2"

_Unaccepted = dict[tuple[str, int], Connection]


@contextmanager
def _asking_for_ecn(wanted: bool) -> Iterator[None]:
    """For a `connect` in the current namespace. Linux has no such option for one socket."""
    before = _TCP_ECN.read_text().strip()
    if (before == _ASK) == wanted:
        yield
        return
    _TCP_ECN.write_text(_ASK if wanted else _ONLY_AGREE)
    try:
        yield
    finally:
        _TCP_ECN.write_text(before)


class TcpFlow:
    """Opens a flow's connections on time, and adds up what they did."""

    def __init__(
        self, plan: FlowPlan, open_socket: OpenSocket, loop: Loop, taps: Taps, waiting: _Unaccepted
    ) -> None:
        self._plan = plan
        self._open_socket = open_socket
        self._loop = loop
        self._taps = taps
        self._unaccepted = waiting
        self._connections: dict[Connection, None] = {}
        self._departures_s = plan.departures_s()
        self._origin_s = math.inf  # not begun
        self._stop_s = plan.stop_s
        self._started = 0
        self._rtts_s = array("f")
        self._completions_s = array("d")
        self.measured = Measured(rtts_s=self._rtts_s, completions_s=self._completions_s)
        self.log = SegmentLog(self.measured.records)

    def begin(self, origin_s: float) -> None:
        """Start, counting the scenario's times from `origin_s`."""
        self._origin_s = self.log.origin_s = origin_s
        self._schedule()
        # `stop` ends the arrivals of transfers, and those under way may still finish.
        end_s = self._plan.run_s if self._plan.flow.arrivals_per_s else self._plan.stop_s
        self._loop.at(origin_s + end_s, self.stop)

    def stop(self) -> None:
        """Close every connection, and open no more."""
        self._stop_s = min(self._stop_s, self._loop.now - self._origin_s)
        if self._connections:
            self.measured.waiting_until_s = self._loop.now - self._origin_s
        for connection in list(self._connections):
            connection.close()

    def sample_rtt(self) -> None:
        """Note each connection's smoothed round trip."""
        for connection in self._connections:
            if connection.is_established:
                self._rtts_s.append(tcp_info(connection.sender).smoothed_rtt_us * 1e-6)

    def finish(self) -> Measured:
        """Stop for good."""
        self.stop()
        flow, measured = self._plan.flow, self.measured
        measured.active_s = max(self._stop_s - flow.start_s, 0.0)
        measured.ce_received = self.log.marked if self._plan.ecn else None
        if flow.transfer_bytes:
            measured.transfers_started = self._started
            if self._completions_s and not flow.arrivals_per_s:
                measured.active_s = self._completions_s[0]
        return measured

    def _schedule(self) -> None:
        due_s = next(self._departures_s, math.inf)
        if due_s < self._stop_s:
            self._loop.at(self._origin_s + due_s, partial(self._connect, due_s))

    def _connect(self, due_s: float) -> None:
        if due_s >= self._stop_s:
            return
        plan = self._plan
        self._schedule()
        try:
            sender = flow_socket(self._open_socket, plan, plan.flow.source, socket.SOCK_STREAM)
            sender.bind((plan.source[0], 0) if plan.flow.arrivals_per_s else plan.source)
        except OSError as error:
            if error.errno not in _OUT_OF_SOCKETS:
                raise
            self.measured.kept_up = False
            return
        source = sender.getsockname()[:2]
        self._taps.follow(source, plan.destination, self.log)
        with _asking_for_ecn(plan.ecn):  # making the socket has taken us to its host
            connection = Connection(plan, sender, self._loop, self.measured, self._closed)
        self._unaccepted[source] = connection
        self._connections[connection] = None
        self._started += 1

    def _closed(self, connection: Connection) -> None:
        del self._connections[connection]
        info, measured = tcp_info(connection.sender), self.measured
        name = connection.sender.getsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, 16)
        measured.cc = name.rstrip(b"\0").decode()
        measured.retransmissions = (measured.retransmissions or 0) + info.retransmissions
        if info.timeouts is not None:
            measured.timeouts = (measured.timeouts or 0) + info.timeouts
        if connection.is_established:
            self._rtts_s.append(info.smoothed_rtt_us * 1e-6)
        if connection.completion_s is not None:
            self._completions_s.append(connection.completion_s)


class TcpTraffic:
    """Every tcp flow, with the listeners and taps that they share."""

    def __init__(self, plans: Sequence[FlowPlan], open_socket: OpenSocket, loop: Loop) -> None:
        self._loop = loop
        self._failed_accepts = 0
        hosts = dict.fromkeys(
            h for plan in plans for h in (plan.flow.source, plan.flow.destination)
        )
        self._taps = Taps(hosts, open_socket, loop)
        listeners: dict[tuple[str, int], _Unaccepted] = {}
        self._flows: dict[str, TcpFlow] = {}
        for plan in plans:
            if plan.destination not in listeners:
                listeners[plan.destination] = self._listen(plan, open_socket)
            waiting = listeners[plan.destination]
            self._flows[plan.name] = TcpFlow(plan, open_socket, loop, self._taps, waiting)

    def begin(self, origin_s: float) -> None:
        for flow in self._flows.values():
            flow.begin(origin_s)
            self._loop.every(_RTT_EVERY_S, flow.sample_rtt)
        self._loop.every(READ_EVERY_S, self._taps.read)

    def stop(self, flow: str | None) -> None:
        for name, running in self._flows.items():
            if flow in (None, name):
                running.stop()

    def tally(self) -> Tally:
        return Tally.total([flow.log.tally() for flow in self._flows.values()])

    def finish(self) -> dict[str, Measured]:
        self.stop(None)
        self._taps.read()
        self._taps.read()  # the arrivals that the first round held back
        return {name: flow.finish() for name, flow in self._flows.items()}

    def socket_drops(self) -> int:
        return self._taps.overflows() + self._failed_accepts

    def _listen(self, plan: FlowPlan, open_socket: OpenSocket) -> _Unaccepted:
        listener = flow_socket(open_socket, plan, plan.flow.destination, socket.SOCK_STREAM)
        if not deepen(listener):  # the receiver's window must never set the pace
            # TCP's default is the host's own affair, and making a socket has taken us there.
            size_bytes = 2 * RECEIVE_BUFFER_BYTES  # as the kernel doubles what is asked for
            set_sysctls({"ipv4/tcp_rmem": f"4096 {size_bytes} {size_bytes}"})
            listener.close()
            listener = flow_socket(open_socket, plan, plan.flow.destination, socket.SOCK_STREAM)
        listener.bind(plan.destination)
        listener.listen(socket.SOMAXCONN)
        waiting: _Unaccepted = {}
        self._loop.watch(
            listener.fileno(), select.EPOLLIN, partial(self._accept, listener, waiting)
        )
        return waiting

    def _accept(self, listener: socket.socket, waiting: _Unaccepted, _events: int) -> None:
        try:
            receiver, peer = listener.accept()
        except OSError as error:
            self._failed_accepts += error.errno in _OUT_OF_SOCKETS
            return
        if connection := waiting.pop(peer[:2], None):
            connection.accept(receiver)
        else:
            receiver.close()  # another program in the lab has found our port
