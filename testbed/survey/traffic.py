"""Light flows for the LSPs that have none, since a failure can be measured only by its packets."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

from testbed.loading import load_scenario
from topologies.carrying import could_carry
from topologies.schema import Lsp, Scenario
from topologies.units import format_rate

_SIZE_BYTES = 100
_PACKETS_PER_S = 100
_LINK_SHARE = 0.05  # of the slowest link, for all added flows together


def with_traffic(scenario: Scenario) -> Scenario:
    """The scenario, with a flow added to each LSP that none of its own could take."""
    idle = {name: lsp for name, lsp in scenario.lsps.items() if _is_idle(scenario, name, lsp)}
    if not idle:
        return scenario
    ways = (way for link in scenario.links.values() for way in link.ways)
    slowest_bps = min((way.rate_bps or math.inf for way in ways), default=math.inf)
    rate_bps = min(8 * _SIZE_BYTES * _PACKETS_PER_S, _LINK_SHARE * slowest_bps / len(idle))
    document = scenario.resolved()
    hosts, flows = document["hosts"], document["flows"]

    def host_at(node: str) -> str:
        if node in hosts:
            return node
        if node not in hosts.values():
            hosts[_unused(f"at_{node}", [*hosts, *scenario.routers])] = node
        return str(next(host for host, router in hosts.items() if router == node))

    for name, lsp in idle.items():
        flows[_unused(f"on_{name}", flows)] = {
            "from": host_at(lsp.source),
            "to": host_at(lsp.destination),
            "rate": format_rate(math.ceil(min(rate_bps, lsp.bandwidth_bps or math.inf))),
            "size": _SIZE_BYTES,
            "lsp": name,
        }
    return load_scenario(document)


def _is_idle(scenario: Scenario, name: str, lsp: Lsp) -> bool:
    return not any(
        flow.lsp == name if flow.lsp else could_carry(scenario, lsp, flow)
        for flow in scenario.flows.values()
    )


def _unused(wanted: str, taken: Iterable[str]) -> str:
    """Short enough to be a name, with a number if need be. Nodes' names ignore letter case."""
    folded, stem = {name.lower() for name in taken}, wanted[:56]
    names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    return next(name for name in names if name.lower() not in folded)
