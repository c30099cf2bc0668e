"""The general graph formats: GraphML, GML and networkx's node-link JSON."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers.attributes import Attributes
from topologies.importers.markup import Element
from topologies.importers.measures import stated_unit_bps
from topologies.importers.topology import Topology, check_count, identifier

_DRAWING = "(a drawing)"
_DEGREES = re.compile(r"epsg:4326|wgs ?84|longlat", re.IGNORECASE)
_Pairs = list[tuple[str, object]]


class _Keys:
    """GraphML's declarations of attributes, and their defaults."""

    def __init__(self, root: Element, topology: Topology) -> None:
        self._topology = topology
        self._names: dict[str | None, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"graph": {}, "node": {}, "edge": {}}
        self._inherited = 0
        for key in root.find_all("key"):
            said = key.attributes
            name = said.get("attr.name") or said.get("yfiles.type") or said.get("id", "")
            self._names[said.get("id")] = name
            default, place = key.find_text("default") or "", topology.place(key.line)
            # Every node or edge inherits it, so a long one would be a bomb.
            check_count(len(default), limits.VALUE_CHARACTERS, "characters in a default", place)
            for kind, inherited in self._defaults.items():
                if default and said.get("for", "all").lower() in (kind, "all"):
                    inherited[name] = default

    def attributes_of(self, element: Element) -> Attributes:
        defaults, place = self._defaults[element.tag], self._topology.place(element.line)
        self._inherited += len(defaults)
        check_count(self._inherited, limits.ELEMENTS, "uses of defaults", place)
        data = [child for child in element.children if child.tag == "data"]
        pairs: _Pairs = []
        for each in data:
            key = each.attributes.get("key", "")
            pairs.append((self._names.get(key, key), _DRAWING if each.children else each.text))
        own = {name.lower() for name, value in pairs if value}
        if not own & {"label", "name"}:
            # Where yEd keeps them.
            drawn = [
                x.text for each in data for x in each.find_all(f"{element.tag}label") if x.text
            ]
            pairs.append(("label", " ".join(drawn if element.tag == "edge" else drawn[:1])))
            own |= {"label"} if drawn else set()
        given = {name for name, _ in pairs[: len(data)]}
        pairs += [(n, v) for n, v in defaults.items() if n not in given and n.lower() not in own]
        structure = ("id", "source", "target", "edgedefault")
        return Attributes(pairs + [p for p in element.attributes.items() if p[0] not in structure])


def read_graphml(root: Element, topology: Topology) -> None:
    graph, keys = _only_graph(root, topology), _Keys(root, topology)
    topology.directed = graph.attributes.get("edgedefault", "").lower() == "directed"
    describe_graph(topology, keys.attributes_of(graph))
    groups = []
    for node in graph.find_all("node"):
        key = node.attributes.get("id")
        topology.add_node(key, keys.attributes_of(node), topology.place(node.line))
        if "yfiles.foldertype" in node.attributes or any(c.tag == "graph" for c in node.children):
            groups.append(str(key))
    for edge in graph.find_all("edge"):
        ends = edge.attributes.get("source"), edge.attributes.get("target")
        topology.add_edge(*ends, keys.attributes_of(edge), topology.place(edge.line))
    _drop_groups(topology, groups)
    hyperedges = [f"line {each.line}" for each in graph.find_all("hyperedge")]
    topology.assume("Left out hyperedges, since a link has two ends", hyperedges)


def read_gml(root: Element, topology: Topology) -> None:
    of_the_graph: _Pairs = []
    groups = []
    for element in _only_graph(root, topology).children:
        attributes = Attributes(pair for child in element.children for pair in _gml_pairs(child))
        place = topology.place(element.line)
        if element.tag == "node":
            key = attributes.take("id")
            topology.add_node(key, attributes, place)
            if attributes.take("isgroup") == "1":
                groups.append(identifier(key, "a node has no id", place))
        elif element.tag == "edge":
            _add_edge(topology, attributes, place)
        elif element.tag == "directed":
            topology.directed = element.text == "1"
        elif element.tag != "multigraph":
            of_the_graph += _gml_pairs(element)
    describe_graph(topology, Attributes(of_the_graph))
    _drop_groups(topology, groups)


