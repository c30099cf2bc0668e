"""What every part of one router shares: its clock, ports, tables, counters and event log."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from random import Random
from typing import Any

from agents.clock import Clock
from agents.config import HELLO_BITS, HELLO_SHARE, RouterConfig
from agents.events import EventLog
from agents.forwarding.allowance import PORT_SHARE, Allowance, Share
from agents.forwarding.lfib import Lfib
from agents.forwarding.port import NextHop, Port
from agents.platform import Platform
from agents.rsvp import cspf
from agents.rsvp.te import Route, TeDatabase
from agents.wire.ip import ROUTER_ALERT, RSVP, Datagram
from agents.wire.mpls import ETHERNET_BYTES
from agents.wire.rsvp import Message

Row = dict[str, Any]


class Node:
    """The router as a scheme sees it."""

    def __init__(self, config: RouterConfig, platform: Platform, now: float) -> None:
        self.config = config
        self.name = config.name
        self.address = config.address
        self.platform = platform
        self.to_host: Callable[[bytes], object] = platform.deliver
        """One object for all LSPs to share, so that it stays in the processor's cache."""
        self.clock = Clock(now)
        self.random = Random(config.seed)
        self.te = TeDatabase(config.routers, config.links)
        self.counters: Counter[str] = Counter()
        """Saved in a run's result. A name with a dot, `a.b`, becomes `{"a": {"b": n}}`."""
        self.drops: Counter[str] = Counter()
        self.events = EventLog()
        self.lfib = Lfib(self.drops)
        self.ports = {
            port.neighbour: Port(port, platform.frame_sender(port.neighbour), self.drops)
            for port in config.ports
        }
        self.allowances = {
            port: Allowance(self.clock, partial(self._allowance_bps, self.name, neighbour))
            for neighbour, port in self.ports.items()
        }
        self.held_packets = 0
        """Those that wait here for earlier ones or their turn, and would die with the agent."""
        self.addresses = {config.address, *(port.address for port in config.ports)}
        self.next_hop: Callable[[Port, int], NextHop] = NextHop
        """Makes the way out through a port, under a label."""

    def log(
        self, event: str, detail: str = "", about: tuple[str, str] | None = None, path: Route = ()
    ) -> None:
        """Add to `show events`. `about` is an LSP's name and direction.

        `path` is the link that has failed, or the routers through which traffic goes from now on.
        """
        self.events.add(self.clock.now, event, about, detail, path)

    def note_peak(self, counter: str, value: int) -> None:
        if value > self.counters[counter]:
            self.counters[counter] = value

    def send_rsvp(self, message: Message, address: str, port: Port | None = None) -> int:
        """Send a message to one router, through `port` or else by the IGP. Returns its bytes."""
        source = port.address if port and address == port.neighbour_address else self.address
        packet = rsvp_packet(message, source, address)
        self.platform.send_ip(packet, port.neighbour if port else None)
        return ETHERNET_BYTES + len(packet)

    def delay_s(self, a: str, b: str) -> float:
        """What the IGP makes of that hop: infinite unless it is a link that works."""
        link = self.te.neighbours[a].get(b)
        if link is None or (a, b) in self.te.down or (a == self.name and not self.ports[b].up):
            return math.inf
        return link.delay_s + cspf.HOP_COST_S

    def way_to(self, router: str) -> Route:
        """The IGP's route from here, or only this router if there is none."""
        return cspf.shortest(self.te, self.name, router, self.delay_s) or (self.name,)

    def share_of(self, route: Route) -> Share | None:
        """Where our own frames for that route take turns, unless they cannot leave at all."""
        if len(route) < 2 or not (port := self.ports[route[1]]).up:
            return None
        rates_bps = [self._allowance_bps(*hop) for hop in pairwise(route)]
        return Share(self.allowances[port], rates_bps[0] / min(rates_bps))

    def _allowance_bps(self, name: str, neighbour: str) -> float:
        te = self.te
        rate_bps = te.rate_bps((name, neighbour))
        hello_bps = HELLO_BITS / min(te.hello_s(name, neighbour), te.hello_s(neighbour, name))
        return PORT_SHARE * rate_bps - min(hello_bps, HELLO_SHARE * rate_bps)


def rsvp_packet(message: Message, source: str, destination: str, alert: bool = False) -> bytes:
    """With `alert`, each RSVP router on the way takes the message (RFC 2205 section 3.1.3)."""
    options = ROUTER_ALERT if alert else b""
    return Datagram(source, destination, RSVP, message.encode(), message.send_ttl, options).encode()
