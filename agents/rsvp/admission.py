"""Bandwidth on the outgoing links: admission, sharing and preemption (RFC 3209 section 4.7)."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable

from agents.forwarding.port import Port
from agents.node import Node
from agents.rsvp.state import Lsp

# Bandwidth travels as a 32-bit float, so that a link booked exactly full may seem a little over.
ROUNDING = 1 + 1e-6


class _Book:
    """One link's reservations. Those of a group, one session in the SE style, share the largest."""

    def __init__(self) -> None:
        self.groups: dict[Hashable, dict[Lsp, float]] = {}
        self.by_priority = [0.0] * 8
        self._booked: dict[Hashable, tuple[int, float]] = {}

    def booked(self, group: Hashable) -> tuple[int, float]:
        """A group's hold priority and bandwidth."""
        return self._booked.get(group, (7, 0.0))

    def enter(self, group: Hashable, lsp: Lsp, rate_bps: float) -> None:
        priority, before_bps = self._booked.pop(group, (7, 0.0))
        self.by_priority[priority] -= before_bps
        members = self.groups.setdefault(group, {})
        members[lsp] = rate_bps
        if not rate_bps:
            del members[lsp]
        if members:
            priority = min(member.attribute.hold_priority for member in members)
            self._booked[group] = (priority, max(members.values()))
            self.by_priority[priority] += max(members.values())
        else:
            del self.groups[group]
        if not self.groups:
            self.by_priority = [0.0] * 8  # and so no rounding error


class Admission:
    """A Path is checked against the book, and its Resv is entered in it."""

    def __init__(self, node: Node) -> None:
        self.listeners: list[Callable[[], None]] = []
        """Called after each change."""
        self._node = node
        self._books = {port: _Book() for port in node.ports.values()}
        self._places: dict[Lsp, tuple[Port, Hashable]] = {}

    def reserved_bps(self, port: Port) -> float:
        return sum(self._books[port].by_priority)

    def fullest_share(self) -> float:
        """The largest part of any link's rate that is reserved."""
        shares = (self.reserved_bps(port) / self._capacity_bps(port) for port in self._books)
        return max(shares, default=0.0) * ROUNDING

    def fits(self, lsp: Lsp, port: Port, rate_bps: float, shared: bool) -> bool:
        """Whether there is room, if need be at the cost of LSPs that `lsp` may preempt."""
        book, setup = self._books[port], lsp.attribute.setup_priority
        priority, own_bps = book.booked(_group(lsp, shared))
        others_bps = sum(book.by_priority[: setup + 1]) - (own_bps if priority <= setup else 0.0)
        return rate_bps <= own_bps or others_bps + rate_bps <= self._capacity_bps(port) * ROUNDING

    def reserve(self, lsp: Lsp, port: Port, rate_bps: float, shared: bool) -> list[Lsp]:
        """Book what `fits`, and return the LSPs that lose their place to it, the weakest first."""
        book, group = self._books[port], _group(lsp, shared)
        self._strike(lsp)
        preempted: list[Lsp] = []
        if rate_bps:
            book.enter(group, lsp, rate_bps)
            self._places[lsp] = (port, group)
        while rate_bps and self.reserved_bps(port) > self._capacity_bps(port) * ROUNDING:
            setup = lsp.attribute.setup_priority
            weaker = [g for g in reversed(book.groups) if g != group and book.booked(g)[0] > setup]
            if not weaker:
                break  # the link's rate was lowered under what it had already
            for victim in list(book.groups[max(weaker, key=lambda g: book.booked(g)[0])]):
                self._strike(victim)
                preempted.append(victim)
        self._tell()
        return preempted

    def reprioritise(self, lsp: Lsp) -> None:
        """Its Path has changed, and perhaps its hold priority with it."""
        if place := self._places.get(lsp):
            book, group = self._books[place[0]], place[1]
            book.enter(group, lsp, book.groups[group][lsp])

    def release(self, lsp: Lsp) -> None:
        if lsp in self._places:
            self._strike(lsp)
            self._tell()

    def _strike(self, lsp: Lsp) -> None:
        if place := self._places.pop(lsp, None):
            self._books[place[0]].enter(place[1], lsp, 0.0)

    def _tell(self) -> None:
        for listener in self.listeners:
            listener()

    def _capacity_bps(self, port: Port) -> float:
        return self._node.te.neighbours[self._node.name][port.neighbour].rate_bps or math.inf


def _group(lsp: Lsp, shared: bool) -> Hashable:
    return lsp.session if shared else (lsp.session, lsp.sender)
