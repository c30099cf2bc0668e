"""REPETITA's graphs and demands. Nodes are counted from 0, and each direction is an edge."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers import notation
from topologies.importers.attributes import Attributes
from topologies.importers.topology import Topology, check_count, number

FORMAT = "REPETITA"

_COLUMNS = {
    "NODES": ["label", "x", "y"],
    "EDGES": ["label", "src", "dest", "weight", "bw", "delay"],
    "DEMANDS": ["label", "src", "dest", "bw"],
}
_OPENING = re.compile(r"(nodes|edges|demands)(?:[\s,;]+(\d{1,9}))?[\s,;]*", re.IGNORECASE)
_START = re.compile(
    r"^[ \t]*(?:nodes|demands)[ \t,;\d]{0,40}\n[\s,;]{0,200}(?:#.*\n[\s,;]{0,200}){0,20}label\b",
    re.IGNORECASE | re.MULTILINE,
)
_LONGEST_IN_MS = 100


@dataclass
class _Section:
    name: str
    place: str
    count: int | None
    columns: list[str] = field(default_factory=list)
    separator: str | None = None
    rows: list[tuple[dict[str, str], str]] = field(default_factory=list)
    """Each with its place."""

    def add(self, line: str, place: str) -> None:
        form = " ".join(_COLUMNS[self.name])
        if not self.columns:
            self.separator = next((each for each in ";," if each in line), None)
            self.columns = [c.strip() for c in line.lower().rstrip(";,").split(self.separator, 32)]
            if not set(_COLUMNS[self.name]) - {"weight", "delay"} <= set(self.columns):
                raise ScenarioError(f"{quote(line)} is not the header; write {form}", place)
            return
        # From the right, since a node's label may have the separator in it.
        splits = len(self.columns) - (self.name == "NODES")
        cells = line.rstrip(";,").rsplit(self.separator, splits)
        if len(cells) != len(self.columns):
            cure = f"write {(self.separator or ' ').join(self.columns)}"
            raise ScenarioError(f"{quote(line)} has too few or too many values; {cure}", place)
        self.rows.append((dict(zip(self.columns, map(str.strip, cells), strict=True)), place))


def is_repetita(text: str) -> bool:
    return bool(_START.search(text, 0, 100_000))


def read_repetita(text: str, topology: Topology) -> None:
    topology.format, topology.directed, topology.drawn = FORMAT, True, False
    sections = _sections(text, topology)
    if "NODES" in sections and "EDGES" not in sections:
        raise ScenarioError("has no EDGES; fetch the whole file again", topology.source)
    rows = {name: sections[name].rows if name in sections else [] for name in _COLUMNS}
    for index, (row, place) in enumerate(rows["NODES"]):
        # Its converters put a node whose place they do not know at 0, 0.
        if [number(row[axis], f"a node's {axis}", place) for axis in "xy"] == [0, 0]:
            del row["x"], row["y"]
        topology.add_node(index, Attributes(row), place)
    for row, place in rows["EDGES"]:
        del row["label"]
        topology.add_edge(row.pop("src"), row.pop("dest"), Attributes(row), place)
    for row, place in rows["DEMANDS"]:
        topology.add_demand(row["src"], row["dest"], row["bw"], 1e3, place)
    topology.units = {"bw": "kbit", "delay": "us"}
    if not topology.edges or not topology.hints.rate:
        topology.assume("REPETITA's bw is in kbit/s.")
    if topology.edges and not topology.hints.delay:
        _choose_delay_unit(topology)


def _choose_delay_unit(topology: Topology) -> None:
    """The format says microseconds, but its Rocketfuel maps have San Jose 16 from Chicago."""
    delays = [notation.parse(edge.attributes.peek("delay")) for edge in topology.edges]
    longest = max((min(each.readings.values()) for each in delays if each), default=0)
    if 0 < longest < _LONGEST_IN_MS and not any(n.position for n in topology.nodes.values()):
        topology.units["delay"] = "ms"
        topology.assume(
            f"No node has a position and no delay reaches {_LONGEST_IN_MS}, as in REPETITA's "
            "Rocketfuel maps, so delay is taken to be in ms. For the format's usual unit, give "
            "--delay delay:us."
        )
    elif 0 < longest < _LONGEST_IN_MS:
        topology.assume(
            f"REPETITA's delay is taken to be in us, but none reaches {_LONGEST_IN_MS}, so every "
            "link would be under 20 km long. If they are in ms, give --delay delay:ms."
        )
    elif longest:
        topology.assume("REPETITA's delay is in us; --delay delay:ms names another unit.")


def _sections(text: str, topology: Topology) -> dict[str, _Section]:
    check_count(text.count("\n"), limits.ELEMENTS, "lines", topology.source)
    sections: dict[str, _Section] = {}
    section, titles = None, []
    for line_number, whole in enumerate(text.split("\n"), 1):
        line, place = whole.strip(), topology.place(line_number)
        if not line.strip(",; \t") or line.startswith("#"):
            continue
        check_count(len(line), limits.VALUE_CHARACTERS, "characters in a line", place)
        if opening := _OPENING.fullmatch(line):
            name = opening[1].upper()
            if name in sections:
                raise ScenarioError(f"has {name} twice; give a file with one network", place)
            count = int(opening[2]) if opening[2] else None
            section = sections[name] = _Section(name, place, count)
        elif section:
            section.add(line, place)
        else:
            titles.append(quote(line))
    topology.assume("Lines above the first section are not read", titles[:20])
    for each in sections.values():
        if each.count not in (None, len(each.rows)):
            cause = f"{each.name} promises {each.count} lines, and {len(each.rows)} follow"
            cure = "mend the count, or fetch the whole file again"
            raise ScenarioError(f"{cause}; {cure}", each.place)
    return sections
