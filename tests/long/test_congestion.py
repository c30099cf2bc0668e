"""The figures of docs/measurements.md for classes and RED. They need a quiet machine."""

import os

import pytest

import testbed
from tests.congestion import beside_a_flood, on_the_curve, on_the_link_mbit, red_link, settled


def run_live(scenario):
    return testbed.run(scenario, lab=f"queues{os.getpid()}")


def test_beside_a_flood_live_and_virtual_time_agree():
    scenario = beside_a_flood("5s")
    live, virtual = run_live(scenario), testbed.run(scenario, engine="sim")
    del scenario["flows"]["bulk"]
    idle_ms = run_live(scenario).flows["voice"].delay_ms.p50
    for name, flow in live.flows.items():
        print(
            name,
            *(
                f"{r.flows[name].goodput_mbit:.3f} {r.flows[name].delay_ms}"
                for r in (live, virtual)
            ),
        )
        assert flow.goodput_mbit == pytest.approx(virtual.flows[name].goodput_mbit, rel=0.05)
    assert live.flows["voice"].lost == live.flows["video"].lost == 0
    left_mbit = 10 - on_the_link_mbit(1, 200) - on_the_link_mbit(2, 500)
    assert on_the_link_mbit(live.flows["bulk"].goodput_mbit, 1000) >= 0.9 * left_mbit
    frames = (live.flows["voice"].delay_ms.p99 - idle_ms) / 2 / (8 * 1018 / 10e3)
    print(f"at each hop, 99% of expedited packets waited at most {frames:.2f} frames")
    assert frames <= 1.5


@pytest.mark.parametrize("mbit", [10.3, 10.9, 11.6])
def test_red_follows_its_curve(mbit):
    scenario = red_link(f"{mbit}Mbit", "6s", kind="udp")
    for result in (run_live(scenario), testbed.run(scenario, engine="sim")):
        lost, waiting = settled(result, after_s=2)
        print(
            f"{result.engine}: {lost:.2%} lost at {waiting:.1f}, curve {on_the_curve(waiting):.2%}"
        )
        assert lost == pytest.approx(on_the_curve(waiting), rel=0.1)
