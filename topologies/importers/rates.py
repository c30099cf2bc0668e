"""Each edge's rate, from whichever attribute the file's author chose for it."""

from __future__ import annotations

import re

from topologies import units
from topologies.errors import BadValue, ScenarioError
from topologies.importers.topology import Edge, Topology, first_of, number

_CARRIERS_BPS = {"t1": 1.544e6, "ds1": 1.544e6, "e1": 2.048e6, "e3": 34.368e6}
_CARRIERS_BPS |= {"t3": 44.736e6, "ds3": 44.736e6}
_OC_1_BPS = 51.84e6  # SONET's OC-n is n times this, and SDH's STM-n 3n times
_CARRIER = re.compile(r"(oc|stm|ds|t|e)[- ]?(\d{1,3})c?")


def edge_rates_bps(topology: Topology) -> list[float | None]:
    """In the order of the edges. None where the file gives no rate, or 0."""
    stated = [
        first_of(edge.attributes, "rate", "bandwidth", "bw", "capacity", "speed")
        for edge in topology.edges
    ]
    bare = [
        number(rate, "an edge's rate", edge.place, least=0)
        for edge, rate in zip(topology.edges, stated, strict=True)
        if rate is not None and not _has_unit(rate)
    ]
    # Mininet and SNDlib count in Mbit/s. No link runs at a million of those.
    unit, unit_bps = ("bit/s", 1.0) if max(bare, default=0) >= 1e6 else ("Mbit/s", 1e6)
    if bare:
        topology.assume(f"Rates without a unit are taken to be in {unit}.")
    rates = [
        _rate_bps(edge, rate, unit_bps) for edge, rate in zip(topology.edges, stated, strict=True)
    ]
    carriers = set()
    for index, edge in enumerate(topology.edges):
        label = first_of(edge.attributes, "linklabel", "linktype")
        if not rates[index] and isinstance(label, str) and (rate := _carrier_bps(label)):
            rates[index] = rate
            carriers.add(f"{label.strip()} is {units.format_rate(rate)}")
    topology.assume("A link labelled with a carrier has its line rate", sorted(carriers))
    return [rate or None for rate in rates]


def _has_unit(rate: object) -> bool:
    return isinstance(rate, str) and rate.strip()[-1:].isalpha()


def _rate_bps(edge: Edge, stated: object, unit_bps: float) -> float:
    exact = first_of(edge.attributes, "linkspeedraw", "rate_bps")
    if exact is not None:
        return number(exact, "an edge's rate", edge.place, least=0)
    speed, prefix = (first_of(edge.attributes, key) for key in ("linkspeed", "linkspeedunits"))
    if stated is None and isinstance(speed, str | float) and isinstance(prefix, str):
        stated = f"{speed}{prefix}bit"
    if not _has_unit(stated):
        return number(stated or 0, "an edge's rate", edge.place) * unit_bps
    try:
        return units.bits_per_second(stated)
    except BadValue as fault:
        raise ScenarioError(f"an edge's rate: {fault}", edge.place) from None


def _carrier_bps(label: str) -> float | None:
    found = _CARRIER.fullmatch(label.strip().lower())
    if found and found[1] in ("oc", "stm"):
        return int(found[2]) * _OC_1_BPS * (3 if found[1] == "stm" else 1)
    return _CARRIERS_BPS.get(found[1] + found[2]) if found else None
