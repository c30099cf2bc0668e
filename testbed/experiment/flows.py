"""A scenario's flows with addresses, ports and times filled in, and when each sends."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from agents import requests
from agents.wire.ip import ECT_0, NOT_ECT
from testbed.plan import Plan
from topologies.carrying import uses_ecn
from topologies.schema import STREAMS, Flow

# Below Linux's ephemeral ports, and clear of what iperf3 and the like use beside a run.
_FIRST_PORT = 20000
_ROUNDING_S = 1e-9


@dataclass(frozen=True)
class FlowPlan:
    """One flow, ready for either engine."""

    name: str
    flow: Flow
    source: tuple[str, int]
    destination: tuple[str, int]
    ingress: str
    stop_s: float
    run_s: float
    seed: int
    ecn: bool = False
    egress: str = ""

    @property
    def is_tcp(self) -> bool:
        """Whether the kernel sends it, and not one of our own sources."""
        return self.flow.kind == "tcp"

    @property
    def is_stream(self) -> bool:
        """Whether it has connections, which find their own rate: tcp or quic."""
        return self.flow.kind in STREAMS

    def ecn_from(self, host: str) -> int:
        """The ECN field of what that end sends. TCP's is the kernel's to set."""
        is_capable = self.ecn and (self.flow.kind == "quic" or host == self.flow.source)
        return ECT_0 if is_capable and not self.is_tcp else NOT_ECT

    @property
    def ip_header_bytes(self) -> int:
        """The size of its packets' IP header."""
        return 40 if self.flow.ipv6 else 20

    @property
    def identity(self) -> requests.Flow:
        """How an ingress is told which flow is meant."""
        return {
            "protocol": 6 if self.is_tcp else 17,
            "source": self.source[0],
            "destination": self.destination[0],
            "port": self.destination[1],
        }

    @property
    def mean_rate_bps(self) -> float:
        """The rate that a UDP source offers in the long run."""
        flow = self.flow
        share = flow.on_s / (flow.on_s + flow.off_s) if flow.kind == "onoff" else 1.0
        return (flow.rate_bps or 0.0) * share

    def departures_s(self) -> Iterator[float]:
        """When each packet is due or, for a stream, each connection. Alike in both engines."""
        flow, random = self.flow, Random(f"{self.seed}/flow/{self.name}")
        offsets_s: Iterator[float]
        if flow.rate_bps is None or self.is_stream:
            per_s = flow.arrivals_per_s
            offsets_s = _poisson(1 / per_s, random) if per_s else iter([0.0])
        else:
            interval_s = 8 * flow.size_bytes / flow.rate_bps
            if flow.kind == "poisson":
                offsets_s = _poisson(interval_s, random)
            elif flow.kind == "onoff" and flow.off_s:
                offsets_s = _on_off(interval_s, flow.on_s, flow.off_s, random)
            else:
                offsets_s = (number * interval_s for number in itertools.count())
        start_s, end_s = flow.start_s, self.stop_s - _ROUNDING_S
        for offset_s in offsets_s:
            if start_s + offset_s >= end_s:
                return
            yield start_s + offset_s


def plan_flows(plan: Plan) -> list[FlowPlan]:
    """Give each flow ports of its own, which no LSP matches unless the flow asks for them."""
    scenario = plan.scenario
    taken = {flow.port for flow in scenario.flows.values()}
    matched = {port for lsp in scenario.lsps.values() for port in lsp.match.ports + lsp.gos_ports}
    candidates = [*range(_FIRST_PORT, 65536), *range(1024, _FIRST_PORT)]
    ports = itertools.chain(
        (port for port in candidates if port not in taken and port not in matched),
        (port for port in candidates if port not in taken and port in matched),
    )
    flows = []
    for name, flow in scenario.flows.items():
        source, destination = plan.hosts[flow.source], plan.hosts[flow.destination]
        port = flow.port or next(ports)
        flows.append(
            FlowPlan(
                name,
                flow,
                (source.address_v6 if flow.ipv6 else source.address, next(ports)),
                (destination.address_v6 if flow.ipv6 else destination.address, port),
                source.router,
                min(flow.stop_s or scenario.duration_s, scenario.duration_s),
                scenario.duration_s,
                scenario.seed,
                uses_ecn(scenario, flow),
                destination.router,
            )
        )
    return flows


def _poisson(mean_interval_s: float, random: Random) -> Iterator[float]:
    return itertools.accumulate(random.expovariate(1 / mean_interval_s) for _ in itertools.count())


def _on_off(interval_s: float, on_s: float, off_s: float, random: Random) -> Iterator[float]:
    """A constant rate on a clock that stops during the silences. Both periods are exponential."""
    burst_end_s, silent_s = random.expovariate(1 / on_s), 0.0
    for number in itertools.count():
        while number * interval_s > burst_end_s:
            silent_s += random.expovariate(1 / off_s)
            burst_end_s += random.expovariate(1 / on_s)
        yield number * interval_s + silent_s
