"""SNDlib's two formats. Capacities and demands are in Mbit/s unless the file names a unit."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers.attributes import Attributes
from topologies.importers.markup import Element
from topologies.importers.measures import stated_unit_bps
from topologies.importers.quantities import RATE
from topologies.importers.topology import Topology, check_count, number

_FORMS = {
    "nodes": "NAME ( LONGITUDE LATITUDE )",
    "links": "NAME ( SOURCE TARGET ) CAPACITY COST COST COST ( MODULES )",
    "demands": "NAME ( SOURCE TARGET ) UNIT VALUE LENGTH",
}
_ENTRY = re.compile(r"([^\s()]+)\s*(?:\(([^()]*)\)([^()]*)(?:\(([^()]*)\))?)?")


class _Network:
    """What the two formats have in common."""

    def __init__(self, topology: Topology, unit: str | None) -> None:
        self.topology = topology
        self.unit_bps = stated_unit_bps(topology, unit, "SNDlib's amounts")
        self._unbuilt: list[str] = []
        topology.format, topology.directed = "SNDlib", None
        topology.units["capacity"] = unit if unit and RATE.scale(unit) else "Mbit"

    def add_link(
        self, ends: Sequence[object], installed: object, modules: Sequence[object], place: str
    ) -> None:
        capacity = number(installed or 0, "a capacity", place, least=0)
        offered = [number(module, "a module's capacity", place, least=0) for module in modules]
        if not capacity and any(offered):
            capacity = min(filter(None, offered))
            self._unbuilt.append(f"{ends[0]}-{ends[1]}")
        self.topology.add_edge(ends[0], ends[1], Attributes({"capacity": capacity}), place)

    def finish(self) -> None:
        sentence = "Links with no installed capacity get their smallest module's"
        self.topology.assume(sentence, self._unbuilt)
        if self.topology.edges:
            self.topology.assume(
                "SNDlib's costs, further modules, routing units, limits on path length and "
                "admissible paths are not read."
            )


def read_xml(root: Element, topology: Topology) -> None:
    network = _Network(topology, root.find_text("unit"))
    for nodes in root.find_all("nodes"):
        topology.drawn = nodes.attributes.get("coordinatestype", "").lower() == "pixel"
    for node in root.find_all("node"):
        position = Attributes({"lon": node.find_text("x"), "lat": node.find_text("y")})
        topology.add_node(node.attributes.get("id"), position, topology.place(node.line))
    for link in root.find_all("link"):
        installed = [each.find_text("capacity") for each in link.find_all("preinstalledmodule")]
        modules = [each.find_text("capacity") for each in link.find_all("addmodule")]
        place = topology.place(link.line)
        network.add_link(_ends(link), next(iter(installed), 0), modules, place)
    for demand in (d for group in root.find_all("demands") for d in group.find_all("demand")):
        amount, place = demand.find_text("demandvalue"), topology.place(demand.line)
        topology.add_demand(*_ends(demand), amount, network.unit_bps, place)
    network.finish()


def _ends(element: Element) -> tuple[str | None, str | None]:
    return element.find_text("source"), element.find_text("target")


def read_native(text: str, topology: Topology) -> None:
    unit = re.search(r"^[ \t]*unit[ \t]*=[ \t]*([\w/]+)", text, re.IGNORECASE | re.MULTILINE)
    network = _Network(topology, unit[1] if unit else None)
    for section, line, place in _entries(text, topology):
        entry = _ENTRY.fullmatch(line) if len(line) <= limits.VALUE_CHARACTERS else None
        _, pair, rest, modules = (
            [(part or "").split() for part in entry.groups()] if entry else [[]] * 4
        )
        if entry and section == "nodes" and len(pair) in (0, 2) and not rest:
            topology.add_node(entry[1], Attributes({"pos": pair}), place)
        elif section == "links" and len(pair) == 2 and rest:
            network.add_link(pair, rest[0], modules[::2], place)
        elif section == "demands" and len(pair) == 2 and len(rest) >= 2:
            topology.add_demand(pair[0], pair[1], rest[1], network.unit_bps, place)
        else:
            raise ScenarioError(f"cannot read {quote(line)}; write {_FORMS[section]}", place)
    network.finish()


def _entries(text: str, topology: Topology) -> Iterator[tuple[str, str, str]]:
    """The section, text and place of each line that describes a node, link or demand."""
    check_count(text.count("\n"), limits.ELEMENTS, "lines", topology.source)
    section, opened, depth = "", 0, 0
    for line_number, whole in enumerate(text.split("\n"), 1):
        line = whole.partition("#")[0].strip()
        if depth == 0 and "(" in line:
            section, opened = line.partition("(")[0].strip().lower(), line_number
        elif depth and line not in ("", ")") and section in _FORMS:
            yield section, line, topology.place(line_number)
        depth += line.count("(") - line.count(")")
    if depth:
        cause = f"the section {quote(section.upper())} is never closed"
        cure = "check its brackets, or fetch the whole file again"
        raise ScenarioError(f"{cause}; {cure}", topology.place(opened))
