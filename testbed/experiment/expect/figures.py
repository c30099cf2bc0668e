"""From a path such as `flows.*.delay_ms.p99` to the figures of a result that it names.

No run is needed for that. The result's types give its shape, and the scenario gives the names.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

from agents.scheme.registry import BUILT_IN
from testbed.experiment.marks import Counts, Names
from testbed.experiment.result import Result
from topologies.errors import BadValue, nearest, quote, suggest
from topologies.fixes import Fix, instead, rewriting
from topologies.schema import Scenario
from topologies.words import misspelt

M = TypeVar("M")
_NOUNS = {"flows": "flow", "lsps": "LSP", "routers": "router", "links": "link", "ends": "end"}


@dataclass(frozen=True)
class Figure:
    """A place in a result."""

    path: tuple[str, ...]
    kind: Any
    """Its type, without None."""
    nullable: bool = False
    marks: Sequence[object] = ()
    unit: str = ""
    """The last word of its field's name, or of that above it: `ms` for `delay_ms.p99`."""
    absent: int | None = None
    """What it is when the result leaves it out."""

    @property
    def key(self) -> str:
        return ".".join(self.path)

    @property
    def has_parts(self) -> bool:
        return _is_model(self.kind) or (get_origin(self.kind) is dict and not self.mark(Counts))

    def mark(self, kind: type[M]) -> M | None:
        return next((mark for mark in self.marks if isinstance(mark, kind)), None)

    def value(self, result: Mapping[str, Any]) -> Any:
        """From a result as JSON has it. A table of counts stands for its sum."""
        found: Any = result
        for word in self.path:
            found = None if found is None else found.get(word, self.absent)
        is_table = isinstance(found, dict) and not self.has_parts
        return sum(found.values()) if is_table else found


def find_figures(key: str, scenario: Scenario) -> list[Figure]:
    """At least one. Raises BadValue if the path names none."""
    words = key.split(".")
    if not all(words):
        cure = "join its words with single dots, as in flows.voice.lost"
        raise BadValue(
            f"is not a path; {cure}", fixes=[instead(key, ".".join(filter(None, words)))]
        )
    return _below(Figure((), Result), words, scenario)


def names_in(scenario: Scenario, mark: Names, path: Sequence[str]) -> Collection[str]:
    if mark.of == "ends":
        return scenario.links[path[1]].a, scenario.links[path[1]].b
    names: Collection[str] = getattr(scenario, mark.of)
    return names


def unknown_name(name: str, mark: Names, known: Collection[str]) -> BadValue:
    near = misspelt(name, known)
    cause = f"there is no {_NOUNS[mark.of]} {quote(name)}; {suggest(name, known)}"
    return BadValue(cause, fixes=[_swap(name, near)] if near else [])


def _below(place: Figure, words: Sequence[str], scenario: Scenario) -> list[Figure]:
    if not words:
        return [place]
    if place.mark(Counts):  # a scheme's own words may have dots in them
        words = [".".join(words)]
    found, faults = [], []
    for part in _chosen(place, words, scenario):
        try:
            found += _below(part, words[1:], scenario)
        except BadValue as fault:
            faults.append(fault)  # under a wildcard, some may lack what others have
    if not found:
        raise faults[0]
    return found


def _chosen(place: Figure, words: Sequence[str], scenario: Scenario) -> list[Figure]:
    """The parts of `place` that the first word names."""
    word, names = words[0], place.mark(Names)
    if names and get_origin(place.kind) is dict:
        known = names_in(scenario, names, place.path)
        turned = "-".join(word.split("-")[::-1])
        chosen = dict.fromkeys(_matching(word, known) + _matching(turned, known))
        if not chosen and "*" not in word:
            raise unknown_name(word, names, known)
        parts = [Figure((*place.path, name), get_args(place.kind)[1]) for name in chosen]
    else:
        fields = _fields(place)
        parts = [fields[name] for name in _matching(word.lower(), fields)]
        if not parts and "*" not in word:
            return [_unlisted(place, words, fields, scenario)]
    if not parts:
        cure = "name something that the scenario has, or remove this expectation"
        raise BadValue(f"{quote(word)} matches nothing in {place.key or 'a result'}; {cure}")
    return parts


def _matching(word: str, names: Collection[str]) -> list[str]:
    if "*" in word:
        return [name for name in names if fnmatchcase(name, word)]
    return [word] if word in names else []


def _fields(place: Figure) -> dict[str, Figure]:
    """Those whose type is known. What may hold anything cannot be checked, and is no figure."""
    fields = {}
    for name, field in place.kind.model_fields.items() if _is_model(place.kind) else ():
        kind, nullable = field.annotation, place.nullable
        if get_origin(kind) in (Union, UnionType):
            (kind,), nullable = set(get_args(kind)) - {NoneType}, True
        if _is_figure(kind):
            unit = _unit(name) or place.unit
            fields[name] = Figure((*place.path, name), kind, nullable, field.metadata, unit)
    counts = place.mark(Counts) or getattr(place.kind, "other_counts", None)
    for name in counts.words.split() if counts else ():
        fields[name] = Figure((*place.path, name), int, unit=_unit(name), absent=0)
    return fields


def _unit(name: str) -> str:
    return name.rpartition("_")[2] if "_" in name else ""


def _is_figure(kind: Any) -> bool:
    if get_origin(kind) is list:
        return get_args(kind) == (str,)
    return get_origin(kind) is not dict or get_args(kind)[1] is not Any


def _unlisted(
    place: Figure, words: Sequence[str], fields: Mapping[str, Figure], scenario: Scenario
) -> Figure:
    """A count of the user's own scheme, which no type can know of. Anything else is refused."""
    word = words[0]
    schemes = {name for lsp in scenario.lsps.values() for name in (lsp.protection, lsp.recovery)}
    is_counter = place.path[:1] == ("routers",) and place.kind is not int
    if is_counter and schemes - {"none", *BUILT_IN}:
        if words[1:]:
            return Figure((*place.path, word), dict[str, int], nullable=True, marks=[Counts("")])
        # If it is missing it is null, and not zero, so that a misspelt one cannot pass.
        return Figure((*place.path, word), int, nullable=True, unit=_unit(word))
    if not fields:
        cause = f"{place.key} is one figure, with no {quote(word)} in it; end the path there"
        raise BadValue(cause, fixes=[_swap("." + ".".join(words), "")])
    if _is_model(place.kind) and word.lower() in place.kind.model_fields:
        raise BadValue(f"{word} holds records, and no figures; {suggest('', fields)}")
    near = _spelled_otherwise(word.lower(), fields)
    cure = f"did you mean {near}?" if near else f"choose from {', '.join(fields)}"
    where = place.key or "a result"
    raise BadValue(
        f"{where} has no figure {quote(word)}; {cure}", fixes=[_swap(word, near)] if near else []
    )


def _spelled_otherwise(word: str, fields: Mapping[str, Figure]) -> str | None:
    """Also a field without its unit, and one that lies deeper, as `delay_p99_ms` does."""
    paths = list(fields)
    for name, field in fields.items():
        paths += [f"{name}.{inner}" for inner in _fields(field)]

    def parts(text: str) -> set[str]:
        return set(text.replace(".", "_").split("_"))

    holding = [path for path in paths if parts(word) <= parts(path)]
    return holding[0] if holding else nearest(word, fields)


def _swap(old: str, new: str) -> Fix:
    """One word of a dotted path."""
    return rewriting(rf"(?:(?<!\w)|(?=\.)){re.escape(old)}(?!\w)", new)


def _is_model(kind: Any) -> bool:
    return get_origin(kind) is None and issubclass(kind, BaseModel)
