"""Finding the table in what a spreadsheet or a script saved: its separator, header and rows."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers import quantities
from topologies.importers.attributes import is_blank
from topologies.importers.topology import Topology, check_count

_SEPARATORS = ("\t", ";", ",", "|", " ")
_END = r"(?:node|router|site|city|device|host|switch|pop|vertex|end|endpoint)"
_ENDS = [
    re.compile(rf"{_END}?(?:{words}){_END}?(?:id|name)?|{_END}[{marks}]|[{marks}]{_END}")
    for words, marks in (
        ("source|src|from|origin|start|tail", "1a"),
        ("target|dst|dest|destination|to|end|head|sink", "2bz"),
    )
]
_WORD = re.compile(r'"([^"]*)"|(\{.*\}$|\S+(?: [(\[][^ )\]]*[)\]])?)')
_COMMENT = ("#", "%", "//")
_TOP_ROWS = 100
_MOST_COLUMNS = 1024


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    """Without the empty ones at the end."""

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(_COMMENT)

    def __str__(self) -> str:
        return quote(" ".join(filter(None, self.cells)))


@dataclass(frozen=True)
class Table:
    header: list[str] | None
    ends: tuple[int, int]
    """The columns of the two nodes."""
    rows: list[Row]


def find_table(text: str, topology: Topology) -> Table | None:
    """None if the text is no table of pairs."""
    check_count(text.count("\n"), limits.ELEMENTS, "lines", topology.source)
    tops = {each: _top(text, each, topology) for each in _SEPARATORS}
    for separator, top in tops.items():
        for index, row in enumerate(top):
            header = [row.cells[0].lstrip("#%/ "), *row.cells[1:]]
            if separator == " " and not header[0]:
                del header[0]
            ends = _named_ends(header)
            if ends and not _is_prose(row, header, top[index + 1 :], separator):
                return Table(header, ends, _below(text, separator, top[:index], 1, topology))
    for separator, top in tops.items():
        table = _without_known_header(text, separator, top, topology)
        if table:
            return table
    return None


def _top(text: str, separator: str, topology: Topology) -> list[Row]:
    """The first rows, as far as this separator makes sense of them."""
    rows: list[Row] = []
    try:
        rows.extend(islice(_rows(text[:1_000_000], separator, topology), _TOP_ROWS))
    except ScenarioError:
        return rows
    return rows


def _rows(text: str, separator: str, topology: Topology) -> Iterator[Row]:
    count = 0
    for line, cells in _split(text, separator, topology):
        count += len(cells)
        check_count(len(cells), _MOST_COLUMNS, "columns", topology.place(line))
        check_count(count, limits.VALUES, "cells", topology.place(line))
        cells = [" ".join(cell.split()) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(line, cells)


def _split(text: str, separator: str, topology: Topology) -> Iterator[tuple[int, list[str]]]:
    def lines() -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text), 1):
            place = topology.place(number)
            check_count(len(line), limits.VALUE_CHARACTERS, "characters in a line", place)
            yield line

    if separator == " ":
        for number, line in enumerate(lines(), 1):
            # networkx ends a line with a dict, in which # starts no comment.
            bare = line if "{" in line else re.sub(r"(?<=\S)\s+#.*", "", line)
            yield number, [quoted or word for quoted, word in _WORD.findall(bare.strip())]
        return
    # Without `strict`, a quote that is never closed would swallow the rows after it.
    unpadded = (re.sub(rf'" +(?=[{separator}\n])', '"', line) for line in lines())
    reader = csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        cause = f"is not valid CSV ({error}); check the quotes"
        raise ScenarioError(cause, topology.place(start)) from None


def _named_ends(header: list[str]) -> tuple[int, int] | None:
    words = [re.sub(r"[\W_]", "", cell.lower()) for cell in header]
    for pair in (["u", "v"], ["n1", "n2"], ["a", "b"]):
        # Nodes may have such names too, so only beside a column that is surely a heading.
        if words[:2] == pair and _names_a_quantity(header):
            return 0, 1
    a, b = (next((i for i, w in enumerate(words) if end.fullmatch(w)), None) for end in _ENDS)
    if a is None or b is None or a == b or any(cell[:1].isdigit() for cell in header):
        return None
    return a, b


def _names_a_quantity(header: list[str]) -> bool:
    return any(map(_is_a_quantity, header[2:32]))


def _is_a_quantity(cell: str) -> bool:
    return any(quantities.recognise(each, cell) for each in quantities.ALL)


def _is_prose(row: Row, header: list[str], below: list[Row], separator: str) -> bool:
    """As is "Links from Paris to Rome". So is "node1 node2", if those are nodes further down."""
    rows = [each for each in below if not each.is_comment]
    if separator == " " and rows and all(len(each.cells) != len(header) for each in rows):
        return not any(each.cells[-1].startswith("{") for each in rows)
    if row.is_comment or _names_a_quantity(header):
        return False
    numbered = {re.sub(r"\d+$|(?<=[a-z_ ])[A-Z]$", "", cell) for cell in header[:2]}
    stems = {re.sub(r"\d+$|(?<=[a-z_ ])[A-Z]$", "", c) for each in rows for c in each.cells[:2]}
    return len(numbered) == 1 and numbered <= stems


def _below(
    text: str, separator: str, titles: list[Row], headers: int, topology: Topology
) -> list[Row]:
    topology.separator = separator
    said = [str(row) for row in titles if not row.cells[0].lower().startswith("sep=")]
    topology.assume("Rows above the table are not read", said)
    rows = list(islice(_rows(text, separator, topology), len(titles) + headers, None))
    comments = [f"line {row.line}" for row in rows if row.is_comment]
    if comments:
        topology.assume(f"Rows that begin as comments are not read: {len(comments)} of them.")
    return [row for row in rows if not row.is_comment]


def _without_known_header(
    text: str, separator: str, top: list[Row], topology: Topology
) -> Table | None:
    """The first two columns are the ends, if the rows are regular enough to be a table."""
    start = next((i for i, r in enumerate(top) if len(r.cells) > 1 and not r.is_comment), len(top))
    rows = [row for row in top[start:] if not row.is_comment]
    if not rows or start > 20 or any(len(row.cells) < 2 for row in rows[:-1]):
        return None
    first, body = rows[0].cells, [row.cells for row in rows[1:]]
    _refuse_a_matrix(first, body, topology.place(rows[0].line))
    if any(not cell or re.search(r"[:=]$|[{}<>;\[\]]", cell) for cell in first[:2]):
        return None
    if separator == " ":
        values = [cell for cells in body or [first] for cell in cells[2:]]
        if not all(_is_numeric(cell) or cell.startswith("{") for cell in values):
            return None
    if body and (_names_a_quantity(first) or _heads_numbers(first, body)):
        if any(map(_is_a_quantity, first[:2])):
            cause = f"the header {rows[0]} does not name a link's two ends"
            cure = "call their columns source and target"
            raise ScenarioError(f"{cause}; {cure}", topology.place(rows[0].line))
        ends = f"{quote(first[0])} and {quote(first[1])}"
        topology.assume(f"The first row is taken for a header, with a link's ends under {ends}.")
        return Table(first, (0, 1), _below(text, separator, top[:start], 1, topology))
    topology.assume(
        f"No header such as source,target was found, so the first row, {rows[0]}, is a link too. "
        "The first two columns are the ends, and the others are called column3 and so on."
    )
    return Table(None, (0, 1), _below(text, separator, top[:start], 0, topology))


def _is_numeric(cell: str) -> bool:
    return bool(re.match(r"[+-]?[.,]?\d", cell))


def _heads_numbers(first: list[str], body: list[list[str]]) -> bool:
    """Whether it has only words, and one of them stands above nothing but numbers."""
    if any(_is_numeric(cell) or cell.startswith("{") for cell in first):
        return False
    columns = [
        [cells[index] for cells in body if index < len(cells) and not is_blank(cells[index])]
        for index, name in enumerate(first)
        if not is_blank(name)
    ]
    return any(column and all(map(_is_numeric, column)) for column in columns)


def _refuse_a_matrix(first: list[str], body: list[list[str]], place: str) -> None:
    rows = [first, *body]
    labelled = len(first) > 2 and first[1:_TOP_ROWS] == [cells[0] for cells in body]
    square = len(rows) > 2 and all(len(cells) == len(first) for cells in rows)
    square = square and len(rows) == min(len(first), _TOP_ROWS)
    if labelled or (square and all(re.fullmatch(r"0[.,]?0*", r[i]) for i, r in enumerate(rows))):
        cure = "write one row for each pair of nodes, under a header such as source,target"
        raise ScenarioError(f"is a matrix, not a list; {cure}", place)
