"""Telling a table's header from a link, and which of its columns are a link's two ends."""

from __future__ import annotations

import re

from topologies.importers import quantities
from topologies.importers.attributes import is_blank

_END = r"(?:node|router|site|city|device|host|switch|pop|vertex|end|endpoint)"
_ENDS = [
    re.compile(rf"(?:{_END}?(?:{words}){_END}?|{_END}(?:{marks})|(?:{marks}){_END})(?:id|name)?")
    for words, marks in (
        ("source|src|from|origin|start|tail|von|quelle|origen|origine|origem", "[1aiu]|one"),
        ("target|dst|dest|destination|to|end|head|sink|nach|ziel|destino", "[2bzjv]|two"),
    )
]
_LETTERS = (("u", "v"), ("i", "j"), ("s", "t"), ("n1", "n2"), ("a", "b"), ("a", "z"))
_ROW_NAME = re.compile(r"(?:link|edge|circuit)(?:id|name|no)?|id|name|nr|index|")


def named_ends(header: list[str]) -> tuple[list[int], list[int]]:
    """The columns that are named as a first end, and those named as a second."""
    if any(cell[:1].isdigit() for cell in header):
        return [], []
    words = _words(header)
    a, b = ([i for i, word in enumerate(words) if end.fullmatch(word)] for end in _ENDS)
    return a, b


def lettered_ends(header: list[str]) -> tuple[int, int] | None:
    """Nodes may have such names too, so ask only about a row that is surely a header."""
    words = _words(header)
    found = [(words.index(a), words.index(b)) for a, b in _LETTERS if a in words and b in words]
    return found[0] if len(found) == 1 else None


def chosen_ends(header: list[str], choice: str) -> tuple[int, int] | None:
    """The two columns that --ends names. A name may have a comma of its own."""
    names, parts = [cell.casefold() for cell in header], choice.casefold().split(",")
    for cut in range(1, len(parts)):
        a, b = (" ".join(",".join(side).split()) for side in (parts[:cut], parts[cut:]))
        if a != b and names.count(a) == names.count(b) == 1:
            return names.index(a), names.index(b)
    return None


def names_a_quantity(header: list[str]) -> bool:
    return any(quantities.recognise(q, cell) for cell in header[2:32] for q in quantities.ALL)


def is_header(first: list[str], body: list[list[str]]) -> bool:
    """Whether it has only words, and one is a usual heading or stands above only numbers."""
    if names_a_quantity(first):
        return True
    if any(is_numeric(cell) or cell.startswith("{") for cell in first):
        return False
    if len(first) > 2 and _ROW_NAME.fullmatch(_words(first)[0]):
        return True
    columns = [
        [cells[index] for cells in body if index < len(cells) and not is_blank(cells[index])]
        for index, name in enumerate(first)
        if not is_blank(name)
    ]
    return any(column and all(map(is_numeric, column)) for column in columns)


def is_numeric(cell: str) -> bool:
    return bool(re.match(r"[+-]?[.,]?\d", cell))


def _words(header: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", cell.lower()) for cell in header]
