"""Bandwidth on the outgoing links: admission, sharing and preemption (RFC 3209 section 4.7)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from agents.forwarding.port import Port
from agents.node import Node
from agents.rsvp.state import LspState
from agents.te.database import ROUNDING
from agents.te.room import Shares
from agents.wire.objects import SenderTemplate, Session

Victim = tuple[LspState, Port]
"""An LSP that has been preempted, and from which link."""


class _Group(NamedTuple):
    """LSPs that share the largest of their reservations: those of a session in the SE style."""

    session: Session
    sender: SenderTemplate | None


class _Book:
    """One link's reservations."""

    def __init__(self) -> None:
        self.groups: dict[_Group, dict[LspState, float]] = {}
        self.shares: dict[tuple[str, int], float] = {}
        """The bandwidth that is reserved, by the address of the ingress and the hold priority."""
        self._booked: dict[_Group, tuple[int, float]] = {}

    def booked(self, group: _Group) -> tuple[int, float]:
        """A group's hold priority and bandwidth."""
        return self._booked.get(group, (7, 0.0))

    def held_bps(self, priority: int = 7) -> float:
        """What is held at that priority or a stronger one."""
        return sum(bps for (_, hold), bps in self.shares.items() if hold <= priority)

    def enter(self, group: _Group, lsp: LspState, rate_bps: float) -> None:
        priority, before_bps = self._booked.pop(group, (7, 0.0))
        self._add(group, priority, -before_bps)
        members = self.groups.setdefault(group, {})
        members[lsp] = rate_bps
        if not rate_bps:
            del members[lsp]
        if members:
            priority = min(member.attribute.hold_priority for member in members)
            self._booked[group] = (priority, max(members.values()))
            self._add(group, *self._booked[group])
        else:
            del self.groups[group]
        if not self.groups:
            self.shares.clear()  # and so no rounding error

    def _add(self, group: _Group, priority: int, rate_bps: float) -> None:
        key = (group.session.extended_tunnel_id, priority)
        if total_bps := self.shares.pop(key, 0.0) + rate_bps:
            self.shares[key] = total_bps


class Admission:
    """A Path is checked against the books, and its Resv is entered in them.

    The forward direction of a bidirectional LSP is booked towards both its neighbours. The reverse
    direction joins its group, and so finds its room waiting.
    """

    def __init__(self, node: Node) -> None:
        self.listeners: list[Callable[[], object]] = []
        """Called after each change."""
        self._node = node
        self._books = {port: _Book() for port in node.ports.values()}
        self._places: dict[LspState, tuple[Sequence[Port], _Group]] = {}

    def reserved_bps(self, port: Port) -> float:
        return self._books[port].held_bps()

    def shares(self, neighbour: str) -> Shares:
        book = self._books[self._node.ports[neighbour]]
        return [(*key, rate_bps) for key, rate_bps in book.shares.items()]

    def fullest_share(self) -> float:
        """The largest part of any link's rate that is reserved."""
        shares = (self.reserved_bps(port) / self._capacity_bps(port) for port in self._books)
        return max(shares, default=0.0) * ROUNDING

    def full_port(self, lsp: LspState, rate_bps: float, shared: bool) -> Port | None:
        """A link that has no room for `lsp`, even at the cost of those that it may preempt."""
        if not rate_bps:
            return None
        group, setup = self._group(lsp, shared), lsp.attribute.setup_priority
        for port in _ports(lsp):
            book = self._books[port]
            priority, own_bps = book.booked(group)
            others_bps = book.held_bps(setup) - (own_bps if priority <= setup else 0.0)
            if rate_bps > own_bps and others_bps + rate_bps > self._capacity_bps(port) * ROUNDING:
                return port
        return None

    def reserve(self, lsp: LspState, rate_bps: float, shared: bool) -> list[Victim]:
        """Book what there is room for, and return those that lose their place to it."""
        if not rate_bps and lsp not in self._places:
            return []
        self._strike(lsp)
        ports, group = _ports(lsp) if rate_bps else (), self._group(lsp, shared)
        self._places[lsp] = (ports, group)
        for port in ports:
            self._books[port].enter(group, lsp, rate_bps)
        victims = self._make_room(ports, lsp.attribute.setup_priority, spared=group)
        self._tell()
        return victims

    def shed(self) -> list[Victim]:
        """Return those that lose their place as a link's rate has been lowered."""
        victims = self._make_room(self._books, -1)
        if victims:
            self._tell()
        return victims

    def reprioritise(self, lsp: LspState) -> None:
        """Its Path has changed, and perhaps its hold priority with it."""
        if place := self._places.get(lsp):
            ports, group = place
            for book in (self._books[port] for port in ports):
                book.enter(group, lsp, book.groups[group][lsp])
            self._tell()

    def release(self, lsp: LspState) -> None:
        if lsp in self._places:
            self._strike(lsp)
            self._tell()

    def _group(self, lsp: LspState, shared: bool) -> _Group:
        other_way = _Group(opposite(lsp.session), None)
        # A router on the way may have stripped the object that marks a reverse direction.
        booked = self._books[lsp.port].groups.get(other_way, ()) if lsp.port else ()
        if lsp.two_way == "reverse" or any(
            each.two_way == "forward" and each.came_by is lsp.port for each in booked
        ):
            return other_way
        return _Group(lsp.session, None if shared else lsp.sender)

    def _make_room(
        self, ports: Iterable[Port], setup: int, spared: _Group | None = None
    ) -> list[Victim]:
        """The weakest go first. Among equals, the two ends of a link choose alike."""
        victims = []
        for port in ports:
            book = self._books[port]
            while book.groups and book.held_bps() > self._capacity_bps(port) * ROUNDING:
                ranks = {g: (book.booked(g)[0], g.session.tunnel_id) for g in reversed(book.groups)}
                weaker = [g for g in ranks if g != spared and ranks[g][0] > setup]
                if not weaker:
                    break
                for lsp in list(book.groups[max(weaker, key=ranks.__getitem__)]):
                    self._strike(lsp)
                    victims.append((lsp, port))
        return victims

    def _strike(self, lsp: LspState) -> None:
        if place := self._places.pop(lsp, None):
            for port in place[0]:
                self._books[port].enter(place[1], lsp, 0.0)

    def _tell(self) -> None:
        for listener in self.listeners:
            listener()

    def _capacity_bps(self, port: Port) -> float:
        return self._node.te.neighbours[self._node.name][port.neighbour].rate_bps or math.inf


def _ports(lsp: LspState) -> list[Port]:
    back = lsp.came_by if lsp.two_way == "forward" else None
    return [port for port in dict.fromkeys((lsp.port, back)) if port]


def opposite(session: Session) -> Session:
    """That of the other direction of a bidirectional LSP."""
    return Session(session.extended_tunnel_id, session.tunnel_id, session.destination)
