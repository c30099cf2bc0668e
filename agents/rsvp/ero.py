"""Choosing the next hop from an explicit route (RFC 3209 section 4.3.4.1)."""

from __future__ import annotations

import math
from ipaddress import ip_address, ip_network

from agents.forwarding.port import Port
from agents.node import Node
from agents.rsvp.errors import Problem, Refusal
from agents.te import cspf
from agents.te.database import ROUNDING, Route
from agents.wire.intserv import SenderTspec
from agents.wire.objects import AffinityAttribute, Session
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
    # Step 1. A loose first hop may still lie ahead.
    if explicit and not _readable(hops).loose and node.name not in members(node, hops[0]):
        raise Refusal(Problem.BAD_INITIAL_SUBOBJECT)
    # Steps 2 and 3: pass over the subobjects that describe this router.
    around: set[str] = set()
    while hops and node.name in (group := members(node, hops[0])):
        around, hops = group, hops[1:]
    destination = path.require(Session).destination
    if destination in node.addresses:
        return None, ()
    # Section 4.3.4.2 lets us add a new explicit route, and freeRtr drops a Path with none.
    problem = Problem.BAD_LOOSE_NODE if hops else Problem.NO_ROUTE
    hops = hops or (Prefix(destination, loose=True),)
    loose, targets = _readable(hops).loose, members(node, hops[0])
    # Step 4
    if not loose and (ports := [port for name, port in node.ports.items() if name in targets]):
        return max(ports, key=lambda port: port.up), hops
    # Steps 5 and 6: we know the network, so we spell out the way there.
    later = (members(node, hop) for hop in (*hops[1:], Prefix(destination)))
    avoided = {name for group in later if len(group) == 1 for name in group}
    if not loose:  # the way must lie within the abstract node that this router is in
        avoided, problem = avoided | node.te.routers.keys() - around, Problem.BAD_STRICT_NODE
    route = _route_to(node, targets, avoided - targets, path)
    if route is None:
        raise Refusal(problem)
    return node.ports[route[1]], (*strict_hops(node, route), *hops[1:])


def members(node: Node, hop: Subobject) -> set[str]:
    """The routers in an abstract node."""
    owners = node.te.owners
    if not isinstance(hop, Prefix):
        return set()
    if hop.prefix_length == 32:
        return {owners[hop.address]} if hop.address in owners else set()
    network = ip_network((hop.address, hop.prefix_length), strict=False)
    return {name for address, name in owners.items() if ip_address(address) in network}


def _readable(hops: Hops) -> Prefix:
    """The first subobject. The error shows the route from an unknown one on (section 4.3.6)."""
    if not hops or not isinstance(hops[0], Prefix):
        raise Refusal(Problem.BAD_EXPLICIT_ROUTE, evidence=[ExplicitRoute(hops)] if hops else [])
    return hops[0]


def _route_to(node: Node, targets: set[str], avoided: set[str], path: Message) -> Route | None:
    te, record, affinities = node.te, path.find(RecordRoute), path.find(AffinityAttribute)
    # Section 4.7.4. No link here belongs to a resource class.
    if affinities and (affinities.include_any or affinities.include_all):
        raise Refusal(Problem.NO_ROUTE)
    avoided = avoided.union(te.names(hop.address for hop in record.nodes) if record else ())
    rate_bps = 8 * path.require(SenderTspec).rate / ROUNDING

    def cost(a: str, b: str) -> float:
        is_too_slow = rate_bps > (te.neighbours[a][b].rate_bps or math.inf)
        return math.inf if b in avoided or is_too_slow else node.metric_s(a, b)

    routes = (cspf.shortest(te, node.name, target, cost) for target in sorted(targets))
    return min(filter(None, routes), key=lambda route: cspf.total(route, cost), default=None)
