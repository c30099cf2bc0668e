"""One quantity of every edge: which attribute has it, what its digits mean, and in which unit."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from topologies.errors import BadValue, ScenarioError, quote, suggest
from topologies.importers import notation
from topologies.importers.attributes import Attributes, is_blank
from topologies.importers.quantities import RATE, Quantity, recognise
from topologies.importers.topology import Edge, Topology

_LARGEST = Decimal("1e18")

Guess = Callable[[str, Decimal], str]
"""The unit for an attribute that has none, from its name and its largest number."""


@dataclass(frozen=True)
class Measure:
    amount: float
    """In bit/s, seconds, km, a share of 1, or packets or bytes."""
    unit: str
    """As the file had it."""


@dataclass(frozen=True)
class _Cell:
    index: int
    place: str
    value: object
    written: notation.Written | None
    unit: str
    """What is stated outside the value itself, or ""."""


def measure(
    topology: Topology,
    quantity: Quantity,
    guess: Guess | None = None,
    choice: str | None = None,
    in_words: Callable[[str], float | None] = lambda _: None,
) -> list[Measure | None]:
    """In the order of the edges.

    `choice` is the user's ATTRIBUTE:UNIT, and `in_words` reads what is not a number and a unit.
    """
    measures: list[Measure | None] = [None] * len(topology.edges)
    for name, cells in _columns(topology, quantity, choice).items():
        numbers = _numbers(topology, name, cells)
        bare = [numbers[c.index] for c in cells if c.written and not c.written.unit and not c.unit]
        guessed = guess(name, max(bare, default=Decimal(0))) if guess else quantity.example
        if any(bare):
            cure = f"; {quantity.option} {_typed(name)}:UNIT names another" * bool(quantity.option)
            topology.assume(f"Numbers without a unit in {name} are taken as {guessed}{cure}.")
        for cell in cells:
            own = cell.written.unit if cell.written else ""
            unit = own or cell.unit or guessed
            try:
                amount = _amount(quantity, cell, numbers.get(cell.index), unit, in_words)
            except BadValue as fault:
                cure = f", or give {quantity.option} {_typed(name)}:{quantity.example}"
                cure *= bool(quantity.option and cell.written and not own)
                raise ScenarioError(f"{name}: {fault}{cure}", cell.place) from None
            measures[cell.index] = Measure(amount, unit)
    return measures


def stated_unit_bps(topology: Topology, unit: object, subject: str) -> float:
    """The worth of a unit of rate that holds for a whole file, or else of Mbit/s."""
    try:
        scale = RATE.scale(str(unit)) if unit else None
    except BadValue as fault:
        raise ScenarioError(f"its unit: {fault}", topology.source) from None
    if scale is None:
        lack = f"have the unknown unit {quote(unit)}" if unit else "have no unit"
        topology.assume(f"{subject} {lack}, and are taken to be in Mbit/s.")
    return float(scale or 10**6)


def split_choice(choice: str) -> tuple[str, str]:
    """The attribute and the unit, which is "" if none is given."""
    name, colon, unit = choice.rpartition(":")
    return (name.strip(), unit.strip()) if colon else (choice.strip(), "")


def _typed(name: str) -> str:
    return name if re.fullmatch(r"[\w.-]+", name) else f"'{name}'"


def _amount(
    quantity: Quantity,
    cell: _Cell,
    number: Decimal | None,
    unit: str,
    in_words: Callable[[str], float | None],
) -> float:
    scale = None if number is None else quantity.scale(unit)
    if number is not None and scale is not None:
        if number > _LARGEST:
            raise BadValue(f"{quote(cell.value)} is too large; check it")
        return float(number * scale)
    if isinstance(cell.value, str) and (amount := in_words(cell.value)):
        return amount
    if number is not None:
        raise BadValue(f"{quote(unit)} is no unit of {quantity.noun}; write {quantity.example}")
    cure = f"write one, such as 2.5 or 2.5{quantity.example}"
    raise BadValue(f"{quote(cell.value)} is not a number of 0 or more; {cure}")


def _columns(topology: Topology, quantity: Quantity, choice: str | None) -> dict[str, list[_Cell]]:
    """By the attribute's name, as it is first spelled."""
    chosen, chosen_unit = _checked(topology, quantity, choice) if choice else ("", "")
    known = {name: found for name in topology.edge_names if (found := recognise(quantity, name))}
    columns: dict[str, list[_Cell]] = {}
    spellings: dict[str, str] = {}
    for index, edge in enumerate(topology.edges if known or chosen else ()):
        name = chosen or _best_name(edge, known)
        if name not in edge.attributes.spellings:
            continue
        spelled, value = edge.attributes.spellings[name], edge.attributes.peek(name)
        written = notation.parse(value)
        if quantity.lenient and not (
            written and quantity.has_unit(written.unit or quantity.example)
        ):
            continue
        if is_blank(edge.attributes.take(name)):
            continue
        unit = (
            chosen_unit
            or known.get(spelled, (0, ""))[1]
            or _unit_beside(edge.attributes, quantity, name)
            or _unit_beside(
                topology.attributes, quantity, name, *(() if chosen else quantity.names)
            )
            or topology.units.get(name, "")
        )
        cell = _Cell(index, edge.place, value, written, unit)
        columns.setdefault(spellings.setdefault(name, spelled), []).append(cell)
    return columns


