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
from topologies.importers import headers
from topologies.importers.topology import Topology, check_count

_SEPARATORS = ("\t", ";", ",", "|", " ")
_WORD = re.compile(r'"([^"]*)"|(\{.*\}$|\([^(),]*,[^()]*\)(?!\S)|\S+(?: [(\[][^ ,)\]]*[)\]])?)')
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
            choice = topology.hints.ends
            a, b = headers.named_ends(header)
            if choice:
                ends = headers.chosen_ends(header, choice)
            elif a and b and not _is_prose(row, header, top[index + 1 :], separator):
                if len(a) != len(b):
                    raise _no_ends(row, topology)
                ends = a[0], b[0]
            else:
                ends = headers.lettered_ends(header) if headers.names_a_quantity(header) else None
            if ends:
                return Table(header, ends, _below(text, separator, top[:index], 1, topology))
    regular = {each: rows for each, top in tops.items() if (rows := _regular(each, top, topology))}
    if not regular:
        return None
    separator = _likeliest(regular, topology)
    titles = [row for row in tops[separator] if row.line < regular[separator][0].line]
    return _without_known_header(text, separator, titles, regular[separator], topology)


def _no_ends(header: Row, topology: Topology) -> ScenarioError:
    cause = f"the header {header} does not name a link's two ends"
    if topology.hints.ends:
        cause = f"--ends {topology.hints.ends} does not name two columns of {header}"
    cure = "call only their columns source and target, or for a network give --ends NAME,NAME"
    return ScenarioError(f"{cause}; {cure}", topology.place(header.line))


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
    unpadded = (_with_dict_quoted(line, separator) for line in unpadded)
    reader = csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        cause = f"is not valid CSV ({error}); check the quotes"
        raise ScenarioError(cause, topology.place(start)) from None


def _with_dict_quoted(line: str, separator: str) -> str:
    """networkx leaves the dict at the end of a line bare, whatever separators it has in it."""
    ends, brace, rest = line.rstrip().partition("{")
    if not rest.endswith("}") or not ends.rstrip(" ").endswith(separator):
        return line
    return ends + '"' + (brace + rest).replace('"', '""') + '"\n'


def _is_prose(row: Row, header: list[str], below: list[Row], separator: str) -> bool:
    """As is "Links from Paris to Rome". So is "node1 node2", if those are nodes further down."""
    rows = [each for each in below if not each.is_comment]
    if separator == " " and rows and all(len(each.cells) != len(header) for each in rows):
        return not any(each.cells[-1].startswith("{") for each in rows)
    if row.is_comment or headers.names_a_quantity(header):
        return False
    numbered = {re.sub(r"\d+$|(?<=[a-z_ ])[A-Z]$", "", cell) for cell in header[:2]}
    stems = {re.sub(r"\d+$|(?<=[a-z_ ])[A-Z]$", "", c) for each in rows for c in each.cells[:2]}
    return len(numbered) == 1 and numbered <= stems


def _below(
    text: str, separator: str, titles: list[Row], skipped: int, topology: Topology
) -> list[Row]:
    topology.separator = separator
    said = [str(row) for row in titles if not row.cells[0].lower().startswith("sep=")]
    topology.assume("Rows above the table are not read", said)
    rows = list(islice(_rows(text, separator, topology), len(titles) + skipped, None))
    comments = [f"line {row.line}" for row in rows if row.is_comment]
    if comments:
        topology.assume(f"Rows that begin as comments are not read: {len(comments)} of them.")
    return [row for row in rows if not row.is_comment]


def _regular(separator: str, top: list[Row], topology: Topology) -> list[Row]:
    """The rows below any title, if this separator makes a table of them."""
    start = next((i for i, r in enumerate(top) if len(r.cells) > 1 and not r.is_comment), len(top))
    rows = [row for row in top[start:] if not row.is_comment]
    if not rows or start > 20 or any(len(row.cells) < 2 for row in rows[:-1]):
        return []
    first, body = rows[0].cells, [row.cells for row in rows[1:]]
    _refuse_a_matrix(first, body, topology.place(rows[0].line))
    ends = first[1:3] if not first[0] and headers.is_header(first, body) else first[:2]
    for cell in ends:
        if not cell or re.search(r"[:=,]$|[{}<>;\[\]]", cell) or cell.count("(") != cell.count(")"):
            return []
    values = [cell for cells in body or [first] for cell in cells[2:]]
    if separator == " " and not all(headers.is_numeric(c) or c.startswith("{") for c in values):
        return []
    return rows


