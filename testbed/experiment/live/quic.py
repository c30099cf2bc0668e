"""The quic flows of a live run, and what their own processor time did to them."""

from __future__ import annotations

import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass

from testbed.experiment.datagram import Receive, Send, UdpFlow
from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.loop import Loop
from testbed.experiment.live.udp import UdpTraffic
from testbed.experiment.live.worker import OpenSocket
from testbed.experiment.stage import Effort, Measured

_SPELL_S = 0.2  # the whole run's processor time would hide a short transfer that took all of it


@dataclass
class _End:
    """One socket's datagrams, each held from its arrival until it had been dealt with."""

    datagrams: int = 0
    held_s: float = 0.0
    peak_busy: float = 0.0


class QuicTraffic(UdpTraffic):
    """For a process of their own, since aioquic's work would make other senders late."""

    def __init__(self, plans: Sequence[FlowPlan], open_socket: OpenSocket, loop: Loop) -> None:
        super().__init__(plans, open_socket, loop)
        self._end_of = {sock: _End() for pair in self._ends.values() for sock in pair}
        self._active: set[socket.socket] = set()
        self._spell_began_s = self._cpu_before_s = 0.0

    def begin(self, origin_s: float) -> None:
        super().begin(origin_s)
        self._loop.every(_SPELL_S, self._end_spell)

    def finish(self) -> dict[str, Measured]:
        measured = super().finish()
        for name, pair in self._ends.items():
            ends = [self._end_of[sock] for sock in pair]
            measured[name].effort = Effort(
                held_s=sum(end.held_s / end.datagrams for end in ends if end.datagrams),
                peak_busy=max(end.peak_busy for end in ends),
            )
        return measured

    def _make(self, plan: FlowPlan, send: Send, reply: Send) -> UdpFlow:
        from testbed.experiment.quic.flow import QuicFlow  # aioquic is slow to import

        return QuicFlow(plan, self._loop, send, reply)

    def _read(self, sock: socket.socket, receive: Receive, _events: int = 0) -> None:
        """Unlike a record of arrival, a connection feels how long a datagram lay in its socket."""
        loop, end = self._loop, self._end_of[sock]
        self._active.add(sock)
        for payload, time_s, _, ecn in loop.read(sock):
            loop.health.late(loop.now - time_s)
            receive(payload, time_s, ecn)
            end.datagrams += 1
            end.held_s += loop.now - time_s

    def _end_spell(self) -> None:
        now_s, cpu_s = self._loop.now, time.process_time()
        busy = (cpu_s - self._cpu_before_s) / (now_s - self._spell_began_s)
        while self._active:
            end = self._end_of[self._active.pop()]
            end.peak_busy = max(end.peak_busy, busy)
        self._spell_began_s, self._cpu_before_s = now_s, cpu_s