def _best_name(edge: Edge, known: dict[str, tuple[int, str]]) -> str | None:
    ranked = [
        (is_blank(edge.attributes.peek(name)), known[spelled][0], name)
        for name, spelled in edge.attributes.spellings.items()
        if spelled in known
    ]
    return min(ranked)[2] if ranked else None


def _unit_beside(attributes: Attributes, quantity: Quantity, *names: str) -> str:
    """`capacity_unit` as FNSS writes it, the Topology Zoo's `LinkSpeedUnits`, or just `unit`."""
    ends = ("_unit", "_units", "unit", "units", " unit", " units")
    unit = attributes.take(*(name + end for name in names for end in ends))
    for name in ("unit", "units") if unit is None and not quantity.lenient else ():
        found = attributes.peek(name)
        for each in found[:8] if isinstance(found, list) else [found]:
            if isinstance(each, str) and quantity.has_unit(each):
                attributes.take(name)
                return each
    return "" if unit is None else str(unit).strip()[:40]


def _checked(topology: Topology, quantity: Quantity, choice: str) -> tuple[str, str]:
    names = {n: s for edge in topology.edges for n, s in edge.attributes.spellings.items()}
    name, unit = (choice, "") if choice.lower() in names else split_choice(choice)
    place = f"{topology.source}: {quantity.option} {choice}"
    if name.lower() not in names:
        cure = suggest(name, list(names.values())[:1000]) if names else "its edges have none"
        raise ScenarioError(f"no edge has the attribute {quote(name)}; {cure}", place)
    try:
        if unit and quantity.scale(unit) is None:
            raise BadValue(f"{quote(unit)} is no unit of {quantity.noun}; write {quantity.example}")
    except BadValue as fault:
        raise ScenarioError(str(fault), place) from None
    stated = f", in {unit} where a value has no unit" if unit else ""
    topology.assume(f"As asked, each link's {quantity.noun} is its {names[name.lower()]}{stated}.")
    return name.lower(), unit


def _numbers(topology: Topology, name: str, cells: Sequence[_Cell]) -> dict[int, Decimal]:
    """By the edge's index. 1.000 and 1,500 need something that shows the decimal mark."""
    written = {cell.index: cell.written for cell in cells if cell.written}
    doubtful = [cell for cell in cells if cell.written and cell.written.is_ambiguous]
    mark = _decimal_mark(topology, name, doubtful, list(written.values())) if doubtful else "."
    return {
        index: each.readings.get(mark, next(iter(each.readings.values())))
        for index, each in written.items()
    }


def _decimal_mark(
    topology: Topology, name: str, doubtful: list[_Cell], column: list[notation.Written]
) -> str:
    if topology.hints.decimal:
        return notation.MARKS[topology.hints.decimal]
    with_comma = [cell for cell in doubtful if "," in str(cell.value)]
    if topology.separator is None and not with_comma:
        return "."  # by the format's grammar
    cell = (with_comma or doubtful)[0]
    assert cell.written
    mark, reason = notation.evident_mark(column), "its other numbers show"
    no_commas = not with_comma and all("." in each.readings for each in column)
    if mark is None and no_commas and topology.separator in (",", " "):
        # Where decimals take a comma, spreadsheets separate cells with semicolons or tabs.
        mark, reason = ".", "is usual in files with this separator"
    if mark is None:
        point, comma = (f"{cell.written.readings[each].normalize():f}" for each in ".,")
        cure = f"give --decimal point for {point}, or --decimal comma for {comma}"
        raise ScenarioError(f"{name}: {quote(cell.value)} is ambiguous; {cure}", cell.place)
    topology.assume(
        f"In {name}, {quote(cell.value)} is {cell.written.readings[mark].normalize():f}: decimals "
        f"follow a {'point' if mark == '.' else 'comma'}, as {reason}. --decimal overrules that."
    )
    return mark
