"""Which LSPs may carry a flow, as far as the scenario says, and what follows from that."""

from __future__ import annotations

from socket import IPPROTO_TCP, IPPROTO_UDP

from topologies.schema import STREAMS, Flow, Lsp, Scenario


def could_carry(scenario: Scenario, lsp: Lsp, flow: Flow, *, replies: bool = False) -> bool:
    """Whether an ingress might put the flow's packets on that LSP, or else its replies."""

    def joins(source: str, destination: str) -> bool:
        near, far = scenario.hosts[source], scenario.hosts[destination]
        return lsp.source in (source, near) and lsp.destination in (destination, far)

    ends = (flow.destination, flow.source) if replies else (flow.source, flow.destination)
    return (
        (joins(*ends) or (lsp.bidirectional and joins(*ends[::-1])))
        and lsp.match.protocol in (None, IPPROTO_TCP if flow.kind == "tcp" else IPPROTO_UDP)
        # A flow that names no port is given one that no LSP matches.
        and (not lsp.match.ports or flow.port in lsp.match.ports)
        and lsp.match.dscp in (None, flow.dscp)
    )


def may_be_marked(scenario: Scenario, flow: Flow) -> bool:
    """Whether the flow might take an LSP that has `ecn`."""
    if flow.lsp:
        return scenario.lsps[flow.lsp].ecn
    return any(lsp.ecn and could_carry(scenario, lsp, flow) for lsp in scenario.lsps.values())


def uses_ecn(scenario: Scenario, flow: Flow) -> bool:
    """Its own `ecn`. Without that key, a flow that heeds the marks follows its LSP."""
    if flow.ecn is not None:
        return flow.ecn
    return flow.kind in STREAMS and may_be_marked(scenario, flow)


def asks_for_ecn(scenario: Scenario, host: str) -> bool:
    """Whether the host's TCP does, as an LSP with `ecn` begins or ends with it."""
    names = host, scenario.hosts[host]
    lsps = scenario.lsps.values()
    return any(lsp.ecn and (lsp.source in names or lsp.destination in names) for lsp in lsps)
