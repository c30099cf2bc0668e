"""Write freeRtr's two configuration files for a router that is handed over.

mpls-testbed status --json | python configure.py ROUTER --raw-int /PATH/TO/rawInt.bin
"""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Iterator
from ipaddress import ip_interface, ip_network
from pathlib import Path
from typing import Any

Settings = dict[str, Any]

VRF = "lab"
FIRST_PORT = 20000
# freeRtr routes into a tunnel through a next hop on it. These addresses never leave the router.
TUNNELS = {4: ip_network("10.0.0.0/8"), 6: ip_network("fd00::/16")}
TUNNEL_PREFIXES = {4: 30, 6: 64}


def cables(peering: Settings) -> Iterator[tuple[int, tuple[str, Settings]]]:
    """Each interface, with freeRtr's number for it and the name of the node at its far end."""
    return enumerate((peering["interfaces"] | peering["gateways"]).items(), 1)


def hardware(peering: Settings, raw_int: Path) -> Iterator[str]:
    """freeRtr's interfaces are UDP sockets, and a rawInt.bin joins each to one of Linux's."""
    for number, (_, cable) in cables(peering):
        own, driver = FIRST_PORT + 2 * number, FIRST_PORT + 2 * number + 1
        yield f"proc {cable['name']} {raw_int} {cable['name']} {driver} 127.0.0.1 {own} 127.0.0.1"
        yield f"int eth{number} stat eth {cable['mac']} 127.0.0.1 {own} 127.0.0.1 {driver}"


def software(router: str, peering: Settings) -> Iterator[str]:
    yield f"hostname {router}"
    yield from (f"vrf definition {VRF}", " rd 1:1", " exit")
    # Without RSVP on its loopback, it is the egress of nothing.
    yield from interface("loopback0", router, [address(peering["router_id"], 32), "mpls rsvp4"])
    for number, (far, cable) in cables(peering):
        lines = [f"mtu {cable['mtu']}", address(cable["address"], cable["prefix_length"])]
        if far in peering["gateways"]:
            lines.append(address(cable["address_v6"], cable["prefix_length_v6"]))
        else:
            lines += ["mpls enable", "mpls rsvp4"]
        yield from interface(f"ethernet{number}", far, lines)
    for way in peering["routes"].values():
        yield route(way["prefix"], way["via"])
    yield from tunnels(peering["lsps"])


def tunnels(lsps: dict[str, Settings]) -> Iterator[str]:
    carriers: dict[str, str] = {}
    for number, (name, lsp) in enumerate(lsps.items(), 1):
        hops = " ".join(hop["address"] for hop in lsp["hops"])
        lines = [
            # A tunnel reserves its interface's bandwidth, in kbit/s.
            f"bandwidth {max(1, math.ceil(lsp['bandwidth_bps'] / 1000))}",
            f"tunnel priority {lsp['setup_priority']} {lsp['hold_priority']}",
            f"tunnel vrf {VRF}",
            "tunnel source loopback0",
            f"tunnel destination {lsp['egress']}",
            *[f"tunnel domain-name {hops}"] * bool(hops),
            "tunnel mode p2pte",
            *(address(on_tunnel(number, v, 1), TUNNEL_PREFIXES[v]) for v in TUNNELS),
        ]
        yield from interface(f"tunnel{number}", name, lines)
        for destination in lsp["destinations"]:
            if carriers.setdefault(destination, name) == name:
                yield route(destination, on_tunnel(number, ip_network(destination).version, 2))
        if rivals := sorted({carriers[each] for each in lsp["destinations"]} - {name}):
            warn(f"{name}: routes go by destination alone, so {rivals[0]} takes its packets")
        elif any(value not in (None, []) for value in lsp["match"].values()):
            warn(f"{name}: routes go by destination alone, so its `match` is not kept")


def on_tunnel(number: int, version: int, host: int) -> str:
    network = TUNNELS[version]
    return str(network[(number << network.max_prefixlen - TUNNEL_PREFIXES[version]) + host])


def interface(name: str, description: str, settings: list[str]) -> Iterator[str]:
    lines = [f"description {description}", f"vrf forwarding {VRF}", *settings]
    yield f"interface {name}"
    yield from (f" {line}" for line in (*lines, "no shutdown", "exit"))


def address(own: str, prefix_length: int) -> str:
    parsed = ip_interface((own, prefix_length))
    return f"ipv{parsed.version} address {own} {parsed.netmask}"


def route(prefix: str, via: str) -> str:
    network = ip_network(prefix)
    return f"ipv{network.version} route {VRF} {network.network_address} {network.netmask} {via}"


def warn(message: str) -> None:
    print(message, file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("router")
    parser.add_argument("--raw-int", type=Path, required=True, help="freeRtr's rawInt.bin")
    given = parser.parse_args()
    if not given.raw_int.is_file():
        sys.exit(f"{given.raw_int}: there is no such file; name freeRtr's rawInt.bin")
    try:
        peering = json.load(sys.stdin)["routers"].get(given.router, {}).get("peering")
    except (ValueError, KeyError, TypeError):
        sys.exit("standard input is not a lab's status; pipe `mpls-testbed status --json` in")
    if not peering or not peering["handover"]:
        sys.exit(f"{given.router}: is not handed over; give it {{agent: false, handover: true}}")
    files = {
        "hw": hardware(peering, given.raw_int.resolve()),
        "sw": software(given.router, peering),
    }
    for kind, lines in files.items():
        path = Path(f"{given.router}-{kind}.txt")
        path.write_text("".join(f"{line}\n" for line in lines))
        print(path)


if __name__ == "__main__":
    main()
