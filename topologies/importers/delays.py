"""Each edge's delay: the file's own, or else from its length, or else from where its ends are."""

from __future__ import annotations

import math

from topologies import units
from topologies.errors import BadValue, ScenarioError
from topologies.geography import fibre_delay_s, great_circle_km
from topologies.importers.topology import Edge, Position, Topology, first_of, number

DRAWING_KM = 2000
"""How wide a network is taken to be when its positions have no scale."""
_GRID_NODES = 10


def edge_delays_s(topology: Topology) -> list[float | None]:
    """In the order of the edges. None where the file gives nothing to go on."""
    positions = {key: node.position for key, node in topology.nodes.items() if node.position}
    drawn = topology.drawn or _is_a_drawing(list(positions.values()))
    km_per_unit = DRAWING_KM / _extent(list(positions.values())) if drawn and positions else 0.0
    lengths_km = [_stated_km(edge) for edge in topology.edges]
    if drawn and _mistook_the_drawing_for_a_map(topology.edges, lengths_km, positions):
        topology.assume("The file's lengths are ignored: it took pixels for degrees to get them.")
        lengths_km = [None] * len(lengths_km)

    delays_s: list[float | None] = []
    sources: dict[str, None] = {}
    for edge, length_km in zip(topology.edges, lengths_km, strict=True):
        a, b = positions.get(edge.a), positions.get(edge.b)
        delay_s = _stated_delay_s(edge, sources)
        if delay_s is None and length_km is not None:
            delay_s = fibre_delay_s(length_km)
            sources["Delay is 5 us for each km of the length that the file gives."] = None
        elif delay_s is None and a and b and drawn:
            delay_s = fibre_delay_s(math.dist(a, b) * km_per_unit)
            scale = f"It is taken to be {DRAWING_KM} km across, and delay is 5 us for each km."
            sources[f"The positions are a drawing's, not a map's. {scale}"] = None
        elif delay_s is None and a and b:
            delay_s = fibre_delay_s(great_circle_km(a, b))
            sources["Delay is 5 us for each km of great circle between a link's ends."] = None
        delays_s.append(delay_s)
    topology.assumptions.extend(sources)
    return delays_s


def _is_a_drawing(positions: list[Position]) -> bool:
    """Off the globe, or on a grid: many towns never all lie on whole degrees north and east."""
    if any(abs(x) > 180 or abs(y) > 90 for x, y in positions):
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


def _stated_km(edge: Edge) -> float | None:
    length = first_of(edge.attributes, "dist", "distance", "length", "length_km")
    if isinstance(length, str):
        length = length.lower().removesuffix("km")
    return None if length is None else number(length, "an edge's length", edge.place, least=0)


def _stated_delay_s(edge: Edge, sources: dict[str, None]) -> float | None:
    delay = first_of(edge.attributes, "delay", "latency")
    if delay is None:
        return None
    if not isinstance(delay, str) or not delay.strip()[-1:].isalpha():
        sources["Delays without a unit are taken to be in ms."] = None
        delay = f"{number(delay, 'a delay', edge.place, least=0)}ms"
    try:
        return units.seconds(delay)
    except BadValue as fault:
        raise ScenarioError(f"an edge's delay: {fault}", edge.place) from None
