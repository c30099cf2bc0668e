"""The kinds of value that a scenario's keys take, each with its reader and its writer.

A reader takes text, as it stands in a file, or the Python value that a caller gave instead.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, TypeVar

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from topologies import limits, units
from topologies.errors import BadValue, quote, suggest
from topologies.fixes import UNWRAPPING, Fix, instead, rewriting
from topologies.ways import Pair, Queue, either
from topologies.words import other_keyword

T = TypeVar("T")
Number = TypeVar("Number", int, float)
Reader = Callable[[object], T]

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "icmpv6": 58, "sctp": 132}
_CODE_POINTS = {"be": 0, "ef": 46} | {f"cs{n}": 8 * n for n in range(8)}
_CODE_POINTS |= {f"af{n}{drop}": 8 * n + 2 * drop for n in range(1, 5) for drop in range(1, 4)}
_DASH = re.compile(r"[-‐‑–—−]")
_LAST_PORT = 65535
_UNWRAPPED = (
    UNWRAPPING,
    rewriting(r"(\blink: *)\[\s*(\w+)\s*,\s*(\w+)\s*\]", r"\1\2-\3"),
)
_TWO_QUANTITIES = re.compile(r"([\d.]+ ?[A-Za-z]+) *[/,;] *([\d.]+ ?[A-Za-z]+)")
_JOINED = re.compile(r"\w+(?:[-‐‑–—−<>→↔=,;:/ ]+\w+)+")


def reads(reader: Reader[Any]) -> BeforeValidator:
    return BeforeValidator(lambda value: reader(value))


def writes(writer: Callable[[Any], object]) -> PlainSerializer:
    return PlainSerializer(lambda value: writer(value), when_used="json-unless-none")


def text(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise BadValue(f"{quote(value)} stands where one word or number belongs", fixes=_UNWRAPPED)
    if re.search("[\ud800-\udfff]", str(value)):
        raise BadValue(f"{quote(value)} holds a character that is not Unicode; retype it")
    return str(value).strip()


def mapping(value: object) -> object:
    if not isinstance(value, Mapping):
        cause = f"{quote(value)} stands where keys belong; write {{key: value, ...}}"
        raise BadValue(cause, fixes=as_mapping(value))
    return value


def as_mapping(value: object) -> list[Fix]:
    """For `loss=2%`, `loss:2%` and `loss 2%`."""
    if not isinstance(value, str):
        return []
    entries = re.findall(r"\b(\w+)(?: *[:=] *| +)([^\s,]+)", value)
    written = ", ".join(f"{key}: {item}" for key, item in entries)
    return [instead(value, f"{{{written}}}")] if entries else []


def matching(pattern: str, what: str, cure: str, mend: Callable[[str], list[Fix]]) -> Reader[str]:
    def read(value: object) -> str:
        if not re.fullmatch(pattern, text(value), re.ASCII):
            raise BadValue(f"{quote(value)} is not {what}; {cure}", fixes=mend(text(value)))
        return text(value)

    return read


def _as_name(word: str) -> list[Fix]:
    """A name is changed wherever it is used, unless that takes a link of the same spelling."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", word) if not unicodedata.combining(c)
    )
    right = re.sub(r"\W+", "_", letters, flags=re.ASCII).strip("_")
    if not right or right == word or re.search(r"[^\w .\-/]", word):
        return []
    used = Fix(rf"(?<!\w){re.escape(word)}(?!\w)", lambda _: right, everywhere=True)
    if len(names := word.split()) > 1 and all(name[-1].isdigit() for name in names):
        return [instead(word, ", ".join(names))]  # a list without its commas
    return [used, instead(word, right)]


def _as_hook(word: str) -> list[Fix]:
    return [instead(word, re.sub(r"(\.py)?[.:](\w+)(\(\))?$", r":\2", word))]


name = matching(
    rf"\w{{1,{limits.NAME_CHARACTERS}}}",
    "a name",
    f"use up to {limits.NAME_CHARACTERS} of the letters A to Z, digits and _",
    _as_name,
)
title = matching(
    r"\w[\w.+-]{0,99}", "a scenario's name", "use letters, digits and _ . + -", _as_name
)
hook = matching(r"\w[\w.]*:\w+", "a hook", "write module:function", _as_hook)
_plug_in = matching(
    r"\w([\w.+:-]{0,98}\w)?", "a scheme's name", "write one word, such as none", _as_name
)


def uplink(value: object) -> str:
    """The router of a host."""
    if isinstance(value, str | int) and value != "":
        return name(value)
    cure = "write HOST: ROUTER, and for a second way out add a link between routers"
    first = rewriting(r"\[\s*(\w+)[^\]]*\]|\{\s*\w+: *(\w+)\s*\}", r"\1\2")
    raise BadValue(f"a host has one router, and this is {quote(value)}; {cure}", fixes=[first])


