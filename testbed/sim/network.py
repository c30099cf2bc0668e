"""A whole network in virtual time, with the operations of a live lab."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from ipaddress import ip_address
from pathlib import Path
from typing import Any, Protocol

from agents.requests import Request
from agents.router import Router
from testbed.echo import Pinging
from testbed.errors import InputError, TestbedError
from testbed.frames import LinkCounters
from testbed.igp import CONVERGENCE_S, GATHER_S, Igp
from testbed.pcap import PcapWriter
from testbed.plan import Plan
from testbed.sim.clock import Clock
from testbed.sim.node import Node
from testbed.sim.wire import ETHERNET_BYTES, Tap, Wire
from topologies.schema import Link

_READY_POLL_S = 0.01


class Witness(Protocol):
    """Is shown every frame at both ends of its link, and changes nothing."""

    def departures(self, clock: Clock) -> Tap: ...
    def arrivals(self, clock: Clock, handler: Callable[[bytes], None]) -> Callable[[bytes], None]:
        """What is to be called in place of `handler`, and calls it."""


class Network(Clock, Pinging):
    """Its routers start at time 0. Nothing happens except inside `run_until` or `wait_ready`."""

    def __init__(
        self, plan: Plan, pcap_dir: str | Path | None = None, witness: Witness | None = None
    ) -> None:
        super().__init__()
        self._witness = witness
        self.plan = plan
        self._links = dict(plan.scenario.links)
        self._igp = Igp(plan)
        self._routes: dict[str, dict[str, str]] = {}
        self._owners = {ip_address(address).packed: r for r, address in plan.addresses.items()}
        self._nodes = {name: Node(name, self) for name in plan.scenario.routers}
        self._pcaps: list[PcapWriter] = []
        self._listeners: dict[str, list[Callable[[bytes], object]]] = {}
        for name, host in plan.hosts.items():
            listeners = self._listeners[name] = []
            for address in (host.address, host.address_v6):
                self._nodes[host.router].listeners[ip_address(address).packed] = listeners
        for link in self._links.values():
            self._lay_wire(link, link.a, link.b)
            self._lay_wire(link, link.b, link.a)
            if witness:
                self.tap(link.name, witness.departures(self))
            if pcap_dir is not None:
                self._capture(link, Path(pcap_dir))
        for name in plan.agents:
            self._nodes[name].start()

    @property
    def routers(self) -> dict[str, Router]:
        """The agents that are running."""
        return {name: node.router for name, node in self._nodes.items() if node.router}

    def run_until(self, time_s: float) -> None:
        """Advance to that time. The captures are whole when it returns."""
        for node in self._nodes.values():
            node.watch_deadline()  # the caller may have reached into `routers`
        super().run_until(time_s)
        for pcap in self._pcaps:
            pcap.flush()

    def wait_ready(self, timeout_s: float | None = None) -> bool:
        """Advance until each LSP that has a path is up and protected. False on a time-out."""
        deadline_s = self.now + (self.plan.set_up_s if timeout_s is None else timeout_s)
        while True:
            rows = self.show("lsps")
            hopeless = {row["lsp"] for row in rows if not row.get("placeable", True)}
            if all(row["ready"] or row["lsp"] in hopeless for row in rows):
                return True
            if self.now >= deadline_s:
                return False
            self.run_until(min(self.now + _READY_POLL_S, deadline_s))

    def align(self, origin_s: float) -> None:
        """A run begins then. What routers and links do by chance will not depend on the set-up."""
        for router in self.routers:
            self.command(router, {"do": "align", "origin_s": origin_s})
        for node in self._nodes.values():
            for wire in node.wires.values():
                self.at(origin_s, wire.chance.begin_run)

    def command(self, router: str, request: Request) -> Any:
        """Put a request to one agent."""
        node = self._node(router)
        if node.router is None:
            raise TestbedError(f"{router}: its agent is not running; restart it")
        try:
            return node.command(request)
        except ValueError as error:
            raise InputError(f"{router}: {error}") from error

    def show(self, table: str, node: str | None = None) -> list[dict[str, Any]]:
        """A table's rows, from one router or from all that are running."""
        request: Request = {"do": "show", "table": table}
        names = self.routers if node is None else [node]
        return [row for name in names for row in self.command(name, request)]

    def link(self, name: str, state: str) -> None:
        """Take a link `down`, `blackhole` it, or bring it `up`."""
        self.link_states({name: state})

    def link_states(self, states: Mapping[str, str]) -> None:
        """`link` for several links. All have changed before any router hears of one."""
        carriers = []
        for name, state in states.items():
            if state not in ("down", "up", "blackhole"):
                raise InputError(f"link {name}: cannot do {state!r}; choose down, up or blackhole")
            link = self.plan.scenario.find_link(name)
            wires = self._wires(link)
            if (wires[0].state == "down") != (state == "down"):
                carriers.append((link, state != "down"))
            for wire in wires:
                wire.set_state(state)
        for link, on in carriers:
            for near, far in ((link.a, link.b), (link.b, link.a)):
                self._nodes[near].carrier_changed(far, on)

    def set_link(self, name: str, settings: Mapping[str, Any]) -> None:
        """Change some of a link's settings, such as `{"loss": "2%"}`."""
        key = self.plan.scenario.find_link(name).name
        link = self._links[key] = self._links[key].changed(dict(settings), as_named=name)
        for wire in self._wires(link):
            wire.configure(link)
        self.tell_igp(lambda igp: igp.link_changed(link))

    def router(self, name: str, action: str) -> None:
        """`kill` a router's agent, or `restart` it with no state. Its links stay up."""
        node = self._node(name)
        if action not in ("kill", "restart"):
            raise InputError(f"router {name}: cannot do {action!r}; choose kill or restart")
        if not self.plan.scenario.routers[name].agent:
            raise InputError(f"router {name}: has `agent: false`, so there is none to {action}")
        node.router = None
        if action == "restart":
            self.tell_igp(lambda igp: igp.forget(name))
            node.start()
            node.command(self._igp.briefing())

    def link_counters(self) -> dict[str, LinkCounters]:
        """For each link, the frames that it has destroyed by cause, and what each end has sent."""
        counters: dict[str, LinkCounters] = {}
        for name, link in self._links.items():
            a, b = self._wires(link)
            sent = {link.a: list(a.load_bytes), link.b: list(b.load_bytes)}
            counters[name] = {"drops": dict(a.drops + b.drops), "load_bytes": sent}
        return counters

    def refused_frames(self, router: str) -> dict[tuple[str, str], int]:
        """How many frames each of a router's links had no room for."""
        wires = self._node(router).wires
        return {(router, neighbour): wire.refused_frames for neighbour, wire in wires.items()}

    def drops_outside_agents(self) -> dict[str, dict[str, int]]:
        """What each router dropped in its IP layer, or for want of an agent."""
        return {name: dict(node.drops) for name, node in self._nodes.items()}

    def send(self, host: str, packet: bytes) -> None:
        """Have a host send an IPv4 or IPv6 packet now."""
        self.post(self.now, self._nodes[self.plan.hosts[host].router].on_host_packet, packet)

    def listen(self, host: str, listener: Callable[[bytes], object]) -> None:
        """Have `listener` called with each IP packet that reaches a host."""
        self._listeners[host].append(listener)

    def tap(self, link: str, tap: Tap) -> None:
        """Show `tap(sender, frame)` each frame that enters a link. False destroys the frame."""
        for wire in self._wires(self.plan.scenario.find_link(link)):
            wire.taps.append(tap)

    def next_hop(self, router: str, destination: bytes) -> str | None:
        """The IGP's route to a router's own address. A table is computed when first needed."""
        if router not in self._routes:
            self._routes[router] = self._igp.next_hops(router)
        return self._routes[router].get(self._owners.get(destination, ""))

    def tell_igp(self, change: Callable[[Igp], bool | None]) -> None:
        """Once the IGP has had time to converge, apply `change` and, unless it is False, flood."""

        def converge() -> None:
            gathering = self._igp.has_news_of_use
            if change(self._igp) is not False:
                self._routes.clear()
                self._flood(self._igp.advertisement())
            if self._igp.has_news_of_use and not gathering:
                self.at(self.now + GATHER_S, lambda: self._flood(self._igp.news_of_use()))

        self.at(self.now + CONVERGENCE_S, converge)

    def _ingresses(self) -> Mapping[str, Sequence[str]]:
        return {
            name: [*map(self.plan.router_of, (lsp.source, lsp.destination))][
                : 1 + lsp.bidirectional
            ]
            for name, lsp in self.plan.scenario.lsps.items()
        }

    def _pass_time(self, time_s: float) -> None:
        self.run_until(self.now + time_s)

    def _flood(self, request: Request) -> None:
        for node in self._nodes.values():
            if node.router:
                node.command(request)

    def _node(self, name: str) -> Node:
        if name not in self._nodes:
            raise InputError(f"{name}: no such router; choose from {', '.join(self._nodes)}")
        return self._nodes[name]

    def _wires(self, link: Link) -> tuple[Wire, Wire]:
        return self._nodes[link.a].wires[link.b], self._nodes[link.b].wires[link.a]

    def _lay_wire(self, link: Link, sender: str, receiver: str) -> None:
        far = self._nodes[receiver]
        self._nodes[sender].wires[receiver] = Wire(
            self,
            link,
            sender,
            self.plan.scenario.seed,
            # A function for this wire alone, by which a cut finds its frames in flight.
            on_labelled=self._witnessed(partial(far.on_labelled)),
            on_rsvp=self._witnessed(lambda frame: far.on_rsvp(sender, frame[ETHERNET_BYTES:])),
        )

    def _witnessed(self, handler: Callable[[bytes], None]) -> Callable[[bytes], None]:
        return self._witness.arrivals(self, handler) if self._witness else handler

    def _capture(self, link: Link, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        pcap = PcapWriter(folder / f"{link.name}.pcap")
        self._pcaps.append(pcap)
        self.tap(link.name, lambda _, frame: pcap.write(self.now, frame))
