"""GLRP whose packets the kernel numbers and delivers, taking turns with the agents."""

import pytest

from tests.live.test_schemes import CALM, live
from tests.sim.schemes import NOTHING_AMISS, counter, damage, event, gold, line, voice

KERNEL = {"router_defaults.forwarding": "kernel", "routers.r1.gossip": False}


@pytest.mark.parametrize("ordered", [True, False])
def test_each_packet_is_delivered_once_across_loss_and_reordering(ordered):
    rough = {"links.r3-r4": {"delay": "1ms", "jitter": "300us", "loss": "1%"}}
    result = live(
        line(4), CALM, KERNEL, rough, gold(ordered=ordered), voice(rate="5Mbit"), duration="4s"
    )
    lost, duplicates, reordered = damage(result)
    assert (lost, duplicates, bool(reordered)) == (0, 0, not ordered)
    assert sum(result.routers["r4"].recovered_by_diameter.values()) > 50


def test_numbers_go_on_through_a_bypass_that_ends_at_the_egress():
    cut = [event(0.5, "r3-r4", "down")]
    glrp = gold(protection="frr", recovery="glrp")
    kernel = {"router_defaults.forwarding": "kernel", "routers.r0.gossip": False}
    assert damage(live("ladder", CALM, kernel, glrp, events=cut, duration="3s")) == NOTHING_AMISS


def test_the_ingress_counts_what_passes_while_recovery_is_suspended():
    narrow = {"links.r2-r3.rate": "800kbit"}
    result = live(line(4, queue=20), CALM, KERNEL, narrow, duration="3s")
    assert counter(result, "r1", "passed_while_suspended") > 1000
    assert damage(result)[1:] == (0, 0)
