"""The scenarios in tests/data/cases, each of which once gave a believable wrong figure."""

import os
from pathlib import Path
from random import Random

import testbed
from testbed.experiment.expect.verdicts import judge
from topologies.importers.convert import convert

FOLDER = Path(__file__).parent / "data" / "cases"


def case(name):
    return FOLDER / f"{name}.yaml"


def run_live(name, settings=()):
    """The run is made up to three times if `fidelity` says that the machine stood still.

    What falls due in such a stall is sent at once, which overloads a link that is nearly full.
    """
    for _ in range(3):
        result = testbed.run(case(name), settings, lab=f"case{os.getpid()}")
        print(*result.fidelity.reasons, *result.cautions, sep="\n")  # shown if the test fails
        if not any("late once" in reason for reason in result.fidelity.reasons):
            break
    return result


def totals(result):
    """Packets sent, lost, duplicated and reordered, over all flows."""
    keys = ("sent", "lost", "duplicates", "reordered")
    return tuple(sum(getattr(flow, key) for flow in result.flows.values()) for key in keys)


def dropped(result, cause):
    places = (*result.routers.values(), *result.links.values())
    return sum(place.drops.get(cause, 0) for place in places)


def cautioned(result, *words):
    """Whether one caution has all those words."""
    return any(all(word in caution for word in words) for caution in result.cautions)


def unmet(bundled, result):
    """What a bundled scenario expects and does not find in a run of a shortened form of it."""
    verdicts = judge(testbed.load_scenario(bundled), result)
    assert verdicts
    return [each for each in verdicts if not each.ok]


def competing(count, seed=1):
    """LSPs of mixed bandwidth and priority between a mesh's routers. Not all have room."""
    links = convert("sndlib/polska", lsps=1).scenario.links
    routers, random = sorted({end for link in links for end in link.split("-")}), Random(seed)
    lsps = {}
    for number in range(count):
        source, destination = random.sample(routers, 2)
        lsps[f"l{number}"] = {
            "from": f"h{source}",
            "to": f"h{destination}",
            "bandwidth": f"{random.choice([1, 2, 5, 10, 20])}Mbit",
            "priority": random.choice([0, 3, 7, 7]),
            "protection": random.choice(["none", "reroute", "frr"]),
            "match": {"ports": [5000 + number]},
        }
    return {
        "duration": "1s",
        "routers": routers,
        "hosts": {f"h{name}": name for name in routers},
        "links": {n: {"rate": "100Mbit", "delay": f"{k.delay_s:.6f}s"} for n, k in links.items()},
        "lsps": lsps,
    }
