"""A table with one row for each link, or for each demand."""

from __future__ import annotations

import ast
import re
import unicodedata
import warnings
from decimal import Decimal

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers.attributes import Attributes, is_blank, unread_names
from topologies.importers.measures import measure
from topologies.importers.quantities import DEMAND, RATE, recognise
from topologies.importers.tables import Row, Table
from topologies.importers.topology import Topology, check_count

_ONLY_DEMANDS = ("demand", "traffic")
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|average|mean|count)($|[ :(])", re.IGNORECASE
)
_WHOLE = re.compile(r"\d{1,15}[.,](0|00|0{4,20}|\d{1,20}e\+?\d\d?)", re.IGNORECASE | re.ASCII)


def read_table(table: Table, topology: Topology, as_demands: bool) -> None:
    topology.directed = None
    header, rows = _body(table, topology)
    topology.in_capitals = "".join(header or ()).isupper()
    spellings: dict[str, str] = {}
    respelled: dict[str, None] = {}
    values = 0
    for row in rows:
        place = topology.place(row.line)
        ends = []
        for written in (row.cells[column] for column in table.ends):
            name = _as_integer(written)
            name = spellings.setdefault(unicodedata.normalize("NFC", name).casefold(), name)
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
    topology.assume(
        "Names that differ only in letter case or a final .0 are one node", list(respelled)
    )
    if as_demands:
        _make_demands(topology, None if header else "column3")
    elif header and _holds_only_demands(header, table.ends) and not topology.hints.rate:
        _make_demands(topology, None)
    elif all(str(e.attributes.peek("type")).lower() == "directed" for e in topology.edges):
        topology.directed = True  # as Gephi says it
        for edge in topology.edges:
            edge.attributes.take("type")


def _as_integer(name: str) -> str:
    """pandas and numpy write node 2 as 2.0 or 2.0e+00."""
    if not _WHOLE.fullmatch(name):
        return name
    number = Decimal(name.replace(",", "."))
    return str(int(number)) if number == int(number) else name


def _holds_only_demands(header: list[str], ends: tuple[int, int]) -> bool:
    others = [name for column, name in enumerate(header) if column not in ends]
    only = others[0] if len(others) == 1 else ""
    return only.lower().startswith(_ONLY_DEMANDS) and not recognise(RATE, only)


def _make_demands(topology: Topology, column: str | None) -> None:
    known = column and any(column in edge.attributes.spellings for edge in topology.edges)
    amounts = measure(topology, DEMAND, choice=column if known else None)
    for edge, amount in zip(topology.edges, amounts, strict=True):
        if amount and (edge.a, edge.b) in topology.demands_bps:
            cause = f"repeats the demand from {quote(edge.a)} to {quote(edge.b)}"
            cure = "keep one row for each pair: one sample, or the sum of its flows"
            raise ScenarioError(f"{cause}; {cure}", edge.place)
        if amount:
            topology.add_demand(edge.a, edge.b, amount.amount, 1.0, edge.place)
    if None in amounts:
        topology.assume(f"Rows with no demand are left out: {amounts.count(None)} of them.")
    topology.assume("Columns that are not read", unread_names(e.attributes for e in topology.edges))
    topology.edges = []


def _body(table: Table, topology: Topology) -> tuple[list[str] | None, list[Row]]:
    """The header and the rows that are links. A row of units goes to `topology.units`."""

    def ends_of(cells: list[str]) -> list[str]:
        return [cells[column] for column in table.ends if column < len(cells) and cells[column]]

    header, rows = table.header, table.rows
    if header:
        # Sheets that were pasted together repeat it.
        rows = [row for row in rows if ends_of(row.cells) != ends_of(header)]
    if header and rows and not "".join(ends_of(rows[0].cells)).strip("-"):
        units = [cell.strip("()[]") for cell in rows[0].cells]
        if not any(character.isdigit() for unit in units for character in unit):
            named = zip(header, units, strict=False)
            topology.units = {name.lower(): unit for name, unit in named if not is_blank(unit)}
            rows = rows[1:]
    rows = _without_totals(rows, table.ends, topology)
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


def _without_totals(rows: list[Row], ends: tuple[int, int], topology: Topology) -> list[Row]:
    totals = {row.line: row for row in rows if _TOTAL.match(next(filter(None, row.cells)))}
    links = [row for row in rows if row.line not in totals]
    nodes = {cell for row in links for i, cell in enumerate(row.cells) if i in ends and cell}
    for row in totals.values():
        if any(cell in nodes for i, cell in enumerate(row.cells) if i in ends):
            cure = "begin it with # if it is a total, or else change its first word"
            raise ScenarioError(
                f"{row} could be a total or a link; {cure}", topology.place(row.line)
            )
    topology.assume("Totals are not read", [str(row) for row in totals.values()][:20])
    return links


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
