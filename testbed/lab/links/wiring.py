"""Laying the cables between nodes, and bringing their interfaces up.

r1:eth0 === a0 (the middle) b0 === eth0:r2        h1:eth0 === host0:r1
"""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import count

from pyroute2 import IPRoute

from agents.config import CORE_MTU
from agents.linux import probes
from agents.linux.process import namespace_of
from agents.linux.tun import TUN_NAME, TUN_QUEUE_PACKETS
from testbed.frames import FIRST_REDIRECTED_INDEX
from testbed.lab.iproute import batch, set_sysctls, turn_offloads_off
from testbed.lab.links.addressing import HAS_IPV6, HOST_INTERFACE, enable_ipv6, interface_commands
from testbed.lab.nodes import MIDDLE
from testbed.lab.processes.parallel import for_each
from testbed.lab.routes import VOID
from testbed.plan import CORE_NETWORK, Plan
from topologies.carrying import asks_for_ecn

# A new namespace inherits these from the machine, whose choices may be anything.
_EVERY_INTERFACE = {
    "rp_filter": 0,
    "accept_local": 1,  # an agent's ICMP errors come out of the TUN with the router's own address
    "send_redirects": 0,
    "accept_redirects": 0,
    "ignore_routes_with_linkdown": 0,
}


@dataclass(frozen=True)
class MiddleEnd:
    """An interface in the middle namespace, facing one router."""

    name: str
    index: int


Middles = dict[str, tuple[MiddleEnd, MiddleEnd]]
"""For each link, the ends that face its routers a and b."""


def wire(plan: Plan, pids: Mapping[str, int], token: str, redirected: Container[str]) -> Middles:
    """Connect and address all nodes, which `pids` names the namespaces of.

    The links in `redirected` are hidden from the relay.
    """
    for name, pid in pids.items():
        with namespace_of(pid):
            _set_defaults(name, plan)
    with namespace_of(pids[MIDDLE]), IPRoute() as netlink:
        middles = _lay_cables(netlink, plan, pids, redirected)
        turn_offloads_off(end.name for ends in middles.values() for end in ends)
    label = f"link set lo up alias {token}"  # by which `down` knows the namespace for ours
    batch(pids[MIDDLE], "ip", [label])

    def prepare(name: str) -> None:
        commands = _prepare_host if name in plan.hosts else _prepare_router
        batch(pids[name], "ip", [label, *commands(plan, name, pids[name])])

    for_each(prepare, [*plan.scenario.routers, *plan.hosts])
    return middles


def _set_defaults(name: str, plan: Plan) -> None:
    forwards = name in plan.scenario.routers and not plan.scenario.routers[name].handover
    settings = {"ipv4/ip_forward": int(forwards), "ipv4/icmp_ratelimit": 0}
    for scope in ("all", "default"):
        settings |= {f"ipv4/conf/{scope}/{key}": on for key, on in _EVERY_INTERFACE.items()}
    if name in plan.hosts:
        settings["ipv4/tcp_no_metrics_save"] = 1  # or one TCP flow would learn from the last
        # Or a connection whose first SYN is lost would go on without ECN, and say nothing.
        settings["ipv4/tcp_ecn_fallback"] = 0
        if asks_for_ecn(plan.scenario, name):
            settings["ipv4/tcp_ecn"] = 1
    if HAS_IPV6:
        settings |= {
            "ipv6/icmp/ratelimit": 0,
            "ipv6/conf/all/forwarding": int(forwards),
            # Autoconfiguration fills captures, so IPv6 is turned on only where hosts need it.
            "ipv6/conf/default/disable_ipv6": 1,
            "ipv6/conf/default/addr_gen_mode": 1,
            "ipv6/conf/default/router_solicitations": 0,
        }
        if name in plan.hosts:  # a second address, from another maker's router, would match no LSP
            settings["ipv6/conf/default/accept_ra"] = 0
    set_sysctls(settings)


def _lay_cables(
    netlink: IPRoute, plan: Plan, pids: Mapping[str, int], redirected: Container[str]
) -> Middles:
    # Were the two ends of a veth to share an index, carrier loss would be announced 0.5 s late.
    indexes = count(1000)

    def end(node: str, name: str, mac: bytes, **more: int) -> dict[str, object]:
        place = {"ifname": name, "index": next(indexes), "net_ns_pid": pids[node]}
        return {**place, "address": mac.hex(":"), **more}

    def to_middle(name: str, link: str, router: str, neighbour: str) -> MiddleEnd:
        port = plan.ports[router][neighbour]
        index = next(indexes) + FIRST_REDIRECTED_INDEX * (link in redirected)
        peer = end(router, port.name, port.mac, mtu=CORE_MTU)
        netlink.link(
            "add", kind="veth", ifname=name, index=index, mtu=CORE_MTU, state="up", peer=peer
        )
        return MiddleEnd(name, index)

    for name, host in plan.hosts.items():
        gateway = end(host.router, host.gateway_interface, host.gateway_mac)
        netlink.link("add", kind="veth", peer=gateway, **end(name, HOST_INTERFACE, host.mac))
    return {
        name: (
            to_middle(f"a{number}", name, link.a, link.b),
            to_middle(f"b{number}", name, link.b, link.a),
        )
        for number, (name, link) in enumerate(plan.scenario.links.items())
    }


def _prepare_router(plan: Plan, name: str, pid: int) -> list[str]:
    """Set what `ip` cannot, and return the commands for the rest."""
    address, ports = plan.addresses[name], plan.ports[name].values()
    hosts = [host for host in plan.hosts.values() if host.router == name]
    gateways = [host.gateway_interface for host in hosts]
    interfaces = [port.name for port in ports] + gateways
    _prepare_interfaces(pid, interfaces)
    if plan.scenario.routers[name].handover:
        # With no address, no forwarding and IPv6 off, the kernel neither answers nor sends.
        return [f"link set {interface} up" for interface in interfaces]
    has_tun = bool(hosts) and name in plan.agents
    batch(pid, "ip", [f"tuntap add {tun} mode tun" for tun in [VOID, TUN_NAME][: 1 + has_tun]])
    edges = gateways + [TUN_NAME] * has_tun
    enable_ipv6(pid, edges)
    commands = [f"address add {address}/32 dev lo", f"link set {VOID} up"]
    commands += [f"rule add iif {edge} to {CORE_NETWORK} prohibit" for edge in edges]
    if has_tun:
        commands.append(f"link set {TUN_NAME} txqueuelen {TUN_QUEUE_PACKETS} multicast off")
    commands += _bring_up(plan, name)
    if any(t.probe and name in (r, t.egress) for r, its in plan.tunnels.items() for t in its):
        commands += probes.ROUTING
    return commands


def _prepare_host(plan: Plan, name: str, pid: int) -> list[str]:
    _prepare_interfaces(pid, [HOST_INTERFACE])
    enable_ipv6(pid, [HOST_INTERFACE])
    return _bring_up(plan, name)


def _bring_up(plan: Plan, name: str) -> list[str]:
    return [
        command
        for interface, commands in interface_commands(plan, name).items()
        for command in (f"link set {interface} up", *commands)
    ]


def _prepare_interfaces(pid: int, interfaces: list[str]) -> None:
    with namespace_of(pid):
        turn_offloads_off(interfaces)
