"""From a file's nodes and edges to routers joined by at most one link each."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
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
    """What the file tells of one link."""

    rate_bps: float | None
    delay_s: float | None
    impairments: Impairments = Impairments()


@dataclass(frozen=True)
class Network:
    spans: dict[tuple[str, str], Span]
    default_rate_bps: float
    default_delay_s: float
    graph: nx.Graph[str]
    """Every router, and every link with its `rate_bps` and `delay_s`, defaults included."""


def build_network(topology: Topology, names: dict[str, str]) -> Network:
    spans = _merged(topology, names)
    check_count(len(spans), limits.ENTRIES["links"], "links", topology.source)
    rate_bps = _fill(topology, spans, "rate_bps", DEFAULT_RATE_BPS)
    delay_s = _fill(topology, spans, "delay_s", DEFAULT_DELAY_S)
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(names.values())
    for (a, b), span in spans.items():
        own_delay_s = delay_s if span.delay_s is None else span.delay_s
        graph.add_edge(a, b, rate_bps=span.rate_bps or rate_bps, delay_s=own_delay_s)

    junctions = [names[key] for key, node in topology.nodes.items() if node.junction]
    topology.assume("Junctions on the map (hyperedge nodes) are routers", junctions)
    _, *islands = sorted(nx.connected_components(graph), key=len, reverse=True)
    topology.assume(
        f"The network is in {len(islands) + 1} separate parts. All are kept, and no LSP leaves its "
        "own. Routers outside the largest",
        [name for island in islands for name in sorted(island)],
    )
    return Network(spans, rate_bps, delay_s, graph)


def _merged(topology: Topology, names: dict[str, str]) -> dict[tuple[str, str], Span]:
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
        "Links whose directions differ get the higher rate and the lower delay both ways",
        [
            f"{a}-{b}"
            for (a, b), (there, back) in bundles.items()
            if back and Counter(there) != Counter(back)
        ],
    )
    topology.assume(
        "Links whose edges differ in loss, jitter or queue get the largest",
        [
            f"{a}-{b}"
            for (a, b), ways in bundles.items()
            if len({span.impairments for way in ways for span in way}) > 1
        ],
    )
    rates_bps = {
        pair: max(sum(span.rate_bps or 0.0 for span in way) for way in ways)
        for pair, ways in bundles.items()
    }
    topology.assume(
        f"Rates are capped at {units.format_rate(FASTEST_BPS)}, the most that a link may have",
        [f"{a}-{b}" for (a, b), rate_bps in rates_bps.items() if rate_bps > FASTEST_BPS],
    )
    return {
        pair: Span(
            min(rates_bps[pair], FASTEST_BPS) or None,
            min((s.delay_s for way in ways for s in way if s.delay_s is not None), default=None),
            worst([span.impairments for way in ways for span in way]),
        )
        for pair, ways in bundles.items()
    }


def _is_directed(topology: Topology, arcs: list[tuple[str, str, Span]]) -> bool:
    """Whether B to A is the way back of A to B, and not a second link."""
    if topology.directed:
        topology.assume("The graph is directed. Each link works both ways, at the higher rate.")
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
    topology: Topology, spans: dict[tuple[str, str], Span], quantity: str, fallback: float
) -> float:
    """The value for links that lack `quantity`: the median of the others."""
    what, lack, show = {
        "rate_bps": ("rate", "no speed", units.format_rate),
        "delay_s": ("delay", "no length or coordinates", units.format_seconds),
    }[quantity]
    found = {f"{a}-{b}": getattr(span, quantity) for (a, b), span in spans.items()}
    known: list[float] = [value for value in found.values() if value is not None]
    if not known:
        topology.assume(f"The file gives {lack}, so every link's {what} is {show(fallback)}.")
        return fallback
    topology.assume(
        f"Links with {lack} get the median {what} of the others, {show(median_low(known))}",
        [name for name, value in found.items() if value is None],
    )
    return median_low(known)
