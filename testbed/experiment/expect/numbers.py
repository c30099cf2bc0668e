"""What may be asked of a number: `0`, `< 50ms`, `10..20`, `20 ± 5%`, `> 1 and < 2`."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable
from typing import NamedTuple

from testbed.experiment.expect.figures import Figure
from testbed.experiment.marks import Share
from topologies import units
from topologies.errors import BadValue, quote
from topologies.fixes import QUOTING, instead

_OPERATORS: dict[str, Callable[[float, float], bool]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "!=": operator.ne,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
    "": operator.eq,
}
# How to read a quantity, and how many of the figure's unit one of the reader's makes.
_UNITS: dict[str, tuple[Callable[[object], float], float]] = {
    "ms": (units.seconds, 1e3),
    "s": (units.seconds, 1),
    "mbit": (units.bits_per_second, 1e-6),
    "bytes": (units.size_bytes, 1),
}
_NUMBER = r"(?:\d+(?:[.,]\d+)*|\.\d+)(?:e[+-]?\d{1,2})?"
_QUANTITY = re.compile(rf"({_NUMBER}) ?([^\W\d_][a-z/]*|%|)", re.IGNORECASE)
_RANGE = re.compile(r"(?:between |from )?([^<>=!]+?) ?(?:\.\.\.?| to | and |(?<!e)[-–]) ?(.+)")
_SLIPS = {"=<": "<=", "=>": ">=", "<>": "!=", "at most": "<=", "at least": ">=", "not": "!="}
_SLIPS |= {
    "less than": "<",
    "under": "<",
    "below": "<",
    "more than": ">",
    "over": ">",
    "above": ">",
}


class Bound(NamedTuple):
    sign: str
    amount: float
    """In the figure's own unit, or else a share of the field `of`."""
    of: str | None = None

    def holds(self, found: float, whole: float = 1.0) -> bool:
        limit = self.amount * whole
        # 0.3 s is not quite 300 ms in floating point.
        same = math.isclose(found, limit, rel_tol=1e-12)
        return _OPERATORS[self.sign](limit if same else found, limit)


def read_bounds(text: str, figure: Figure) -> list[Bound]:
    """All of them must hold. Raises BadValue."""
    for slip, sign in _SLIPS.items():
        if text.lower().startswith(slip):
            right = f'"{sign} {text[len(slip) :].strip()}"'
            cause = f"{quote(text)} has no known sign; write {right}"
            raise BadValue(cause, fixes=[instead(text, right)])
    if len(around := re.split(r" ?(?:±|\+/?-) ?", text)) == 2:
        return _around(around[0], around[1], figure)
    if ends := _RANGE.fullmatch(text):
        low, high = (
            _bound(">=", _with_unit(ends[1], ends[2]), figure),
            _bound("<=", ends[2], figure),
        )
        if low.of == high.of and low.amount > high.amount:
            right = f"{ends[2]}..{ends[1]}"
            cause = f"{quote(text)} runs backwards; write {right}"
            raise BadValue(cause, fixes=[instead(text, right)])
        return [low, high]
    bounds = []
    for part in re.split(r" and | ?, ?(?=[<>=!])", text):
        sign = next(sign for sign in _OPERATORS if part.startswith(sign))
        bounds.append(_bound(sign, part.removeprefix(sign).strip(), figure))
    return bounds


def _around(middle: str, margin: str, figure: Figure) -> list[Bound]:
    centre = _bound("=", middle if margin.endswith("%") else _with_unit(middle, margin), figure)
    if margin.endswith("%") and not middle.endswith("%"):
        width = centre.amount * units.fraction(margin)
    else:
        width = _bound("=", _with_unit(margin, middle), figure).amount
    return [
        Bound(">=", centre.amount - width, centre.of),
        Bound("<=", centre.amount + width, centre.of),
    ]


def _with_unit(text: str, other: str) -> str:
    """In `1..2s` both are seconds."""
    own, others = _QUANTITY.fullmatch(text), _QUANTITY.fullmatch(other)
    return text + others[2] if own and others and not own[2] else text


def _bound(sign: str, text: str, figure: Figure) -> Bound:
    found, share = _QUANTITY.fullmatch(text), figure.mark(Share)
    if not found:
        cure = 'write a number, a comparison such as "< 50", or a range such as 10..20'
        raise BadValue(f"{quote(text)} is not a number from 0 up; {cure}", fixes=[QUOTING])
    number, unit = found.groups()
    if not unit:
        amount = units.count(number) if figure.kind is not float else units.number(number)
        if share and not share.of and amount > 1:
            cause = f"{figure.path[-1]} runs from 0 to 1; write {number}%"
            raise BadValue(cause, fixes=[instead(number, f"{number}%")])
        return Bound(sign, amount)
    if share and unit == "%":
        return Bound(sign, units.fraction(text), share.of)
    if figure.unit in _UNITS:
        read, scale = _UNITS[figure.unit]
        return Bound(sign, read(text) * scale)
    if unit.lower() in ("packet", "packets"):
        return Bound(sign, units.packets(text))
    raise BadValue(f"{figure.path[-1]} is a plain count; write it without {quote(unit)}")
