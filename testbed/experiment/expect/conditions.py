"""What a scenario asks of one figure, read according to the figure's type. Nothing is evaluated."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any, Literal, get_args, get_origin

from agents.scheme.registry import BUILT_IN
from testbed.experiment.expect.figures import Figure, find_figures, names_in, unknown_name
from testbed.experiment.expect.numbers import read_bounds
from testbed.experiment.marks import Counts, Names
from topologies import values
from topologies.errors import BadValue
from topologies.fixes import instead, rewriting, setting
from topologies.schema import Flow, Scenario

Test = Callable[[Any, Mapping[str, Any]], bool]
"""Given what was found, and the whole result as JSON has it."""

_SIGNS = str.maketrans({"≤": "<=", "≥": ">=", "≠": "!="})
_EQUALITY = re.compile(r"(!=|==?|) ?(.*)")
_NOT = re.compile(r"^not (?!contain)", re.IGNORECASE)
_QUOTED = re.compile(r"""(["'])(.*)\1""")
_CONTAINS = re.compile(r"(not |does not )?contains? (.+)", re.IGNORECASE)


def read_condition(expected: object, figure: Figure, scenario: Scenario) -> Test:
    """Raises BadValue if `expected` makes no sense for this figure."""
    sign, rest = ("", "") if isinstance(expected, list | dict) else _signed(expected)
    if rest.lower() == "null":
        if not figure.nullable:
            raise BadValue(f"{figure.key} is never null; give the value that it should have")
        return lambda found, _: (found is None) != (sign == "!=")
    test = _test(expected, figure, scenario)
    # A figure without a sample is neither below a limit nor different from a value.
    return lambda found, result: found is not None and test(found, result)


def _signed(expected: object) -> tuple[str, str]:
    found = _EQUALITY.fullmatch(_text(expected))
    return (found[1], found[2]) if found else ("", "")


def _text(expected: object) -> str:
    text = "null" if expected is None else " ".join(values.text(expected).translate(_SIGNS).split())
    return _NOT.sub("!= ", text)


def _test(expected: object, figure: Figure, scenario: Scenario) -> Test:
    if figure.has_parts:
        parts = [each.path[-1] for each in find_figures(f"{figure.key}.*", scenario)]
        raise BadValue(f"holds several figures; go on to one of {', '.join(parts[:12])}")
    if figure.mark(Counts) and expected == {}:
        return lambda found, _: not found
    if figure.mark(Counts) or figure.kind in (int, float):
        return _of_number(expected, figure)
    if get_origin(figure.kind) is list and isinstance(expected, list):
        items = [_word(item, figure, scenario) for item in expected]
        return lambda found, _: found == items
    sign, rest = _signed(expected)
    if figure.kind is bool:
        flag = values.flag(rest)
        return lambda found, _: (found == flag) != (sign == "!=")
    if part := _CONTAINS.fullmatch(_text(expected)):
        return _containing(_word(part[2], figure, scenario), not part[1], figure)
    if get_origin(figure.kind) is list:
        items = _listed(rest, figure, scenario)
        return lambda found, _: (
            (found == items) != (sign == "!=") and not (items and _is_no_path(found, figure))
        )
    if rest[:1] in ("<", ">"):
        raise BadValue(f"{figure.path[-1]} is a word, which has no order; write it, or != and it")
    word = _word(rest, figure, scenario)
    fold = str if figure.mark(Names) else str.lower
    return lambda found, _: (fold(str(found)) == fold(word)) != (sign == "!=")


def _of_number(expected: object, figure: Figure) -> Test:
    texts = list(map(_text, expected if isinstance(expected, list) else [expected]))
    if isinstance(expected, list) and not (texts and all(t[:1] in "<>!" for t in texts)):
        raise BadValue(
            'a list is unclear here; write a range as 10..20, or limits as ["> 10", "< 20"]',
            fixes=[rewriting(r"\[\s*([^\s,\]]+)\s*,\s*([^\s,\]]+)\s*\]", r"\1..\2")],
        )
    bounds = [bound for text in texts for bound in read_bounds(text, figure)]

    def test(found: float, result: Mapping[str, Any]) -> bool:
        for bound in bounds:
            whole = Figure((*figure.path[:-1], bound.of), int).value(result) if bound.of else 1
            if not whole or not bound.holds(found, whole):  # there is no share of nothing
                return False
        return True

    return test


def _containing(part: str, wanted: bool, figure: Figure) -> Test:
    """A path has a router as a whole item, and a sentence has words anywhere."""

    def test(found: str | list[str], _: object) -> bool:
        items = found if isinstance(found, list) else [str(found)]
        if figure.mark(Names):
            return (part in items) == wanted and not _is_no_path(found, figure)
        return any(part.lower() in item.lower() for item in items) == wanted

    return test


def _is_no_path(found: object, figure: Figure) -> bool:
    """An LSP that has none has not avoided anything."""
    return found == [] and figure.mark(Names) is not None


def _listed(text: str, figure: Figure, scenario: Scenario) -> list[str]:
    """A list inside a comparison, as in `!= [r1, r2]`."""
    if text.startswith("[") and text.endswith("]"):
        items = text[1:-1].split(",") if text[1:-1].strip() else []
        return [_word(item, figure, scenario) for item in items]
    cause = f'{figure.path[-1]} is a list; write [], [a, b], "!= []" or "contains a"'
    if text.lower() in ("0", "none", "no", "false", "empty"):
        raise BadValue(cause, fixes=[setting(figure.path[-1], "[]")])
    raise BadValue(cause, fixes=[instead(text, values.as_list(text))])


def _word(written: object, figure: Figure, scenario: Scenario) -> str:
    """Where the possible words are known, a misspelt one is refused, as `!=` would pass it."""
    word = values.text(written)
    if quoted := _QUOTED.fullmatch(word):
        word = quoted[2]
    if names := figure.mark(Names):
        if word not in (known := names_in(scenario, names, figure.path)):
            raise unknown_name(word, names, known)
    elif get_origin(figure.kind) is Literal:
        return values.keyword(*map(str, get_args(figure.kind)))(word)
    elif figure.path[-1] in ("protection", "recovery"):
        in_use = (getattr(lsp, figure.path[-1]) for lsp in scenario.lsps.values())
        return values.keyword(*dict.fromkeys(("none", *BUILT_IN, *map(str.lower, in_use))))(word)
    elif figure.path[-1] == "kind":
        return values.keyword(*get_args(Flow.model_fields["kind"].annotation))(word)
    return word
