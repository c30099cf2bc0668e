"""GLRP and GoS on a link that is offered more than it carries."""

import subprocess
import sys

import pytest

from agents.wire import ip, mpls
from agents.wire.private import GPath
from agents.wire.rsvp import Message
from tests.sim.schemes import counter, damage, event, gold, line, simulate, two_paths, voice
from tests.sim.test_recovery import both, lose, watched

pytestmark = pytest.mark.slow

NEVER = {"router_defaults.suspend": False}


def narrow():
    """Four routers, with 2 Mbit/s between the second and third."""
    scenario = line(4, queue=20) | {"duration": "3s"}
    scenario["links"]["r2-r3"] = {"rate": "2Mbit"}
    return scenario


def merging(recovery, **flows):
    """Each flow has an ingress of its own before r2, and is given as its level and rate."""
    scenario = narrow() | {"lsps": {}, "flows": {}}
    for name, (level, rate) in flows.items():
        scenario["routers"][f"{name}_in"], scenario["links"][f"{name}_in-r2"] = {}, {}
        scenario["hosts"][f"{name}_host"] = f"{name}_in"
        ends = {"from": f"{name}_host", "to": "h2"}
        scenario["lsps"][name] = ends | {"recovery": recovery if level else "none"}
        scenario["lsps"][name]["level"] = level or 1
        scenario["flows"][name] = ends | {"kind": "poisson", "rate": rate, "size": 200}
    return simulate(scenario, {f"lsps.{name}.budget": "100%" for name in flows})


def suspended(result):
    return {row.lsp for row in result.events if row.event == "recovery_suspended"}


@both
@pytest.mark.parametrize("size", [200, 1000])
@pytest.mark.parametrize("where", [{}, {"routers.r2.gossip": False}, {"routers.r1.gossip": False}])
def test_twice_the_links_rate_keeps_its_useful_throughput_and_delay(recovery, size, where):
    plain, repaired = (
        simulate(narrow(), where, gold(recovery=scheme), voice(rate="4Mbit", size=size))
        for scheme in ("none", recovery)
    )
    ours, theirs = repaired.flows["voice"], plain.flows["voice"]
    assert ours.goodput_mbit > 0.9 * theirs.goodput_mbit
    assert ours.delay_ms.p50 < 1.1 * theirs.delay_ms.p50
    assert (*damage(repaired)[1:], ours.corrupted) == (0, 0, 0)


@both
def test_where_nothing_is_suspended_the_budget_bounds_the_repairs(recovery):
    result = simulate(narrow(), NEVER, gold(recovery=recovery), voice(rate="4Mbit"))
    flow = result.flows["voice"]
    assert (suspended(result), damage(result)[1:]) == (set(), (0, 0))
    assert 1024 < counter(result, "r1", "retransmitted") < 0.25 * (flow.sent + 4096)
    assert flow.delay_ms.p50 > 200  # the egress waits for repairs


@both
def test_lsps_that_overload_a_link_only_together_are_all_suspended(recovery):
    flows = dict.fromkeys("abcd", (2, "1Mbit"))
    plain, repaired = merging("none", **flows), merging(recovery, **flows)
    assert suspended(repaired) == set(flows)
    ours, theirs = (sum(f.received for f in run.flows.values()) for run in (repaired, plain))
    assert ours > 0.9 * theirs


@both
@pytest.mark.parametrize(("level", "stopped"), [(0, set()), (1, {"bulk"})])
def test_plain_traffic_or_a_lower_level_never_suspends_an_lsp(recovery, level, stopped):
    result = merging(recovery, bulk=(level, "4Mbit"), gold=(3, "200kbit"))
    lost = {name: flow.lost / flow.sent for name, flow in result.flows.items()}
    assert suspended(result) == stopped
    assert lost["gold"] < 0.1 < 0.4 < lost["bulk"]


@both
@pytest.mark.parametrize(("rate", "stop"), [("16Mbit", "100ms"), ("4Mbit", "700ms")])
def test_a_burst_is_repaired_in_the_lull_after_it(recovery, rate, stop):
    burst = gold(recovery=recovery) | voice(rate=rate, size=1000, stop=stop)
    ours, theirs = (simulate(narrow(), burst, limit) for limit in ({}, NEVER))
    assert (suspended(ours), damage(ours)) == (set(), damage(theirs))