def _gml_pairs(element: Element) -> _Pairs:
    """What a block holds has a dotted name, such as graphics.x."""
    if not element.children:
        return [(element.spelling, element.text)]
    inner = (pair for child in element.children for pair in _gml_pairs(child))
    return [(f"{element.spelling[:40]}.{name}", value) for name, value in inner]


def _add_edge(topology: Topology, attributes: Attributes, place: str) -> None:
    for name in ("id", "key"):
        attributes.take(name)
    topology.add_edge(attributes.take("source"), attributes.take("target"), attributes, place)


def describe_graph(topology: Topology, attributes: Attributes) -> None:
    topology.attributes = attributes
    # OSMnx and GIS tools put degrees in x and y, and say so.
    if _DEGREES.search(str(attributes.peek("crs"))):
        attributes.take("crs")
        topology.drawn = False


def _drop_groups(topology: Topology, groups: list[str]) -> None:
    linked = {end for edge in topology.edges for end in (edge.a, edge.b)}
    kept = [quote(topology.nodes[key].label) for key in groups if key in linked]
    dropped = [quote(topology.nodes.pop(key).label) for key in groups if key not in linked]
    topology.assume("Boxes that only group other nodes are left out", dropped)
    topology.assume("Groups that have links of their own are routers, beside their members", kept)


def _only_graph(root: Element, topology: Topology) -> Element:
    graphs = [child for child in root.children if child.tag == "graph"]
    if len(graphs) != 1:
        raise ScenarioError(f"holds {len(graphs)} graphs; give a file with one", topology.source)
    return graphs[0]


def parse_json(text: str, source: str) -> object:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise ScenarioError(f"the key {quote(key)} is repeated; keep one", source)
            mapping[key] = value
        return mapping

    # Commas and brackets bound the number of values, without building any.
    check_count(text.count(",") + text.count("["), limits.VALUES, "values", source)
    try:
        # As text, a number of any length is safe, and an id reads the same as in `demands`.
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=str)
    except json.JSONDecodeError as error:
        cause = f"is not valid JSON ({error.msg})"
        place = f"{source}:{error.lineno}"
        raise ScenarioError(f"{cause}; mend it, or fetch the whole file again", place) from None
    except RecursionError:
        raise ScenarioError("is nested past Python's recursion limit; flatten it", source) from None


def read_node_link(document: object, topology: Topology) -> None:
    source = topology.source
    top = _object(document, source)
    nodes, edges = top.get("nodes"), top.get("edges", top.get("links"))
    if not isinstance(nodes, list) or not isinstance(edges, list):
        cure = 'it needs a list of "nodes" and one of "edges" or "links"'
        raise ScenarioError(f"is not node-link JSON; {cure}", source)
    topology.directed = str(top.get("directed")).lower() == "true"
    for index, item in enumerate(nodes):
        place = f"{source}: nodes.{index}"
        node = Attributes(_mapping(item, place))
        key = node.take("id")
        # D3's older form has no ids: its edges count the nodes from 0.
        topology.add_node(index if key is None else key, node, place)
    for index, item in enumerate(edges):
        place = f"{source}: edges.{index}"
        _add_edge(topology, Attributes(_mapping(item, place)), place)
    known = ("nodes", "edges" if "edges" in top else "links", "graph", "directed", "multigraph")
    pairs = [*_mapping(top.get("graph") or {}, f"{source}: graph").items()]
    describe_graph(topology, Attributes(pairs + [p for p in top.items() if p[0] not in known]))
    place = f"{source}: graph.demands"
    demands = _mapping(topology.attributes.take("demands") or {}, place)
    unit = topology.attributes.take("demand_unit", "demands_unit", "demand_units")
    unit_bps = stated_unit_bps(topology, unit, "The demands") if demands else 0.0
    for a, row in demands.items():
        for b, amount in _mapping(row, place).items():
            topology.add_demand(a, b, amount, unit_bps, place)


def _mapping(value: object, place: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise ScenarioError(f"{quote(value)} stands where an object belongs; write {{...}}", place)
    return value


def _object(value: object, place: str) -> dict[str, Any]:
    return {str(key).strip().lower(): item for key, item in _mapping(value, place).items()}
