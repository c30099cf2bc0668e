"""Scenarios in which LSPs with classes, and RED, meet more traffic than a link can carry."""

LINK_MBIT = 10
FRAMING_BYTES = 18


def lsp(service_class, bandwidth, **more):
    return {"class": service_class, "bandwidth": bandwidth, **more}


def flow(rate, size=1000, kind="poisson", **more):
    return {"kind": kind, "rate": rate, "size": size, **more}


def sharing(links=("a-b", "b-c"), duration="2s", **pairs):
    """From a to c. Each keyword gives an LSP's settings and those of the one flow on it."""
    ends, numbered = {"from": "h1", "to": "h2"}, list(enumerate(pairs.items(), 1))
    links = links if isinstance(links, dict) else dict.fromkeys(links)
    return {
        "duration": duration,
        "link_defaults": {"rate": f"{LINK_MBIT}Mbit", "delay": "2ms"},
        "routers": sorted({end for link in links for end in link.split("-")}),
        "hosts": {"h1": "a", "h2": "c"},
        "links": links,
        "lsps": {name: ends | {"match": {"dscp": n}} | its for n, (name, (its, _)) in numbered},
        "flows": {name: ends | {"dscp": n} | its for n, (name, (_, its)) in numbered},
    }


def beside_a_flood(duration="2s"):
    """Each class at exactly its bandwidth, and best effort at twice the link's rate."""
    return sharing(
        duration=duration,
        voice=(lsp("expedited", "1Mbit"), flow("1Mbit", 200, "udp")),
        video=(lsp("assured", "2Mbit"), flow("2Mbit", 500, "udp")),
        bulk=({}, flow("20Mbit")),
    )


def all_flooding(duration="2s", link_mbit=LINK_MBIT):
    """But for `modest`, which keeps within its bandwidth."""
    tenths = {n: f"{n * link_mbit / 10:g}Mbit" for n in (1, 2, 3, 10, 12)}
    scenario = sharing(
        duration=duration,
        voice=(lsp("expedited", tenths[1]), flow(tenths[3])),
        modest=(lsp("assured", tenths[2]), flow(tenths[2], 500, "udp")),
        greedy=(lsp("assured", tenths[1]), flow(tenths[12])),
        bulk=({}, flow(tenths[12])),
    )
    scenario["link_defaults"]["rate"] = tenths[10]
    return scenario


def red_link(rate, duration="4s", settings=(), its_lsp=(), **more):
    links = {"a-b": {"aqm": "red", **dict(settings)}, "b-c": {"rate": "none"}}
    return sharing(links, duration, bulk=(dict(its_lsp), flow(rate, **more)))


def on_the_link_mbit(goodput_mbit, size):
    return goodput_mbit * (size + FRAMING_BYTES) / size


def queue(result, service_class="best_effort", link="a-b"):
    return getattr(result.links[link].queues[link[0]], service_class)


def settled(result, name="bulk", after_s=1.5, size=1000, link_mbit=LINK_MBIT):
    """From the hosts' records alone: the share that was lost, and the frames that a packet found
    waiting. The least delay is that of an empty queue, and half a frame is on its way out."""
    records = result.records[name]
    late = {n for n, sent_s in enumerate(records.sent_s) if sent_s >= after_s}
    delays_s = records.delays_s()
    waits_s = [d for n, d in zip(records.sequence, delays_s, strict=True) if n in late]
    frame_s = 8 * (size + FRAMING_BYTES) / (link_mbit * 1e6)
    waiting = (sum(waits_s) / len(waits_s) - min(delays_s)) / frame_s - 0.5
    return 1 - len(waits_s) / len(late), waiting


def on_the_curve(waiting, least=20, most=60, max_p=0.1):
    """Floyd and Jacobson's section 7: the gaps between hits are uniform, with a mean of 1/2p."""
    return 2 * max_p * (waiting - least) / (most - least)
