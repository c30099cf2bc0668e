"""From a scenario to addresses, interfaces and each router's configuration.

Both engines build from one Plan, so a router is configured alike in either.
"""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from ipaddress import IPv4Network, IPv6Network

from agents.config import (
    CORE_MTU,
    UNLIMITED_RATE_BPS,
    Fec,
    PortConfig,
    RedCurve,
    RouterConfig,
    TeLink,
    TeRouter,
    TunnelConfig,
    hello_interval_s,
)
from agents.te.database import MESSAGE_BITS, TeDatabase
from testbed.turns import turns_s
from topologies.schema import Link, Lsp, Scenario
from topologies.ways import Way

CORE_NETWORK = IPv4Network("198.18.0.0/16")
ROUTER_NETWORK = IPv4Network("198.18.0.0/17")
LINK_NETWORK = IPv4Network("198.18.128.0/17")
HOST_NETWORK = IPv4Network("198.19.0.0/16")
HOST_NETWORK_V6 = IPv6Network("2001:2::/48")  # RFC 5180's counterpart of 198.18.0.0/15
LINK_PREFIX = 30
HOST_PREFIX_V6 = 64

_RED_MIN, _RED_MAX_P = 0.2, 0.1
_RED_MEMORY_QUEUES = 5
"""RED's average remembers this many queues of arrivals: the paper's 0.002 for 100 packets."""
_USUAL_PACKET_BYTES = 1000


@dataclass(frozen=True)
class Attachment:
    """A host and the link to its router."""

    router: str
    address: str
    address_v6: str
    mac: bytes
    gateway: str
    gateway_v6: str
    gateway_mac: bytes
    gateway_interface: str


class Plan:
    """Every address and name that the scenario leaves to the lab."""

    def __init__(self, scenario: Scenario, in_turns: bool = False) -> None:
        """With `in_turns`, as in a run, LSPs that compete for bandwidth are set up one by one."""
        self.scenario = scenario
        self._in_turns = in_turns
        self.addresses = {
            name: str(ROUTER_NETWORK[number]) for number, name in enumerate(scenario.routers, 1)
        }
        self.ports: dict[str, dict[str, PortConfig]] = {name: {} for name in scenario.routers}
        for number, link in enumerate(scenario.links.values()):
            self._connect(link, number)
        self.hosts = {
            name: _attach(router, number)
            for number, (name, router) in enumerate(scenario.hosts.items())
        }
        self._te_routers = {
            name: TeRouter(
                self.addresses[name],
                gossip=router.agent and router.gossip is not False,
                hello_s=scenario.hello_s(name),
                hello_is_set=router.hello_s is not None,
                is_ours=router.agent,
            )
            for name, router in scenario.routers.items()
        }
        self._te_links = tuple(k for link in scenario.links.values() for k in self.te_links(link))
        self.tunnels: dict[str, list[TunnelConfig]] = {name: [] for name in scenario.routers}
        for number, (name, lsp) in enumerate(scenario.lsps.items(), 1):
            self.tunnels[self.router_of(lsp.source)].append(self._tunnel(name, number, lsp, False))
            if lsp.bidirectional:
                back = self._tunnel(name, number, lsp, True)
                self.tunnels[self.router_of(lsp.destination)].append(back)

    @property
    def agents(self) -> list[str]:
        """The routers that run our agent."""
        return [name for name, router in self.scenario.routers.items() if router.agent]

    @property
    def set_up_s(self) -> float:
        """Ample time for all LSPs to come up, with twenty messages of each on the slowest link."""
        slowest_bps = min((k.rate_bps or math.inf for k in self._te_links), default=math.inf)
        return 30 + 20 * MESSAGE_BITS * len(self.scenario.lsps) / slowest_bps

    @cached_property
    def _turns_s(self) -> dict[str, float]:
        return turns_s(TeDatabase(self._te_routers, self._te_links), self.tunnels)

    def router_of(self, node: str) -> str:
        """A host's router, or the router itself."""
        return self.scenario.hosts.get(node, node)

    def router_config(self, name: str, life: int = 0) -> RouterConfig:
        """The configuration of router `name`, after `life` restarts."""
        router = self.scenario.routers[name]
        return RouterConfig(
            name=name,
            address=self.addresses[name],
            ports=tuple(self.ports[name].values()),
            routers=self._te_routers,
            links=self._te_links,
            tunnels=tuple(self.tunnels[name]),
            seed=zlib.crc32(f"{self.scenario.seed}/{name}/{life}".encode()),
            life=life,
            turns_s=self._turns_s if self._in_turns and not life else {},
            hello_s=self._te_routers[name].hello_s,
            refresh_s=router.refresh_s,
            gossip=router.gossip,
            buffer_bytes=router.buffer_bytes,
            discard=router.discard,
            suspend=router.suspend,
            forwarding=router.forwarding,
            lsps_in_all=len(self.scenario.lsps),
            probed_in_all=sum(lsp.probe for lsp in self.scenario.lsps.values()),
            hook=router.hook,
        )

    def te_links(self, link: Link) -> list[TeLink]:
        """What the IGP would advertise about a link: one entry, or one for each way."""
        forth, back = (self._te_link(link, way) for way in link.ways)
        turned = replace(
            back, a=back.b, b=back.a, a_address=back.b_address, b_address=back.a_address
        )
        return [replace(forth, is_one_way=False)] if forth == turned else [forth, back]

    def _te_link(self, link: Link, way: Way) -> TeLink:
        """How much it loses is not advertised."""
        port = self.ports[way.sender][way.receiver]
        return TeLink(
            way.sender,
            way.receiver,
            port.address,
            port.neighbour_address,
            way.rate_bps,
            way.delay_s,
            way.jitter_s,
            way.queue_bytes or (way.queue_packets or 0) * CORE_MTU,
            None if way.queue_bytes else way.queue_packets,
            link.srlg,
            burst=max(each.burst or 0.0 if each.loss else 0.0 for each in link.ways),
            is_one_way=True,
            red=red_curve(link, way),
        )

    def _connect(self, link: Link, number: int) -> None:
        a, b = LINK_NETWORK[4 * number + 1], LINK_NETWORK[4 * number + 2]
        for near, far, own, other in ((link.a, link.b, a, b), (link.b, link.a, b, a)):
            self.ports[near][far] = PortConfig(
                neighbour=far,
                # Interface names end at 15 characters, and a router's name need not.
                name=f"eth{len(self.ports[near])}",
                address=str(own),
                mac=_mac(own.packed),
                neighbour_address=str(other),
                neighbour_mac=_mac(other.packed),
            )

    def _addresses_behind(self, node: str) -> tuple[str, ...]:
        """A host's addresses, or those of all a router's hosts."""
        if node in self.hosts:
            hosts = [self.hosts[node]]
        else:
            hosts = [host for host in self.hosts.values() if host.router == node]
        return tuple(address for host in hosts for address in (host.address, host.address_v6))

    def _tunnel(self, name: str, number: int, lsp: Lsp, reverse: bool) -> TunnelConfig:
        step = -1 if reverse else 1
        source, destination = (lsp.source, lsp.destination)[::step]
        egress = self.router_of(destination)
        return TunnelConfig(
            name=name,
            tunnel_id=number,
            egress=egress,
            fec=Fec(
                self._addresses_behind(source),
                self._addresses_behind(destination),
                lsp.match.protocol,
                frozenset(lsp.match.ports),
                lsp.match.dscp,
            ),
            reverse=reverse,
            bidirectional=lsp.bidirectional and self.scenario.routers[egress].agent,
            bandwidth_bps=lsp.bandwidth_bps,
            setup_priority=lsp.priority[0],
            hold_priority=lsp.priority[1],
            path=lsp.path[::step],
            backup=lsp.backup[::step],
            via=lsp.via[::step],
            exclude=lsp.exclude,
            max_delay_s=lsp.max_delay_s,
            protection=lsp.protection,
            recovery=lsp.recovery,
            level=lsp.level,
            diameter=lsp.diameter,
            ordered=lsp.ordered,
            window=lsp.window,
            equalize=lsp.equalize,
            cover=lsp.cover,
            divert=lsp.divert,
            budget=lsp.budget,
            service_class=lsp.service_class,
            ecn=lsp.ecn,
            gos_ports=lsp.gos_ports,
            probe=lsp.probe,
            estimator=lsp.estimator,
            options=lsp.options,
        )


