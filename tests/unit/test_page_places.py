"""Where routers without a position are drawn."""

import math

import networkx as nx
import pytest

from testbed.page.places import balanced


def test_a_square_is_not_twisted_by_the_order_of_its_routers():
    graph = nx.Graph()
    graph.add_nodes_from(["west", "north", "south", "east"])
    nx.add_cycle(graph, ["west", "north", "east", "south"])
    places = balanced(graph)
    sides = [math.dist(places[a], places[b]) for a, b in graph.edges]
    diagonal = math.dist(places["west"], places["east"])
    assert sides == pytest.approx([diagonal / math.sqrt(2)] * 4, rel=0.01)
