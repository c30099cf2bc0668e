"""A random scenario for each seed: a real mesh, many LSPs, tight links, and something going wrong.

A new scheme joins SCHEMES, and a new key is drawn in variations.py.
"""

import math
from functools import cache
from itertools import pairwise, product
from random import Random

import networkx as nx

from testbed import load_scenario
from tests.explorer.observe import observe
from tests.explorer.variations import vary_links, vary_load
from topologies.importers.convert import convert

MESHES = (
    *("topozoo/Abilene", "topozoo/Geant2012", "sndlib/abilene", "sndlib/polska"),
    *("sndlib/nobel-us", "sndlib/nobel-germany", "sndlib/geant"),
)
SCHEMES = (
    *product(("none", "reroute", "frr"), ("none", "glrp", "gos")),
    *product(("haskin", "rfr", "1+1", "hitless"), ("none",)),
)
LOSSLESS = (
    *product(("reroute", "frr"), ("glrp", "gos")),
    *product(("rfr", "hitless"), ("none",)),
)
_MOST_PACKETS_PER_S = 1500
_DRY_RATE_BPS = 1e7


@cache
def _mesh(name):
    return {link.name: link.delay_s for link in convert(name, lsps=1).scenario.links.values()}


def frame_bps(flow, lsp):
    """What a flow takes of a link while it is sending: Ethernet, labels, numbers and marks too."""
    if flow.kind == "quic":
        return math.inf  # it takes all that it can
    headers = 18 + 4 * (lsp.protection == "frr") + 44 * (lsp.recovery == "gos")
    headers += 4 * (lsp.recovery == "glrp" or lsp.protection in ("rfr", "1+1", "hitless"))
    return flow.rate_bps * (flow.size_bytes + headers) / flow.size_bytes


def offered_bps(seen):
    """For each hop, all the flows that took it at any time. The way back from a fault is none."""
    scenario, loads = seen.scenario, {}
    for flow in scenario.flows.values():
        lsp, path = scenario.lsps[flow.lsp], seen.result.lsps[flow.lsp].initial_path
        back = path[::-1] if flow.source == lsp.source else path
        turned = set(pairwise(back)) if lsp.protection in ("rfr", "haskin") else ()
        for hop, ports in seen.ports.items():
            if flow.port in ports and hop not in turned:
                loads[hop] = loads.get(hop, 0) + frame_bps(flow, lsp)
    return loads


