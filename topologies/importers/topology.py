"""A network as a file gives it, with all its flaws, whatever the file's format."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from topologies import limits
from topologies.errors import ScenarioError, quote

Position = tuple[float, float]
Attributes = Mapping[str, object]
"""By lower-case name."""

_LARGEST = 1e15


@dataclass(frozen=True)
class Node:
    label: str
    position: Position | None = None
    junction: bool = False
    """The Topology Zoo's `hyperedge`: a place where lines meet on the map."""


@dataclass(frozen=True)
class Edge:
    a: str
    b: str
    attributes: Attributes
    place: str


@dataclass
class Topology:
    source: str
    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    demands_bps: dict[tuple[str, str], float] = field(default_factory=dict)
    directed: bool = False
    drawn: bool = False
    """The file says that its positions are a drawing's, not longitude and latitude."""
    assumptions: list[str] = field(default_factory=list)

    def place(self, line: int) -> str:
        return f"{self.source}:{line}"

    def add_node(self, key: object, attributes: Attributes, place: str) -> None:
        name = identifier(key, "a node has no id", place)
        if name in self.nodes:
            raise ScenarioError(f"two nodes have the id {quote(name)}; change one", place)
        check_count(len(self.nodes) + 1, limits.ENTRIES["routers"], "nodes", place)
        label = first_of(attributes, "label", "name")
        self.nodes[name] = Node(
            label=str(label if isinstance(label, str | int) else name),
            position=_position(attributes, place),
            junction=str(attributes.get("hyperedge")).lower() in ("1", "true"),
        )

    def add_edge(self, a: object, b: object, attributes: Attributes, place: str) -> None:
        check_count(len(self.edges) + 1, limits.EDGES, "edges", place)
        a = identifier(a, "an edge has no source", place)
        b = identifier(b, "an edge has no target", place)
        self.edges.append(Edge(a, b, attributes, place))

    def add_demand(self, a: object, b: object, amount: object, unit_bps: float, place: str) -> None:
        """Call it after the nodes have been added."""
        a = identifier(a, "a demand has no source", place)
        b = identifier(b, "a demand has no target", place)
        self.check_nodes("a demand", a, b, place)
        demand_bps = number(amount, "the demand", place, least=0) * unit_bps
        self.demands_bps[a, b] = self.demands_bps.get((a, b), 0.0) + demand_bps

    def check_nodes(self, what: str, a: str, b: str, place: str) -> None:
        for end in (a, b):
            if end not in self.nodes:
                message = f"{what} names the node {quote(end)}, which is not declared; add it"
                raise ScenarioError(message, place)

    def assume(self, sentence: str, names: list[str] | None = None) -> None:
        """Note an assumption. With `names`, only if there are any, and listing them."""
        if names is None:
            self.assumptions.append(sentence)
        elif names:
            self.assumptions.append(f"{sentence} ({len(names)}): {', '.join(names)}.")


def first_of(attributes: Attributes, *names: str) -> object:
    found = (attributes.get(name) for name in names)
    return next((value for value in found if value is not None and value != ""), None)


def identifier(value: object, cause: str, place: str) -> str:
    if isinstance(value, list) and all(isinstance(part, str | int) for part in value):
        value = "_".join(map(str, value))  # networkx writes a grid's (x, y) nodes as lists
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, str | int | float) or not str(value).strip():
        raise ScenarioError(f"{cause}; add one", place)
    return str(value).strip()


def number(value: object, what: str, place: str, least: float = -_LARGEST) -> float:
    try:
        amount = float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        amount = math.nan
    if not least <= amount <= _LARGEST:
        kind = "a number" if least else "a number of 0 or more"
        cure = "write digits, with a point for decimals"
        raise ScenarioError(f"{what} is {quote(value)}, not {kind}; {cure}", place)
    return amount


def check_count(count: int, most: int, what: str, place: str) -> None:
    if count > most:
        raise ScenarioError(f"has more than the limit of {most:,} {what}; use fewer", place)


def _position(attributes: Attributes, place: str) -> Position | None:
    x = first_of(attributes, "longitude", "lon", "lng", "long")
    y = first_of(attributes, "latitude", "lat")
    both = first_of(attributes, "pos", "position")
    if isinstance(both, str):
        both = re.findall(r"[^\s,()\[\]]+", both)
    if x is None and y is None:
        paired = isinstance(both, list | tuple) and len(both) == 2
        x, y = both if paired else (attributes.get("x"), attributes.get("y"))  # type: ignore[misc]
    if any(str(each).lower() in ("none", "nan", "") for each in (x, y)):
        return None
    return number(x, "a longitude", place), number(y, "a latitude", place)
