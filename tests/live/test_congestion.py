"""RED and the classes in the kernel's queues, against formulas and against virtual time."""

import os

import pytest

import testbed
from tests.congestion import all_flooding, flow, on_the_curve, queue, settled

STALL_MS = 30


def three_bottlenecks():
    """Floods in every class leave a, which forwards in its agent, and c, which has the kernel
    forward. From c to d an event turns RED on."""
    scenario = all_flooding("3s", link_mbit=2.5)
    scenario["link_defaults"]["queue"] = 25
    scenario["routers"] = {"a": {}} | {name: {"forwarding": "kernel"} for name in "bcd"}
    flows, back, aside = scenario["flows"], {"from": "h2", "to": "h1"}, {"from": "h2", "to": "h3"}
    flows |= {f"{name}_back": each | back for name, each in flows.items()}
    scenario["hosts"]["h3"] = "d"
    scenario["links"]["c-d"] = {"rate": "5Mbit", "queue": 50, "red_weight": "2%"}
    scenario["lsps"]["early"], flows["early"] = aside, aside | flow("5.5Mbit", kind="udp")
    scenario["events"] = [{"at": "0.2s", "link": "c-d", "set": {"aqm": "red"}}]
    return scenario


def check(live, virtual):
    for way, link, sender in (("", "a-b", "a"), ("_back", "b-c", "c")):
        flows = {name: live.flows[name + way] for name in ("voice", "modest", "greedy", "bulk")}
        assert flows["modest"].lost == 0
        for name, each in flows.items():
            assert each.reordered == 0
            assert each.received == pytest.approx(virtual.flows[name + way].received, rel=0.05)
        assert live.links[link].queues[sender].expedited.drops == {"policed": flows["voice"].lost}
        assert 10 * flows["voice"].delay_ms.p50 < flows["bulk"].delay_ms.p50
    lost, waiting = settled(live, "early", link_mbit=5)
    assert lost == pytest.approx(on_the_curve(waiting, 10, 30), rel=0.2)
    assert queue(live, link="c-d").drops["red"] > 0.8 * live.flows["early"].lost


def longest_stall_ms(result):
    noted = result.fidelity.measurements
    processes = *noted["agents"].values(), *noted["hosts"].values(), noted["relay"]
    return max(each["lateness_ms"]["max"] for each in processes if each)


def test_the_classes_get_what_they_get_in_virtual_time_and_red_follows_its_curve():
    virtual = testbed.run(three_bottlenecks(), engine="sim")
    for tries_left in reversed(range(4)):
        live = testbed.run(three_bottlenecks(), lab=f"queues{os.getpid()}")
        try:
            check(live, virtual)
            return
        except AssertionError:
            # In a stall the links idle, and then all that was due comes at once.
            if not tries_left or longest_stall_ms(live) < STALL_MS:
                raise
