"""Quantities as people write them, and back. What could mean two things is refused.

Scaling is done in decimal, so a value that is written out reads back as the same float.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from decimal import Decimal

from topologies.errors import BadValue, nearest, quote
from topologies.fixes import UNWRAPPING, choosing, instead, readings

_QUANTITY = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*([^\d\s.,].*)?", re.ASCII
)
_LONGEST = 60
_LARGEST = Decimal("1e18")
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_PREFIXES |= {"kilo": 10**3, "mega": 10**6, "giga": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}


def _spelled(scales: Mapping[str, str]) -> dict[str, Decimal]:
    return {unit: Decimal(scale) for scale, units in scales.items() for unit in units.split()}


def _prefixed(units: str) -> dict[str, Decimal]:
    return {p + unit: Decimal(scale) for p, scale in _PREFIXES.items() for unit in units.split()}


_TIMES = _spelled(
    {
        "1e-9": "ns nsec nanosecond nanoseconds",
        "1e-6": "us μs usec usecs μsec microsecond microseconds",
        "1e-3": "ms msec msecs millisecond milliseconds",
        "1": "s sec secs second seconds",
        "60": "min mins minute minutes",
        "3600": "h hr hour hours",
    }
)
_RATES = _prefixed("bit bits bps b/s bit/s bits/s b/sec bit/sec bits/sec bitps")
# A capital B usually means bytes, and sometimes does not.
_LIKE_BYTES = re.compile(
    rf"({'|'.join(_PREFIXES)})(?:(?-i:B)(?:ps|/s|/sec)|b|bytes?(?:/s|/sec)?)", re.IGNORECASE
)
_SIZES = _prefixed("b byte bytes")
_PACKETS = _spelled({"1": "p pkt pkts packet packets"})
_SHARES = _spelled({"0.01": "% percent pct"})
_FREQUENCIES = _spelled({"1": "/s /sec hz"})
_EVERY_UNIT = {*_TIMES, *_RATES, *_SIZES, *_PACKETS, *_SHARES, *_FREQUENCIES}
_ONLY_PREFIXES = {"k": "k", "m": "M", "meg": "M", "t": "T"}
_ONLY_PREFIXES |= dict.fromkeys(("g", "gig", "ge", "gbe", "gige"), "G")
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:[.,_'’ ]\d{3})+)( ?[^\d\s.,]\D*|)")


def seconds(value: object, usual: str = "s") -> float:
    """`5ms`, `500 µs`, `1.5s`, `2min`. `usual` is the unit to suggest where there is none."""
    number, unit = _split(value, "a time", "5ms or 2s")
    choices, likely = f"{number}s, {number}ms or {number}us", f"{number}{usual}"
    if unit.lower() == "m":
        choices, likely = f"{number}min or {number}ms", likely if usual == "ms" else f"{number}min"
    elif number < Decimal("0.1"):
        likely = f"{number}s"
    return float(_scale(value, number, unit, _TIMES, choices, likely * (unit.lower() in "m")))


def bits_per_second(value: object) -> float:
    """`20Mbit`, `20 Mbps`, `64 kb/s`."""
    number, unit = _split(value, "a rate", "20Mbit or 64kbit")
    like_bytes = _LIKE_BYTES.fullmatch(unit)
    if like_bytes:
        prefix = like_bytes[1]
        factors = (8,) if "byte" in unit.lower() else (8, 1) if "B" in unit else (1, 8)
        raise BadValue(
            f"{quote(value)} could be bits or bytes; "
            f"write {number}{prefix}bit, or {number * 8}{prefix}bit if you mean bytes",
            fixes=readings(*choosing(value, *(f"{number * n}{prefix}bit" for n in factors))),
        )
    choices = f"{number}Mbit, {number}kbit or {number}bit"
    likely = "" if unit else f"{number}Mbit" if number < 10_000 else f"{number}bit"
    if prefix := _ONLY_PREFIXES.get(unit.lower()):
        choices = likely = f"{number}{prefix}bit"
    return float(_scale(value, number, unit, _RATES, choices, likely))


def size_bytes(value: object) -> int:
    """`1500`, `64KB` (64,000 bytes), `64KiB` (65,536)."""
    number, unit = _split(value, "a size", "1500 or 64KB")
    choices, likely = f"{number}B or {number}KB", ""
    if prefix := _ONLY_PREFIXES.get(unit.lower()):
        choices = likely = f"{number}{prefix.upper()}B"
    if _SIZES.get(unit.lower(), 1) == 1:
        refuse_grouping(value)
    return _whole(value, _scale(value, number, unit or "B", _SIZES, choices, likely))


def packets(value: object) -> int:
    """`100`, `100 packets`."""
    number, unit = _split(value, "a number of packets", "100")
    refuse_grouping(value)
    return _whole(value, _scale(value, number, unit or "p", _PACKETS, f"{number} (packets)"))


def number(value: object) -> float:
    """`2.5`, for a figure whose unit is known."""
    return float(_split(value, "a number", "2.5")[0])


def count(value: object) -> int:
    """`100`."""
    refuse_grouping(value)
    return _whole(value, _split(value, "a count", "100")[0])


def refuse_grouping(value: object) -> None:
    """In what must be a whole number, `1.500` is 1500 to half of the world."""
    if isinstance(value, str) and (found := _GROUPED.fullmatch(_plain_text(value))):
        right = re.sub(r"\D", "", found[1]) + found[2]
        raise BadValue(
            f"{quote(value)} is ambiguous, as thousands take no separator here; write {right}",
            fixes=[instead(value, right)],
        )


def counts_packets(value: object) -> bool:
    """Whether the length of a queue is given in packets rather than in bytes."""
    _, unit = _split(value, "a queue's length", "100 (packets) or 64KB")
    return not unit or unit.lower() in _PACKETS


def fraction(value: object) -> float:
    """`2%`. A bare 0.5 is refused: to netem it is half a per cent, and to a formula half."""
    number, unit = _split(value, "a percentage", "2%")
    meanings = [f"{number}%", f"{_plain(number * 100)}%"][: 1 + (number <= 1)]
    likely = [] if unit else meanings[:: -1 if number < 1 else 1]
    return float(_scale(value, number, unit, _SHARES, " or ".join(meanings), *likely))


def per_second(value: object) -> float:
    """`2/s`."""
    number, unit = _split(value, "a frequency", "2/s")
    return float(
        _scale(value, number, unit, _FREQUENCIES, f"{number}/s", "" if unit else f"{number}/s")
    )


def format_seconds(time_s: float) -> str:
    return _format(time_s, {"s": "1", "ms": "1e-3", "us": "1e-6"})


def format_rate(rate_bps: float) -> str:
    return _format(rate_bps, {"Gbit": "1e9", "Mbit": "1e6", "kbit": "1e3", "bit": "1"})


def format_size(size: int) -> str:
    return f"{size // 1000}KB" if size % 1000 == 0 else f"{size}B"


def format_fraction(share: float) -> str:
    return _format(share, {"%": "0.01"})


def _split(value: object, what: str, example: str) -> tuple[Decimal, str]:
    text = _plain_text(value) if isinstance(value, str | int | float) else ""
    found = _QUANTITY.fullmatch(text) if len(text) <= _LONGEST else None
    if not found or re.match(r"[_'’]\d", found[2] or ""):
        raise _no_quantity(value, text, f"is not {what}; write, for example, {example}")
    number = Decimal(found[1])
    if number < 0:
        raise BadValue(f"{quote(value)} is negative; write, for example, {example}")
    if number > _LARGEST:
        raise BadValue(f"{quote(value)} is too large; write, for example, {example}")
    return abs(number), (found[2] or "").replace(" ", "")


def _plain_text(value: object) -> str:
    """NFKC turns the micro sign into mu, and no-break spaces into plain ones."""
    return unicodedata.normalize("NFKC", str(value)).strip()


def _no_quantity(value: object, text: str, cause: str) -> BadValue:
    grouped = _GROUPED.fullmatch(text)
    likely = [re.sub(r"\D", "", grouped[1]) + grouped[2]] if grouped else []
    if len(text) <= _LONGEST and re.fullmatch(r"\d+,\d+\D*", text):
        decimal = text.replace(",", ".")
        cause = (
            f"the comma in {quote(value)} is ambiguous; write {decimal} or {text.replace(',', '')}"
        )
        return BadValue(cause, fixes=readings(*choosing(value, *likely, decimal)))
    return BadValue(f"{quote(value)} {cause}", fixes=[UNWRAPPING, *choosing(value, *likely)])


def _scale(
    value: object,
    number: Decimal,
    unit: str,
    scales: Mapping[str, Decimal],
    choices: str,
    *likely: str,
) -> Decimal:
    if unit.lower() in scales:
        return number * scales[unit.lower()]
    if not unit and not number:
        return number
    # The unit of another quantity is no misspelling of one of these.
    is_word = unit.lower() not in _EVERY_UNIT and not re.search(r"\d", unit)
    if not any(likely) and is_word and (near := nearest(unit, scales)):
        likely = (f"{number}{near}",) if near[0] == unit[0].lower() else ()
    cause = "an unknown or ambiguous unit" if unit else "no unit"
    fixes = readings(*choosing(value, *filter(None, likely)))
    raise BadValue(f"{quote(value)} has {cause}; write {choices}", fixes=fixes)


def _whole(value: object, number: Decimal) -> int:
    if number != int(number):
        cure = f"write {int(number)} or {int(number) + 1}"
        raise BadValue(f"{quote(value)} is not a whole number; {cure}")
    return int(number)


def _format(amount: float, scales: Mapping[str, str]) -> str:
    """In the largest unit that leaves at least 1."""
    if not amount:
        return "0" + next(unit for unit, scale in scales.items() if Decimal(scale) <= 1)
    number = Decimal(repr(amount))
    fitting = (unit for unit, scale in scales.items() if number >= Decimal(scale))
    unit = next(fitting, list(scales)[-1])
    return _plain(number / Decimal(scales[unit])) + unit


def _plain(number: Decimal) -> str:
    number = number.normalize()
    return f"{number:f}" if number.adjusted() > -12 else str(number)
