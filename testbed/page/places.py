"""Where each router is drawn, on the page and in the report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise, product

import networkx as nx
import numpy as np

from topologies.schema import Scenario

Point = tuple[float, float]

_MOST_BALANCED_NODES = 250  # Kamada and Kawai's layout takes the cube of this
_AVERAGING_ROUNDS = 200
_FAN_SHARE = 0.022  # of the map's longer side
_SAME_PLACE_SHARE = 0.002
_MOST_NUDGED_NODES, _NUDGING_ROUNDS = 60, 20


def place_routers(scenarios: Sequence[Scenario]) -> dict[str, Point]:
    """East and north: by their positions, and those that have none beside their neighbours."""
    graph = graph_of(scenarios)
    if not has_map(scenarios):
        return balanced(graph)
    given = _positions(scenarios)
    places = _among_neighbours(graph, _projected(given))
    return _off_links(graph, _fanned_out(places, given))


def has_map(scenarios: Sequence[Scenario]) -> bool:
    """Whether enough routers have positions to place the others by."""
    routers = {name for each in scenarios for name in each.routers}
    return len(set(_positions(scenarios).values())) >= max(2, len(routers) // 10)


def _positions(scenarios: Sequence[Scenario]) -> dict[str, Point]:
    return {n: at for each in scenarios for n, r in each.routers.items() if (at := r.position)}


def graph_of(scenarios: Sequence[Scenario]) -> nx.Graph[str]:
    """Unseen edges hold separate parts near each other."""
    graph: nx.Graph[str] = nx.Graph()
    for scenario in scenarios:
        graph.add_nodes_from(scenario.routers)
        graph.add_edges_from((link.a, link.b) for link in scenario.links.values())
    graph.add_edges_from(pairwise([min(part) for part in nx.connected_components(graph)]), weight=2)
    return graph


def balanced(graph: nx.Graph[str]) -> dict[str, Point]:
    """With links of about one length, the longest axis across, and the first node top left."""
    if len(graph) > _MOST_BALANCED_NODES:
        layout = nx.spring_layout(graph, seed=1)
    else:
        # It starts from a circle, and cannot untwist a ring whose routers are out of order there.
        circle = nx.circular_layout(nx.path_graph(list(nx.dfs_preorder_nodes(graph))))
        layout = nx.kamada_kawai_layout(graph, pos=circle)
    points = np.array([layout[node] for node in graph])
    points -= points.mean(axis=0)
    if len(points) > 1:
        points = points @ np.linalg.svd(points, full_matrices=False)[2].T
        points *= (-1 if points[0, 0] > 0 else 1, -1 if points[1, 1] < 0 else 1)
    places = {node: (float(x), float(y)) for node, (x, y) in zip(graph, points, strict=True)}
    return _off_links(graph, places)


def _off_links(graph: nx.Graph[str], places: dict[str, Point]) -> dict[str, Point]:
    """A node that lay on the link of two others would seem to be on every path along that link."""
    if len(places) > _MOST_NUDGED_NODES:
        return places
    span = float(np.ptp(np.array(list(places.values())), axis=0).max())
    room = span * min(0.06, 0.4 / len(places))
    at = {name: complex(*place) for name, place in places.items()}
    for _ in range(_NUDGING_ROUNDS):
        before = dict(at)
        for (a, b), node in product(graph.edges, graph):
            if node in (a, b) or (length := abs(at[b] - at[a])) <= 2 * room:
                continue
            heading = (at[b] - at[a]) / length
            offset = (at[node] - at[a]) / heading
            if room < offset.real < length - room and abs(offset.imag) < 0.9 * room:
                at[node] = at[a] + heading * complex(offset.real, math.copysign(room, offset.imag))
        if at == before:
            break
    return {name: (place.real, place.imag) for name, place in at.items()}


def _projected(given: Mapping[str, Point]) -> dict[str, Point]:
    """A degree of longitude shrinks towards the poles. Whole numbers are taken for a grid's."""
    on_earth = all(abs(x) <= 180 and abs(y) < 90 for x, y in given.values())
    if not on_earth or all(part == round(part) for at in given.values() for part in at):
        return dict(given)
    shrink = math.cos(math.radians(sum(y for _, y in given.values()) / len(given)))
    return {name: (x * shrink, y) for name, (x, y) in given.items()}


def _among_neighbours(graph: nx.Graph[str], fixed: Mapping[str, Point]) -> dict[str, Point]:
    """Each router that has no place settles in the middle of its neighbours."""
    places = {name: complex(*at) for name, at in fixed.items()}
    loose = [name for layer in nx.bfs_layers(graph, list(fixed)) for name in layer][len(fixed) :]
    for _ in range(_AVERAGING_ROUNDS):
        for name in loose:
            near = [places[other] for other in graph[name] if other in places]
            places[name] = sum(near) / len(near)
    return {name: (places[name].real, places[name].imag) for name in graph}


def _fanned_out(places: Mapping[str, Point], given: Mapping[str, Point]) -> dict[str, Point]:
    """Of the routers in one place, the first with a position stays, and the others ring it."""
    span = float(np.ptp(np.array(list(places.values())), axis=0).max())
    crowds: dict[Point, list[str]] = {}
    for name in sorted(places, key=lambda name: name not in given):
        near = (at for at in crowds if math.dist(at, places[name]) < _SAME_PLACE_SHARE * span)
        crowds.setdefault(next(near, places[name]), []).append(name)
    fanned = {}
    for (x, y), (first, *others) in crowds.items():
        fanned[first] = x, y
        reach = _FAN_SHARE * span * max(1.0, math.sqrt(len(others) / 6))
        for number, name in enumerate(others):
            angle = math.pi / 4 + math.tau * number / len(others)
            fanned[name] = x + reach * math.cos(angle), y + reach * math.sin(angle)
    return {name: fanned[name] for name in places}
