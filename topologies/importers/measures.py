"""One quantity of every edge: which attribute has it, what its digits mean, and in which unit."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from topologies.errors import BadValue, ScenarioError, quote, suggest
from topologies.importers import notation
from topologies.importers.attributes import Attributes, is_blank
from topologies.importers.quantities import (
    DELAY,
    LENGTH,
    QUEUE,
    RATE,
    Quantity,
    recognise,
    units_in,
)
from topologies.importers.topology import Edge, Topology

_LARGEST = Decimal("1e18")
_ESSENTIAL = {"linkspeedraw", "rate", "bandwidth", "bw", "capacity", "speed"}
_ESSENTIAL |= {"delay", "latency", "dist", "distance", "length", "length_km"}
"""A graph's other attributes may mean something else to its author, so they never refuse it."""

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
    units: tuple[str, ...]
    """What is stated outside the value itself."""
    repeated: bool

    @property
    def unit(self) -> str:
        return (self.written.unit if self.written else "") or next(iter(self.units), "")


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
        essential = topology.separator is not None or name.lower() in _ESSENTIAL
        strict = bool(choice) or (essential and not quantity.lenient)
        said = len(topology.assumptions)
        try:
            read, faults = _column(topology, quantity, name, cells, guess, in_words)
        except ScenarioError as fault:
            read, faults = {}, [fault]
        if faults and strict:
            raise faults[0]
        if faults and (quantity.lenient or not read):
            # One loss of 120 shows that the others are not per cent either.
            read = {}
            del topology.assumptions[said:]
        if faults:
            cause = str(faults[0]).removeprefix(topology.source).lstrip(": ")
            cause = re.sub(r"^(?=\d)", "line ", cause)
            topology.assume(f"{name} is not read on {len(cells) - len(read)} edges ({cause}).")
        for cell in cells:
            measures[cell.index] = read.get(cell.index)
            if cell.index not in read:
                topology.edges[cell.index].attributes.put_back(name.lower())
    return measures


def is_a_length(topology: Topology, choice: str) -> bool:
    """Whether the attribute that --delay names has lengths, by its unit or else by its name."""
    name, unit = _chosen(topology, choice)
    stated = {unit} if unit else set()
    for edge in () if unit else topology.edges:
        if name.lower() in edge.attributes.spellings:
            written = notation.parse(edge.attributes.peek(name.lower()))
            stated.add(written.unit if written else "")
            for quantity in (DELAY, LENGTH):
                stated.update(_stated_units(topology, edge, quantity, name.lower(), ()))
    if any(map(DELAY.has_unit, stated)):
        return False
    return any(map(LENGTH.has_unit, stated)) or bool(recognise(LENGTH, name))


def _column(
    topology: Topology,
    quantity: Quantity,
    name: str,
    cells: list[_Cell],
    guess: Guess | None,
    in_words: Callable[[str], float | None],
) -> tuple[dict[int, Measure], list[ScenarioError]]:
    """What can be read, by the edge's index, and what is wrong with the rest."""
    numbers = _numbers(topology, name, cells)
    bare = [numbers[cell.index] for cell in cells if cell.written and not cell.unit]
    guessed = guess(name, max(bare, default=Decimal(0))) if guess else quantity.example
    stated = {cell.unit for cell in cells if cell.written and quantity.has_unit(cell.unit)}
    # Only a rate's size tells its unit whatever the others have.
    rivals = sorted(u for u in stated if guessed != "bit/s" and not _same(quantity, u, guessed))
    if any(bare) and not rivals:
        cure = f"; {quantity.option} {_typed(name)}:UNIT names another" * bool(quantity.option)
        topology.assume(f"Numbers without a unit in {name} are taken as {guessed}{cure}.")
    read, faults = {}, []
    for cell in cells:
        unit, number = cell.unit or guessed, numbers.get(cell.index)
        try:
            if number and not cell.unit and (rivals or not guessed):
                others = f"others are in {rivals[0]}" if rivals else "the delays have several"
                raise BadValue(f"{quote(cell.value)} has no unit, and {others}; write one")
            unit = unit or quantity.example
            read[cell.index] = Measure(_amount(quantity, cell, number, unit, in_words), unit)
        except BadValue as fault:
            cure = _option_cure(quantity, name, cell)
            faults.append(ScenarioError(f"{name}: {fault}{cure}", cell.place))
    return read, faults


def _same(quantity: Quantity, a: str, b: str) -> bool:
    try:
        return a == b or quantity.scale(a) == quantity.scale(b)
    except BadValue:
        return False


def _option_cure(quantity: Quantity, name: str, cell: _Cell) -> str:
    if not quantity.option or not cell.written or cell.written.unit:
        return ""
    option = f"{quantity.option} {_typed(name)}"
    if quantity is RATE and (found := re.match(r"([kKmMgGtT]i?|)B(?![iIyY])", cell.unit)):
        return f", or give {option}:{found[1]}bit or {option}:{found[1]}byte"
    return f", or give {option}:UNIT"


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


