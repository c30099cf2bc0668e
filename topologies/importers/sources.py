"""Finding a topology, as a file or in the topohub package, and telling its format."""

from __future__ import annotations

import os
import re
from pathlib import Path

from topologies import limits
from topologies.errors import ScenarioError, suggest
from topologies.importers import dot, edge_list, graphs, markup, repetita, sndlib, tables
from topologies.importers.topology import Hints, Topology
from topologies.reading.text import read_text

_FORMATS = (
    "give GraphML, GML, DOT, SNDlib, REPETITA, node-link JSON, "
    "or a list of links under a header such as source,target"
)
_SNDLIB = re.compile(
    r"^[ \t]*(?:\?SNDlib native|(?:nodes|demands)[ \t]*\([ \t]*(?:#|$))",
    re.IGNORECASE | re.MULTILINE,
)
_GML = re.compile(r"\bgraph\s*\[", re.IGNORECASE)


def topohub_files() -> dict[str, Path]:
    """The networks that the topohub package holds, by names such as topozoo/AttMpls."""
    import topohub

    data = Path(topohub.__file__).with_name("data")
    paths = sorted(data.rglob("*.json"))
    return {path.relative_to(data).with_suffix("").as_posix(): path for path in paths}


def read_topology(source: str, hints: Hints | None = None) -> Topology:
    """Raises ScenarioError for what cannot be read as a network."""
    topology = read_file(source, hints or Hints())
    if topology.demands_bps and not topology.edges:
        cure = f"import its network, with --demands {source}"
        raise ScenarioError(f"is a demand matrix, and has no links; {cure}", source)
    if not topology.nodes:
        raise ScenarioError("has no nodes; is it the right file?", source)
    topology.check_ends()
    topology.settle_positions()
    if not topology.edges:
        topology.assume("The file has no links.")
    return topology


def read_file(source: str, hints: Hints, as_demands: bool = False) -> Topology:
    """A network, demands or both. Only a table needs `as_demands` to tell which it holds."""
    path = Path(source) if os.path.exists(source) else _in_topohub(source)
    try:
        text, assumed = read_text(path, limits.TOPOLOGY_BYTES, hints.encoding)
    except ScenarioError:
        if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise ScenarioError("is a workbook; save its sheet of links as CSV", source) from None
        raise
    topology = Topology(source, hints)
    if assumed:
        topology.assume(
            f"The file is not UTF-8 and is read as {assumed}; --encoding names another."
        )
    _read(text, topology, as_demands)
    if hints.ends and topology.separator is None:
        raise ScenarioError("is not a table, so it has no columns; leave out --ends", source)
    repeated = [f"{a} to {b}" for a, b in topology.repeated_demands]
    topology.assume("Several demands from one node to another are added up", repeated)
    return topology


def _in_topohub(name: str) -> Path:
    files = topohub_files()
    for known, path in files.items():
        if known.lower() == name.lower():
            return path
    nearest = suggest(name, files)
    cure = nearest if nearest.endswith("?") else "give a file, or a name such as topozoo/Abilene"
    raise ScenarioError(f"no such file, and no such network in topohub; {cure}", name or '""')


def _read(text: str, topology: Topology, as_demands: bool) -> None:
    source, start = topology.source, text.lstrip()[:1]
    if start == "<":
        root = markup.parse_xml(text, source)
        readers = {"graphml": graphs.read_graphml, "network": sndlib.read_xml}
        if root.tag not in readers:
            raise ScenarioError(f"is XML of another kind; {_FORMATS}", source)
        readers[root.tag](root, topology)
    elif start in ("{", "["):
        graphs.read_node_link(graphs.parse_json(text, source), topology)
    elif _SNDLIB.search(text):
        sndlib.read_native(text, topology)
    elif dot.is_dot(text):
        dot.read_dot(text, topology)
    elif repetita.is_repetita(text):
        repetita.read_repetita(text, topology)
    elif _GML.search(text):
        graphs.read_gml(markup.parse_gml(text, source), topology)
    elif table := tables.find_table(text, topology):
        edge_list.read_table(table, topology, as_demands)
    else:
        raise ScenarioError(f"is {'in no known format' if start else 'empty'}; {_FORMATS}", source)