def _likeliest(regular: dict[str, list[Row]], topology: Topology) -> str:
    """Names may have spaces between commas, as "New York" does, or commas between spaces."""
    other = next(iter(regular))
    if other in ("\t", " ") or " " not in regular:
        return other

    def evidence(separator: str) -> tuple[bool, bool]:
        rows = [row.cells for row in regular[separator] if len(row.cells) > 1]
        values = [cell for cells in rows for cell in cells[2:]]
        chained = {cells[0] for cells in rows} & {cells[1] for cells in rows}
        return bool(chained), bool(values) and all(v[:1].isdigit() or v[:1] == "{" for v in values)

    spaced, separated = evidence(" "), evidence(other)
    # Numbers alone do not speak for spaces: "Site 1,Site 2" ends in one.
    if spaced[0] > separated[0] or separated > spaced:
        return " " if spaced > separated else other
    cause = f"its cells could be separated by spaces or by {quote(other)}"
    cure = f"add a header that names every column, as source target or source{other}target"
    raise ScenarioError(f"{cause}; {cure}", topology.place(regular[other][0].line))


def _without_known_header(
    text: str, separator: str, titles: list[Row], rows: list[Row], topology: Topology
) -> Table:
    first, choice = rows[0].cells, topology.hints.ends
    if rows[1:] and headers.is_header(first, [row.cells for row in rows[1:]]):
        ends = None if choice else headers.lettered_ends(first)
        if not ends:
            raise _no_ends(rows[0], topology)
        return Table(first, ends, _below(text, separator, titles, 1, topology))
    numbered = [f"column{index + 1}" for index in range(max(len(row.cells) for row in rows))]
    ends = headers.chosen_ends(numbered, choice) if choice else (0, 1)
    if not ends:
        raise _no_ends(Row(rows[0].line, numbered), topology)
    rows = _without_counts(_below(text, separator, titles, 0, topology), topology)
    topology.assume(
        f"No header such as source,target was found, so the first row, {rows[0]}, is a link too. "
        f"The columns are called column1 and so on, and the ends are {numbered[ends[0]]} and "
        f"{numbered[ends[1]]}; --ends names others."
    )
    return Table(None, ends, rows)


def _without_counts(rows: list[Row], topology: Topology) -> list[Row]:
    """Simulators' lists begin with the numbers of nodes and links."""
    first, body = rows[0], rows[1:]
    if not body or not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in first.cells):
        return rows
    nodes, *others = map(int, first.cells)
    named = {cell for row in body for cell in row.cells[:2]}
    shorter = len(first.cells) < min(len(row.cells) for row in body[len(body) // 2 :])
    if shorter and len(body) in (nodes, *others):
        topology.assume(f"The first row, {first}, counts the nodes and links, and is not a link.")
        return body
    if shorter or (nodes == len(named) and len(body) in others):
        cause = f"{first} could be a link, or the numbers of nodes and links"
        cure = "begin each row that is no link with #, or else add a header such as source,target"
        raise ScenarioError(f"{cause}; {cure}", topology.place(first.line))
    return rows


def _refuse_a_matrix(first: list[str], body: list[list[str]], place: str) -> None:
    rows = [first, *body]
    labelled = len(first) > 2 and first[1:_TOP_ROWS] == [cells[0] for cells in body]
    square = len(rows) > 2 and all(len(cells) == len(first) for cells in rows)
    square = square and len(rows) == min(len(first), _TOP_ROWS)
    if labelled or (square and all(re.fullmatch(r"0[.,]?0*", r[i]) for i, r in enumerate(rows))):
        cure = "write one row for each pair of nodes, under a header such as source,target"
        raise ScenarioError(f"is a matrix, not a list; {cure}", place)
