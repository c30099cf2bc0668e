"""Twenty minutes of random cuts, repairs and restarts under every scheme, with traffic.

MPLS_TESTBED_SOAK_S sets another length.
"""

import os
import random
import time
from contextlib import ExitStack

import pytest

from testbed.bench.usage import memory_mb
from tests.live.traffic import wait_until

SOAK_S = float(os.environ.get("MPLS_TESTBED_SOAK_S", 1200))
SCHEMES = [
    {},
    {"recovery": "gos"},
    {"recovery": "glrp", "protection": "frr"},
    *({"protection": name} for name in ("reroute", "frr", "haskin", "rfr", "1+1", "hitless")),
]
PAIRS = [("h1", "h2"), ("h3", "h4")]
LINKS = ["r1-r2", "r2-r3", "r3-r4", "r1-r5", "r2-r5", "r2-r6", "r3-r6", "r5-r6", "r4-r6"]
# A restart would hide a leak, so one edge router and one transit router live throughout.
RESTARTED, SPARED = ["r3", "r4", "r5", "r6"], ["r1", "r2"]
SCENARIO = {
    "link_defaults": {"rate": "20Mbit", "delay": "5ms"},
    "routers": SPARED + RESTARTED,
    "hosts": {"h1": "r1", "h2": "r4", "h3": "r5", "h4": "r3"},
    "links": dict.fromkeys(LINKS),
    "lsps": {
        f"{a}_{n}": {"from": a, "to": b, "match": {"ports": [7000 + n]}, **scheme}
        for a, b in PAIRS
        for n, scheme in enumerate(SCHEMES)
    },
}


def break_something(lab, dice):
    """Returns the function that mends it."""
    link, router = dice.choice(LINKS), dice.choice(RESTARTED)
    fault = dice.choice(["down", "down", "blackhole", "loss", "kill", "restart"])
    if fault == "loss":
        lab.set_link(link, {"loss": "5%"})
        return lambda: lab.set_link(link, {"loss": 0})
    if fault in ("kill", "restart"):
        lab.router(router, fault)
        return lambda: fault == "kill" and lab.router(router, "restart")
    lab.link(link, fault)
    return lambda: lab.link(link, "up")


def long_lived_mb(lab):
    status = lab.status()
    assert status["problems"] == [], (lab._folder.log.read_text(), status["problems"])
    pids = {name: status["routers"][name]["pid"] for name in SPARED} | {"supervisor": status["pid"]}
    if status["relay"]:
        pids["relay"] = status["relay"]["pid"]
    # Unlike PSS, this does not grow as a forked agent's pages cease to be shared.
    return {name: round(memory_mb(pid, "Anonymous"), 2) for name, pid in pids.items()}


@pytest.mark.timeout(SOAK_S + 300)
def test_the_lab_outlasts_random_faults(mpls_lab, stream):
    lab, dice = mpls_lab(SCENARIO), random.Random(1)
    flows = {f"{a}_{n}": stream(lab, a, b, 7000 + n) for a, b in PAIRS for n in range(len(SCHEMES))}
    memory, faults, began = [], 0, time.monotonic()
    with ExitStack() as traffic:
        for flow in flows.values():
            traffic.enter_context(flow.flowing(0.02, size=200))
        while time.monotonic() - began < SOAK_S:
            repairs = []
            for _ in range(dice.choice([1, 1, 2, 3])):
                repairs.append(break_something(lab, dice))
                time.sleep(dice.uniform(0, 1.5))
            dice.shuffle(repairs)
            for repair in repairs:
                repair()
                time.sleep(dice.uniform(0, 1.5))
            faults += len(repairs)
            memory.append(long_lived_mb(lab))
            for flow in flows.values():
                flow.collect(0)

    assert lab.wait_ready(60), lab.status()["lsps"]
    wait_until(lambda: all(lsp["state"] == "up" for lsp in lab.status()["lsps"].values()), 60)
    time.sleep(3)  # for the last returns to the best path
    firsts = {name: len(flow.sent_s) for name, flow in flows.items()}
    for flow in flows.values():
        flow.send(20, gap_s=0.005)
    crossed = {name: sum(n >= firsts[name] for n in flow.collect()) for name, flow in flows.items()}
    early, last = memory[len(memory) // 4], long_lived_mb(lab)
    print(f"{faults} faults; MB at each tenth of the time, and at the end:")
    print(*(memory[len(memory) * tenth // 10] for tenth in range(10)), last, sep="\n")
    assert crossed == dict.fromkeys(flows, 20)
    assert sum(flow.altered for flow in flows.values()) == 0
    assert {router["agent"] for router in lab.status()["routers"].values()} == {"running"}
    assert all(last[name] - early[name] < 1 for name in last)
