"""RFC 6374's figures against the receiving host's, and the answer to an expired TTL."""

from dataclasses import replace

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.inet6 import ICMPv6TimeExceeded, IPv6

import testbed
from agents.wire import ip, mpls
from agents.wire.oam import Measurement
from tests.sim.schemes import event, line, simulate, two_paths
from tests.sim.signalling import Watched, gold

LINE = "a-b b-c c-d"
LOSSY = {"a-b": None, "b-c": {"loss": "5%"}, "c-d": None}


def oam(net, end):
    (row,) = (r for r in net.show("oam") if (r["direction"], r["end"]) == ("forward", end))
    return row


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("link", [{"loss": "5%"}, {"rate": "500kbit"}, {"jitter": "3ms"}], ids=str)
def test_the_count_of_lost_packets_is_the_receivers(link, seed):
    net = Watched(LOSSY | {"b-c": link}, seed=seed, **gold("a", "d")).wait(1)
    net.flow(2000).wait(6)
    arrived = len(net.numbers())
    assert (arrived == 2000) == ("jitter" in link)
    for end in ("ingress", "egress"):
        row = oam(net, end)
        assert (row["sent"], row["received"], row["lost"]) == (2000, arrived, 2000 - arrived)


def test_a_run_saves_the_count():
    result = testbed.run("line", {"lsps.gold.recovery": "none", "duration": "2s"}, engine="sim")
    counts = {row["lost"] for row in result.oam if row["direction"] == "forward"}
    assert counts == {result.flows["voice"].lost} != {0}


def test_an_lsp_with_no_way_back_has_its_count_at_the_egress():
    net = Watched(LOSSY, **gold("a", "d", bidirectional=False)).wait(1).flow(1000).wait(5)
    (row,) = net.show("oam")
    assert (row["router"], row["lost"]) == ("d", 1000 - len(net.numbers()))


def test_the_delays_are_the_links():
    net = Watched(LINE, link_defaults={"delay": "7ms"}, **gold("a", "d")).wait(2)
    row = oam(net, "ingress")
    assert (row["one_way_ms"], row["round_trip_ms"]) == (21, 42)


def test_an_idle_lsp_that_comes_up_late_is_measured_soon():
    net = Watched(LINE, **gold("a", "d"))
    net.link("b-c", "down")
    net.wait(3).link("b-c", "up")
    assert oam(net.wait(2), "ingress")["sent"] == 0


def test_what_an_outage_takes_is_counted():
    net = Watched(LINE, **gold("a", "d")).wait(1).flow(3000).wait(1)
    net.link("b-c", "down")
    net.wait(1).link("b-c", "up")
    assert oam(net.wait(5), "ingress")["lost"] == 3000 - len(net.numbers()) > 1000


def test_a_restarted_egress_does_not_turn_delivered_packets_into_lost_ones():
    net = Watched(LINE, **gold("a", "d")).wait(1).flow(50).wait(5)
    net.router("d", "restart")
    net.wait(1.5).flow(2000).wait(5)
    assert len(net.numbers()) == 2050
    assert (oam(net, "ingress")["lost"], oam(net, "egress")["lost"]) == (0, 0)


@pytest.mark.parametrize("recovery", ["none", "glrp"])
def test_a_replay_to_a_restarted_egress_is_no_negative_loss(recovery):
    scenario = two_paths(3, 4, rate="2Mbit")
    scenario["lsps"]["gold"] |= {"protection": "rfr" if recovery == "none" else "none"}
    scenario["lsps"]["gold"] |= {"recovery": recovery}
    scenario |= {"events": [event(0.3, "w3", "kill"), event(0.34, "w3", "restart")]}
    rows = [row for row in simulate(scenario, duration="4s").oam if row["direction"] == "forward"]
    assert [(row["lost"], row["sent"] > 0) for row in rows] == [(0, True)] * 2


def test_a_packet_that_overtakes_a_query_long_after_a_restart_does_not_wipe_out_the_count():
    scenario = line(3, jitter="3ms") | {"events": [event(0.3, "r3", "restart")], "seed": 3}
    result = simulate(scenario, {"lsps.gold.recovery": "none"}, duration="7s")
    counted = [row["sent"] for row in result.oam if row["direction"] == "forward"]
    assert len(counted) == 2 and min(counted) > result.flows["voice"].sent / 2


def test_a_restarted_ingress_leaves_one_row_at_the_egress():
    net = Watched(LINE, **gold("a", "d")).wait(1).flow(50).wait(5)
    net.router("a", "restart")
    assert oam(net.wait(1.5).flow(20).wait(5), "egress")["sent"] == 20


def test_loss_is_counted_before_and_after_repair():
    links = LOSSY | {"b-c": {"loss": ["5%", 0]}}
    net = Watched(links, **gold("a", "d", recovery="glrp")).wait(1).flow(2000).wait(6)
    crossed = [seen.content for seen in net.frames if seen.hop == "c>d" and seen.content[16] & 1]
    first_time = sum(not frame[16] & 2 for frame in crossed)
    row = oam(net, "egress")
    assert (row["lost"], len(net.numbers())) == (0, 2000)
    assert row["lost_before_repair"] == 2000 - first_time > 50


@pytest.mark.parametrize(
    "change", [{"control_code": 0x10}, {"session": 99}, {"timestamps_ns": (0, 0, 10**15, 0)}]
)
def test_a_response_that_answers_no_query_of_ours_is_not_counted(change):
    net = Watched("a-b", **gold("a", "b")).wait(1).flow(10).wait(5)
    frames = (seen.content for seen in reversed(net.frames) if seen.hop == "b>a")
    frame = next(frame for frame in frames if Measurement.decode(frame[26:]).response)
    false = Measurement(True, 1, 1, (0, 0, round(net.now * 1e9), 0), (0, 0, 5000, 10))
    body = replace(false, **change).encode()
    net.routers["a"].receive_frames([frame[:26] + body], net.now)
    assert oam(net, "ingress")["lost"] == 0
    assert oam(net.flow(10).wait(3), "ingress")["sent"] == 20


@pytest.mark.parametrize("ipv6", [False, True])
@pytest.mark.parametrize("recovery", ["none", "glrp", "gos"])
def test_each_transit_router_answers_an_expired_ttl_with_its_label(recovery, ipv6):
    net = Watched(LINE, **gold("a", "d", recovery=recovery)).wait(1)
    for ttl in (2, 3):
        net.send("h1", ip.with_ttl(net.datagram(ipv6=ipv6), ttl))
    assert net.wait(0.1).carries()
    assert not any(row["greq_sent"] for row in net.show("counters"))
    for router, answer in zip("bc", net.received["h1"], strict=True):
        address = net.plan.addresses[router]
        if ipv6:
            assert ICMPv6TimeExceeded in IPv6(answer)
            assert answer[20:24] == ip.pack_address(address)
        else:
            assert (IP(answer).src, IP(answer)[ICMP].type) == (address, 11)
        (row,) = (row for row in net.show("lfib", router) if row["direction"] == "forward")
        assert answer[-4:] == mpls.LabelEntry(row["in_label"], ttl=1).encode()
