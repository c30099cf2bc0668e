"""What is laid over a seed's scenario: uneven links, bursts, RED, classes, ECN, floods and QUIC.

These have dice of their own, so that a seed's mesh, traffic and failures stay as they are.
"""

from itertools import pairwise

from topologies import units

_MOST_FLOOD_BPS = 2e7


def vary_links(random, document):
    """All that can move a path, and so must come before the links are sized."""
    links = document["links"]

    def some(chance, names):
        names = list(names) if random.random() < chance else []
        return random.sample(names, random.randint(min(len(names), 1), len(names)))

    def either_way(own, other):
        return random.choice([[own, other], [other, own]])

    for name in some(0.35, links):
        delay = links[name]["delay"]
        longer_s = units.seconds(delay, "s") * random.uniform(1, 4) + random.choice([0, 0, 0.06])
        links[name]["delay"] = either_way(delay, f"{longer_s:.6f}s")
    for key in ("jitter", "loss"):
        for name in some(0.4, (name for name in links if key in links[name])):
            links[name][key] = either_way(links[name][key], 0)
    for name in some(0.6, (name for name in links if "loss" in links[name])):
        burst = random.choice([1, 2, 3, 5])
        links[name]["burst"] = random.choice([burst, burst, either_way(burst, "none")])
    for name in some(0.15, links):
        links[name]["queue"] = random.sample([50, 100, 400, "64KB"], 2)
    for name in some(0.2, links):
        links[name] |= {"aqm": "red", "ecn": random.random() < 0.5}
    for name in some(0.3, (n for n, lsp in document["lsps"].items() if lsp["recovery"] != "none")):
        document["lsps"][name]["ecn"] = True
        for flow in document["flows"].values():
            if flow["lsp"] == name:
                flow["ecn"] = True


def vary_load(random, document, rates_bps, needs_bps, paths):
    """`rates_bps` is what each hop needs, `needs_bps` each LSP, and `paths` is where they run."""
    links, lsps = document["links"], document["lsps"]
    is_reserved = any("bandwidth" in lsp for lsp in lsps.values())
    if random.random() < 0.3:
        reserved_bps = max(_bps(lsp.get("bandwidth", "0bit")) for lsp in lsps.values())
        for name, link in links.items():
            hop = tuple(name.split("-"))
            link["rate"] = [f"{max(rates_bps[h], reserved_bps):.0f}bit" for h in (hop, hop[::-1])]
    hop_bps = {}
    for name, link in links.items():
        pair = link["rate"] if isinstance(link["rate"], list) else [link["rate"]] * 2
        hop = tuple(name.split("-"))
        hop_bps[hop], hop_bps[hop[::-1]] = map(_bps, pair)
    classed = []
    if random.random() < 0.35:
        room_bps = 0.9 * min(hop_bps.values())
        for name in random.sample(list(lsps), len(lsps) // 2):
            bandwidth_bps = needs_bps[name] * random.choice([1.02, 1.1, 1.5])
            if not is_reserved and bandwidth_bps <= room_bps:
                room_bps -= bandwidth_bps
                lsps[name]["bandwidth"] = f"{bandwidth_bps:.0f}bit"
            if _bps(lsps[name].get("bandwidth", "0bit")) >= 1.01 * needs_bps[name]:
                lsps[name]["class"] = random.choice(["assured", "expedited"])
                classed.append(name)
    beside = [name for name in classed or lsps if len(paths[name]) > 1]
    if beside and random.random() < (0.6 if classed else 0.06):
        name = random.choice(beside)
        _flood(random, document, name, paths[name], min(map(hop_bps.get, pairwise(paths[name]))))


def _flood(random, document, beside, path, narrowest_bps):
    """A best-effort LSP on the same path, with more than that can carry."""
    ends = {end: document["lsps"][beside][end] for end in ("from", "to")}
    recovery = random.choice(["none", "none", "glrp"])
    document["lsps"]["flood"] = ends | {"path": path, "recovery": recovery}
    if random.random() < 0.4:
        flow = {"kind": "quic", "cc": random.choice(["reno", "cubic"]), "bytes": "500KB"}
        document["lsps"]["flood"]["ecn"] = recovery != "none" and random.random() < 0.5
    else:
        flow = {"rate": f"{min(2 * narrowest_bps, _MOST_FLOOD_BPS):.0f}bit", "size": 1400}
    document["flows"]["flood"] = ends | {"lsp": "flood", "port": 6000} | flow


def _bps(rate):
    return units.bits_per_second(rate)
