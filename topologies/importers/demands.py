"""A file of demands beside its network."""

from __future__ import annotations

import os
from collections import Counter
from pathlib import PurePath

from topologies.errors import ScenarioError, quote, suggest
from topologies.importers import repetita
from topologies.importers.sources import read_file
from topologies.importers.topology import Hints, Topology


def replace_demands(topology: Topology, source: str) -> None:
    """Give the network the demands of another file, instead of any that it has."""
    if not os.path.exists(source):
        raise ScenarioError("no such file; check the path after --demands", source or '""')
    hints = Hints(topology.hints.encoding, decimal=topology.hints.decimal)
    matrix = read_file(source, hints, as_demands=True)
    if not any(matrix.demands_bps.values()):
        cure = "give SNDlib's or REPETITA's, or a table with the header source,target,demand"
        raise ScenarioError(f"has no demands above 0; {cure}", source)
    name, keys = PurePath(source).name, _keys(topology, matrix)
    own = ", and the network's own are ignored" if topology.demands_bps else ""
    topology.assume(f"The demands are those of {name}{own}.")
    topology.assumptions += [f"{name}: {sentence}" for sentence in matrix.assumptions]
    topology.demands_bps = {}
    for (a, b), demand_bps in matrix.demands_bps.items():
        topology.add_demand(keys[a], keys[b], demand_bps, 1.0, source)


def _keys(topology: Topology, matrix: Topology) -> dict[str, str]:
    """The network's node for each that the demands name. One rule must fit them all."""
    ids = {key: key for key in topology.nodes}
    # A file that declares its nodes may call them by an id that only it knows.
    names = {
        end: matrix.nodes[end].label if end in matrix.nodes else end for end in matrix.demand_places
    }
    if matrix.format == repetita.FORMAT:
        if topology.format != repetita.FORMAT:
            cause = "counts nodes in the order of a REPETITA graph"
            raise ScenarioError(f"{cause}; import the .graph file beside it", matrix.source)
        names, rules = {end: end for end in names}, [ids]
    else:
        # Labels first: topohub has SNDlib's node 1 under the id 0.
        labels = [(node.label, key) for key, node in topology.nodes.items()]
        rules = [_unique(labels), ids, _unique([(label.lower(), key) for label, key in labels])]
    for index, rule in enumerate(rules):
        keys = {end: rule.get(name.lower() if index == 2 else name) for end, name in names.items()}
        if None not in keys.values():
            return {end: key for end, key in keys.items() if key is not None}
    end = next(end for end, key in keys.items() if key is None)
    cause = f"a demand names the node {quote(names[end])}"
    lack = f"{topology.source} has no such node, or several"
    nearest = suggest(names[end], rules[0])
    cure = nearest if nearest.endswith("?") else "give the network that these demands belong to"
    raise ScenarioError(f"{cause}, and {lack}; {cure}", matrix.demand_places[end])


def _unique(pairs: list[tuple[str, str]]) -> dict[str, str]:
    counts = Counter(name for name, _ in pairs)
    return {name: key for name, key in pairs if counts[name] == 1}