def scheme(value: object) -> str:
    """Which schemes exist is known to the routers, since users add their own."""
    word = text(value)
    # Only `module:Class` keeps its letter case.
    return _plug_in(word if ":" in word else word.lower().replace(" + ", "+"))


def link_ends(value: object) -> tuple[str, str]:
    ends = _DASH.split(word := text(value))
    names = _names_in(word)
    joins_names = bool(_JOINED.fullmatch(word)) and [end.strip() for end in ends] != names
    if len(ends) != 2 or not all(ends) or (joins_names and len(names) == 2):
        cause = f"{quote(value)} is not a link; join two routers with -, as in r1-r2"
        raise BadValue(cause, fixes=_as_links(word, names))
    return name(ends[0]), name(ends[1])


def _as_links(word: str, names: list[str]) -> list[Fix]:
    if len(names) == 1:
        return [
            rewriting(rf"(?<![\w-])({re.escape(word)}): +(\w+)(?=\s*(?:[,}}#]|$))", r"\1-\2:"),
            rewriting(rf"\blink(?=: *{re.escape(word)}\b)", "router"),
            rewriting(rf"\blink(?=: *{re.escape(word)}\b)", "srlg"),
            rewriting(rf"^(?= +{re.escape(word)}:)", "  "),  # it is a setting of the link above
        ]
    if not _JOINED.fullmatch(word) or (len(names) > 2 and any(map(str.isdigit, names))):
        return []
    return [instead(word, ", ".join(map("-".join, pairwise(names))))]


def link_name(value: object) -> str:
    return "-".join(link_ends(value))


def router_or_link(value: object) -> str:
    return link_name(value) if _DASH.search(text(value)) else name(value)


def flag(value: object) -> bool:
    word = text(value).lower()
    if word not in _FLAGS:
        bare = rewriting(r"(?<=[{,])( *\w+):?(?= *[,}])", r"\1: true")
        fixes = other_keyword(word, ("true", "false")) if word else [bare]
        raise BadValue(f"{quote(value)} is neither true nor false; write one of those", fixes=fixes)
    return _FLAGS[word]


def keyword(*choices: str) -> Reader[str]:
    def read(value: object) -> str:
        word = text(value).lower()
        if word not in choices:
            cause = f"{quote(value)} is not known; choose from {', '.join(choices)}"
            raise BadValue(cause, fixes=other_keyword(word, choices))
        return word

    return read


def between(
    reader: Reader[Number], least: Number, most: Number, show: Callable[[Number], str] = str
) -> Reader[Number]:
    def read(value: object) -> Number:
        amount = reader(value)
        if not least <= amount <= most:
            raise BadValue(f"{quote(value)} is out of range; use {show(least)} to {show(most)}")
        return amount

    return read


def whole(value: object) -> int:
    found = re.fullmatch(r"([+-]?\d{1,30})(?:\.0)?", text(value), re.ASCII)
    if not found:
        units.refuse_grouping(value)
        raise BadValue(f"{quote(value)} is not a whole number; write digits only")
    return int(found[1])


def time(least_s: float, most_s: float, usual: str = "s") -> Reader[float]:
    return between(lambda value: units.seconds(value, usual), least_s, most_s, units.format_seconds)


def rate(least_bps: float) -> Reader[float]:
    return between(units.bits_per_second, least_bps, 1e13, units.format_rate)


def share(most: float = 1.0) -> Reader[float]:
    return between(units.fraction, 0.0, most, units.format_fraction)


def several(reader: Reader[T]) -> Reader[tuple[T, ...]]:
    """A list, or one item that stands for a list of one."""

    def read(value: object) -> tuple[T, ...]:
        if isinstance(value, str) and "," in value:
            cause = f"{quote(value)} is one word; for a list write [a, b]"
            raise BadValue(cause, fixes=[instead(value, f"[{value}]")])
        return tuple(map(reader, value if isinstance(value, list | tuple) else [value]))

    return read


def as_list(words: str) -> str:
    """`[r1, r2, r3]` for `r1-r2-r3`, and for the other ways in which people join names."""
    return f"[{', '.join(_names_in(words))}]"


def _names_in(words: str) -> list[str]:
    return re.findall(r"\w+", words.replace(" to ", " "))


def route(value: object) -> tuple[str, ...]:
    """Routers in order."""
    only = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
    if isinstance(only, str) and _JOINED.fullmatch(only):
        right = as_list(only)
        fixes = [instead(f"[{only}]", right), instead(only, right)]
        raise BadValue(f"{quote(only)} is one word; write the list {right}", fixes=fixes)
    return several(name)(value)


def groups(value: object) -> tuple[str, ...]:
    return tuple(dict.fromkeys(several(name)(value)))


def pair(reader: Reader[T], example: str) -> Reader[tuple[T, T]]:
    """Two values, or one that stands for both."""

    def read(value: object) -> tuple[T, T]:
        if not isinstance(value, list | tuple):
            return reader(value), reader(value)
        if len(value) != 2:
            raise BadValue(
                f"takes one value or two, not {len(value)}; write {example}", fixes=_UNWRAPPED
            )
        return reader(value[0]), reader(value[1])

    return read


