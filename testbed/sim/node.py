"""One router's machine: the agent, and the IP layer that goes on working when it is killed."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from ipaddress import ip_address
from typing import Any, Protocol

from agents.config import CORE_MTU
from agents.outlet import Outlet
from agents.requests import LinkUse, Request
from agents.router import Router
from testbed.igp import Igp
from testbed.plan import Plan
from testbed.sim import ip
from testbed.sim.wire import Wire

_IPV4_ETHERTYPE = b"\x08\x00"
_SHORTEST_SLEEP_S = 1e-9  # time must move on, even if rounding leaves a timer just short of due


class World(Protocol):
    """What a node needs of the network around it."""

    plan: Plan
    now: float

    def at(self, time_s: float, action: Callable[[], object], /) -> None: ...
    def post(self, time_s: float, action: Callable[[Any], object], argument: Any, /) -> None: ...
    def next_hop(self, router: str, destination: bytes) -> str | None: ...
    def tell_igp(self, change: Callable[[Igp], bool | None]) -> None: ...


class Node:
    """The `Platform` that a router has in virtual time."""

    reply_port = 49152

    def __init__(self, name: str, network: World) -> None:
        self.name = name
        self.router: Router | None = None
        self.wires: dict[str, Wire] = {}
        self.listeners: dict[bytes, list[Callable[[bytes], object]]] = {}
        """For each address of an attached host, who wants its packets."""
        self.drops: Counter[str] = Counter()
        """What was dropped here outside the agent."""
        self._network = network
        self._ports = network.plan.ports[name]
        own = [network.plan.addresses[name], *(port.address for port in self._ports.values())]
        self._addresses = {ip_address(address).packed for address in own}
        self._connected = {
            ip_address(port.neighbour_address).packed: peer for peer, port in self._ports.items()
        }
        self._has_ip = not network.plan.scenario.routers[name].handover
        self._lives = 0
        self._wake_s = math.inf

    def start(self) -> None:
        """Start an agent with no state."""
        now = self._network.now
        self.router = Router(self._network.plan.router_config(self.name, self._lives), self, now)
        self._lives += 1
        for neighbour, wire in self.wires.items():
            if wire.state == "down":
                self.router.carrier_changed(neighbour, False, now)
        self.router.start(now)
        self.watch_deadline()

    def command(self, request: Request) -> Any:
        """Put a request to the agent, which must be running."""
        assert self.router
        answer = self.router.command(request, self._network.now)
        self.watch_deadline()
        return answer

    def carrier_changed(self, neighbour: str, up: bool) -> None:
        """Tell the agent, if there is one."""
        if self.router:
            self.router.carrier_changed(neighbour, up, self._network.now)
            self.watch_deadline()

    def watch_deadline(self) -> None:
        """Make sure of waking for the agent's next timer. Follows every call into the agent."""
        if self.router and (deadline_s := self.router.next_deadline()) < self._wake_s:
            wake_s = max(deadline_s, self._network.now + _SHORTEST_SLEEP_S)
            if wake_s < self._wake_s:
                self._wake_s = wake_s
                self._network.post(wake_s, self._wake, wake_s)

    def _wake(self, wake_s: float) -> None:
        if wake_s != self._wake_s:
            return  # an earlier wake-up took this one's place
        self._wake_s = math.inf
        if self.router and self.router.next_deadline() <= wake_s:
            self.router.run_timers(wake_s)
        self.watch_deadline()

    # What arrives

    def on_labelled(self, frame: bytes) -> None:
        """A frame from a link."""
        router = self.router
        if router is None:
            self.drops["no_agent"] += 1
            return
        router.receive_frames((frame,), self._network.now)
        if router.next_deadline() < self._wake_s:
            self.watch_deadline()

    def on_rsvp(self, neighbour: str | None, packet: bytes) -> None:
        """An unlabelled packet from a link, or from a host if `neighbour` is None."""
        ours = packet[16:20] in self._addresses
        if ours and packet[9] == ip.UDP:
            self._on_udp(packet)
        elif self.router and packet[9] == ip.RSVP and (ours or ip.has_router_alert(packet)):
            self.router.receive_rsvp(packet, neighbour, self._network.now)
            self.watch_deadline()
        elif self._has_ip and not ours and (older := ip.forwarded(packet)):
            self.send_ip(older, None)

    def on_host_packet(self, packet: bytes) -> None:
        """An IP packet from an attached host."""
        if self._has_ip and ip.destination_of(packet) in self.listeners:
            self._to_host(packet)
        elif self._is_rsvp_for_us(packet):
            self.on_rsvp(None, packet)
        elif self.router is None:
            self.drops["no_agent"] += 1
        elif older := ip.forwarded(packet):
            self.router.receive_from_host(older, self._network.now)
            self.watch_deadline()
        else:
            self.drops["ttl_expired"] += 1

    def _on_udp(self, packet: bytes) -> None:
        key, payload = ip.open_udp(packet)
        if self.router and payload and int.from_bytes(key[-2:], "big") == self.reply_port:
            self.router.receive_echo_reply(payload, str(ip_address(key[:4])), self._network.now)
            self.watch_deadline()

    def _to_host(self, packet: bytes) -> None:
        listeners = self.listeners.get(ip.destination_of(packet)) if len(packet) >= 20 else None
        if listeners is None:
            self.drops["no_route"] += 1
        elif older := ip.forwarded(packet):
            for listener in listeners:
                listener(older)
        else:
            self.drops["ttl_expired"] += 1

    def _is_rsvp_for_us(self, packet: bytes) -> bool:
        is_rsvp = packet[9] == ip.RSVP and packet[0] >> 4 == 4
        return is_rsvp and (packet[16:20] in self._addresses or ip.has_router_alert(packet))

    # agents.platform.Platform. Nothing here calls back into the agent before it has returned.

    def frame_sender(self, neighbour: str) -> Callable[[bytes], object]:
        """The link's own `send`."""
        return self.wires[neighbour].send

    def outlet(self, neighbour: str, service_class: str) -> Outlet:
        """One of the link's queues."""
        wire = self.wires[neighbour]
        send = partial(wire.send, service_class=service_class)
        return Outlet(send, partial(wire.queues.length, service_class))

    def mtu_bytes(self, neighbour: str) -> int:
        """Nothing changes it in virtual time."""
        return CORE_MTU

    def send_ip(self, packet: bytes, neighbour: str | None) -> None:
        """Send a packet through `neighbour`, or by the routing table."""
        destination = packet[16:20]
        if neighbour is None and destination in self._addresses:
            self._network.at(self._network.now, lambda: self.on_rsvp(None, packet))
            return
        neighbour = (
            neighbour
            or self._connected.get(destination)
            or self._network.next_hop(self.name, destination)
        )
        if neighbour:
            port = self._ports[neighbour]
            with suppress(OSError):  # an echo reply waits with the data, and may find no room
                self.wires[neighbour].send_rsvp(
                    port.neighbour_mac + port.mac + _IPV4_ETHERTYPE + packet
                )

    def time_of_day_s(self) -> float:
        """Virtual time begins with 1970."""
        return self._network.now

    def deliver(self, packet: bytes) -> None:
        """Take a packet that has left its LSP."""
        self._network.post(self._network.now, self._to_host, bytes(packet))

    def adjacency_changed(self, neighbour: str, up: bool) -> None:
        """Pass the news to the IGP."""
        self._network.tell_igp(lambda igp: igp.report(self.name, neighbour, up))

    def advertise(self, links: Mapping[str, LinkUse]) -> None:
        """Likewise."""
        self._network.tell_igp(lambda igp: igp.report_use(self.name, links))
