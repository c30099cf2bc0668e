"""A program that reads DOT with Graphviz's own parser, and prints the graph as JSON.

It runs apart from the importer, under limits on time and memory, because a few kilobytes of
DOT such as {a b ...} -- {c d ...} can stand for millions of edges, and the parser cannot be
stopped from Python. It imports nothing of ours, so that it starts at once.
"""

from __future__ import annotations

import json
import resource
import sys
from typing import Any


class _TooMany(Exception):
    """Its argument is the name of the limit."""


def _describe(graph: Any, most: dict[str, int]) -> dict[str, object]:
    left = dict(most)

    def spend(limit: str, count: int) -> None:
        left[limit] -= count
        if left[limit] < 0:
            raise _TooMany(limit)

    def attributes(owner: Any, names: list[str]) -> dict[str, str]:
        # By name, since `items` leaves out what a statement such as `edge [bw=10]` has set.
        given = {name: value for name in names if (value := owner[name])}
        spend("attributes", len(given))
        spend("characters in attributes", sum(map(len, (*given, *given.values()))))
        return given

    spend("nodes", graph.number_of_nodes())
    spend("edges", graph.number_of_edges())
    level = [graph]
    while level:
        spend("levels of nesting", 1)
        level = [inner for outer in level for inner in outer.subgraphs_iter()]
    spend("characters in attributes", sum(len(a) + len(b) for a, b in graph.edges_iter()))
    of_nodes, of_edges = graph.node_attr.keys(), graph.edge_attr.keys()
    return {
        "directed": graph.is_directed(),
        "graph": attributes(graph.graph_attr, graph.graph_attr.keys()),
        "nodes": [(str(node), attributes(node.attr, of_nodes)) for node in graph.nodes_iter()],
        "edges": [
            (*map(str, edge), attributes(edge.attr, of_edges)) for edge in graph.edges_iter()
        ],
    }


def main() -> None:
    """The arguments are the seconds, the bytes of memory, and the other limits as JSON."""
    import pygraphviz

    seconds, memory = map(int, sys.argv[1:3])
    for kind, most in (
        (resource.RLIMIT_CPU, seconds),
        (resource.RLIMIT_DATA, memory),
        (resource.RLIMIT_CORE, 0),
    ):
        _, hard = resource.getrlimit(kind)
        most = most if hard == resource.RLIM_INFINITY else min(most, hard)
        resource.setrlimit(kind, (most, most))
    parser = pygraphviz.graphviz
    handle = parser.agread(sys.stdin.buffer, None)
    if parser.agget(handle, b"charset") is not None:
        parser.agset(handle, b"charset", b"utf-8")  # the importer has re-encoded it
    graph = pygraphviz.AGraph(handle=handle)
    try:
        answer = _describe(graph, json.loads(sys.argv[3]))
    except _TooMany as limit:
        answer = {"too_many": str(limit)}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