def write_pair(both: tuple[T, T], writer: Callable[[T], object]) -> object:
    return writer(both[0]) if both[0] == both[1] else [writer(each) for each in both]


def reads_each_way(reader: Reader[T], example: str) -> PlainValidator:
    def read(value: object) -> T | Pair[T]:
        if isinstance(value, Mapping):
            raise BadValue(f"takes one value, or one for each direction; write {example}")
        if isinstance(value, str) and (halves := _TWO_QUANTITIES.fullmatch(value.strip())):
            right = f"[{halves[1]}, {halves[2]}]"
            cause = f"{quote(value)} is one word; for the two directions write {right}"
            raise BadValue(cause, fixes=[instead(value, right)])
        return either(*pair(reader, example)(value))

    return PlainValidator(read)


def writes_each_way(writer: Callable[[Any], object]) -> PlainSerializer:
    def write(setting: object) -> object:
        if not isinstance(setting, Pair):
            return writer(setting)
        return ["none" if each is None else writer(each) for each in (setting.forth, setting.back)]

    return writes(write)


def burst(value: object) -> float | None:
    if text(value).lower() == "none":
        return None
    found = re.fullmatch(r"(\d{1,9}(?:\.\d*)?) *(?:frames?|packets?|pkts?|p)?", text(value), re.I)
    if not found:
        units.refuse_grouping(value)
        cure = "give the mean number of frames that are lost in a row, such as 5, or none"
        raise BadValue(f"{quote(value)} is not a number of frames; {cure}")
    return between(lambda _: float(found[1]), 1.0, 10_000.0, "{:g}".format)(value)


def write_burst(frames: float) -> float:
    return int(frames) if frames.is_integer() else frames


def link_rate(value: object) -> float | None:
    return None if text(value).lower() in ("none", "unlimited") else rate(1e3)(value)


def queue(value: object) -> Queue:
    if units.counts_packets(value):
        return Queue(between(units.packets, 1, 1_000_000)(value), None)
    return Queue(None, between(units.size_bytes, 1, 2 * 10**9, units.format_size)(value))


def write_queue(length: Queue) -> object:
    return length.packets if length.bytes is None else units.format_size(length.bytes)


def gossip(value: object) -> bool | float:
    word = text(value).lower()
    if word in _FLAGS:
        return _FLAGS[word]
    if word in ("0", "1") or not word[:1].isdigit():
        cause = f"{quote(value)} is unclear; write true, false or a share such as 60%"
        raise BadValue(cause, fixes=other_keyword(word, ("true", "false")))
    return share()(value)


def write_gossip(setting: bool | float) -> object:
    return setting if isinstance(setting, bool) else units.format_fraction(setting)


def _named_number(names: dict[str, int], most: int) -> Reader[int]:
    def read(value: object) -> int:
        word = text(value).lower()
        if word[:1].isalpha() and word not in names:
            raise BadValue(
                f"{quote(value)} is not a number or a known name; {suggest(word, names)}",
                fixes=other_keyword(word, names),
            )
        return names[word] if word in names else between(whole, 0, most)(value)

    return read


protocol = _named_number(_PROTOCOLS, 255)
dscp = _named_number(_CODE_POINTS, 63)
port = between(whole, 1, _LAST_PORT)


def ports(value: object) -> tuple[int, ...]:
    """Ports and ranges of them (`5000-5010`), expanded."""
    found: list[int] = []
    for first, last in sorted(several(_port_range)(value)):
        found.extend(range(max(first, found[-1] + 1) if found else first, last + 1))
    return tuple(found)


def write_ports(numbers: tuple[int, ...]) -> list[int | str]:
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return [first if first == last else f"{first}-{last}" for first, last in runs]


def _port_range(value: object) -> tuple[int, int]:
    ends = _DASH.split(text(value), maxsplit=1)
    first, last = port(ends[0]), port(ends[-1])
    if first > last:
        right = f"{last}-{first}"
        raise BadValue(
            f"{quote(value)} runs backwards; write {right}", fixes=[instead(value, right)]
        )
    return first, last


def position(value: object) -> tuple[float, float]:
    """Longitude and latitude, or any x and y: it only places the router in drawings."""
    if isinstance(value, list | tuple) and len(value) == 2:
        x, y = map(text, value)
        if all(re.fullmatch(r"[+-]?\d{1,9}(\.\d*)?(e-\d+)?", each, re.ASCII) for each in (x, y)):
            return float(x), float(y)
    raise BadValue(
        "is not two numbers; write [longitude, latitude], as in [-74.0, 40.7]",
        fixes=[rewriting(r"""[("']?(-?[\d.]+)[, ]+(-?[\d.]+)[)"']?""", r"[\1, \2]")],
    )
