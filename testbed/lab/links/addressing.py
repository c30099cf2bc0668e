"""The addresses, neighbours and routes of each interface, as commands for `ip`."""

from __future__ import annotations

from pathlib import Path

from agents.linux.process import namespace_of
from agents.linux.tun import TUN_NAME
from testbed.lab.iproute import set_sysctls
from testbed.plan import HOST_NETWORK, HOST_NETWORK_V6, HOST_PREFIX_V6, LINK_PREFIX, Plan

HOST_INTERFACE = "eth0"
_LINK_LOCAL = "fe80::2/64"
HAS_IPV6 = Path("/proc/sys/net/ipv6").exists()


def interface_commands(plan: Plan, node: str) -> dict[str, list[str]]:
    """What each interface needs whenever it has come up. IPv6 is last, as it may fail."""
    if host := plan.hosts.get(node):
        # The user's software is asked for its MAC, so that it may have any.
        mac = None if plan.scenario.routers[host.router].handover else host.gateway_mac
        return {
            HOST_INTERFACE: [
                *_attach(HOST_INTERFACE, host.address, host.gateway, mac),
                f"route replace default via {host.gateway}",
                *_attach_v6(HOST_INTERFACE, host.address_v6, host.gateway_v6, mac),
                *[f"route replace default via {host.gateway_v6}"] * HAS_IPV6,
            ]
        }
    commands = {
        port.name: _attach(port.name, port.address, port.neighbour_address, port.neighbour_mac)
        for port in plan.ports[node].values()
    }
    for host in (host for host in plan.hosts.values() if host.router == node):
        name = host.gateway_interface
        commands[name] = _attach(name, host.gateway, host.address, host.mac)
        commands[name] += _attach_v6(name, host.gateway_v6, host.address_v6, host.mac)
        if node in plan.agents:
            commands[TUN_NAME] = [
                f"route replace {HOST_NETWORK} dev {TUN_NAME}",
                *[f"route replace {HOST_NETWORK_V6} dev {TUN_NAME}"] * HAS_IPV6,
            ]
    return commands


def enable_ipv6(pid: int, interfaces: list[str]) -> None:
    if HAS_IPV6:
        with namespace_of(pid):
            # Forwarding is `all`'s affair. An interface's own flag makes it join the routers'
            # multicast group, and the agent would count its reports as packets with no LSP.
            for key in ("forwarding", "disable_ipv6"):
                set_sysctls({f"ipv6/conf/{name}/{key}": 0 for name in interfaces})


def _attach(interface: str, address: str, neighbour: str, mac: bytes | None) -> list[str]:
    own = f"address replace {address}/{LINK_PREFIX} dev {interface}"
    return [own, _neighbour(interface, neighbour, mac)] if mac else [own]


def _attach_v6(interface: str, address: str, neighbour: str, mac: bytes | None) -> list[str]:
    if not HAS_IPV6:
        return []
    return [
        f"address replace {address}/{HOST_PREFIX_V6} dev {interface} nodad",
        # Linux checks on a neighbour only from a link-local address, and otherwise gives it up.
        _neighbour(interface, neighbour, mac)
        if mac
        else f"address replace {_LINK_LOCAL} dev {interface} nodad",
    ]


def _neighbour(interface: str, address: str, mac: bytes) -> str:
    """Permanent, since a lost ARP reply would silence RSVP for a second."""
    return f"neighbour replace {address} lladdr {mac.hex(':')} dev {interface} nud permanent"
