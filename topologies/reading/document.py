"""YAML to mappings, lists and text that remember their lines.

It is built from the parser's events, for two reasons. No scalar is given a type here, so `NO`,
`007` and `1e3` stay names. And limits are enforced while reading, before a bomb can expand.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from topologies import limits
from topologies.errors import ScenarioError, quote
from topologies.fixes import QUOTING, Fix
from topologies.outline import Bare
from topologies.reading import syntax

_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " "))
_CHARACTERS_A_VALUE = 64
"""A long text counts as several values, or its aliases could fill the memory."""


class Keyed(dict[str, Any]):
    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class Listed(list[Any]):
    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def parse(text: str, source: str, numbered: bool = True) -> object:
    """The one document in `text`. Errors name `source`, and the line if it is `numbered`."""
    return _Reader(text.translate(_SPACES), source, numbered).document()


class _Reader:
    def __init__(self, text: str, source: str, numbered: bool) -> None:
        self._text, self._source, self._numbered = _without_idle_tabs(text), source, numbered
        self._events: Iterator[Any] = iter(YAML(typ="safe", pure=True).parse(self._text))
        self._anchors: dict[str, tuple[object, int]] = {}
        self._values = self._aliased = 0
        self._line = 1

    def document(self) -> object:
        found = None
        while not isinstance(event := self._next(), events.StreamEndEvent):
            if isinstance(event, events.NodeEvent):
                line, value = self._line, self._value(event, 0)
                if found is not None and value != "":
                    self._line = line
                    raise self._error("a second YAML document begins here; keep one to a file")
                found = found if value == "" and isinstance(value, Bare) else value
        return found

    def _next(self) -> Any:
        try:
            event = next(self._events)
        except YAMLError as error:
            raise self._syntax_error(error) from None
        except (AssertionError, ValueError, OverflowError):
            # How ruamel.yaml meets an unknown %YAML version, or an escape beyond Unicode.
            raise self._error("is not valid YAML; check directives and \\ escapes") from None
        self._line = event.start_mark.line + 1
        return event

    def _value(self, event: Any, depth: int) -> object:
        if isinstance(event, events.AliasEvent):
            return self._alias(event.anchor)
        if depth > limits.NESTING:
            raise self._error(f"is nested deeper than the limit of {limits.NESTING}; flatten it")
        if event.tag and not re.search(r":(str|int|float|bool|map|seq)$", str(event.tag)):
            raise self._error(
                f"the tag {quote(event.tag)} means nothing here; remove it, or quote it", QUOTING
            )
        before = self._values
        self._values += 1
        value: object
        if isinstance(event, events.ScalarEvent):
            quoted = event.style or str(event.tag).endswith(":str")
            value = str(event.value) if quoted else Bare(event.value)
            self._values += len(event.value) // _CHARACTERS_A_VALUE
        elif isinstance(event, events.SequenceStartEvent):
            value = self._list(depth + 1)
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _alias(self, anchor: str) -> object:
        if anchor not in self._anchors:
            raise self._error(f"the alias {quote(anchor)} has no finished anchor above it; add one")
        value, size = self._anchors[anchor]
        self._values += size
        self._aliased += size
        if self._aliased > limits.ALIASED_VALUES:
            raise self._error(
                f"aliases repeat more than the limit of {limits.ALIASED_VALUES:,} values; "
                "use link_defaults and router_defaults instead"
            )
        return value

    def _list(self, depth: int) -> Listed:
        items = Listed()
        while not isinstance(event := self._next(), events.SequenceEndEvent):
            items.lines[str(len(items))] = self._line
            items.append(self._value(event, depth))
            self._check_length(len(items))
        return items

    def _mapping(self, depth: int) -> Keyed:
        mapping = Keyed()
        while not isinstance(event := self._next(), events.MappingEndEvent):
            line, key = self._line, self._value(event, depth)
            if not isinstance(key, str):
                raise self._error("a key must be one word; look for a stray bracket or colon")
            if key in mapping:
                first = f" (first on line {mapping.lines[key]})" if self._numbered else ""
                raise self._error(f"{quote(key)} is repeated{first}; keep one of the two")
            mapping[str(key)], mapping.lines[key] = self._value(self._next(), depth), line
            self._check_length(len(mapping))
        self._merge(mapping)
        return mapping

    def _merge(self, mapping: Keyed) -> None:
        """YAML's `<<: *anchor`, under which a mapping's own keys win."""
        merged = mapping.pop("<<", [])
        own = {key.lower() for key in mapping}
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, Keyed):
                self._line = mapping.lines["<<"]
                raise self._error("<< merges mappings only; give it the alias of one")
            for key, value in other.items():
                if key.lower() not in own:
                    own.add(key.lower())
                    mapping[key], mapping.lines[key] = value, other.lines[key]

    def _check_length(self, length: int) -> None:
        most = max(limits.ENTRIES.values())
        if length > most:
            raise self._error(f"has more than the limit of {most:,} entries; use fewer")

    def _syntax_error(self, error: YAMLError) -> ScenarioError:
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            self._line = self._text.count("\n", 0, getattr(error, "position", 0)) + 1
            return self._error("has a control character; remove it, or save the file as UTF-8")
        problem = str(getattr(error, "problem", ""))[:100]
        cure = "check the indentation, the brackets and the space after each colon"
        opened = getattr(error, "context_mark", None)
        fixes: Sequence[Fix] = syntax.OTHERS
        if "\\t" in problem:
            problem, cure, fixes = "a tab", "indent with spaces", syntax.TABS
        elif "'`'" in problem:
            problem, cure = "a backquote", "remove the ``` lines that were copied with it"
            fixes = syntax.FENCES
        elif opened and re.search("flow (map|seq)|quoted", str(getattr(error, "context", ""))):
            mark, cure = opened, "close the bracket or quote that opens here, and check its commas"
            fixes = syntax.UNCLOSED
        elif opened and "block scalar" in str(getattr(error, "context", "")):
            mark, cure = opened, "put quotes around a value that begins with >"
        elif opened and "simple key" in str(getattr(error, "context", "")):
            mark = opened
        self._line = mark.line + 1
        return self._error(f"is not valid YAML ({problem}); {cure}", QUOTING, *fixes)

    def _error(self, message: str, *fixes: Fix) -> ScenarioError:
        place = f"{self._source}:{self._line}" if self._numbered else self._source
        return ScenarioError(message, place, fixes=fixes)


def _without_idle_tabs(text: str) -> str:
    """YAML allows tabs between words and at the end of a line, but the parser does not."""
    lines = []
    for line in text.split("\n"):
        words = line.lstrip(" \t")
        indent = line[: len(line) - len(words)] if words and words[0] != "#" else ""
        lines.append(indent + words.replace("\t", " "))
    return "\n".join(lines)
