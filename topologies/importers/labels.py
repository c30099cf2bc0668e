"""The speed in a label that was written for people, as on the maps behind the Topology Zoo."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from topologies.importers import notation

_LONGEST = 200
_OC_1_BPS = 51_840_000  # SONET's OC-n is n times this, and SDH's STM-n 3n times
_NAMED_BPS = {"t1": 1_544_000, "ds1": 1_544_000, "t3": 44_736_000, "ds3": 44_736_000}
_NAMED_BPS |= {"e1": 2_048_000, "e3": 34_368_000, "wanphy": 192 * _OC_1_BPS}
_NAMED_BPS |= {"fe": 10**8, "fastethernet": 10**8}
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_TENS = {"": 1, "ten": 10, "forty": 40, "hundred": 100}
_LINE_RATES_MBPS = ("1.544", "2.048", "6.312", "8.448", "34.368", "44.736")
"""Of ITU-T G.703. In these, the point does not group thousands."""
_SAME = 0.1
"""Speeds this close are two names for one: 45 Mbps and DS-3, or 10G and STM-64."""

_NUMBER = r"\d+(?:[.,']\d+|[ ]\d{3}(?!\d))*"
_GIGABIT_ETHERNET = r"gigabit(?:[ ]?ethernet)?|gig[ -]?e(?:thernet)?|gbe|(?-i:GE)"
_SPEED = re.compile(
    rf"""
    (?<![a-z\d.,])
    (?:(?P<times>\d{{1,3}}|n)[ ]?[x*][ ]?[<>=~ ]*)?
    (?:
        (?P<hierarchy>oc|sts|stm)[ -]?(?P<level>\d{{1,4}})c?(?!\d)
      | (?P<named>ds[ -]?[13]|[te]-?[13]|(?-i:FE)|fast[ ]?ethernet|wan[ -]?phy)(?!\d)
      | (?P<tens>ten|forty|hundred|)[ ]?(?:{_GIGABIT_ETHERNET})
      | (?P<megabits>10{{1,3}})[ ]?base(?:-?[a-z]+\d?)?
      | (?:(?P<first>{_NUMBER}(?:[ ]?/[ ]?{_NUMBER}){{0,7}})[ ]?(?P<joint>-|to|/|or)[ ]?)?
        (?P<number>{_NUMBER})[ -]?
        (?:
            (?P<gigabits>{_GIGABIT_ETHERNET}|ge|gig|gbase(?:-?[a-z]+\d?)?)
          | (?P<prefix>kilo|mega|giga|[kmgt]|)[ ]?
            (?P<word>(?:bits?|bytes?|b(?=ps|/s)|(?<=[kmg])b)(?:ps|/s(?:ec)?)?)
          | (?P<letter>[kg]|(?-i:M))
        )
    )
    (?:[ ]?\(?[x*][ ]?(?P<after>\d{{1,3}})(?![\d.,]))?
    (?![a-z])
    """,
    re.IGNORECASE | re.VERBOSE,
)
_BOUND = re.compile(r"[<>≤≥]|\b(?:below|above|under|up to|less|more|at least)\b|\+$", re.IGNORECASE)
_SIGNED = r"(?:±|\+/?-|\d ?\+) ?$"
_TIME = re.compile(rf"(?<![\w.,-])({_NUMBER}) ?(ms|us|μs)(?:ec)?\b", re.IGNORECASE)


@dataclass(frozen=True)
class Speed:
    bps: float
    rules: tuple[str, ...] = ()
    """What had to be decided, where the label gives no single speed."""


class _Unclear(Exception):
    """A number that could be read in two ways."""


@lru_cache(maxsize=1024)
def speed_in(label: str, decimal: str | None = None) -> Speed | None:
    """`45 Mbps DS-3`, `OC192/STM64`, `2x10Gb/s`, `10GEx4`, `300M-1Gb/s`, `< 2.5 Gbps`."""
    text = _plain(label)
    rules: dict[str, None] = {}
    speeds: list[Decimal] = []
    end, was_a_number = 0, False
    for found in _SPEED.finditer(text):
        joint, end = text[end : found.start()].strip().lower(), found.end()
        # In "VLAN 20 - 1G" the 20 belongs to the word before it, and "10±1G" is not 1G.
        if (found["first"] and re.search(r"[\w/#:-]$", joint)) or re.search(_SIGNED, joint):
            return None
        try:
            bps = _term_bps(found, rules, decimal)
            if speeds and joint in ("+", "&", "and", "plus"):
                speeds[-1] += bps
            elif speeds and joint in ("-", "to") and not _agree(speeds[-1], bps):
                if was_a_number != bool(found["number"]):
                    return None  # "E1 - 10G" may be an edge's name and its speed
                speeds[-1] = _either(speeds[-1], joint, bps, rules)
            else:
                speeds.append(bps)
        except _Unclear:
            return None
        was_a_number = bool(found["number"])
    if not speeds or not min(speeds):
        return None
    bps = speeds[0]
    if not all(_agree(bps, other) for other in speeds):
        bps = _either(min(speeds), "or", max(speeds), rules)
    if _BOUND.search(text):
        rules["the bound itself"] = None
    return Speed(float(bps), tuple(rules))


def delay_in(label: str, decimal: str | None = None) -> float | None:
    """In seconds, if the label has one time in it: `10 Mbps, 5 ms`."""
    text = _plain(label)
    times = list(_TIME.finditer(text))
    if len(times) != 1 or re.search("rtt|round|jitter", text, re.IGNORECASE):
        return None
    if re.search(rf"{_SIGNED}|\d ?(?:[-/~]|to|or) ?$", text[: times[0].start()]):
        return None  # the second number of "5±1 ms" or "5 to 10 ms"
    digits, unit = times[0].groups()
    try:
        return float(_number(digits, decimal) / (1000 if unit.lower() == "ms" else 10**6))
    except _Unclear:
        return None


def without_speeds(label: str) -> str:
    return _without(_SPEED, label)


def without_time(label: str) -> str:
    return _without(_TIME, label)


def _without(part: re.Pattern[str], label: str) -> str:
    pieces = (piece.strip(" ,;/+") for piece in part.sub("\n", _plain(label)).split("\n"))
    return ", ".join(filter(None, pieces))


def _plain(label: str) -> str:
    text = unicodedata.normalize("NFKC", label) if len(label) <= _LONGEST else ""
    return " ".join(text.translate(str.maketrans("×–—−_", "x--- ")).split())


def _agree(a: Decimal, b: Decimal) -> bool:
    return math.isclose(a, b, rel_tol=_SAME)


def _either(a: Decimal, joint: str, b: Decimal, rules: dict[str, None]) -> Decimal:
    if joint.lower() in ("-", "to"):
        if a > b:
            raise _Unclear
        rules["the middle of the range"] = None
        return (a + b) / 2
    rules["the lowest of its speeds"] = None
    return min(a, b)


def _term_bps(found: re.Match[str], rules: dict[str, None], decimal: str | None) -> Decimal:
    times = (found["times"] or "1").lower()
    if times == "n":
        rules["n taken as 1"], times = None, "1"
    return int(times) * int(found["after"] or 1) * _single_bps(found, rules, decimal)


def _single_bps(found: re.Match[str], rules: dict[str, None], decimal: str | None) -> Decimal:
    if found["hierarchy"]:
        lanes = 3 if found["hierarchy"].lower() == "stm" else 1
        return Decimal(int(found["level"]) * lanes * _OC_1_BPS)
    if found["named"]:
        return Decimal(_NAMED_BPS[re.sub("[ -]", "", found["named"].lower())])
    if found["megabits"]:
        return Decimal(found["megabits"]) * 10**6
    if not found["number"]:
        return Decimal(_TENS[found["tens"].lower()] * 10**9)
    prefix = "g" if found["gigabits"] else (found["prefix"] or found["letter"] or "")[:1].lower()
    # No link has thousands of Gbit/s, so 2.488 of them is clear.
    clear = prefix in ("g", "t") or (prefix == "m" and found["number"] in _LINE_RATES_MBPS)
    decimal = decimal or ("point" if clear and "," not in found[0] else None)
    word, number = found["word"] or "", _number(found["number"], decimal)
    if found["first"]:
        firsts = [_number(each.strip(), decimal) for each in found["first"].split("/")]
        if len(firsts) > 1 and found["joint"].lower() in ("-", "to"):
            raise _Unclear
        number = _either(min(firsts), found["joint"], number, rules)
    if word.lower().startswith("byte"):
        number *= 8
    elif word.startswith("B") and not word.lower().startswith("bit"):
        # The Zoo's Cudi has both 24 MB/s and 24 Mb/s, for links of one kind.
        rules["B taken as bits"] = None
    return number * _PREFIXES[prefix]


def _number(digits: str, decimal: str | None) -> Decimal:
    written = notation.parse(digits)
    # In "Link 2 100M" the space may or may not group digits.
    if not written or " " in digits or (written.is_ambiguous and not decimal):
        raise _Unclear
    return written.readings.get(
        notation.MARKS[decimal or "point"], next(iter(written.readings.values()))
    )
