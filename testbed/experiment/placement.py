"""Which LSP each flow takes."""

from __future__ import annotations

from dataclasses import dataclass

from testbed.experiment.flows import FlowPlan
from testbed.experiment.ledger import Ledger
from testbed.experiment.result import Prediction


@dataclass(frozen=True)
class Placement:
    """What was decided for a flow as it started. A flow that is refused sends nothing."""

    lsp: str | None = None
    predicted: Prediction | None = None
    refused: str | None = None


def pin(routers: Ledger, flow: FlowPlan, lsp: str | None) -> None:
    """Tie a flow to an LSP, if it has one, at its ingress."""
    if lsp:
        routers.ask(flow.ingress, {"do": "pin", "lsp": lsp, **flow.identity})


def place(routers: Ledger, flow: FlowPlan) -> Placement:
    """Called just before each flow starts, when a flow with `lsp` has been pinned already."""
    return Placement(carrier(routers, flow))


def carrier(routers: Ledger, flow: FlowPlan) -> str | None:
    """The LSP on which the ingress would put this flow's packets now."""
    answer = routers.ask(flow.ingress, {"do": "lookup", **flow.identity, "dscp": flow.flow.dscp})
    return (answer or {}).get("lsp") or flow.flow.lsp