def test_what_an_earlier_link_cannot_carry_is_not_held_against_a_later_one():
    links = {"r1-a": {}, "a-r2": {"rate": "2Mbit"}, "r1-r2": {"loss": "2%"}}
    scenario = line(3, queue=20) | {"duration": "3s"}
    scenario["routers"]["a"], scenario["hosts"]["h3"] = {}, "r1"
    scenario["links"] |= links | {"r2-r3": {"rate": "5Mbit"}}
    ends = {"from": "h3", "to": "h2"}
    scenario["lsps"]["bulk"] = ends | {"recovery": "glrp", "path": ["r1", "a", "r2", "r3"]}
    scenario["flows"]["bulk"] = ends | {"rate": "10Mbit", "size": 1000}
    result = simulate(scenario, gold(recovery="glrp"))
    assert (suspended(result), damage(result)) == ({"bulk"}, (0, 0, 0))


@both
def test_an_overloaded_bypass_is_noticed(recovery):
    scenario = two_paths(3, 4, queue=20) | {"duration": "3s"}
    scenario["links"] |= {"b2-b3": {"rate": "800kbit"}, "w1-b1": {}}
    del scenario["lsps"]["gold"]["backup"]
    cut = [event(0.2, "w1-w2", "down")]
    result = simulate(scenario, gold(recovery=recovery, protection="frr"), events=cut)
    details = {row.detail for row in result.events if row.event == "recovery_suspended"}
    assert details == {"link b2-b3 is overloaded"}


def test_headers_count_towards_the_load():
    # 1.15 times the rate in IP packets, and (64 + 22) / 64 of that in frames.
    result = simulate(narrow(), gold(recovery="glrp"), voice(rate="2.3Mbit", size=64))
    assert suspended(result) == {"gold"}


@both
def test_heavy_loss_on_a_link_with_room_suspends_nothing(recovery):
    result = simulate("line", gold(recovery=recovery), {"links.r3-r4.loss": "40%"}, duration="3s")
    assert suspended(result) == set()


def lose_paths(network, link, count):
    """Have the link destroy the next Paths that say that recovery is on again."""
    left = [False] * count

    def tap(sender, frame):
        if frame[12:14] != mpls.ETHERTYPE_IPV4 or not left:
            return True
        gpath = Message.decode(ip.Datagram.decode(frame[14:]).payload).find(GPath)
        return left.pop() if gpath and gpath.level and link.startswith(sender) else True

    network.tap(link, tap)


@both
@pytest.mark.parametrize("lost_paths", [0, 5])
def test_recovery_resumes_when_the_overload_ends(recovery, lost_paths):
    network = watched(4, recovery, {"queue": 20})
    network.set_link("r2-r3", {"rate": "500kbit"})
    network.wait(0.5).flow(6000, gap_s=0.0005).wait(3)
    row = network.lsp()
    assert (row["state"], row["level"], "suspended" in row["reason"]) == ("up", 0, True)
    lose_paths(network, "r3-r4", lost_paths)
    network.flow(300, gap_s=0.02).wait(6)
    assert (network.lsp()["level"] > 0, network.lsp()["reason"]) == (True, "")
    lose(network, "r3-r4", [6305])
    numbers = network.flow(20, gap_s=0.02).wait(1).numbers()
    assert numbers[-20:] == list(range(6300, 6320))
    assert numbers == sorted(set(numbers))
    assert network.show("counters", "r1")[0]["passed_while_suspended"] > 2000


@pytest.mark.parametrize(
    ("command", "cautions"),
    [
        ("run", 1),
        ("run --set router_defaults.suspend=false", 0),
        ("compare --vary lsps.gold.recovery=none,gos", 1),
        ("sweep --vary lsps.gold.recovery=none,gos --seeds 1 --workers 1", 1),
    ],
)
def test_the_user_is_told_that_the_figures_are_partly_without_recovery(command, cautions, tmp_path):
    overload = ("flows.voice.rate=4Mbit", "links.r3-r4={rate: 2Mbit, queue: 20}", "duration=1.5s")
    argv = [sys.executable, "-m", "testbed", *command.split(), "line", "--engine=sim"]
    argv += [f"--set={setting}" for setting in overload]
    done = subprocess.run(argv, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert " ".join(done.stderr.split()).count("recovery was suspended on LSP gold") == cautions
