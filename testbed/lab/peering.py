"""All that the software on an `agent: false` router must be configured with."""

from __future__ import annotations

import socket
from contextlib import suppress
from ipaddress import ip_interface
from itertools import pairwise

from agents.config import TunnelConfig
from agents.linux.carrier import mtu_of
from agents.linux.process import namespace_of
from testbed.igp import Igp
from testbed.lab.description import Cable, Gateway, Hop, OwnLsp, Peering, RemoteHost, Route
from testbed.plan import HOST_PREFIX_V6, LINK_PREFIX, Attachment, Plan


def describe_peering(plan: Plan, igp: Igp, router: str, pid: int) -> Peering:
    """Its routes and MTUs are those of this moment. `pid` is a process in its namespace."""
    return {
        "handover": bool(plan.scenario.routers[router].handover),
        "router_id": plan.addresses[router],
        "interfaces": {far: _cable(plan, router, far, pid) for far in plan.ports[router]},
        "gateways": {n: _gateway(h, pid) for n, h in plan.hosts.items() if h.router == router},
        "routes": {
            far: _route(plan, router, far, hop) for far, hop in igp.next_hops(router).items()
        },
        "remote_hosts": {n: _remote(plan, h) for n, h in plan.hosts.items() if h.router != router},
        "lsps": {tunnel.name: _lsp(plan, tunnel) for tunnel in plan.tunnels[router]},
    }


def _cable(plan: Plan, router: str, neighbour: str, pid: int) -> Cable:
    port = plan.ports[router][neighbour]
    return {
        "name": port.name,
        "mac": port.mac.hex(":"),
        "mtu": _mtu(pid, port.name),
        "address": port.address,
        "prefix_length": LINK_PREFIX,
        "neighbour_address": port.neighbour_address,
        "neighbour_mac": port.neighbour_mac.hex(":"),
    }


def _gateway(host: Attachment, pid: int) -> Gateway:
    return {
        "name": host.gateway_interface,
        "mac": host.gateway_mac.hex(":"),
        "mtu": _mtu(pid, host.gateway_interface),
        "address": host.gateway,
        "prefix_length": LINK_PREFIX,
        "neighbour_address": host.address,
        "neighbour_mac": host.mac.hex(":"),
        "address_v6": host.gateway_v6,
        "prefix_length_v6": HOST_PREFIX_V6,
        "neighbour_address_v6": host.address_v6,
    }


def _mtu(pid: int, interface: str) -> int | None:
    with suppress(OSError), namespace_of(pid), socket.socket() as sock:
        return mtu_of(sock, interface)
    return None


def _route(plan: Plan, router: str, destination: str, neighbour: str) -> Route:
    port = plan.ports[router][neighbour]
    prefix = f"{plan.addresses[destination]}/32"
    return {"prefix": prefix, "via": port.neighbour_address, "interface": port.name}


def _remote(plan: Plan, host: Attachment) -> RemoteHost:
    return {
        "egress": plan.addresses[host.router],
        "prefix": str(ip_interface((host.address, LINK_PREFIX)).network),
        "prefix_v6": str(ip_interface((host.address_v6, HOST_PREFIX_V6)).network),
    }


def _lsp(plan: Plan, tunnel: TunnelConfig) -> OwnLsp:
    strict: list[Hop] = [
        {"address": plan.ports[a][b].neighbour_address, "loose": False}
        for a, b in pairwise(tunnel.path)
    ]
    loose: list[Hop] = [{"address": plan.addresses[name], "loose": True} for name in tunnel.via]
    return {
        "egress": plan.addresses[tunnel.egress],
        "tunnel_id": tunnel.tunnel_id,
        "hops": strict or loose,
        "bandwidth_bps": tunnel.bandwidth_bps,
        "setup_priority": tunnel.setup_priority,
        "hold_priority": tunnel.hold_priority,
        "sources": list(tunnel.fec.sources),
        "destinations": list(tunnel.fec.destinations),
        "match": plan.scenario.lsps[tunnel.name].match.written(),
    }
