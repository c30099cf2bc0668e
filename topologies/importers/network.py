"""From a file's nodes and edges to routers joined by at most one link each."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from statistics import median_low

import networkx as nx

from topologies import limits, units
from topologies.importers.delays import edge_delays_s
from topologies.importers.impairments import Impairments, edge_impairments, worst
from topologies.importers.rates import edge_rates_bps
from topologies.importers.topology import Topology, check_count

DEFAULT_RATE_BPS = 1e9
DEFAULT_DELAY_S = 1e-3
FASTEST_BPS = 1e13
"""The most that a scenario's link may have."""


@dataclass(frozen=True)
class Span:
    """What the file tells of one direction of a link."""

    rate_bps: float | None
    delay_s: float | None
    impairments: Impairments = Impairments()


@dataclass(frozen=True)
class Network:
    spans: dict[tuple[str, str], tuple[Span, Span]]
    """For each link: there, then back."""
    default_rate_bps: float
    default_delay_s: float
    graph: nx.Graph[str]
    """Every link has its lower `rate_bps`, and `delays_s` by sender, defaults included."""


def build_network(topology: Topology, names: dict[str, str]) -> Network:
    spans = _merged(topology, names)
    check_count(len(spans), limits.ENTRIES["links"], "links", topology.source)
    rate_bps = _fill(topology, spans, "rate_bps", DEFAULT_RATE_BPS)
    delay_s = _fill(topology, spans, "delay_s", DEFAULT_DELAY_S)
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(names.values())
    for ends, ways in spans.items():
        delays_s = (delay_s if span.delay_s is None else span.delay_s for span in ways)
        graph.add_edge(
            *ends,
            rate_bps=min(span.rate_bps or rate_bps for span in ways),
            delays_s=dict(zip(ends, delays_s, strict=True)),
        )

    junctions = [names[key] for key, node in topology.nodes.items() if node.junction]
    topology.assume("Junctions on the map (hyperedge nodes) are routers", junctions)
    _, *islands = sorted(nx.connected_components(graph), key=len, reverse=True)
    topology.assume(
        f"The network is in {len(islands) + 1} separate parts. All are kept, and no LSP leaves its "
        "own. Routers outside the largest",
        [name for island in islands for name in sorted(island)],
    )
    return Network(spans, rate_bps, delay_s, graph)


def _merged(topology: Topology, names: dict[str, str]) -> dict[tuple[str, str], tuple[Span, Span]]:
    measured = edge_rates_bps(topology), edge_delays_s(topology), edge_impairments(topology)
    ends = [(names[edge.a], names[edge.b]) for edge in topology.edges]
    topology.assume("Self-loops are dropped", [a for a, b in ends if a == b])
    arcs = [(a, b, span) for (a, b), span in zip(ends, map(Span, *measured), strict=True) if a != b]
    directed = _is_directed(topology, arcs)
    bundles: dict[tuple[str, str], tuple[list[Span], list[Span]]] = {}
    for a, b, span in arcs:
        if (b, a) in bundles:
            # In a directed graph this is the way back, which adds no capacity.
            bundles[b, a][directed].append(span)
        else:
            bundles.setdefault((a, b), ([], []))[0].append(span)
    topology.assume(
        "Parallel links are merged, with the sum of their known rates and the least delay",
        [f"{a}-{b}" for (a, b), ways in bundles.items() if max(map(len, ways)) > 1],
    )
    topology.assume(
        "Links whose parallel edges differ in loss, jitter or queue get the largest",
        [
            f"{a}-{b}"
            for (a, b), ways in bundles.items()
            if any(len({span.impairments for span in way}) > 1 for way in ways)
        ],
    )
    topology.assume(
        f"Rates are capped at {units.format_rate(FASTEST_BPS)}, the most that a link may have",
        [f"{a}-{b}" for (a, b), ways in bundles.items() if max(map(_sum_bps, ways)) > FASTEST_BPS],
    )
    given = {ends: (_one(there), _one(back or there)) for ends, (there, back) in bundles.items()}
    spans = {ends: (_completed(a, b), _completed(b, a)) for ends, (a, b) in given.items()}
    topology.assume(
        "A direction with no rate, delay or queue of its own gets that of the other",
        [f"{a}-{b}" for a, b in spans if spans[a, b] != given[a, b]],
    )
    topology.assume(
        "Links whose directions differ have pairs of values, there and then back",
        [f"{a}-{b}" for (a, b), (there, back) in spans.items() if there != back],
    )
    return spans


def _sum_bps(edges: list[Span]) -> float:
    return sum(span.rate_bps or 0.0 for span in edges)


def _one(edges: list[Span]) -> Span:
    """For parallel edges."""
    return Span(
        min(_sum_bps(edges), FASTEST_BPS) or None,
        min((span.delay_s for span in edges if span.delay_s is not None), default=None),
        worst([span.impairments for span in edges]),
    )


def _completed(span: Span, other: Span) -> Span:
    own, theirs = span.impairments, other.impairments
    if not (own.queue_packets or own.queue_bytes):
        own = replace(own, queue_packets=theirs.queue_packets, queue_bytes=theirs.queue_bytes)
    delay_s = other.delay_s if span.delay_s is None else span.delay_s
    return Span(span.rate_bps or other.rate_bps, delay_s, own)


def _is_directed(topology: Topology, arcs: list[tuple[str, str, Span]]) -> bool:
    """Whether B to A is the way back of A to B, and not a second link."""
    if topology.directed:
        topology.assume("The graph is directed. An edge with no way back works alike both ways.")
        return True
    # A graph that calls itself undirected is doubted only if the rates are mirrored too.
    silent = topology.directed is None
    counts = Counter((a, b, None if silent else span.rate_bps) for a, b, span in arcs)
    if counts and all(counts[b, a, rate] == count for (a, b, rate), count in counts.items()):
        topology.assume(
            "Every link is listed from both ends, so the two are taken for one link's directions."
        )
        return True
    if silent:
        topology.assume(
            "Only some links are listed from both ends, so each of these counts as two",
            [f"{a}-{b}" for a, b, _ in counts if a < b and (b, a, None) in counts],
        )
    return False


def _fill(
    topology: Topology,
    spans: dict[tuple[str, str], tuple[Span, Span]],
    quantity: str,
    fallback: float,
) -> float:
    """The value for links that lack `quantity`: the median of the others."""
    what, lack, show = {
        "rate_bps": ("rate", "no speed", units.format_rate),
        "delay_s": ("delay", "no length or coordinates", units.format_seconds),
    }[quantity]
    found = {f"{a}-{b}": getattr(there, quantity) for (a, b), (there, _) in spans.items()}
    values = (getattr(span, quantity) for ways in spans.values() for span in ways)
    known: list[float] = [value for value in values if value is not None]
    if not known:
        topology.assume(f"The file gives {lack}, so every link's {what} is {show(fallback)}.")
        return fallback
    topology.assume(
        f"Links with {lack} get the median {what} of the others, {show(median_low(known))}",
        [name for name, value in found.items() if value is None],
    )
    return median_low(known)
