"""The udp, poisson, onoff and arq flows of a live run."""

from __future__ import annotations

import select
import socket
import time
from collections.abc import Callable, Sequence
from functools import partial

from testbed.experiment.arq import ArqFlow
from testbed.experiment.datagram import DatagramFlow, Receive, Send, UdpFlow
from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.added_delay import HOSTS, key_of
from testbed.experiment.live.loop import READ_EVERY_S, Loop, overflows, report_ecn, stamped
from testbed.experiment.live.worker import OpenSocket, flow_socket
from testbed.experiment.stage import Measured, Tally
from topologies.schema import ACKNOWLEDGED


class UdpTraffic:
    """Gives the engine-neutral flows their sockets."""

    def __init__(self, plans: Sequence[FlowPlan], open_socket: OpenSocket, loop: Loop) -> None:
        self._loop = loop
        self._flows: dict[str, UdpFlow] = {}
        self._ends: dict[str, tuple[socket.socket, socket.socket]] = {}
        self._readers: dict[int, Callable[[], None]] = {}
        self._receivers = select.epoll()
        self._failed_sends = 0
        for plan in plans:
            self._add(plan, open_socket)

    def begin(self, origin_s: float) -> None:
        self._loop.health.reset(key_of(flow.plan) for flow in self._flows.values())
        for flow in self._flows.values():
            flow.begin(origin_s)
        self._loop.every(READ_EVERY_S, self._read_all)

    def stop(self, flow: str | None) -> None:
        for name, running in self._flows.items():
            if flow in (None, name):
                running.stop()

    def tally(self) -> Tally:
        self._read_all()
        return Tally.total([flow.tally() for flow in self._flows.values()])

    def finish(self) -> dict[str, Measured]:
        self._read_all()
        return {name: flow.finish() for name, flow in self._flows.items()}

    def socket_drops(self) -> int:
        return self._failed_sends + sum(overflows(s) for ends in self._ends.values() for s in ends)

    def _add(self, plan: FlowPlan, open_socket: OpenSocket) -> None:
        near = stamped(flow_socket(open_socket, plan, plan.flow.source, socket.SOCK_DGRAM))
        far = stamped(flow_socket(open_socket, plan, plan.flow.destination, socket.SOCK_DGRAM))
        self._ends[plan.name] = near, far
        for sock, own, peer in (
            (near, plan.source, plan.destination),
            (far, plan.destination, plan.source),
        ):
            sock.bind(own)
            sock.connect(peer)
            if plan.ecn:
                report_ecn(sock)
        send = partial(self._send_timed, near, bytes.fromhex(key_of(plan)))
        flow = self._flows[plan.name] = self._make(plan, send, partial(self._send, far))
        if plan.flow.kind in ACKNOWLEDGED:
            for sock, receive in ((far, flow.receive), (near, flow.receive_reply)):
                self._loop.watch(sock.fileno(), select.EPOLLIN, partial(self._read, sock, receive))
        self._readers[far.fileno()] = partial(self._read, far, flow.receive)
        self._receivers.register(far, select.EPOLLIN)

    def _make(self, plan: FlowPlan, send: Send, reply: Send) -> UdpFlow:
        if plan.flow.kind == "arq":
            return ArqFlow(plan, self._loop, send, reply)
        return DatagramFlow(plan, self._loop, send)

    def _send_timed(self, sock: socket.socket, key: bytes, payload: bytes) -> None:
        holding = self._loop.health.holding
        if holding.skips(HOSTS, key):
            self._send(sock, payload)
            return
        began_s = time.thread_time()  # whoever runs in between notes their own time
        self._send(sock, payload)
        holding.note(HOSTS, key, time.thread_time() - began_s)

    def _send(self, sock: socket.socket, payload: bytes) -> None:
        # An ICMP error about an earlier packet fails the next send, and only that one.
        for _ in range(2):
            try:
                sock.send(payload)
            except OSError:
                continue
            return
        self._failed_sends += 1

    def _read(self, sock: socket.socket, receive: Receive, _events: int = 0) -> None:
        for payload, time_s, _, ecn in self._loop.read(sock):
            receive(payload, time_s, ecn)

    def _read_all(self) -> None:
        for fd, _ in self._receivers.poll(0, len(self._readers) or 1):
            self._readers[fd]()
