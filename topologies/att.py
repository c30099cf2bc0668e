"""The bundled `att`: a stand-in for the GLRP paper's network, whose map is lost.

`python -m topologies.att [SEED]` prints it. With no seed that is scenarios/att.yaml.
"""

from __future__ import annotations

import random
import sys
from typing import Any

import networkx as nx

from topologies import units, writer
from topologies.geography import fibre_delay_s, great_circle_km
from topologies.importers.sources import read_topology

CORE_ROUTERS = 30
CORE_LINKS = 60
EDGE_ROUTERS_EACH = 4
GOSSIP_ROUTERS = 8
DISCARDS = ("0.01%", "0.05%", "0.1%", "0.25%", "0.5%", "1%", "2%", "4%")
# How many LSPs run at each rate. Most are slow, so that two cores carry all of them live.
LSPS = {
    "64kbit": 22,
    "128kbit": 14,
    "256kbit": 10,
    "512kbit": 7,
    "1Mbit": 4,
    "2Mbit": 2,
    "4Mbit": 1,
}

_HEADING = """\
A stand-in for the network of the GLRP paper (Rodriguez-Perez et al., 2014), whose map is lost. \
It has the paper's size and ranges: 120 LERs, 30 LSRs, 180 links of 45 Mbit/s to 2.5 Gbit/s, FECs \
of 64 kbit/s to 4 Mbit/s and loss of 0.01% to 4%.
The core is derived from AttMpls of the Internet Topology Zoo (Knight et al., IEEE JSAC 29(9), \
2011; CC BY 4.0), as the topohub package has it. `python -m topologies.att {seed}` writes this \
file by these rules, with seed {seed}:
- A router is added at the middle of each of the five longest links.
- One link is dropped, drawn from those without which no single failure splits the core.
- The eight best-connected routers run GLRP. Each discards another share, from 0.01% to 4%.
- A core link has 2.5 Gbit/s between two of those, 622 Mbit/s at one, and otherwise 155 Mbit/s. \
Its delay is 5 us for each km of great circle.
- Each LSR has four LERs, 20 to 200 km away, on links of 45 or 155 Mbit/s.
- The LERs are paired at random across the core. Each pair has two hosts, an LSP and a flow."""


def generate(seed: int = 1) -> str:
    """The text of the scenario."""
    chance = random.Random(seed)
    core = _core(chance)
    gossips = sorted(core, key=lambda name: (-len(core[name]), name))[:GOSSIP_ROUTERS]
    routers: dict[str, dict[str, Any]] = {
        name: {"position": [round(part, 2) for part in core.nodes[name]["position"]]}
        for name in core
    }
    for name, discard in zip(gossips, chance.sample(DISCARDS, len(DISCARDS)), strict=True):
        routers[name] |= {"gossip": True, "discard": discard}
    links = {
        f"{a}-{b}": _link(
            ("155Mbit", "622Mbit", "2.5Gbit")[(a in gossips) + (b in gossips)], _km(core, a, b)
        )
        for a, b in core.edges
    }
    homes = {f"{lsr}_e{n}": lsr for lsr in core for n in range(1, EDGE_ROUTERS_EACH + 1)}
    for ler, lsr in homes.items():
        routers[ler] = {}
        links[f"{lsr}-{ler}"] = _link(chance.choice(("45Mbit", "155Mbit")), chance.randint(20, 200))
    document = {
        "version": 1,
        "duration": "10s",
        "seed": seed,
        # RFC 2205's own period. At ours, refreshing 120 LSPs takes a fifth of a core.
        "router_defaults": {"gossip": False, "refresh": "30s", "forwarding": "kernel"},
        "routers": routers,
        "links": links,
        **_traffic(homes, chance),
        "expect": {
            "lsps.*.state": "up",
            "flows.*.lost": "< 1%",
            "flows.*.duplicates": 0,
            "flows.*.reordered": 0,
        },
    }
    return writer.write(document, _HEADING.format(seed=seed).split("\n"))


def _core(chance: random.Random) -> nx.Graph[str]:
    topology = read_topology("topozoo/AttMpls")
    nodes = topology.nodes
    core: nx.Graph[str] = nx.Graph()
    core.add_nodes_from((node.label, {"position": node.position}) for node in nodes.values())
    core.add_edges_from((nodes[edge.a].label, nodes[edge.b].label) for edge in topology.edges)
    longest = sorted(core.edges, key=lambda ends: -_km(core, *ends))
    for a, b in longest[: CORE_ROUTERS - len(core)]:
        ends = zip(core.nodes[a]["position"], core.nodes[b]["position"], strict=True)
        core.add_node(f"{a}_{b}", position=tuple((near + far) / 2 for near, far in ends))
        core.remove_edge(a, b)
        nx.add_path(core, [a, f"{a}_{b}", b])
    while core.number_of_edges() > CORE_LINKS:
        spare = [k for k in core.edges if nx.is_biconnected(nx.restricted_view(core, [], [k]))]
        core.remove_edge(*chance.choice(spare))
    return core


def _km(core: nx.Graph[str], a: str, b: str) -> float:
    return great_circle_km(core.nodes[a]["position"], core.nodes[b]["position"])


def _link(rate: str, length_km: float) -> dict[str, str]:
    return {"rate": rate, "delay": units.format_seconds(fibre_delay_s(length_km))}


def _traffic(homes: dict[str, str], chance: random.Random) -> dict[str, Any]:
    lers = list(homes)
    while any(homes[a] == homes[b] for a, b in zip(lers[::2], lers[1::2], strict=True)):
        chance.shuffle(lers)
    rates = [rate for rate, count in LSPS.items() for _ in range(count)]
    chance.shuffle(rates)
    lsps, flows = {}, {}
    for number, rate in enumerate(rates, 1):
        ends = {"from": f"h{2 * number - 1}", "to": f"h{2 * number}"}
        level = chance.randint(1, 3)
        lsps[f"lsp{number}"] = {**ends, "bandwidth": rate, "recovery": "glrp", "level": level}
        flows[f"flow{number}"] = {**ends, "kind": "udp", "rate": rate, "size": 1500}
    hosts = {f"h{number}": ler for number, ler in enumerate(lers, 1)}
    return {"hosts": hosts, "lsps": lsps, "flows": flows}


if __name__ == "__main__":
    if len(sys.argv) > 2 or not all(word.isdecimal() for word in sys.argv[1:]):
        sys.exit("usage: python -m topologies.att [SEED]")
    print(generate(*map(int, sys.argv[1:])), end="")