def hellos_s(scenario: Scenario, link: Link) -> list[float]:
    """The intervals at which a link's two routers expect Hellos on it."""
    rate_bps = min(way.rate_bps or UNLIMITED_RATE_BPS for way in link.ways)
    return [
        hello_interval_s(scenario.hello_s(end), scenario.routers[end].hello_s is not None, rate_bps)
        for end in (link.a, link.b)
    ]


def red_curve(link: Link, way: Way) -> RedCurve | None:
    """That direction's. A threshold that is left out is three times the other, or a third."""
    if link.aqm != "red" or not way.rate_bps:
        return None
    length = way.queue_bytes or way.queue_packets or 0
    packets = length / _USUAL_PACKET_BYTES if way.queue_bytes else length
    upper = link.red_max or min(3 * (link.red_min or _RED_MIN), 1.0)
    return RedCurve(
        min_length=length * min(link.red_min or (upper / 3 if link.red_max else _RED_MIN), upper),
        max_length=round(length * upper, 9),
        max_p=link.red_max_p or _RED_MAX_P,
        weight=link.red_weight or 1 / (_RED_MEMORY_QUEUES * packets),
        in_bytes=bool(way.queue_bytes),
        ecn=link.ecn,
    )


def frame_crossing_s(way: Way) -> float:
    """The longest that the largest frame takes, if it finds no queue."""
    return way.delay_s + way.jitter_s + 8 * CORE_MTU / (way.rate_bps or math.inf)


def _mac(address: bytes) -> bytes:
    """A locally administered MAC that shows the interface's IPv4 address."""
    return b"\x02\x00" + address


def _attach(router: str, number: int) -> Attachment:
    gateway, host = HOST_NETWORK[4 * number + 1], HOST_NETWORK[4 * number + 2]
    return Attachment(
        router=router,
        address=str(host),
        address_v6=str(HOST_NETWORK_V6[(number << 64) + 2]),
        mac=_mac(host.packed),
        gateway=str(gateway),
        gateway_v6=str(HOST_NETWORK_V6[(number << 64) + 1]),
        gateway_mac=_mac(gateway.packed),
        gateway_interface=f"host{number}",
    )
