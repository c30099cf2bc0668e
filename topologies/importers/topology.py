"""A network as a file gives it, with all its flaws, whatever the file's format."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, replace

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers.attributes import Attributes, is_blank, unread_names

Position = tuple[float, float]

_LARGEST = 1e15
_MOST_LISTED = 1000
_MOST_NAMES = 4096


@dataclass(frozen=True)
class Hints:
    """What the user knows of a file, and the file does not say."""

    encoding: str | None = None
    rate: str | None = None
    """ATTRIBUTE or ATTRIBUTE:UNIT, and so is `delay`."""
    delay: str | None = None
    decimal: str | None = None
    """point or comma."""
    positions: str | None = None
    """degrees or drawing."""
    ends: str | None = None
    """Two columns of a table, with a comma between them."""


@dataclass(frozen=True)
class Node:
    label: str
    attributes: Attributes
    position: Position | None = None
    drawn: bool = False
    """Its position is an x and a y, as programs that draw graphs write them."""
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
    hints: Hints = Hints()
    format: str = ""
    attributes: Attributes = field(default_factory=Attributes)
    nodes: dict[str, Node] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    edge_names: set[str] = field(default_factory=set)
    """Of all the edges' attributes, as they are spelled."""
    units: dict[str, str] = field(default_factory=dict)
    """Those that the format or a row of units lays down, by the name of an edge's attribute."""
    delay_units: set[str] = field(default_factory=set)
    """Those in which the delays were read."""
    in_capitals: bool = False
    """A table's whole header is, so its B says nothing about bytes."""
    demands_bps: dict[tuple[str, str], float] = field(default_factory=dict)
    repeated_demands: dict[tuple[str, str], None] = field(default_factory=dict)
    demand_places: dict[str, str] = field(default_factory=dict)
    """Where a demand first names each node."""
    directed: bool | None = False
    """None if the format has no way to say."""
    drawn: bool | None = None
    """Whether positions are a drawing's, not longitude and latitude, if the file says."""
    separator: str | None = None
    """Between the cells of a table."""
    assumptions: list[str] = field(default_factory=list)

    def place(self, line: int) -> str:
        return f"{self.source}:{line}"

    def add_node(self, key: object, attributes: Attributes, place: str) -> None:
        name = identifier(key, "a node has no id", place)
        if name in self.nodes:
            raise ScenarioError(f"two nodes have the id {quote(name)}; change one", place)
        check_count(len(self.nodes) + 1, limits.ENTRIES["routers"], "nodes", place)
        label = attributes.take("label", "name")
        if isinstance(label, list) and label:
            label = label[-1]
        position, drawn = _position(attributes, place)
        junction = str(attributes.take("hyperedge")).lower() in ("1", "true")
        label = str(label if isinstance(label, str | int) else name)
        self.nodes[name] = Node(label, attributes, position, drawn, junction)

    def add_edge(
        self, a: object, b: object, attributes: Attributes, place: str, most: int = limits.EDGES
    ) -> None:
        check_count(len(self.edges) + 1, most, "edges", place)
        a = identifier(a, "an edge has no source", place)
        b = identifier(b, "an edge has no target", place)
        self.edge_names.update(attributes.spellings.values())
        check_count(len(self.edge_names), _MOST_NAMES, "names of edges' attributes", place)
        self.edges.append(Edge(a, b, attributes, place))

    def add_demand(self, a: object, b: object, amount: object, unit_bps: float, place: str) -> None:
        a = identifier(a, "a demand has no source", place)
        b = identifier(b, "a demand has no target", place)
        for end in (a, b):
            self.demand_places.setdefault(end, place)
        demand_bps = number(amount, "the demand", place, least=0) * unit_bps
        if (a, b) in self.demands_bps:
            self.repeated_demands[a, b] = None
        self.demands_bps[a, b] = self.demands_bps.get((a, b), 0.0) + demand_bps

    def check_ends(self) -> None:
        ends = [("an edge", end, edge.place) for edge in self.edges for end in (edge.a, edge.b)]
        ends += [("a demand", end, place) for end, place in self.demand_places.items()]
        for what, end, place in ends:
            if end not in self.nodes:
                message = f"{what} names the node {quote(end)}, which is not declared; add it"
                raise ScenarioError(message, place)

    def settle_positions(self) -> None:
        """Leave only positions that can be compared with each other."""
        placed = {key: node for key, node in self.nodes.items() if node.position}
        drawn = [key for key, node in placed.items() if node.drawn]
        if len(placed) > 1 and len({node.position for node in placed.values()}) == 1:
            self.assume("All nodes have the same position, so it is ignored.")
            useless = list(placed)
        elif len(drawn) < len(placed):
            sentence = "Nodes with only an x and a y, where others are on the map, have no position"
            self.assume(sentence, [self.nodes[key].label[:40] for key in drawn])
            useless = drawn
        else:
            useless = []
        for key in useless:
            self.nodes[key] = replace(self.nodes[key], position=None, drawn=False)

    def assume(self, sentence: str, names: list[str] | None = None) -> None:
        """Note an assumption. With `names`, only if there are any, and listing them."""
        if names is None:
            self.assumptions.append(sentence)
        elif names:
            listed = ", ".join(names[:_MOST_LISTED]) + ", and more" * (len(names) > _MOST_LISTED)
            self.assumptions.append(f"{sentence} ({len(names)}): {listed}.")

    def list_unread(self) -> None:
        """Call it last, when all that will be read has been."""
        self.assume(
            "Attributes of edges that are not read, unless --rate or --delay names one",
            unread_names(edge.attributes for edge in self.edges),
        )
        rests = (rest for edge in self.edges for rest in edge.attributes.rests.values())
        numbers = {quote(rest): None for rest in rests if re.search(r"\d", rest)}
        self.assume("Parts of labels that are not read", list(numbers))
        of_nodes = unread_names(node.attributes for node in self.nodes.values())
        self.assume("Attributes of nodes that are not read", of_nodes)
        self.assume("Attributes of the graph that are not read", unread_names([self.attributes]))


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


def _position(attributes: Attributes, place: str) -> tuple[Position | None, bool]:
    x = attributes.take("longitude", "lon", "lng", "long")
    y = attributes.take("latitude", "lat")
    drawn = False
    if x is None and y is None:
        both = attributes.peek("pos") or attributes.peek("position")
        if isinstance(both, str):
            both = re.findall(r"[^\s,()\[\]!]+", both[: limits.VALUE_CHARACTERS])
        if isinstance(both, list | tuple) and len(both) == 2:
            attributes.take("pos", "position")
            x, y = both
        elif attributes.peek("x") is not None and attributes.peek("y") is not None:
            x, y, drawn = attributes.take("x"), attributes.take("y"), True
    if is_blank(x) or is_blank(y):
        return None, False
    return (number(x, "a longitude", place), number(y, "a latitude", place)), drawn
