"""Each edge's rate, from whichever attribute or label the file's author chose for it."""

from __future__ import annotations

import math
import re
from decimal import Decimal

from topologies import units
from topologies.errors import ScenarioError, quote
from topologies.importers.labels import speed_in, without_speeds
from topologies.importers.measures import measure
from topologies.importers.quantities import RATE
from topologies.importers.topology import Edge, Topology

LABELS = ("linklabel", "label", "edge label", "xlabel")

_SLOWEST_BPS = 1e3
_NUMBERED = re.compile(r"[et]\d+", re.IGNORECASE)


def edge_rates_bps(topology: Topology) -> list[float | None]:
    """In the order of the edges. None where the file gives no rate, or 0."""
    labels = _Labels(topology)
    stated = measure(topology, RATE, _likely_unit, topology.hints.rate, labels.read)
    rates = [each.amount if each else None for each in stated]
    if not topology.hints.rate:
        rates = [labels.rate_bps(*pair) for pair in zip(topology.edges, rates, strict=True)]
    labels.report()
    for edge, rate_bps in zip(topology.edges, rates, strict=True):
        if rate_bps and rate_bps < _SLOWEST_BPS:
            cause = f"an edge's rate is {rate_bps:g}bit, and the least is 1kbit"
            cure = "if its unit is wrong, give --rate ATTRIBUTE:UNIT"
            raise ScenarioError(f"{cause}; {cure}", edge.place)
    return [rate or None for rate in rates]


def _likely_unit(_: str, largest: Decimal) -> str:
    # Mininet and SNDlib count in Mbit/s. No link runs at a million of those.
    return "bit/s" if largest >= 10**6 else "Mbit/s"


class _Labels:
    """Reads speeds that are given in words, and keeps account of what it made of each."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._decimal = topology.hints.decimal
        self._read: dict[str, None] = {}
        self._mute: dict[str, None] = {}
        self._overruled: dict[str, None] = {}
        self._corrected: dict[str, None] = {}
        # Among e0, E2 and E4, an E1 is an edge's number and not a carrier.
        labels = (str(edge.attributes.peek(name)) for edge in topology.edges for name in LABELS[1:])
        self._numbered = any(
            _NUMBERED.fullmatch(label) and (label.islower() or not speed_in(label))
            for label in labels
        )

    def read(self, label: str) -> float | None:
        speed = speed_in(label, self._decimal)
        if speed:
            rules = f" ({' and '.join(speed.rules)})" if speed.rules else ""
            self._read[f"{quote(label.strip())} is {units.format_rate(speed.bps)}{rules}"] = None
        return speed.bps if speed else None

    def rate_bps(self, edge: Edge, stated_bps: float | None) -> float | None:
        labels = self._of(edge)
        repeated = _repeats_link_speed(edge, stated_bps)
        speeds = ((name, text, speed_in(text, self._decimal)) for name, text in labels.items())
        name, label, speed = next((each for each in speeds if each[2]), ("", "", None))
        if not speed:
            if not stated_bps:
                self._mute.update(dict.fromkeys(map(quote, labels.values())))
            return stated_bps
        edge.attributes.take_part(name, without_speeds)
        if not stated_bps:
            return self.read(label)
        if math.isclose(stated_bps, speed.bps, rel_tol=0.1):
            return stated_bps
        # The Zoo's tools took LinkSpeed from the label, and made 10G of 10GEx4.
        extracted = repeated and str(edge.attributes.peek("linkspeed")) in label
        conflict = f"{quote(label)} beside {units.format_rate(stated_bps)}"
        (self._corrected if extracted else self._overruled)[conflict] = None
        return self.read(label) if extracted else stated_bps

    def _of(self, edge: Edge) -> dict[str, str]:
        found = {name: edge.attributes.peek(name) for name in (*LABELS, "linktype")}
        labels = {name: text for name, text in found.items() if isinstance(text, str)}
        # LinkType is a piece of the label, and not always a wise one: T2 for KreoNet2.
        if labels.get("linktype", "\0").lower() in labels.get("linklabel", "").lower():
            del labels["linktype"]
        if self._numbered:
            return {name: text for name, text in labels.items() if not _NUMBERED.fullmatch(text)}
        return labels

    def report(self) -> None:
        assume = self._topology.assume
        assume("Speeds are read from labels", list(self._read))
        assume("Labels are believed where LinkSpeed has only a part of them", list(self._corrected))
        assume("Labels that differ from an edge's stated rate are ignored", list(self._overruled))
        assume("Labels in which no speed is clear", list(self._mute))


def _repeats_link_speed(edge: Edge, stated_bps: float | None) -> bool:
    """Whether the Zoo's LinkSpeed and its unit say the same, and so need not be read again."""
    digits, prefix = edge.attributes.peek("linkspeed"), edge.attributes.peek("linkspeedunits")
    piece = speed_in(f"{digits}{prefix}bit") if digits and stated_bps else None
    if not piece or not math.isclose(piece.bps, stated_bps or 0):
        return False
    edge.attributes.take("linkspeed")
    edge.attributes.take("linkspeedunits")
    return True
