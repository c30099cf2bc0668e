"""Where routers without a position are drawn."""

import math

import networkx as nx
import pytest

from testbed.page.places import balanced, place_routers
from topologies.reading.loader import load


def test_a_square_is_not_twisted_by_the_order_of_its_routers():
    graph = nx.Graph()
    graph.add_nodes_from(["west", "north", "south", "east"])
    nx.add_cycle(graph, ["west", "north", "east", "south"])
    places = balanced(graph)
    sides = [math.dist(places[a], places[b]) for a, b in graph.edges]
    diagonal = math.dist(places["west"], places["east"])
    assert sides == pytest.approx([diagonal / math.sqrt(2)] * 4, rel=0.01)


ROW = {name: {"position": [x, 0]} for x, name in enumerate("abc")}


@pytest.mark.parametrize(
    ("routers", "links"),
    [(list("abcdefg"), "a-b c-b c-d a-e e-f f-d b-f g-c g-f e-g"), (ROW, "a-b b-c a-c")],
)
def test_no_router_lies_on_the_link_of_two_others(routers, links):
    places = place_routers([load({"routers": routers, "links": links.split()})])
    span = max(math.dist(p, q) for p in places.values() for q in places.values())
    for a, _, b in links.split():
        (ax, ay), (bx, by) = places[a], places[b]
        points = [(ax + (bx - ax) * n / 100, ay + (by - ay) * n / 100) for n in range(101)]
        for other in places.keys() - {a, b}:
            assert min(math.dist(places[other], point) for point in points) > 0.04 * span
