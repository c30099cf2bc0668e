"""`import`: a topology as the text of a scenario that runs as it stands."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from pathlib import PurePath
from typing import Any

from topologies import limits, units, writer
from topologies.errors import ScenarioError
from topologies.importers.demands import replace_demands
from topologies.importers.naming import router_names
from topologies.importers.network import Span, build_network
from topologies.importers.sources import read_topology
from topologies.importers.topology import Hints, Node
from topologies.importers.traffic import PACKET_BYTES, Demand, choose_demands
from topologies.reading.loader import load
from topologies.schema import VERSION, Scenario


@dataclass(frozen=True)
class Imported:
    text: str
    scenario: Scenario
    assumptions: list[str]


def convert(
    source: str,
    lsps: int = 10,
    seed: int = 1,
    encoding: str | None = None,
    *,
    demands: str | None = None,
    **hints: str | None,
) -> Imported:
    """Make a scenario of a file or a topohub name. Raises ScenarioError.

    `demands` is a file of them, and `hints` are the other fields of `Hints`.
    """
    topology = read_topology(source, Hints(encoding, **hints))
    if demands is not None:
        replace_demands(topology, demands)
    names = router_names(topology)
    network = build_network(topology, names)
    chosen = choose_demands(topology, names, network.graph, lsps, seed)
    topology.list_unread()
    document: dict[str, Any] = {
        "version": VERSION,
        "duration": "10s",
        "seed": seed,
        "link_defaults": _way(Span(network.default_rate_bps, network.default_delay_s)),
        "routers": {names[key]: _router(node) for key, node in topology.nodes.items()},
        "hosts": _hosts(chosen, {name.lower() for name in names.values()}),
        "links": {f"{a}-{b}": _link(*ways) for (a, b), ways in network.spans.items()},
    }
    document |= _traffic(chosen, document["hosts"])
    try:
        scenario = load(document)
    except ScenarioError as error:
        raise ScenarioError(f"cannot be made into a valid {error}", source) from None
    assumptions = [writer.printable(sentence) for sentence in topology.assumptions]
    heading = [f"Imported from {PurePath(source).name}, with these assumptions:"]
    text = writer.write(document, heading + [f"- {sentence}" for sentence in assumptions])
    if len(text.encode()) > limits.SCENARIO_BYTES:
        raise ScenarioError("makes a scenario too large to load; ask for fewer --lsps", source)
    return Imported(text, scenario, assumptions)


def _router(node: Node) -> dict[str, Any]:
    return {"position": [round(part, 2) for part in node.position]} if node.position else {}


def _link(there: Span, back: Span) -> dict[str, object]:
    """Only loss and jitter can be missing in just one direction."""
    forth, reverse = _way(there), _way(back)
    pairs = {key: [forth.get(key, 0), reverse.get(key, 0)] for key in forth | reverse}
    return {key: pair[0] if pair[0] == pair[1] else pair for key, pair in pairs.items()}


def _way(span: Span) -> dict[str, object]:
    rate = {} if span.rate_bps is None else {"rate": units.format_rate(span.rate_bps)}
    delay = {} if span.delay_s is None else {"delay": units.format_seconds(span.delay_s)}
    return rate | delay | span.impairments.settings()


def _hosts(demands: list[Demand], taken: set[str]) -> dict[str, str]:
    """Numbered in the order of use, so that h1 can always reach h2."""
    routers = dict.fromkeys(end for d in demands for end in (d.path[0], d.path[-1]))
    free = (f"h{number}" for number in count(1) if f"h{number}" not in taken)
    return {next(free): router for router in routers}


def _traffic(demands: list[Demand], hosts: dict[str, str]) -> dict[str, Any]:
    host_at = {router: host for host, router in hosts.items()}
    lsps, flows = {}, {}
    for number, demand in enumerate(demands, 1):
        ends = {"from": host_at[demand.path[0]], "to": host_at[demand.path[-1]]}
        rate = units.format_rate(demand.rate_bps)
        lsps[f"lsp{number}"] = {**ends, "bandwidth": rate}
        flows[f"flow{number}"] = {**ends, "kind": "udp", "rate": rate, "size": PACKET_BYTES}
    return {"lsps": lsps, "flows": flows}
