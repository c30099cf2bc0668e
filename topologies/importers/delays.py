"""Each edge's delay: the file's own, or else from its length, or else from where its ends are."""

from __future__ import annotations

import math

from topologies import units
from topologies.errors import ScenarioError, quote
from topologies.geography import fibre_delay_s, great_circle_km
from topologies.importers.labels import delay_in, without_time
from topologies.importers.measures import Measure, is_a_length, measure
from topologies.importers.quantities import DELAY, LENGTH
from topologies.importers.rates import LABELS
from topologies.importers.topology import Edge, Position, Topology

DRAWING_KM = 2000
"""How wide a network is taken to be when its positions have no scale."""
_GRID_NODES = 10
_LIGHT_KM_PER_S = 299_792


def edge_delays_s(topology: Topology) -> list[float | None]:
    """In the order of the edges. None where the file gives nothing to go on."""
    positions = {key: node.position for key, node in topology.nodes.items() if node.position}
    drawn = _is_drawn(topology, list(positions.values()))
    km_per_unit = DRAWING_KM / _extent(list(positions.values())) if drawn and positions else 0.0
    stated_s, lengths_km = _stated(topology)
    doubted = drawn and not topology.hints.delay
    if doubted and _mistook_the_drawing_for_a_map(topology.edges, lengths_km, positions):
        topology.assume("The file's lengths are ignored: it took pixels for degrees to get them.")
        lengths_km = [None] * len(lengths_km)

    delays_s: list[float | None] = []
    sources: dict[str, None] = {}
    too_fast = 0
    for edge, delay_s, length_km in zip(topology.edges, stated_s, lengths_km, strict=True):
        a, b = positions.get(edge.a), positions.get(edge.b)
        if delay_s is None and length_km is not None:
            delay_s = fibre_delay_s(length_km)
            sources["Delay is 5 us for each km of the length that the file gives."] = None
        elif delay_s is None and a and b and drawn:
            delay_s = fibre_delay_s(math.dist(a, b) * km_per_unit)
            sources[
                f"The positions are a drawing's, not a map's. It is taken to be {DRAWING_KM} km "
                "across, and delay is 5 us for each km. If they are longitude and latitude, give "
                "--positions degrees."
            ] = None
        elif delay_s is None and a and b:
            delay_s = fibre_delay_s(great_circle_km(a, b))
            sources["Delay is 5 us for each km of great circle between a link's ends."] = None
        elif delay_s is not None and a and b and not drawn:
            too_fast += delay_s + 1e-6 < great_circle_km(a, b) / _LIGHT_KM_PER_S
        delays_s.append(delay_s)
    topology.assumptions.extend(sources)
    if too_fast:
        topology.assume(
            f"The file's delays are kept, although on {too_fast} of its {len(delays_s)} edges they "
            "are less than light needs between the positions of the ends."
        )
    return delays_s


def _stated(topology: Topology) -> tuple[list[float | None], list[float | None]]:
    """The edges' delays in seconds, and their lengths in km."""
    choice = topology.hints.delay
    nothing: list[float | None] = [None] * len(topology.edges)
    if choice and is_a_length(topology, choice):
        return nothing, _amounts(measure(topology, LENGTH, choice=choice))
    stated = measure(topology, DELAY, choice=choice)
    topology.delay_units = {each.unit for each in stated if each}
    delays_s = _amounts(stated)
    if choice:
        return delays_s, nothing
    labelled: dict[str, None] = {}
    for index, edge in enumerate(topology.edges):
        for name in LABELS:
            label = edge.attributes.peek(name)
            if (
                delays_s[index] is None
                and isinstance(label, str)
                and (found := delay_in(label, topology.hints.decimal))
            ):
                delays_s[index] = found
                edge.attributes.take_part(name, without_time)
                labelled[f"{quote(label)} is {units.format_seconds(found)}"] = None
    topology.assume("Delays are read from labels", list(labelled))
    return delays_s, _amounts(measure(topology, LENGTH)) if None in delays_s else nothing


def _amounts(measures: list[Measure | None]) -> list[float | None]:
    return [each.amount if each else None for each in measures]


def _is_drawn(topology: Topology, positions: list[Position]) -> bool:
    if topology.hints.positions == "degrees" and _is_off_the_globe(positions):
        cause = "has positions beyond 180 degrees of longitude or 90 of latitude"
        raise ScenarioError(f"{cause}; leave out --positions degrees", topology.source)
    if topology.hints.positions:
        return topology.hints.positions == "drawing"
    said = topology.drawn
    if said is None:
        said = any(node.drawn for node in topology.nodes.values())
    return said or _is_a_drawing(positions)


def _is_off_the_globe(positions: list[Position]) -> bool:
    return any(abs(x) > 180 or abs(y) > 90 for x, y in positions)


def _is_a_drawing(positions: list[Position]) -> bool:
    """Off the globe, or on a grid: many towns never all lie on whole degrees north and east."""
    # networkx lays graphs out within 1 of the origin, which on the map is open sea.
    if _is_off_the_globe(positions) or all(abs(part) <= 1 for pair in positions for part in pair):
        return True
    on_grid = all(part >= 0 and part.is_integer() for pair in positions for part in pair)
    return on_grid and len(positions) >= _GRID_NODES


def _extent(positions: list[Position]) -> float:
    return max(1e-9, *(max(axis) - min(axis) for axis in zip(*positions, strict=True)))


def _mistook_the_drawing_for_a_map(
    edges: list[Edge], lengths_km: list[float | None], positions: dict[str, Position]
) -> bool:
    """topohub does so for half of SNDlib, which gives New York links of 17,000 km."""
    agreements = [
        math.isclose(km, great_circle_km(positions[edge.a], positions[edge.b]), rel_tol=0.01)
        for edge, km in zip(edges, lengths_km, strict=True)
        if km and edge.a in positions and edge.b in positions
    ]
    return sum(agreements) > len(agreements) / 2
