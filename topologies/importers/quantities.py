"""What can be measured of a link: the names that files give each quantity, and its units."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from topologies import units
from topologies.errors import BadValue, quote

_RATE_UNIT = re.compile(
    r"(?P<prefix>[kmg]i|kilo|mega|giga|[kmgt])? ?(?P<word>bits?|bytes?|b)?"
    r"(?:ps|(?: ?/ ?|[_ ]?per[_ ]?|_)s(?:ec|econd)?)?",
    re.IGNORECASE,
)
_KM = {"km": "1", "kilometre": "1", "kilometer": "1", "m": "0.001", "metre": "0.001"}
_KM |= {"meter": "0.001", "mi": "1.609344", "mile": "1.609344"}
_LONGEST_NAME = 80


@dataclass(frozen=True)
class Quantity:
    noun: str
    names: tuple[str, ...]
    """The first that an edge has is read. _ stands for any separator, or for none."""
    scale: Callable[[str], Decimal | None]
    """What one of a unit is worth. None for what is no such unit."""
    example: str
    option: str | None = None
    lenient: bool = False
    """Files use its names for other things too, as in `queue DropTail` and `loss 3dB`."""
    most: float = math.inf

    def has_unit(self, word: str) -> bool:
        try:
            scale = self.scale(word)
        except BadValue:
            return True  # an ambiguous one, which is refused where it is used
        # delay_min is a minimum, and no link's delay is counted in minutes.
        return scale is not None and (self.scale is not _seconds or scale <= 1)


def _bps(unit: str) -> Decimal | None:
    found = _RATE_UNIT.fullmatch(unit)
    if not found or not (found["prefix"] or found["word"]):
        return None
    prefix, word = found["prefix"] or "", found["word"] or ""
    if word == "B":
        raise BadValue(f"{quote(unit)} could be bits or bytes; write {prefix}bit or {prefix}byte")
    bits = 8 if word.lower().startswith("byte") else 1
    return bits * Decimal(units.bits_per_second(f"1{prefix}bit"))


def _seconds(unit: str) -> Decimal | None:
    try:
        return Decimal(repr(units.seconds(f"1{unit}"))) if unit[:1].isalpha() else None
    except BadValue:
        return None


def _km(unit: str) -> Decimal | None:
    word = unit.lower()
    scale = _KM.get(word.removesuffix("s") if len(word) > 2 else word)
    return Decimal(scale) if scale else None


def _share(unit: str) -> Decimal | None:
    if unit.lower() in ("%", "percent", "pct"):
        return Decimal("0.01")
    return Decimal(1) if unit.lower() in ("fraction", "probability", "ratio") else None


def is_packets(unit: str) -> bool:
    return unit.lower() in ("p", "pkt", "pkts", "packet", "packets")


def _queue(unit: str) -> Decimal | None:
    """Packets, or else bytes."""
    try:
        if is_packets(unit):
            return Decimal(1)
        return Decimal(units.size_bytes(f"1{unit}")) if unit[:1].isalpha() else None
    except BadValue:
        return None


RATE = Quantity(
    "rate",
    ("speed_raw", "rate", "bandwidth", "bw", "capacity", "speed", "data_rate", "bit_rate", "cap"),
    _bps,
    "Mbit",
    "--rate",
)
DELAY = Quantity(
    "delay",
    ("delay", "latency", "propagation_delay", "prop_delay", "one_way_delay"),
    _seconds,
    "ms",
    "--delay",
)
LENGTH = Quantity("length", ("dist", "distance", "length"), _km, "km", "--delay")
JITTER = Quantity("jitter", ("jitter",), _seconds, "ms", lenient=True)
LOSS = Quantity(
    "loss",
    ("loss", "packet_loss", "loss_rate", "packet_loss_rate"),
    _share,
    "%",
    lenient=True,
    most=1,
)
QUEUE = Quantity(
    "queue",
    ("max_queue_size", "queue", "queue_size", "queue_length", "buffer", "buffer_size"),
    _queue,
    "packets",
    lenient=True,
)
DEMAND = Quantity("demand", ("demand", "traffic", "volume", "value", *RATE.names), _bps, "Mbit")
ALL = (RATE, DELAY, LENGTH, JITTER, LOSS, QUEUE, DEMAND)


@lru_cache(maxsize=256)
def units_in(quantity: Quantity, attribute: str) -> tuple[str, ...]:
    """Those anywhere in any name: `Line rate (Gbit/s)`, `owd_us_avg`, `maxGbps`."""
    if known := recognise(quantity, attribute):
        return (known[1],) if known[1] else ()
    text = unicodedata.normalize("NFKC", attribute[: 2 * _LONGEST_NAME])
    words = list(re.finditer(r"[A-Z]*[^\W\dA-Z_]+|[A-Z]+", text))
    found, end = [], 0
    for index, word in enumerate(words):
        for last in reversed(words[index : index + 3] if word.start() >= end else []):
            unit, before = text[word.start() : last.end()], text[: word.start()]
            # The B of "Site B" is no unit, nor is the G of "ports_10G".
            lone = len(unit) == 1 and (
                last is not words[-1] or unit in "bB" or before[-1:].isdigit()
            )
            if not lone and quantity.has_unit(unit):
                # A multiple, as in "100 km", is kept whole, and so is refused where it is used.
                factor = re.search(r"(?<![^\W_x])10+ ?$|\^-?\d+ ?$", before)
                found.append((factor[0] if factor else "") + unit)
                end = last.end()
                break
    return tuple(found)


def recognise(quantity: Quantity, attribute: str) -> tuple[int, str] | None:
    """The rank of an attribute's name among the quantity's, and the unit in it, or "".

    `capacity_mbps`, `LinkDelay`, `Delay (ms)`, `Length in km`, or a unit alone: `Mbit/s`.
    """
    if len(attribute) > _LONGEST_NAME:
        return None
    text = " ".join(unicodedata.normalize("NFKC", attribute).split())
    for rank, name in enumerate(quantity.names):
        stem = name.replace("_", "[ _-]?")
        pattern = rf"(?:(?:link|edge)[ _-]?)?{stem}([ _,/(\[-]*(?:in[ _])?)(.*?)[)\] ]*"
        found = re.fullmatch(pattern, text, re.IGNORECASE)
        if found and not found[2]:
            return rank, "bit" if name == "speed_raw" else ""
        # The s of "delays" is no unit.
        if found and (found[1] or len(found[2]) > 1) and quantity.has_unit(found[2]):
            return rank, found[2]
    alone = text.lower() in ("ms", "km") or re.search("bps|bit|b/s", text, re.IGNORECASE)
    if alone and quantity is not JITTER and quantity.has_unit(text):
        return len(quantity.names), text
    return None
