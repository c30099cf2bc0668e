"""The scenarios in tests/data/cases, each of which once gave a believable wrong figure."""

import os
from pathlib import Path

import testbed

FOLDER = Path(__file__).parent / "data" / "cases"


def case(name):
    return FOLDER / f"{name}.yaml"


def run_live(name, settings=()):
    return testbed.run(case(name), settings, lab=f"case{os.getpid()}")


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
