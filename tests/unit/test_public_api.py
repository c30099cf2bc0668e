"""A program that was written against version 1 still finds every name, parameter and flag."""

import json
from pathlib import Path

import pytest

from tests.public_api import describe
from tests.sim.signalling import Watched

RELEASED = json.loads((Path(__file__).parents[1] / "data" / "version-1" / "api.json").read_text())


@pytest.fixture(scope="module")
def today():
    return describe()


def test_each_parameter_keeps_its_name_and_place_and_new_ones_are_optional(today):
    for name, before in RELEASED["python"].items():
        now = today["python"][name]
        if name == "agents.wire.rsvp.MessageType":
            continue  # an Enum's parameters are Python's own, and differ between its versions
        placed = [parameter for parameter in before if parameter[0] != "*"]
        assert now[: len(placed)] == placed and set(before) <= set(now), name
        assert all(added.endswith("=") for added in set(now) - set(before)), name


def test_each_verb_keeps_its_flags(today):
    for verb, flags in RELEASED["flags"].items():
        assert set(flags) <= set(today["flags"][verb]), verb


def test_a_schemes_node_keeps_its_members():
    net = Watched("a-b")
    node, fired_s = net.routers["a"].node, []
    node.clock.after(0.25, lambda: fired_s.append(node.clock.now))
    node.counters["mine"] += 2
    node.drops["my_cause"] += 1
    node.log("my_event", "in detail")
    (counters,) = net.wait(1).show("counters", "a")
    assert (fired_s, counters["mine"], counters["drops"]) == ([0.25], 2, {"my_cause": 1})
    assert net.events("my_event")[0]["detail"] == "in detail" and 0 <= node.random.random() < 1
