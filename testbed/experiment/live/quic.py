"""The quic flows of a live run."""

from __future__ import annotations

import socket
from collections.abc import Sequence

from testbed.experiment.datagram import Receive, Send, UdpFlow
from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.loop import Loop
from testbed.experiment.live.udp import UdpTraffic
from testbed.experiment.live.worker import OpenSocket
from testbed.experiment.stage import Measured


class _Holds:
    """How long one end took over its datagrams, from their arrival until it had dealt with them."""

    def __init__(self) -> None:
        self._count = 0
        self.mean_s = 0.0

    def add(self, hold_s: float) -> None:
        self._count += 1
        self.mean_s += (hold_s - self.mean_s) / self._count


class QuicTraffic(UdpTraffic):
    """For a process of their own, since aioquic's work would make other senders late."""

    def __init__(self, plans: Sequence[FlowPlan], open_socket: OpenSocket, loop: Loop) -> None:
        super().__init__(plans, open_socket, loop)
        self._holds = {sock: _Holds() for ends in self._ends.values() for sock in ends}

    def finish(self) -> dict[str, Measured]:
        measured = super().finish()
        for name, ends in self._ends.items():
            measured[name].endpoints_s = sum(self._holds[sock].mean_s for sock in ends)
        return measured

    def _read(self, sock: socket.socket, receive: Receive, _events: int = 0) -> None:
        """Unlike a record of arrival, a connection feels how long a datagram lay in its socket."""
        loop, holds = self._loop, self._holds[sock]
        for payload, time_s, _, ecn in loop.read(sock):
            loop.health.late(loop.now - time_s)
            receive(payload, time_s, ecn)
            holds.add(loop.now - time_s)

    def _make(self, plan: FlowPlan, send: Send, reply: Send) -> UdpFlow:
        from testbed.experiment.quic.flow import QuicFlow  # aioquic is slow to import

        return QuicFlow(plan, self._loop, send, reply)
