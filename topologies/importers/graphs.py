"""The general graph formats: GraphML, GML and networkx's node-link JSON."""

from __future__ import annotations

import json
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers.markup import Element
from topologies.importers.topology import Topology, check_count, first_of


def read_graphml(root: Element, topology: Topology) -> None:
    graph = _only_graph(root, topology)
    topology.directed = graph.attributes.get("edgedefault", "").lower() == "directed"
    names: dict[str | None, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    for key in root.find_all("key"):
        name = key.attributes.get("attr.name", key.attributes.get("id", "")).lower()
        names[key.attributes.get("id")] = name
        default, place = key.find_text("default") or "", topology.place(key.line)
        # Every node or edge inherits it, so a long one would be a bomb.
        check_count(len(default), limits.VALUE_CHARACTERS, "characters in a default", place)
        for kind, inherited in defaults.items():
            if default and key.attributes.get("for", "all").lower() in (kind, "all"):
                inherited[name] = default

    def attributes_of(element: Element) -> ChainMap[str, Any]:
        data = [(each.attributes.get("key", ""), each.text) for each in element.children]
        own: dict[str, Any] = {names.get(key, key.lower()): text for key, text in data}
        return ChainMap(own, defaults[element.tag])

    for node in graph.find_all("node"):
        attributes = attributes_of(node)
        if first_of(attributes, "label", "name") is None:
            attributes["label"] = node.find_text("nodelabel")  # where yEd keeps it
        topology.add_node(node.attributes.get("id"), attributes, topology.place(node.line))
    for edge in graph.find_all("edge"):
        ends = edge.attributes.get("source"), edge.attributes.get("target")
        topology.add_edge(*ends, attributes_of(edge), topology.place(edge.line))
    hyperedges = [f"line {each.line}" for each in graph.find_all("hyperedge")]
    topology.assume("Left out hyperedges, since a link has two ends", hyperedges)


def read_gml(root: Element, topology: Topology) -> None:
    for element in _only_graph(root, topology).children:
        attributes = {child.tag: child.text for child in element.children}
        place = topology.place(element.line)
        if element.tag == "node":
            topology.add_node(attributes.get("id"), attributes, place)
        elif element.tag == "edge":
            topology.add_edge(attributes.get("source"), attributes.get("target"), attributes, place)
        elif element.tag == "directed":
            topology.directed = element.text == "1"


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
        node = _object(item, place)
        # D3's older form has no ids: its edges count the nodes from 0.
        topology.add_node(node.get("id", index), node, place)
    for index, item in enumerate(edges):
        place = f"{source}: edges.{index}"
        edge = _object(item, place)
        topology.add_edge(edge.get("source"), edge.get("target"), edge, place)
    place = f"{source}: graph.demands"
    demands = _object(top.get("graph") or {}, f"{source}: graph").get("demands") or {}
    for a, row in _mapping(demands, place).items():
        for b, amount in _mapping(row, place).items():
            topology.add_demand(a, b, amount, 1e6, place)
    if topology.demands_bps:
        topology.assume("The demands have no unit, and are taken to be in Mbit/s.")


def _mapping(value: object, place: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise ScenarioError(f"{quote(value)} stands where an object belongs; write {{...}}", place)
    return value


def _object(value: object, place: str) -> dict[str, Any]:
    return {str(key).strip().lower(): item for key, item in _mapping(value, place).items()}
