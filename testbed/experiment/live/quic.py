"""The quic flows of a live run."""

from __future__ import annotations

from testbed.experiment.datagram import Send, UdpFlow
from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.udp import UdpTraffic


class QuicTraffic(UdpTraffic):
    """For a process of their own, since aioquic's work would make other senders late."""

    def _make(self, plan: FlowPlan, send: Send, reply: Send) -> UdpFlow:
        from testbed.experiment.quic.flow import QuicFlow  # aioquic is slow to import

        return QuicFlow(plan, self._loop, send, reply)
