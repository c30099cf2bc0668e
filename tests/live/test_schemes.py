"""Every scheme, with real sockets. tests/long/test_trials.py repeats these and times them."""

import json
import os
import subprocess
from itertools import count

import pytest

import testbed
from tests.cases import unmet
from tests.live.traffic import wait_until
from tests.sim.schemes import NOTHING_AMISS, ROUND_THE_DUCT, damage, event, gold, voice

_labs = count()
READ = {"capture_output": True, "text": True, "timeout": 60}
SHORT = {"duration": "1.5s"}
# A busy machine's stalls must not pass for a second failure.
CALM = {"router_defaults.hello": "50ms"}


def live(scenario, *settings, **more):
    overrides = {key: value for group in (*settings, more) for key, value in group.items()}
    return testbed.run(scenario, overrides, lab=f"scheme{os.getpid()}_{next(_labs)}")


def iperf3_mbit(lab, seconds):
    """What an unmodified program gets from h1 to h2, with CUBIC."""
    with lab.popen("h2", ["iperf3", "--server", "--one-off"], stdout=subprocess.DEVNULL) as server:
        try:
            wait_until(lambda: ":5201" in lab.exec("h2", ["ss", "-ltn"], **READ).stdout)
            client = [
                "iperf3",
                "--client",
                "h2",
                "--time",
                seconds,
                "--congestion",
                "cubic",
                "--json",
            ]
            report = json.loads(lab.exec("h1", client, **READ).stdout)
        finally:
            server.kill()
    return report["end"]["sum_received"]["bits_per_second"] / 1e6


@pytest.mark.parametrize(("recovery", "ipv6"), [("glrp", False), ("gos", False), ("gos", True)])
def test_a_lossy_link_loses_nothing(mpls_lab, stream, recovery, ipv6):
    lab = mpls_lab("line", gold(recovery=recovery))
    datagrams = stream(lab, "h1", "h2", ipv6=ipv6)
    datagrams.send(600, gap_s=0.002, size=1452)
    assert (datagrams.collect(quiet_s=1), datagrams.altered) == (list(range(600)), 0)
    assert lab.show("counters", "r4")[0]["greq_sent"] > 0


def test_a_lone_packet_is_repaired_without_a_next_one(mpls_lab, stream):
    lab = mpls_lab("line", {"links.r3-r4.loss": 0, "router_defaults.hello": "1s"})
    datagrams = stream(lab, "h1", "h2")
    lab.set_link("r3-r4", {"loss": ["30%", 0]})
    for number in range(200):
        datagrams.send()
        wait_until(lambda number=number: number in datagrams.collect(quiet_s=0.05), 5)
        if lab.show("counters", "r4")[0]["recovered_by_diameter"]:
            return
    pytest.fail("no packet was ever lost")


def test_a_second_of_the_demo_meets_its_expectations():
    assert unmet("demo", live("demo", {"events.0.at": "0.5s"}, duration="1s")) == []


def test_tcp_is_spared_the_loss(mpls_lab):
    plain, repaired = (iperf3_mbit(mpls_lab("line", gold(recovery=r)), 3) for r in ("none", "glrp"))
    assert repaired > 2 * plain


@pytest.mark.parametrize("failure", [("r3-r4", "down"), ("r0-r1", "blackhole"), ("r3", "kill")])
def test_rfr_loses_nothing(failure):
    result = live("ladder", SHORT, CALM, events=[event(0.5, *failure)])
    assert damage(result) == NOTHING_AMISS
    assert unmet("ladder", result) == []


def test_rfr_returns_to_the_repaired_path_with_ipv6():
    events = [event(0.3, "r2-r3", "down"), event(0.8, "r2-r3", "up")]
    result = live("ladder", CALM, voice(ipv6=True), duration="2.5s", events=events)
    assert damage(result) == NOTHING_AMISS
    assert (result.lsps["gold"].path[1], result.lsps["gold"].protected) == ("r1", True)


@pytest.mark.parametrize("protection", ["haskin", "frr", "reroute"])
def test_the_baselines_recover_with_some_loss(protection):
    result = live(
        "ladder", SHORT, CALM, gold(protection=protection), events=[event(0.3, "r3", "kill")]
    )
    assert 50 < result.flows["voice"].lost < 1000  # with no protection, 1,200


def test_glrp_fetches_what_the_cut_destroyed_through_the_bypass():
    schemes = gold(protection="frr", recovery="glrp")
    result = live("ladder", SHORT, CALM, schemes, events=[event(0.5, "r3-r4", "blackhole")])
    assert damage(result) == NOTHING_AMISS
    assert result.routers["r4"].recovered_by_diameter["1"] > 50


def test_the_leading_paths_return_costs_one_plus_one_packets_and_hitless_none():
    outage = {
        "duration": "2s",
        "events": [event(0.2, "fast-east", "down"), event(0.7, "fast-east", "up")],
    }
    assert unmet("mismatch", live("mismatch", outage)) == []
    assert damage(live("mismatch", outage, gold(protection="hitless"))) == NOTHING_AMISS


@pytest.mark.parametrize("recovery", ["glrp", "gos"])
def test_recovery_is_suspended_for_as_long_as_a_link_is_overloaded(mpls_lab, stream, recovery):
    link = {"links.r3-r4": {"rate": "1Mbit", "queue": 10}, "link_defaults.queue": 10}
    lab = mpls_lab("line", link | gold(recovery=recovery) | {"router_defaults.hello": "1s"})
    datagrams = stream(lab, "h1", "h2")

    def level():
        return next(r["level"] for r in lab.show("lsps", "r1") if r["direction"] == "forward")

    with datagrams.flowing(0.002, size=1000):
        wait_until(lambda: level() == 0, 20)
    wait_until(lambda: level() > 0, 20)
    lab.set_link("r3-r4", {"loss": ["5%", 0]})
    first = len(datagrams.sent_s)
    datagrams.collect(quiet_s=0.5)
    datagrams.send(200, gap_s=0.005, size=100)
    assert datagrams.collect(quiet_s=1)[-200:] == list(range(first, first + 200))


def test_protection_keeps_out_of_a_group_and_its_failure_loses_nothing():
    schemes = {"rfr": {"protection": "rfr"}, "hitless": {"protection": "hitless"}}
    schemes["frr"] = {"protection": "frr", "recovery": "glrp"}
    ends = {"from": "h1", "to": "h2"}
    scenario = {
        "routers": list("abcdefgz"),
        "hosts": {"h1": "a", "h2": "z"},
        "link_defaults": {"rate": "10Mbit", "delay": "1ms"},
        "links": ROUND_THE_DUCT,
        "lsps": {name: ends | settings for name, settings in schemes.items()},
        "flows": {name: ends | {"lsp": name, "rate": "300kbit"} for name in schemes},
        "events": [{"at": "0.4s", "srlg": "duct", "do": "down"}],
    }
    result = live(scenario, CALM, duration="1s")
    for name, flow in result.flows.items():
        assert result.lsps[name].initial_path == list("abcz")
        assert (flow.lost, flow.duplicates, flow.reordered) == (0, 0, 0)
