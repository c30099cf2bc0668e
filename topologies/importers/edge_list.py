"""A table with one row for each link, or for each demand."""

from __future__ import annotations

import ast
import re
import unicodedata
import warnings

from topologies import limits
from topologies.errors import BadValue, ScenarioError, quote
from topologies.importers.attributes import Attributes, is_blank, unread_names
from topologies.importers.measures import measure
from topologies.importers.quantities import ALL, DEMAND, RATE, recognise
from topologies.importers.tables import Row, Table
from topologies.importers.topology import Topology, check_count

_ONLY_DEMANDS = ("demand", "traffic")
_TOTAL = re.compile(r"(grand )?total|sum|average|mean|count", re.IGNORECASE)


def read_table(table: Table, topology: Topology, as_demands: bool) -> None:
    topology.directed = None
    header, rows = _body(table, topology)
    spellings: dict[str, str] = {}
    respelled: dict[str, None] = {}
    values = 0
    for row in rows:
        place = topology.place(row.line)
        ends = []
        for written in (row.cells[column] for column in table.ends):
            name = spellings.setdefault(unicodedata.normalize("NFC", written).casefold(), written)
            if name != written:
                respelled[f"{quote(written)} is {quote(name)}"] = None
            if name not in topology.nodes:
                topology.add_node(name, Attributes(), place)
            ends.append(name)
        values += len(row.cells) - 2
        if row.cells[-1].startswith("{"):
            values += len(re.findall(r"[-+,(\[]", row.cells[-1]))  # bounds the dict's values
        check_count(values, limits.ELEMENTS, "values beside the ends", place)
        attributes = _attributes(row, header, table.ends, place)
        most = limits.ELEMENTS if as_demands else limits.EDGES
        topology.add_edge(ends[0], ends[1], attributes, place, most)
    topology.assume("Names that differ only in letter case are one node", list(respelled))
    if as_demands:
        _make_demands(topology, None if header else "column3")
    elif header and _holds_only_demands(header, table.ends) and not topology.hints.rate:
        _make_demands(topology, None)
    elif all(str(e.attributes.peek("type")).lower() == "directed" for e in topology.edges):
        topology.directed = True  # as Gephi says it
        for edge in topology.edges:
            edge.attributes.take("type")


def _holds_only_demands(header: list[str], ends: tuple[int, int]) -> bool:
    others = [name for column, name in enumerate(header) if column not in ends]
    only = others[0] if len(others) == 1 else ""
    return only.lower().startswith(_ONLY_DEMANDS) and not recognise(RATE, only)


def _make_demands(topology: Topology, column: str | None) -> None:
    known = column and any(column in edge.attributes.spellings for edge in topology.edges)
    amounts = measure(topology, DEMAND, choice=column if known else None)
    for edge, amount in zip(topology.edges, amounts, strict=True):
        if amount:
            topology.add_demand(edge.a, edge.b, amount.amount, 1.0, edge.place)
    if None in amounts:
        topology.assume(f"Rows with no demand are left out: {amounts.count(None)} of them.")
    topology.assume("Columns that are not read", unread_names(e.attributes for e in topology.edges))
    topology.edges = []


def _body(table: Table, topology: Topology) -> tuple[list[str] | None, list[Row]]:
    """The header with any units from the row beneath it, and the rows that are links."""

    def ends_of(cells: list[str]) -> list[str]:
        return [cells[column] for column in table.ends if column < len(cells) and cells[column]]

    header, rows = table.header, table.rows
    if header:
        # Sheets that were pasted together repeat it.
        rows = [row for row in rows if ends_of(row.cells) != ends_of(header)]
    if header and rows and not ends_of(rows[0].cells):
        units = dict(enumerate(cell.strip("()[]") for cell in rows[0].cells))
        if not any(character.isdigit() for unit in units.values() for character in unit):
            place = topology.place(rows[0].line)
            header = [_with_unit(name, units.get(i, ""), place) for i, name in enumerate(header)]
            rows = rows[1:]
    end = len(rows)
    while end and len(ends_of(rows[end - 1].cells)) < 2 and _is_a_footer(rows[end - 1], table):
        end -= 1
    if not end:
        cure = "give each link a row with both its ends, and the header's separator"
        raise ScenarioError(f"has a header and no links; {cure}", topology.source)
    topology.assume("Rows below the table are not read", [str(row) for row in rows[end:][:20]])
    for row in rows[:end]:
        if len(ends_of(row.cells)) < 2:
            cure = "name both, with the header's separator, or begin a note with #"
            raise ScenarioError(f"{row} lacks an end; {cure}", topology.place(row.line))
    return header, rows[:end]


def _with_unit(name: str, unit: str, place: str) -> str:
    """A column's heading, with the unit from the row beneath it."""
    quantity = next((each for each in ALL if recognise(each, name)), None)
    if is_blank(unit) or not quantity:
        return name
    _, own = recognise(quantity, name) or (0, "")
    try:
        if quantity.has_unit(unit) and (not own or quantity.scale(own) == quantity.scale(unit)):
            return name if own else f"{name} ({unit})"
    except BadValue as fault:
        raise ScenarioError(f"{name}: {fault}", place) from None
    cure = f"give the column one unit, such as {quantity.example}"
    raise ScenarioError(f"the unit {quote(unit)} does not fit {quote(name)}; {cure}", place)


def _is_a_footer(row: Row, table: Table) -> bool:
    """A total or a remark, and not a link that lacks an end or has another separator."""
    if len(row.cells) == 1:
        return " " in row.cells[0] and not re.search(r"\S[;,|]\S", row.cells[0])
    ends = "".join(row.cells[column] for column in table.ends if column < len(row.cells))
    return not ends or bool(_TOTAL.match(ends))


def _attributes(
    row: Row, header: list[str] | None, ends: tuple[int, int], place: str
) -> Attributes:
    if len(row.cells) == 3 and row.cells[2].startswith("{"):
        return _from_dict(row.cells[2], place)
    if header and len(row.cells) > len(header):
        cause = f"has {len(row.cells)} cells under a header of {len(header)}"
        cure = "name every column, and put quotes round a value that has the separator in it"
        raise ScenarioError(f"{cause}; {cure}", place)
    return Attributes(
        ((header and header[column]) or f"column{column + 1}", cell)
        for column, cell in enumerate(row.cells)
        if column not in ends
    )


def _from_dict(text: str, place: str) -> Attributes:
    """As networkx's write_edgelist ends a line."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        found = None
    if not isinstance(found, dict):
        cure = "write plain values, as in {'delay': 5}"
        raise ScenarioError(f"cannot read {quote(text)}; {cure}", place)
    return Attributes((str(name), value) for name, value in found.items())
