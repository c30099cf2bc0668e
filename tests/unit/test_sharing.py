"""Which agents of a run have one process between them."""

import pytest

from testbed import load_scenario
from testbed.lab.processes.sharing import share_out
from testbed.plan import Plan
from tests.sim.schemes import event, gold, line


def shares(routers, cpus, **settings):
    return share_out(Plan(load_scenario(line(routers), settings)), cpus)


@pytest.mark.parametrize(
    ("routers", "cpus", "sizes"),
    [
        (5, [0, 1], {}),
        (8, [0, 1], {0: 8}),
        (8, [3], {3: 8}),
        (23, [0, 1, 2, 3], {}),
        (25, [0, 2, 4, 6], {0: 9, 2: 8, 4: 8}),
    ],
)
def test_enough_routers_share_all_processors_but_the_last(routers, cpus, sizes):
    assert {cpu: len(group) for cpu, group in shares(routers, cpus).items()} == sizes


@pytest.mark.parametrize(
    ("settings", "apart"),
    [
        ({"events": [event(0.1, "r3", "kill")]}, {"r3"}),
        ({"events": [event(0.1, "r6-r5", "down")]}, {"r5", "r6"}),
        ({"routers.r4": {"forwarding": "scapy", "hook": "os:getpid"}}, {"r4"}),
        (gold(probe=True, recovery="none"), {"r1", "r12"}),
    ],
)
def test_a_router_that_is_struck_or_opens_sockets_has_its_own(settings, apart):
    assert {f"r{n}" for n in range(1, 13)} - set(shares(12, [0, 1], **settings)[0]) == apart
