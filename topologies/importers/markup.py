"""XML and GML as one kind of tree, read within limits and with line numbers.

networkx reads neither well enough: it rejects most of the Topology Zoo's GML for repeated labels
or edges, and expands whatever entities an XML file declares.
"""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.importers.topology import check_count

_GML_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_GML_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass(slots=True)
class Element:
    """Tags and attribute names are in lower case, without their namespace."""

    tag: str
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""
    children: list[Element] = field(default_factory=list)
    spelling: str = ""
    """The tag as the file has it."""

    def find_all(self, tag: str) -> Iterator[Element]:
        """At any depth, in the file's order."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.find_all(tag)

    def find_text(self, tag: str) -> str | None:
        return next((found.text for found in self.find_all(tag)), None)


class _Tree:
    def __init__(self, source: str) -> None:
        self.open = [Element("", 1)]
        self._texts: list[list[str]] = [[]]
        self._source = source
        self._elements = self._nodes = 0

    def start(self, tag: str, line: int, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2].lower(), line, attributes, spelling=tag)
        place = f"{self._source}:{line}"
        self._elements += 1
        self._nodes += element.tag == "node"
        check_count(len(self.open), limits.NESTING, "levels of nesting", place)
        check_count(self._elements, limits.ELEMENTS, "elements", place)
        check_count(self._nodes, limits.ENTRIES["routers"], "nodes", place)
        self.open[-1].children.append(element)
        self.open.append(element)
        self._texts.append([])

    def text(self, text: str) -> None:
        self._texts[-1].append(text)

    def end(self) -> None:
        self.open.pop().text = "".join(self._texts.pop()).strip()


def parse_xml(text: str, source: str) -> Element:
    """The root element. Declarations are refused, since they are how XML bombs are built."""
    tree, parser = _Tree(source), expat.ParserCreate()
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))

    def start(tag: str, attributes: dict[str, str]) -> None:
        lowered = {name.lower(): value.strip() for name, value in attributes.items()}
        tree.start(tag, parser.CurrentLineNumber + skipped, lowered)

    def refuse(*_: object) -> None:
        raise ScenarioError(
            "declares an XML entity or attribute default, and the limit is none; "
            "remove the DOCTYPE and write the values out",
            f"{source}:{parser.CurrentLineNumber + skipped}",
        )

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: tree.end()
    parser.CharacterDataHandler = tree.text
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = f"is not valid XML ({expat.ErrorString(error.code)})"
        place = f"{source}:{error.lineno + skipped}"
        raise ScenarioError(f"{cause}; mend it, or fetch the whole file again", place) from None
    return tree.open[0].children[0]


def parse_gml(text: str, source: str) -> Element:
    """A nameless element that holds the file's `key value` and `key [ ... ]` pairs."""
    tree = _Tree(source)
    line, counted = 1, 0
    wants_value = False
    for found in _GML_TOKEN.finditer(text):
        token = found[0]
        if token[0] == "#":
            continue
        line, counted = line + text.count("\n", counted, found.start()), found.start()
        if wants_value and token != "]" and (token[0] != '"' or token[1:].endswith('"')):
            if token != "[":
                tree.text(_GML_ENTITY.sub(lambda name: html.unescape(name[0]), token.strip('"')))
                tree.end()
            wants_value = False
        elif not wants_value and token == "]" and len(tree.open) > 1:
            tree.end()
        elif not wants_value and (token[0].isalpha() or token[0] == "_"):
            tree.start(token, line, {})
            wants_value = True
        else:
            cause = f"is not valid GML ({quote(token)} is out of place)"
            raise ScenarioError(f"{cause}; check the quotes and brackets", f"{source}:{line}")
    if len(tree.open) > 1:
        cause = f"{quote(tree.open[-1].tag)} is never closed"
        place = f"{source}:{tree.open[-1].line}"
        raise ScenarioError(f"{cause}; add the ], or fetch the whole file again", place)
    return tree.open[0]
