"""Finding a topology, as a file or in the topohub package, and telling its format."""

from __future__ import annotations

import os
import re
from pathlib import Path

from topologies import limits
from topologies.errors import ScenarioError, suggest
from topologies.importers import graphs, markup, sndlib
from topologies.importers.topology import Topology
from topologies.reading.text import read_text

_FORMATS = "give GraphML, GML, SNDlib (XML or native) or node-link JSON"


def topohub_files() -> dict[str, Path]:
    """The networks that the topohub package holds, by names such as topozoo/AttMpls."""
    import topohub

    data = Path(topohub.__file__).with_name("data")
    paths = sorted(data.rglob("*.json"))
    return {path.relative_to(data).with_suffix("").as_posix(): path for path in paths}


def read_topology(source: str, encoding: str | None = None) -> Topology:
    """Raises ScenarioError for what cannot be read as a network."""
    path = Path(source) if os.path.exists(source) else _in_topohub(source)
    text, assumed = read_text(path, limits.TOPOLOGY_BYTES, encoding)
    topology = Topology(source)
    if assumed:
        topology.assume(
            f"The file is not UTF-8 and is read as {assumed}; --encoding names another."
        )
    _read(text, topology)
    if not topology.nodes:
        raise ScenarioError("has no nodes; is it the right file?", source)
    for edge in topology.edges:
        topology.check_nodes("an edge", edge.a, edge.b, edge.place)
    return topology


def _in_topohub(name: str) -> Path:
    files = topohub_files()
    for known, path in files.items():
        if known.lower() == name.lower():
            return path
    nearest = suggest(name, files)
    cure = nearest if nearest.endswith("?") else "give a file, or a name such as topozoo/Abilene"
    raise ScenarioError(f"no such file, and no such network in topohub; {cure}", name or '""')


def _read(text: str, topology: Topology) -> None:
    source, start = topology.source, text.lstrip()[:1]
    if start == "<":
        root = markup.parse_xml(text, source)
        readers = {"graphml": graphs.read_graphml, "network": sndlib.read_xml}
        if root.tag not in readers:
            raise ScenarioError(f"is XML of another kind; {_FORMATS}", source)
        readers[root.tag](root, topology)
    elif start in ("{", "["):
        graphs.read_node_link(graphs.parse_json(text, source), topology)
    elif re.search(r"^[ \t]*nodes[ \t]*\(", text, re.IGNORECASE | re.MULTILINE):
        sndlib.read_native(text, topology)
    elif re.search(r"\bgraph\s*\[", text, re.IGNORECASE):
        graphs.read_gml(markup.parse_gml(text, source), topology)
    else:
        raise ScenarioError(f"is {'in no known format' if start else 'empty'}; {_FORMATS}", source)
