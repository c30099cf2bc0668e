"""What every part of one router shares: its clock, ports, tables, counters and event log."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import pairwise
from random import Random

from agents.clock import Clock
from agents.config import HELLO_BITS, HELLO_SHARE, RouterConfig, Service
from agents.events import EventLog
from agents.forwarding.allowance import PORT_SHARE, Allowance, Share
from agents.forwarding.classes import ClassedHop, Scheduler
from agents.forwarding.dice import Dice
from agents.forwarding.kernel import Kernel
from agents.forwarding.lfib import Entry, Lfib
from agents.forwarding.port import Forward, NextHop, Port
from agents.forwarding.queues import PortQueues
from agents.platform import Platform
from agents.rows import LfibRow
from agents.te import cspf, risks
from agents.te.database import Route, TeDatabase
from agents.wire.ip import ROUTER_ALERT, RSVP, Datagram
from agents.wire.mpls import ETHERNET_BYTES
from agents.wire.objects import HelloAck, HelloRequest, RsvpObject
from agents.wire.rsvp import Message, MessageType

_INSTANCE = 1  # a scheme's Hellos watch no adjacency, but RFC 3209 forbids an instance of zero


class Node:
    """Schemes see it as agents.scheme.Node, which says what each of those members is for."""

    def __init__(
        self, config: RouterConfig, platform: Platform, now: float, kernel: Kernel | None = None
    ) -> None:
        self.config = config
        self.name = config.name
        self.address = config.address
        self.addresses = {config.address, *(port.address for port in config.ports)}
        self.platform = platform
        self.kernel = kernel
        self.clock = Clock(now)
        self.random = Random(config.seed)
        self.dice = Dice(str(config.seed))
        self.te = TeDatabase(config.routers, config.links)
        # Each protected LSP asks, and the answer changes only with the network.
        self._risks_round = cache(partial(risks.shared_by_bypass, self.te))
        self.te.watch(self._risks_round.cache_clear)
        self.counters: Counter[str] = Counter()
        self.drops: Counter[str] = Counter()
        self.held_packets = 0
        self.events = EventLog()
        self.ports = {
            port.neighbour: Port(
                port,
                platform.frame_sender(port.neighbour),
                self.drops,
                partial(platform.mtu_bytes, port.neighbour),
            )
            for port in config.ports
        }
        self.allowances = {
            neighbour: Allowance(self.clock, partial(self._allowance_bps, self.name, neighbour))
            for neighbour in self.ports
        }
        # Frames and neighbours may still have the labels of its last life.
        first_label = 1000 * self.random.randrange(1, 100) + 200_000 * (config.life % 5)
        self.lfib = Lfib(self.drops, first_label)
        self.receive_frames: Callable[[Iterable[bytes]], None] = self.lfib.receive
        self._hop_type = NextHop
        if config.forwarding == "scapy":
            from agents.forwarding.dissecting import Dissector, ScapyNextHop

            self.receive_frames = Dissector(config, self, self.lfib).receive
            self._hop_type = ScapyNextHop
        self.queues: dict[str, PortQueues] = {}
        """Of the ports that have had RED or a class."""
        self._schedulers = cache(lambda port: Scheduler(self.queues_to(port.neighbour)))
        if any(link.red and self.name in (link.a, link.b) for link in config.links):
            self._follow_links()
        self.te.watch(self._follow_links)

    def log(
        self, event: str, detail: str = "", about: tuple[str, str] | None = None, path: Route = ()
    ) -> None:
        self.events.add(self.clock.now, event, about, detail, path)

    def phase(self, of: str) -> float:
        return Random(f"{self.config.seed}/{of}").random()

    def begin_run(self) -> None:
        """From here on, nothing that is random or rationed depends on how the set-up went."""
        self.random.seed(f"{self.config.seed}/run")
        for allowance in self.allowances.values():
            allowance.forgive()

    def note_peak(self, counter: str, value: int) -> None:
        if value > self.counters[counter]:
            self.counters[counter] = value

    def next_hop(self, neighbour: str, label: int, service: Service | None = None) -> NextHop:
        port = self.ports[neighbour]
        if service:
            return ClassedHop(port, label, service, self._schedulers)
        return self._hop_type(port, label)

    def queues_to(self, neighbour: str) -> PortQueues:
        if neighbour not in self.queues:
            if self.kernel:  # its frames would be neither counted nor shown to RED
                self.kernel.withhold(neighbour)
            self.queues[neighbour] = PortQueues(
                self,
                self.ports[neighbour],
                self.te.neighbours[self.name][neighbour],
                partial(self.platform.outlet, neighbour),
                f"{self.config.seed}/{neighbour}",
            )
        return self.queues[neighbour]

    def add_label(self, forward: Forward, describe: Callable[[], LfibRow | None]) -> int:
        return self.lfib.add(Entry(forward, describe))

    def remove_label(self, label: int) -> None:
        self.lfib.remove(label)
        if self.kernel:
            self.kernel.remove(label)

    def send_rsvp(self, message: Message, address: str, port: Port | None = None) -> int:
        """Send a message to one router, through `port` or else by the IGP. Returns its bytes."""
        source = port.address if port and address == port.neighbour_address else self.address
        packet = rsvp_packet(message, source, address)
        self.platform.send_ip(packet, port.neighbour if port else None)
        return ETHERNET_BYTES + len(packet)

    def send_in_hello(self, item: RsvpObject, address: str, is_answer: bool = False) -> int:
        router = self.te.owners.get(address)
        if router is None:
            return 0
        hello = HelloAck(_INSTANCE, _INSTANCE) if is_answer else HelloRequest(_INSTANCE, 0)
        port = self.ports[router] if self.link_works(self.name, router) else None
        return self.send_rsvp(Message(MessageType.HELLO, (hello, item)), address, port)

    def link_works(self, a: str, b: str) -> bool:
        is_known_up = b in self.te.neighbours[a] and (a, b) not in self.te.down
        return is_known_up and (a != self.name or self.ports[b].up)

    def metric_s(self, a: str, b: str) -> float:
        """What the IGP makes of that hop: infinite unless it is a link that works."""
        if not self.link_works(a, b):
            return math.inf
        return self.te.neighbours[a][b].delay_s + cspf.HOP_COST_S

    def way_to(self, router: str) -> Route:
        return cspf.shortest(self.te, self.name, router, self.metric_s) or (self.name,)

    def risks_round(self, start: str, neighbour: str, target: str) -> Sequence[str]:
        return self._risks_round(start, neighbour, target)

    def share_of(self, route: Route) -> Share | None:
        if len(route) < 2 or not self.ports[route[1]].up:
            return None
        rates_bps = [self._allowance_bps(*hop) for hop in pairwise(route)]
        return Share(self.allowances[route[1]], rates_bps[0] / min(rates_bps))

    def share_to(self, neighbour: str) -> Share:
        return Share(self.allowances[neighbour], 1.0)

    def _follow_links(self) -> None:
        for neighbour, link in self.te.neighbours[self.name].items():
            if link.red or neighbour in self.queues:
                self.queues_to(neighbour).configure(link)

    def _allowance_bps(self, name: str, neighbour: str) -> float:
        te = self.te
        rate_bps = te.rate_bps((name, neighbour))
        hello_bps = HELLO_BITS / min(te.hello_s(name, neighbour), te.hello_s(neighbour, name))
        return PORT_SHARE * rate_bps - min(hello_bps, HELLO_SHARE * rate_bps)


def rsvp_packet(message: Message, source: str, destination: str, alert: bool = False) -> bytes:
    """With `alert`, each RSVP router on the way takes the message (RFC 2205 section 3.1.3)."""
    options = ROUTER_ALERT if alert else b""
    return Datagram(source, destination, RSVP, message.encode(), message.send_ttl, options).encode()
