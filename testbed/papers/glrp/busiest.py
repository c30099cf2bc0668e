"""The part of `att` that its busiest links serve, as a scenario to be loaded with traffic."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from random import Random
from typing import Any

from testbed.loading import load_scenario
from topologies.schema import Scenario

Hop = tuple[str, str]

BOTTLENECKS: tuple[Hop, ...] = (("LA03", "DLLS"), ("SNFN", "DNVR"))
"""No link between two Gossip routers lies on more paths, in one direction."""
_LEVEL = 3
GOLD = {"recovery": "glrp", "level": _LEVEL, "bidirectional": False}
"""A privileged LSP. The paper's have one direction."""
_LAST_START_S = 0.25


@cache
def att() -> Scenario:
    return load_scenario("att")


@cache
def paths_across(hop: Hop) -> dict[str, list[str]]:
    """Of att's own LSPs, by name. They prefer Gossip routers, as an ingress does at that level."""
    import networkx as nx

    scenario = att()
    graph: nx.DiGraph[str] = nx.DiGraph()
    for way in (way for link in scenario.links.values() for way in link.ways):
        factor = 1 if scenario.routers[way.receiver].gossip else _LEVEL
        graph.add_edge(way.sender, way.receiver, weight=factor * way.delay_s)
    paths = {
        name: nx.dijkstra_path(graph, scenario.hosts[lsp.source], scenario.hosts[lsp.destination])
        for name, lsp in scenario.lsps.items()
    }
    return {name: path for name, path in paths.items() if hop in pairwise(path)}


def network(
    paths: Mapping[str, Sequence[str]],
    groups: Mapping[str, Mapping[str, Any]],
    flow: Mapping[str, Any],
    seed: int,
) -> dict[str, Any]:
    """As much of att as those paths use, with no loss.

    Each path has an LSP and a flow for each of `groups`, which holds that LSP's settings.
    """
    whole, chance = att().resolved(), Random(seed)
    links = {att().find_link(f"{a}-{b}").name for path in paths.values() for a, b in pairwise(path)}
    routers = {router for path in paths.values() for router in path}
    hosts: dict[str, str] = {}
    lsps, flows = {}, {}
    for name, path in paths.items():
        ends = {"from": att().lsps[name].source, "to": att().lsps[name].destination}
        hosts |= {host: att().hosts[host] for host in ends.values()}
        for group, settings in groups.items():
            key, start_s = f"{group}_{name}", chance.uniform(0, _LAST_START_S)
            lsps[key] = {**ends, "path": list(path), **settings}
            flows[key] = {**ends, "lsp": key, "start": f"{start_s:.4f}s", **flow}
    return {
        "seed": seed,
        "routers": {n: r | {"discard": 0} for n, r in whole["routers"].items() if n in routers},
        "links": {name: link for name, link in whole["links"].items() if name in links},
        "hosts": hosts,
        "lsps": lsps,
        "flows": flows,
    }


def link_of(scenario: Mapping[str, Any], hop: Hop) -> dict[str, Any]:
    """That link's settings, to be changed."""
    settings: dict[str, Any] = scenario["links"][att().find_link("-".join(hop)).name]
    return settings


def one_way(hop: Hop, value: object, back: object) -> list[object]:
    """A pair of settings for that link."""
    return [value, back] if att().find_link("-".join(hop)).a == hop[0] else [back, value]
