"""Which LSP each flow takes, and what probing expects it to get there."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from agents.requests import Flow, Needs
from testbed.experiment.flows import FlowPlan
from testbed.experiment.ledger import Ledger
from testbed.experiment.result import Forecast, Prediction
from testbed.plan import Plan

_DEFAULT_CC = Path("/proc/sys/net/ipv4/tcp_congestion_control")


@dataclass(frozen=True)
class Placement:
    """What was decided for a flow as it started. A flow that is refused sends nothing."""

    lsp: str | None = None
    predicted: Prediction | None = None
    refused: str | None = None


def is_probed(plan: Plan, flow: FlowPlan) -> bool:
    """Whether probing, and not the scenario, chooses this flow's LSP."""
    return not flow.flow.lsp and any(tunnel.probe for tunnel in plan.tunnels[flow.ingress])


def is_spread(plan: Plan, flow: FlowPlan) -> bool:
    """Whether the ingress places each of its connections apart, so that it has no one LSP."""
    arrivals = flow.is_tcp and flow.flow.arrivals_per_s
    return bool(arrivals) and not flow.flow.needs and is_probed(plan, flow)


def pin(routers: Ledger, flow: FlowPlan, lsp: str | None) -> None:
    """Tie a flow to an LSP, if it has one, at its ingress."""
    if lsp:
        routers.pin(flow.ingress, flow.identity, lsp)


def place(routers: Ledger, flow: FlowPlan) -> Placement:
    """Called just before each flow starts, when a flow with `lsp` has been pinned already."""
    if not is_probed(routers.plan, flow) or is_spread(routers.plan, flow):
        return Placement(carrier(routers, flow))
    needs = flow.flow.needs
    wanted: Needs = {
        "throughput_bps": needs.throughput_bps if needs else None,
        "delay_s": needs.delay_s if needs else None,
    }
    answer = routers.place(flow.ingress, _demand(flow), wanted)
    predicted = Prediction(**expected) if (expected := answer.get("predicted")) else None
    return Placement(answer.get("lsp"), predicted, answer.get("refused"))


def forecast(routers: Ledger, flow: FlowPlan, time_s: float) -> list[Forecast]:
    """What the flow would get on each candidate LSP, were it to start now."""
    rows = routers.predict(flow.ingress, _demand(flow))
    return [Forecast(**row, time_s=round(time_s, 6)) for row in rows]


def carrier(routers: Ledger, flow: FlowPlan) -> str | None:
    """The LSP on which the ingress would put this flow's packets now."""
    if is_spread(routers.plan, flow):
        return None
    answer = routers.lookup(flow.ingress, {**flow.identity, "dscp": flow.flow.dscp})
    return answer.get("lsp") or flow.flow.lsp


def _demand(flow: FlowPlan) -> Flow:
    settings = flow.flow
    demand: Flow = {**flow.identity, "dscp": settings.dscp, "size_bytes": settings.size_bytes}
    if not flow.is_stream:
        return {**demand, "rate_bps": flow.mean_rate_bps}
    window = settings.window
    if settings.transfer_bytes and not window:  # slow start ends with half of it in flight
        window = math.ceil(settings.transfer_bytes / settings.size_bytes / 2)
    return {
        **demand,
        "window": window,
        "unlimited": window is None,
        "cc": settings.cc or (_kernels_cc() if flow.is_tcp else None),
        "most_bps": None if flow.is_tcp else settings.rate_bps,
    }


def _kernels_cc() -> str | None:
    """A new network namespace inherits it."""
    try:
        return _DEFAULT_CC.read_text().strip()
    except OSError:
        return None