def _chosen(topology: Topology, choice: str) -> tuple[str, str]:
    """The attribute and the unit, which is "" if none is given."""
    name, colon, unit = choice.rpartition(":")
    if not colon or choice.lower() in map(str.lower, topology.edge_names):
        return choice.strip(), ""
    return name.strip(), unit.strip()


def _typed(name: str) -> str:
    return name if re.fullmatch(r"[\w.-]+", name) else f"'{name}'"


def _amount(
    quantity: Quantity,
    cell: _Cell,
    number: Decimal | None,
    unit: str,
    in_words: Callable[[str], float | None],
) -> float:
    if cell.repeated:
        raise BadValue("the key is repeated, with different values; keep one")
    scale = None if number is None else quantity.scale(unit)
    if unit in cell.units and (rivals := [u for u in cell.units if not _same(quantity, u, unit)]):
        raise BadValue(f"has two units, {quote(unit)} and {quote(rivals[0])}; keep one")
    if number is not None and scale is not None:
        if number > _LARGEST or number * scale > quantity.most:
            raise BadValue(f"{quote(cell.value)} is too large for a {quantity.noun}; check it")
        if quantity is QUEUE and not float(number * scale).is_integer():
            raise BadValue(f"{quote(cell.value)} is not a whole number; write 100 or 64KB")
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
    caseless: set[str] = set()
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
        synonyms = () if chosen else quantity.names
        units = (
            (chosen_unit,)
            if chosen_unit
            else _stated_units(topology, edge, quantity, name, synonyms)
        )
        if topology.in_capitals and quantity.scale is RATE.scale and not chosen_unit:
            caseless |= {unit for unit in units if re.fullmatch("[KMGT]?B[P/]S", unit)}
            units = tuple(unit.lower() if unit in caseless else unit for unit in units)
        cell = _Cell(index, edge.place, value, written, units, edge.attributes.is_repeated(name))
        columns.setdefault(spellings.setdefault(name, spelled), []).append(cell)
    topology.assume("The header is all in capitals, so B is taken as bits", sorted(caseless))
    return columns


def _stated_units(
    topology: Topology, edge: Edge, quantity: Quantity, name: str, synonyms: tuple[str, ...]
) -> tuple[str, ...]:
    """In the attribute's name, below it and beside it, or else for the whole graph."""
    own = [*units_in(quantity, edge.attributes.spellings[name]), topology.units.get(name, "")]
    # A column that is called just `unit` is for the attributes that have none.
    own.append(_unit_beside(edge.attributes, quantity, name, shared=not any(own)))
    if not any(own):
        own = [_unit_beside(topology.attributes, quantity, name, *synonyms)]
    return tuple(filter(None, own))


def _best_name(edge: Edge, known: dict[str, tuple[int, str]]) -> str | None:
    ranked = [
        (is_blank(edge.attributes.peek(name)), known[spelled][0], name)
        for name, spelled in edge.attributes.spellings.items()
        if spelled in known
    ]
    return min(ranked)[2] if ranked else None


def _unit_beside(
    attributes: Attributes, quantity: Quantity, *names: str, shared: bool = True
) -> str:
    """`capacity_unit` as FNSS writes it, the Topology Zoo's `LinkSpeedUnits`, or just `unit`."""
    ends = ("_unit", "_units", "unit", "units", " unit", " units")
    unit = attributes.take(*(name + end for name in names for end in ends))
    for name in ("unit", "units") if shared and unit is None and not quantity.lenient else ():
        found = attributes.peek(name)
        for each in found[:8] if isinstance(found, list) else [found]:
            if isinstance(each, str) and quantity.has_unit(each):
                attributes.take(name)
                return each
    return "" if unit is None else str(unit).strip()[:40]


def _checked(topology: Topology, quantity: Quantity, choice: str) -> tuple[str, str]:
    names = {n: s for edge in topology.edges for n, s in edge.attributes.spellings.items()}
    name, unit = _chosen(topology, choice)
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


def _numeric_columns(topology: Topology) -> list[notation.Written]:
    """The numbers of all the columns that have nothing else."""
    found = []
    for name in set(map(str.lower, topology.edge_names)):
        values = {str(edge.attributes.peek(name)) for edge in topology.edges}
        column = [notation.parse(value) for value in values if not is_blank(value)]
        if all(column):
            found += [each for each in column if each]
    return found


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
    shown = [] if topology.separator is None else _numeric_columns(topology)
    if mark is None and all(len(each.readings) > 1 for each in column):
        mark, reason = notation.evident_mark(shown), "the other columns show"
    no_commas = not with_comma and all("." in each.readings for each in (*column, *shown))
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
