"""Flows between the hosts of a simulated network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial

from agents.requests import Request
from agents.wire.ip import ecn_of
from testbed.experiment.arq import ArqFlow
from testbed.experiment.datagram import DatagramFlow, Receive, Send, UdpFlow
from testbed.experiment.flows import FlowPlan
from testbed.experiment.result import Fidelity
from testbed.experiment.stage import SETTLE_S, Measured, Tally
from testbed.sim import Network
from testbed.sim.ip import UdpSocket, open_udp


class VirtualStage:
    """The `Stage` of `--engine sim`."""

    link_backend = "sim"
    placement_lead_s = 1e-6
    waiting_is_free = True
    notes = ()

    def __init__(self, network: Network) -> None:
        self.engine = network
        self._flows: dict[str, UdpFlow] = {}
        self._receivers: dict[str, dict[bytes, Receive]] = {}
        for host in network.plan.hosts:
            receivers = self._receivers[host] = {}
            network.listen(host, partial(self._arrive, receivers))

    @property
    def now(self) -> float:
        return self.engine.now

    def await_lsps(self) -> None:
        self.engine.wait_ready()
        self.engine.align(origin_s := float(self.now + SETTLE_S))
        self.wait_until(origin_s)

    def wait_until(self, time_s: float) -> None:
        self.engine.run_until(time_s)

    def urgency(self, urgent: bool) -> AbstractContextManager[None]:
        return nullcontext()

    def prepare(self, flows: Sequence[FlowPlan]) -> None:
        for plan in flows:
            source, destination = plan.flow.source, plan.flow.destination
            out = UdpSocket(plan.source, plan.destination, plan.flow.dscp, plan.ecn_from(source))
            back = UdpSocket(
                plan.destination, plan.source, plan.flow.dscp, plan.ecn_from(destination)
            )
            send, reply = self._sender(source, out), self._sender(destination, back)
            flow = self._flows[plan.name] = self._make(plan, send, reply)
            self._receivers[destination][out.key] = flow.receive
            self._receivers[source][back.key] = flow.receive_reply

    def begin(self) -> float:
        for flow in self._flows.values():
            flow.begin(self.now)
        return self.now

    def stop(self, flow: str | None = None) -> None:
        for name in self._flows if flow is None else [flow]:
            self._flows[name].stop()

    def restart(self, router: str, requests: Sequence[Request]) -> None:
        self.engine.router(router, "restart")
        for request in requests:
            self.engine.command(router, request)

    def agent_changing(self, router: str, dead: bool) -> None:
        """The network itself counts what a dead agent misses."""

    def flows_ended(self) -> None:
        """Each source stops by itself, and there is no load to read."""

    def tally(self) -> Tally:
        return Tally.total([flow.tally() for flow in self._flows.values()])

    def finish(self) -> dict[str, Measured]:
        for receivers in self._receivers.values():
            receivers.clear()
        return {name: flow.finish() for name, flow in self._flows.items()}

    def drops_outside_agents(self) -> Mapping[str, Mapping[str, int]]:
        return self.engine.drops_outside_agents()

    def refused_frames(self, router: str) -> Mapping[tuple[str, str], int]:
        return self.engine.refused_frames(router)

    def fidelity(self, measured: Mapping[str, Measured], event_lateness_s: float) -> Fidelity:
        """Virtual time waits for the machine, however slow it is."""
        return Fidelity(ok=True)

    def _make(self, plan: FlowPlan, send: Send, reply: Send) -> UdpFlow:
        if plan.flow.kind == "quic":
            from testbed.experiment.quic.flow import QuicFlow  # aioquic is slow to import

            return QuicFlow(plan, self.engine, send, reply)
        if plan.flow.kind == "arq":
            return ArqFlow(plan, self.engine, send, reply)
        return DatagramFlow(plan, self.engine, send)

    def _sender(self, host: str, socket: UdpSocket) -> Send:
        return lambda payload: self.engine.send(host, socket.packet(payload))

    def _arrive(self, receivers: dict[bytes, Receive], packet: bytes) -> None:
        key, payload = open_udp(packet)
        if receive := receivers.get(key):
            receive(payload, self.engine.now, ecn_of(packet))
