"""Which routers of an imported network talk to each other, and how fast."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import ROUND_DOWN, Context
from itertools import islice, pairwise

import networkx as nx

from topologies import units
from topologies.importers.topology import Topology

PACKET_BYTES = 1000
SEEDED_RATE_BPS = 500e3
# What two cores carry live, with room left for the user's own traffic.
MOST_PACKETS_PER_S = 2000
MOST_FORWARDED_PER_S = 8000
MOST_RESERVED = 0.5
"""Of a link's rate. The rest is room for headers, backups and repairs."""
MOST_HOPS = 30
"""Well within a host's TTL of 64, with room for a detour."""


@dataclass(frozen=True)
class Demand:
    path: tuple[str, ...]
    """The least-delay path, which the ingress will find for itself."""
    rate_bps: float


def choose_demands(
    topology: Topology, names: dict[str, str], graph: nx.Graph[str], count: int, seed: int
) -> list[Demand]:
    """At most `count` demands that fit the links, and a small machine, all at once."""
    wanted = _from_the_file(topology, names)
    pairs = wanted or _seeded(graph, seed)
    skipped: list[str] = []
    demands = list(islice(_routed(graph, pairs, skipped), count))
    if not demands:
        topology.assume("There are no hosts, LSPs or flows: none was asked for, or none can be.")
        return []
    if wanted:
        topology.assume(
            f"Each of the {len(demands)} largest demands, out of {len(wanted)} pairs of routers, "
            "gets an LSP and a UDP flow in its busier direction; --lsps takes more."
        )
        topology.assume(f"Demands with no path of up to {MOST_HOPS} links are left out", skipped)
    else:
        topology.assume(
            f"The file has no demands, so {len(demands)} pairs of routers at most {MOST_HOPS} "
            f"links apart are drawn with seed {seed}. Each gets an LSP and a UDP flow of "
            f"{units.format_rate(SEEDED_RATE_BPS)}."
        )
    scale = _round_down(_scale(graph, demands))
    if scale < 1:
        topology.assume(
            f"The flows' rates are multiplied by {scale:g}, to reserve at most {MOST_RESERVED:.0%} "
            f"of any link and to send at most {MOST_PACKETS_PER_S} packets/s, which the routers "
            f"forward at most {MOST_FORWARDED_PER_S} times a second."
        )
    return [Demand(d.path, max(1.0, _round_down(d.rate_bps * scale))) for d in demands]


def _from_the_file(topology: Topology, names: dict[str, str]) -> list[tuple[str, str, float]]:
    """Largest first. An LSP comes with its reverse, so a pair of routers needs only one."""
    busier: dict[frozenset[str], tuple[str, str, float]] = {}
    for (a, b), rate_bps in sorted(topology.demands_bps.items(), key=lambda item: -item[1]):
        if a != b and rate_bps > 0:
            busier.setdefault(frozenset((a, b)), (names[a], names[b], rate_bps))
    return list(busier.values())


def _seeded(graph: nx.Graph[str], seed: int) -> Iterator[tuple[str, str, float]]:
    """Every pair of connected routers once, in a random order."""
    chance = random.Random(seed)
    untried = {router: None for router in graph if graph[router]}
    peers: dict[str, list[str]] = {}
    given: set[tuple[str, str]] = set()
    while untried:
        a = chance.choice(list(untried))
        if a not in peers:
            peers[a] = sorted(nx.single_source_shortest_path_length(graph, a, MOST_HOPS))
            chance.shuffle(peers[a])
        b = peers[a].pop()
        if not peers[a]:
            del untried[a]
        if a != b and (b, a) not in given:
            given.add((a, b))
            yield a, b, SEEDED_RATE_BPS


def _routed(
    graph: nx.Graph[str], pairs: Iterable[tuple[str, str, float]], skipped: list[str]
) -> Iterator[Demand]:
    for a, b, rate_bps in pairs:
        try:
            path = nx.shortest_path(
                graph, a, b, weight=lambda near, _, link: link["delays_s"][near]
            )
        except nx.NetworkXNoPath:
            path = []
        if 0 < len(path) <= MOST_HOPS + 1:
            yield Demand(tuple(path), rate_bps)
        else:
            skipped.append(f"{a} to {b}")


def _scale(graph: nx.Graph[str], demands: list[Demand]) -> float:
    """One factor for all, so that the demands keep their proportions."""
    reserved_bps: dict[tuple[str, str], float] = {}
    for demand in demands:
        for a, b in pairwise(demand.path):
            link = min(a, b), max(a, b)  # the reverse LSP reserves as much the other way
            reserved_bps[link] = reserved_bps.get(link, 0.0) + demand.rate_bps
    packet_bits = 8 * PACKET_BYTES
    return min(
        1.0,
        MOST_PACKETS_PER_S * packet_bits / sum(d.rate_bps for d in demands),
        MOST_FORWARDED_PER_S * packet_bits / sum(d.rate_bps * len(d.path) for d in demands),
        *(MOST_RESERVED * graph.edges[k]["rate_bps"] / bps for k, bps in reserved_bps.items()),
    )


def _round_down(amount: float) -> float:
    return float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(f"{amount:.12g}"))