def draw(seed, meshes=MESHES, varied=True):
    """The scenario, as a mapping. Unless it is `varied`, its links are even and drop-tail."""
    random, extra = Random(f"explorer/{seed}"), Random(f"explorer/{seed}/variations")
    delays_s = _mesh(random.choice(meshes))
    graph = nx.Graph()
    graph.add_weighted_edges_from((*name.split("-"), s) for name, s in delays_s.items())
    slow, contended = random.random() < 0.15, random.random() < 0.2
    document = {
        "seed": seed,
        "link_defaults": {"queue": random.choice([100, 100, 100, 50, "64KB"])},
        "router_defaults": {"hello": "30ms"} if random.random() < 0.1 else {},
        "routers": {name: {} for name in graph},
        "links": _links(random, delays_s),
    }
    if random.random() < 0.15:
        for name in random.sample(list(graph), len(graph) // 3):
            document["routers"][name]["gossip"] = False
    document |= _traffic(random, graph, slow)
    hello_s = 0.03 if document["router_defaults"] else 0.1 + 0.01 * max(len(delays_s) - 20, 0)
    document |= _faults(random, document, graph, 3.5 * (max(hello_s, 0.35) if slow else hello_s))
    shares = _reservations(random, document, contended)
    if varied:
        vary_links(extra, document)
    seen, rates_bps = _size_links(random, document, shares, slow)
    if varied:
        needs_bps = dict.fromkeys(document["lsps"], 0)
        for flow in seen.scenario.flows.values():
            need_bps = frame_bps(flow, seen.scenario.lsps[flow.lsp])
            needs_bps[flow.lsp] = max(needs_bps[flow.lsp], need_bps)
        paths = {name: lsp.initial_path for name, lsp in seen.result.lsps.items()}
        vary_load(extra, document, rates_bps, needs_bps, paths)
    return document


def _links(random, delays_s):
    links = {name: {"delay": f"{delay_s:.6f}s"} for name, delay_s in delays_s.items()}
    for chance, key, value in (
        (0.15, "delay", lambda _: f"{random.randint(40, 150)}ms"),
        (0.25, "loss", lambda _: f"{random.choice([0.1, 0.5, 1, 2, 4])}%"),
        (0.2, "jitter", lambda name: f"{delays_s[name] * random.uniform(0.1, 0.9):.6f}s"),
    ):
        if random.random() < chance:
            for name in random.sample(list(links), random.randint(1, len(links) // 2)):
                links[name][key] = value(name)
    return links


def _traffic(random, graph, slow):
    edges = random.sample(list(graph), random.randint(2, 8))
    choices = random.choice([SCHEMES, SCHEMES, LOSSLESS, [random.choice(SCHEMES + 2 * LOSSLESS)]])
    lsps, flows = {}, {}
    for number in range(random.randint(5, 30)):
        name, ends = f"l{number}", random.sample(edges, 2)
        protection, recovery = random.choice(choices)
        lsp = lsps[name] = {
            **dict(zip(("from", "to"), (f"h_{end}" for end in ends), strict=True)),
            "protection": protection,
            "recovery": recovery,
            "bidirectional": random.random() < 0.6,
            "level": random.choice([1, 1, 2, 3]),
            "equalize": random.random() < 0.3,
        }
        if random.random() < 0.15:
            lsp["path"] = nx.shortest_path(graph, *ends, weight="weight")
        both_ways = lsp["bidirectional"] and random.random() < 0.5
        for way, (source, destination) in enumerate(
            [("from", "to"), ("to", "from")][: 1 + both_ways]
        ):
            place = {"from": lsp[source], "to": lsp[destination], "port": 5000 + len(flows)}
            flows[f"{'fb'[way]}{number}"] = place | {"lsp": name} | _flow(random)
    total_per_s = sum(flow["rate"] for flow in flows.values())
    scale = min((0.1 if slow else 1) * _MOST_PACKETS_PER_S / total_per_s, 1)
    for flow in flows.values():
        flow["rate"] = f"{8 * flow['size'] * max(flow['rate'] * scale, 1):.0f}bit"
    return {"hosts": {f"h_{name}": name for name in edges}, "lsps": lsps, "flows": flows}


def _flow(random):
    """Its rate is in packets a second, until all are known."""
    voice = {"size": 200, "rate": 50}
    bulk = {"size": random.choice([500, 1000, 1400]), "rate": random.uniform(100, 400)}
    sparse = {"size": random.choice([64, 200, 1400]), "rate": random.uniform(1, 8)}
    on_off = random.choice([voice, bulk]) | {"kind": "onoff", "on": "300ms", "off": "400ms"}
    flow = random.choice([voice, voice, bulk, sparse, on_off])
    return flow | {"start": f"{random.uniform(0, 0.05):.4f}s"}


def _faults(random, document, graph, detection_s):
    """Mostly where LSPs run, and now and then anywhere."""

    def place():
        lsp = random.choice(list(document["lsps"].values()))
        ends = (document["hosts"][lsp[end]] for end in ("from", "to"))
        path = nx.shortest_path(graph, *ends, weight="weight")
        a, b = random.choice(list(pairwise(path) if random.random() < 0.85 else graph.edges))
        if random.random() < 0.6:
            return {"link": f"{a}-{b}"}, random.choice(["down", "blackhole"]), "up"
        router = random.choice([b, *path[1:-1]])
        return {"router": router}, random.choice(["kill", "restart"]), "restart"

    kind = random.choice([*["none"] * 2, *["one"] * 8, "flap", "double"])
    places = {"none": [], "one": [place()], "flap": [place()] * 3, "double": [place(), place()]}
    events, at_s = [], random.uniform(0.3, 1.2)
    for where, fault, repair in places[kind]:
        events.append((at_s, where, fault))
        lasts_s = random.choice([0.02, 0.3, detection_s, 2 * detection_s]) * random.uniform(
            0.5, 1.5
        )
        if fault != "restart" and (kind == "flap" or random.random() < 0.6):
            events.append((at_s + lasts_s, where, repair))
        at_s += lasts_s * (kind == "flap") + random.choice([0, 0.05, 0.5]) + random.uniform(0, 0.05)
    events.sort(key=lambda event: event[0])
    end_s = (events[-1][0] if events else 2) + detection_s + random.uniform(0.2, 1.5)
    return {
        "duration": f"{end_s:.3f}s",
        "events": [{"at": f"{at_s:.4f}s", **where, "do": do} for at_s, where, do in events],
    }


def _reservations(random, document, contended):
    """Each LSP's share of a link: more than all can have, or so little that all fit, or none."""
    lsps = document["lsps"]
    if not contended:
        return dict.fromkeys(lsps, 0.015) if random.random() < 0.2 else {}
    for lsp in lsps.values():
        lsp["priority"] = random.choice([7, 7, 7, 4, 0, [5, 2]])
    return {name: random.choice([0.05, 0.1, 0.2, 0.35, 0.6]) for name in lsps}


def _size_links(random, document, shares, slow):
    """A dry run with a trickle of packets shows which flows meet on each link.

    Returns that run, and the rate that each direction would need by itself.
    """

    def set_rates(rates_bps):
        for name, link in document["links"].items():
            link["rate"] = f"{rates_bps[name]:.0f}bit"
        for name, share in shares.items():
            document["lsps"][name]["bandwidth"] = f"{share * min(rates_bps.values()):.0f}bit"

    set_rates(dict.fromkeys(document["links"], _DRY_RATE_BPS))
    trickle = {"kind": "udp", "size": 64, "rate": "4kbit"}
    dry = document | {
        "flows": {name: flow | trickle for name, flow in document["flows"].items()},
        "links": {name: link | {"loss": 0} for name, link in document["links"].items()},
    }
    seen = observe(dry, settle=False)
    seen.scenario = load_scenario(document)
    loads = offered_bps(seen)
    most = 0.79 if document["events"] else 0.89
    load = random.choice([most, most, most, random.uniform(0.2, most)])
    load = random.uniform(1, 1.6) if random.random() < 0.05 else load
    least_bps, rates_bps, hop_bps = 64e3 if slow else 500e3, {}, {}
    for name in document["links"]:
        a, b = name.split("-")
        hop_bps |= {hop: max(loads.get(hop, 0) / load, least_bps) for hop in ((a, b), (b, a))}
        rates_bps[name] = max(hop_bps[a, b], hop_bps[b, a])
    if max(shares.values(), default=0) > 0.015 or random.random() < 0.4:
        rates_bps = dict.fromkeys(rates_bps, max(rates_bps.values()))
    set_rates(rates_bps)
    return seen, hop_bps
