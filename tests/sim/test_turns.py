"""LSPs that compete for bandwidth are placed by the file's order, not by a race."""

import pytest

import testbed
from testbed.plan import Plan
from testbed.sim import Network

NAMES = ["far", "near", "nearest"]
FUNNEL = {
    "duration": "100ms",
    "link_defaults": {"rate": "100Mbit", "delay": "1ms"},
    "routers": [*NAMES, "in", "round", "out"],
    "hosts": {"sink": "out", **{f"h_{name}": name for name in NAMES}},
    "links": {
        "far-in": {"delay": "20ms"},
        "near-in": {"delay": "10ms"},
        "nearest-in": {},
        "in-out": {"rate": "10Mbit"},
        "in-round": {"rate": "10Mbit"},
        "round-out": {},
    },
    "lsps": {name: {"from": f"h_{name}", "to": "sink", "bandwidth": "6Mbit"} for name in NAMES},
}
"""Two ways from `in` to `out`, each with room for one of three LSPs. The last would win a race."""
DIRECT, ROUND = ["in", "out"], ["in", "round", "out"]


def ways(result):
    return {name: lsp.path[1:] for name, lsp in result.lsps.items() if lsp.state == "up"}


def test_the_first_in_the_file_gets_the_best_path():
    assert ways(testbed.run(FUNNEL, engine="sim")) == {"far": DIRECT, "near": ROUND}


def test_a_stronger_priority_preempts_one_before_it():
    result = testbed.run(FUNNEL, {"lsps.near.priority": 0}, "sim")
    assert ways(result) == {"near": DIRECT, "far": ROUND}
    assert {event.lsp for event in result.events if event.event == "lsp_down"} == {"far"}


def test_backups_compete_too():
    settings = {"lsps.nearest": None, "lsps.far.protection": "1+1"}
    settings |= {"hosts.h_in": "in", "lsps.far.from": "h_in", "lsps.near.path": ["near", *ROUND]}
    settings |= {"links.round-out.delay": "30ms"}
    result = testbed.run(FUNNEL, settings, "sim")
    assert (result.lsps["far"].backup, list(ways(result))) == (ROUND, ["far"])


@pytest.mark.parametrize(("bandwidth", "is_quick"), [("3Mbit", True), ("4Mbit", False)])
def test_lsps_that_all_have_room_do_not_wait(bandwidth, is_quick):
    settings = {f"lsps.{name}.bandwidth": bandwidth for name in NAMES}
    network = Network(Plan(testbed.load_scenario(FUNNEL, settings), in_turns=True))
    assert network.wait_ready() and (network.now < 0.12) == is_quick


def test_a_restarted_ingress_does_not_wait_for_its_turn_again():
    network = Network(
        Plan(testbed.load_scenario(FUNNEL, {"lsps.far.bandwidth": "1Mbit"}), in_turns=True)
    )
    assert network.wait_ready()
    network.router("nearest", "restart")
    network.run_until(network.now + 0.1)
    assert [row["state"] for row in network.show("lsps", "nearest")] == ["up"]
