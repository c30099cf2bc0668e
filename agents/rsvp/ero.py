"""Choosing the next hop from an explicit route (RFC 3209 section 4.3.4.1)."""

from __future__ import annotations

import math
from ipaddress import ip_address, ip_network

from agents.forwarding.port import Port
from agents.node import Node
from agents.rsvp import cspf
from agents.rsvp.errors import Problem, Refusal
from agents.rsvp.te import Route
from agents.wire.objects import Session
from agents.wire.routes import ExplicitRoute, Prefix, RecordRoute, Subobject
from agents.wire.rsvp import Message

Hops = tuple[Subobject, ...]


def strict_hops(node: Node, route: Route) -> Hops:
    """The explicit route for `route`, which begins here."""
    return tuple(Prefix(node.te.interface(b, a)) for a, b in zip(route, route[1:], strict=False))


def next_hop(node: Node, path: Message) -> tuple[Port | None, Hops]:
    """The port for a Path, or None at its egress, and the explicit route that goes with it."""
    explicit = path.find(ExplicitRoute)
    hops = explicit.hops if explicit else ()
    if explicit:
        # Step 1. A loose first hop may still lie ahead.
        if not hops or not isinstance(hops[0], Prefix):
            raise Refusal(Problem.BAD_EXPLICIT_ROUTE)
        if not hops[0].loose and node.name not in members(node, hops[0]):
            raise Refusal(Problem.BAD_INITIAL_SUBOBJECT)
    # Steps 2 and 3: pass over the subobjects that describe this router.
    while hops and node.name in members(node, hops[0]):
        hops = hops[1:]
    destination = path.require(Session).destination
    if destination in node.addresses:
        return None, ()
    if not hops:
        # Section 4.3.4.2 lets us add a new explicit route, and freeRtr drops a Path with none.
        route = _route_to(node, members(node, Prefix(destination)), path, Problem.NO_ROUTE)
        return node.ports[route[1]], strict_hops(node, route)
    if not isinstance(hops[0], Prefix):
        raise Refusal(Problem.BAD_EXPLICIT_ROUTE)
    targets = members(node, hops[0])
    if hops[0].loose:
        # Steps 5 and 6: we know the network, so we spell out the way there.
        route = _route_to(node, targets, path, Problem.BAD_LOOSE_NODE)
        return node.ports[route[1]], (*strict_hops(node, route), *hops[1:])
    # Step 4
    ports = [port for name, port in node.ports.items() if name in targets]
    if not ports:
        raise Refusal(Problem.BAD_STRICT_NODE)
    return max(ports, key=lambda port: port.up), hops


def members(node: Node, hop: Subobject) -> set[str]:
    """The routers in an abstract node."""
    owners = node.te.owners
    if not isinstance(hop, Prefix):
        return set()
    if hop.prefix_length == 32:
        return {owners[hop.address]} if hop.address in owners else set()
    network = ip_network((hop.address, hop.prefix_length), strict=False)
    return {name for address, name in owners.items() if ip_address(address) in network}


def _route_to(node: Node, targets: set[str], path: Message, problem: Problem) -> Route:
    te, record = node.te, path.find(RecordRoute)
    visited = set(te.names(hop.address for hop in record.nodes)) if record else set()

    def cost(a: str, b: str) -> float:
        unusable = b in visited or (a, b) in te.down or (a == node.name and not node.ports[b].up)
        return math.inf if unusable else te.neighbours[a][b].delay_s + cspf.HOP_COST_S

    routes = [route for t in sorted(targets) if (route := cspf.shortest(te, node.name, t, cost))]
    if not routes:
        raise Refusal(problem)
    return min(routes, key=lambda route: cspf.total(route, cost))
