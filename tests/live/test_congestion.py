"""RED and the classes in the kernel's queues, against formulas and against virtual time."""

import os

import pytest

import testbed
from tests.congestion import all_flooding, on_the_curve, queue, red_link, settled


def run_live(scenario, settings=()):
    """Again if the machine stood still, as what fell due meanwhile comes in one burst."""
    for _ in range(3):
        result = testbed.run(scenario, settings, lab=f"queues{os.getpid()}")
        if not any("late once" in reason for reason in result.fidelity.reasons):
            break
    return result


def test_red_follows_its_curve_when_an_event_turns_it_on_under_the_kernels_forwarding():
    scenario = red_link("11Mbit", "3.5s", {"aqm": "droptail", "red_weight": "1%"}, kind="udp")
    scenario["events"] = [{"at": "0.2s", "link": "a-b", "set": {"aqm": "red"}}]
    result = run_live(scenario, {"router_defaults.forwarding": "kernel"})
    lost, waiting = settled(result)
    assert lost == pytest.approx(on_the_curve(waiting), rel=0.2)
    assert queue(result).drops["red"] > 0.8 * result.flows["bulk"].lost


@pytest.mark.parametrize("forwarding", ["fast", "kernel"])
def test_floods_in_every_class_get_what_they_get_in_virtual_time(forwarding):
    live = run_live(all_flooding(), {"router_defaults.forwarding": forwarding})
    virtual = testbed.run(all_flooding(), engine="sim")
    assert live.flows["modest"].lost == 0
    for name, flow in live.flows.items():
        assert flow.reordered == 0
        assert flow.received == pytest.approx(virtual.flows[name].received, rel=0.05)
    assert queue(live, "expedited").drops == {"policed": live.flows["voice"].lost}
    assert 10 * live.flows["voice"].delay_ms.p50 < live.flows["bulk"].delay_ms.p50
