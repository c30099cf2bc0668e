"""Signalling and placement where many LSPs share a network."""

from collections import Counter
from itertools import pairwise

import pytest

import testbed
from agents.wire.objects import ErrorSpec, TimeValues
from testbed.plan import Plan
from testbed.sim import Network
from tests.cases import case, competing, totals
from tests.explorer.observe import observe
from tests.explorer.promises import breaches
from tests.sim.signalling import (
    FOREIGN,
    HELLO,
    PATH,
    PATH_ERR,
    PATH_TEAR,
    RESV,
    Peer,
    Watched,
    edited,
    gold,
)
from topologies.importers.convert import convert


def simulate(name, **settings):
    return testbed.run(case(name), settings, engine="sim")


def happened(result, event):
    return [each for each in result.events if each.event == event]


def network_of(name):
    return Network(Plan(testbed.load_scenario(case(name))))


def test_of_two_lsps_for_one_place_one_is_up_both_ways_and_the_other_holds_nothing():
    net = network_of("two-way-deadlock")
    assert net.wait_ready(timeout_s=3)
    net.run_until(5)
    up = [row for row in net.show("lsps") if row["state"] == "up"]
    assert len(up) == 2 and up[0]["lsp"] == up[1]["lsp"]
    reserved = [row["reserved_mbit"] for row in net.show("neighbors")]
    assert Counter(reserved) == {6: 6, 0: 4}  # three links of five, both ways


@pytest.mark.parametrize("seed", range(5))
def test_two_lsps_that_meet_head_on_do_not_refuse_each_other_for_ever(seed):
    ends = [("h1", "h2"), ("h2", "h1")]
    lsps = {f"l{n}": {"from": a, "to": b, "bandwidth": "6Mbit"} for n, (a, b) in enumerate(ends)}
    net = Watched("a-b b-c", hosts={"h1": "a", "h2": "c"}, lsps=lsps, seed=seed).wait(5)
    assert sorted(row["state"] for row in net.show("lsps")) == ["down", "down", "up", "up"]
    assert net.lsp("l0")["state"] == net.lsp("l0", "reverse")["state"]


def test_both_directions_go_round_a_full_link_together():
    lsps = simulate("two-way-split", duration="2s").lsps.values()
    assert all(lsp.state == "up" and lsp.reverse_path == lsp.path[::-1] for lsp in lsps)
    assert sorted("far" in lsp.path for lsp in lsps) == [False, True]


def preempted(long_link, destination):
    """`gold` holds a-b-c until a stronger one-way LSP comes from d over the long link."""
    late = {"from": "h3", "to": destination, "priority": 0, "bidirectional": False}
    lsps = {
        "gold": {"from": "h1", "to": "h2", "bandwidth": "6Mbit"},
        "late": late | {"bandwidth": "6Mbit"},
    }
    links = {"a-b": None, "b-c": None, long_link: {"delay": "200ms"}}
    return Watched(links, hosts={"h1": "a", "h2": "c", "h3": "d"}, lsps=lsps).wait(3)


def test_an_lsp_that_is_preempted_one_way_gives_up_both():
    net = preempted("c-d", "h1")
    assert net.events("preempted")
    assert [net.lsp(direction=way)["state"] for way in ("forward", "reverse")] == ["down"] * 2
    assert [net.reserved_mbit(hop) for hop in ("a>b", "b>c", "c>b", "b>a")] == [0, 0, 6, 6]


def test_seven_hundred_lsps_find_the_empty_path_and_go_quiet():
    net, sent = network_of("many-lsps-starve"), Counter()

    def count(sender, frame):
        if frame[12] != 0x88:
            sent[frame[15 + 4 * (frame[14] & 15)]] += 1

    for link in net.plan.scenario.links:
        net.tap(link, count)
    assert net.wait_ready(timeout_s=10)
    paths = Counter(row["path"][1] for row in net.show("lsps") if row["state"] == "up")
    assert paths == {"big": 650, **{f"m{n}": 10 for n in range(5)}}
    assert sent[PATH_ERR] == 0 and sent[PATH] == 2 * 700


def test_an_ingress_learns_of_a_full_link_from_the_igp_and_waits_in_silence():
    one_way = {"bandwidth": "6Mbit", "bidirectional": False}
    lsps = {
        "n": {"from": "h3", "to": "h2", **one_way},
        "gold": {"from": "h1", "to": "h2", **one_way},
    }
    net = Watched("a-b b-z", hosts={"h1": "a", "h2": "z", "h3": "b"}, lsps=lsps).wait(2)
    net.messages.clear()
    assert net.wait(30).seen("a>b", PATH) == []
    net.set_link("b-z", {"rate": "12Mbit"})
    assert net.wait(0.2).lsp()["state"] == "up"


@pytest.mark.slow
def test_two_hundred_competing_lsps_are_placed_both_ways_or_not_at_all():
    seen = observe(competing(200))
    states = Counter(row["state"] for row in seen.settled)
    assert states["up"] > 200 and states["down"] > 0
    assert breaches(seen, "cd") == {}


def test_first_packets_push_nothing_off_a_healthy_link():
    assert totals(simulate("signalling-burst")) == (5000, 0, 0, 0)


def test_an_overloaded_bypass_carries_its_rate_for_longer_than_state_lives():
    flow = simulate("bypass-overloaded").flows["f"]
    carried_bps = 8 * 1022 * (flow.sent - flow.lost - 500) / 98  # 500 came before the cut
    assert carried_bps == pytest.approx(500e3, rel=0.03) and flow.max_gap_ms < 100


def test_the_weaker_lsp_leaves_a_link_whose_rate_is_lowered():
    lsps = simulate("rate-lowered", duration="4s").lsps
    assert (lsps["strong"].path, lsps["weak"].path) == (["r1", "r2", "r3"], ["r1", "r4", "r3"])
    assert lsps["weak"].reverse_path == ["r3", "r4", "r1"]


def test_a_healthy_slow_link_keeps_its_neighbour():
    result = simulate("slow-link-false-failure", duration="120s")
    assert totals(result)[1:] == (0, 0, 0) and not happened(result, "neighbour_lost")
    assert result.links["r1-r2"].load["r1"].control_bytes < 0.05 * 9600 / 8 * 120


def test_so_does_a_network_of_slow_links(shared):
    scenario = convert(str(next(shared.rglob("Nordu1989.g*")))).scenario
    assert min(link.rate_bps for link in scenario.links.values()) <= 64e3
    result = testbed.run(scenario, engine="sim")
    assert totals(result)[1:] == (0, 0, 0) and not happened(result, "neighbour_lost")


def test_a_reservation_does_not_guard_a_flow_against_bulk_traffic():
    result = simulate("reservation-ignored")
    voice = result.flows["voice"]
    assert voice.lost / voice.sent == pytest.approx(1 - 10 / 16, abs=0.05) and result.cautions


def test_fifty_lsps_keep_their_state_on_a_slow_link_within_its_share():
    lsps = {f"l{n}": {"from": "h1", "to": "h2", "protection": "frr"} for n in range(50)}
    hosts, slow = {"h1": "a", "h2": "b"}, {"rate": "64kbit", "delay": "1ms"}
    net = Watched("a-b b-c c-a", hosts=hosts, lsps=lsps, link_defaults=slow).wait(30)
    sent = [sum(net.wait(10).link_counters()["a-b"]["load_bytes"]["a"]) for _ in range(300)]
    assert 8 * max(after - before for before, after in pairwise(sent)) / 10 < 0.05 * 64e3
    assert all(row["protected"] for row in net.show("lsps")) and not net.events("lsp_down")


def test_the_default_hello_slows_down_on_a_slow_link():
    net = Watched({"a-b": {"rate": "64kbit"}}).wait(100)
    assert 8 * 54 * len(net.seen("a>b", HELLO)) / 100 == pytest.approx(0.02 * 64e3, rel=0.02)


def test_a_lost_path_tear_leaves_nothing_booked():
    net = Watched("x-a a-b b-c", {"x": FOREIGN})
    x = Peer(net, "x", "a")
    x.say(x.path("c"))
    assert net.reserved_mbit("b>c") == 1
    net.tap("a-b", lambda sender, frame: len(net.seen("a>b", PATH_TEAR)) != 1 or net.now > 0.1)
    x.say(edited(x.path("c"), kind=PATH_TEAR))
    assert (net.reserved_mbit("b>c"), net.wait(1).reserved_mbit("b>c")) == (1, 0)


def test_every_lsp_on_a_bypass_learns_that_it_has_failed():
    lsp = {"from": "h1", "to": "h2", "protection": "frr", "path": ["a", "b"]}
    lsps = {f"l{n}": lsp | {"bidirectional": False} for n in range(6)}
    net = Watched("a-b a-c c-b", hosts={"h1": "a", "h2": "b"}, lsps=lsps).wait(1)
    net.link("a-b", "down")
    net.wait(1).link("c-b", "down")
    assert [row["state"] for row in net.wait(1).show("lsps")] == ["down"] * 6


def test_the_routers_beyond_a_cut_free_the_path_that_a_protected_lsp_has_left():
    settings = gold("a", "d", protection="frr", recovery="glrp", bandwidth="1Mbit")
    links = {**dict.fromkeys(["a-b", "b-c", "c-d", "a-e"]), "e-d": {"delay": "9ms"}}
    net = Watched(links, **settings).wait(1)
    net.link("a-b", "down")
    assert net.wait(5).route() == "a e d"
    assert [net.reserved_mbit(hop) for hop in ("b>c", "c>d", "d>c", "c>b")] == [0] * 4


def test_a_restarted_router_gives_none_of_its_old_labels():
    net = Watched("a-b b-c", **gold("a", "c")).wait(1)
    labels = []
    for _ in range(5):
        labels += [row["in_label"] // 100_000 for row in net.show("lfib", "b")[:1]]
        net.router("b", "restart")
        net.wait(2)
    assert len(set(labels)) == 5


def test_a_reverse_direction_without_traffic_is_released_at_once():
    net = preempted("d-b", "h2")
    down_s = {row["direction"]: row["time"] for row in net.events("lsp_down")}
    assert down_s["reverse"] - down_s["forward"] == pytest.approx(0.002, abs=0.002)  # two links


def test_an_lsp_whose_paths_are_preempted_and_cut_takes_one_that_mixes_them():
    one_way = {"bandwidth": "6Mbit", "bidirectional": False}
    lsps = {
        "gold": {"from": "h1", "to": "h2", "protection": "rfr", **one_way},
        "late": {"from": "h3", "to": "h4", "priority": 0, "path": ["x", "a", "b"], **one_way},
    }
    slow = {"delay": "5ms"}
    links = {"a-b": None, "b-d": None, "a-c": slow, "c-d": slow, "c-b": slow, "x-a": None}
    hosts = {"h1": "a", "h2": "d", "h3": "x", "h4": "b"}
    net = Watched(links | {"x-a": {"delay": "200ms"}}, hosts=hosts, lsps=lsps).wait(0.1)
    assert (net.route(), net.route(key="backup")) == ("a b d", "a c d")
    net.wait(2).link("c-d", "down")
    assert (net.wait(3).lsp()["state"], net.route()) == ("up", "a c b d")
    net.link("c-d", "up")
    assert not net.wait(5).lsp()["protected"]  # both would have to leave by a-c


def test_a_router_on_a_bypass_stops_trying_a_next_hop_that_is_cut_off():
    settings = gold("a", "c", protection="frr", path=["a", "b", "c"], bidirectional=False)
    net = Watched("a-b b-c a-d d-c", **settings).wait(1)
    net.router("b", "kill")
    net.wait(1).link("b-c", "down")
    net.wait(1).router("b", "restart")
    refusals = len(net.wait(3).errors("b>a"))
    assert len(net.wait(10).errors("b>a")) == refusals and "bypass" in net.lsp()["reason"]
    net.link("b-c", "up")
    assert (net.wait(3).lsp()["protected"], net.lsp()["reason"]) == (True, "")


def trapped(protection):
    """An LSP that was placed during a failure, on the one path that has no disjoint partner."""
    delays = {"a-b": 1, "b-c": 1, "c-z": 1, "a-d": 2, "d-c": 2, "b-e": 3, "e-z": 3}
    links = {name: {"delay": f"{ms}ms"} for name, ms in delays.items()}
    net = Watched(links, **gold("a", "z", protection=protection)).wait(1)
    net.link("b-e", "down")
    net.wait(1).router("a", "restart")
    assert (net.wait(2).route(), net.lsp()["protected"]) == ("a b c z", False)
    return net


@pytest.mark.parametrize("protection", ["rfr", "hitless"])
def test_an_lsp_that_cannot_leave_its_trap_takes_no_second_path_that_shares_a_link(protection):
    net = trapped(protection).flow(10).wait(0.5)
    net.tap("d-c", lambda _, frame: len(frame) == 54)  # only Hellos get through
    net.link("b-e", "up")
    assert (net.wait(5).route(), net.lsp()["protected"]) == ("a b c z", False)
    assert net.carries()


@pytest.mark.parametrize("protection", ["haskin", "rfr", "1+1", "hitless"])
def test_an_lsp_that_a_failure_has_led_into_a_trap_moves_out_under_traffic(protection):
    net = trapped(protection)
    net.flow(3000).wait(0.5).link("b-e", "up")
    net.wait(4)
    assert {net.route(), net.route(key="backup")} == {"a d c z", "a b e z"}
    assert net.lsp()["protected"] and net.lsp(direction="reverse")["protected"]
    assert net.numbers() == list(range(3000))
    net.link("c-z", "down")
    assert net.wait(1).carries()


def test_a_given_path_that_is_both_full_and_cut_is_left():
    one_way = {"bandwidth": "6Mbit", "bidirectional": False}
    lsps = {
        "gold": {"from": "h1", "to": "h2", "protection": "reroute", "path": list("abc"), **one_way},
        "late": {"from": "h3", "to": "h4", "priority": 0, "path": list("xab"), **one_way},
    }
    links = {**dict.fromkeys(["a-b", "b-c", "a-d", "d-c"]), "x-a": {"delay": "200ms"}}
    net = Watched(links, hosts={"h1": "a", "h2": "c", "h3": "x", "h4": "b"}, lsps=lsps).wait(2)
    assert net.lsp()["state"] == "down"
    net.link("b-c", "down")
    assert (net.wait(2).lsp()["state"], net.route()) == ("up", "a d c")


def test_state_outlasts_the_loss_of_the_news_of_a_longer_refresh_period():
    lsps = {f"l{n}": {"from": "h1", "to": "h2", "bidirectional": False} for n in range(10)}
    net = Watched("a-b", hosts={"h1": "a", "h2": "b"}, lsps=lsps).wait(1)
    net.set_link("a-b", {"rate": "32kbit"})
    before = len(net.seen("a>b", PATH))
    net.tap("a-b", lambda _, frame: len(frame) == 54 or net.now > 30)  # only Hellos get through
    net.wait(400)
    assert net.seen("a>b", PATH)[before].require(TimeValues).refresh_ms >= 160_000
    assert not any(map(net.events, ["path_timed_out", "resv_timed_out", "lsp_down"]))


def test_an_lsp_leaves_its_bypass_when_its_own_way_has_gone_to_a_stronger_one():
    one_way = {"to": "h2", "bandwidth": "6Mbit", "bidirectional": False}
    lsps = {
        "gold": {"from": "h1", "protection": "frr", "path": list("abc"), **one_way},
        "late": {"from": "h3", "priority": 0, "path": list("xbc"), **one_way},
    }
    links = {**dict.fromkeys(["a-b", "b-c", "a-d", "d-c"]), "x-b": {"delay": "500ms"}}
    net = Watched(links, hosts={"h1": "a", "h2": "c", "h3": "x"}, lsps=lsps).wait(0.2)
    net.link("a-b", "down")
    assert "bypass" in net.wait(5).lsp()["reason"]
    net.link("a-b", "up")
    refusals = len(net.wait(10).errors("b>a"))
    assert (net.route(), net.lsp()["reason"], net.reserved_mbit("d>c")) == ("a d c", "", 6)
    assert len(net.wait(10).errors("b>a")) == refusals


def test_a_merge_point_that_is_cut_off_from_its_bypass_frees_the_bandwidth():
    settings = gold("a", "e", protection="frr", path=list("abce"), bandwidth="1Mbit")
    net = Watched("a-b b-c c-e a-d d-c", **settings).wait(1)
    net.router("b", "kill")
    assert "bypass" in net.wait(5).lsp()["reason"] and net.reserved_mbit("c>e") == 1
    net.link("a-d", "down")
    assert net.wait(3).reserved_mbit("c>e") == 0


def test_a_retry_is_answered_although_its_refresh_period_has_changed():
    net = Watched("a-b", routers={"a": FOREIGN}, hosts={"h2": "b"})
    peer = Peer(net, "a", "b")
    answers = []
    for refresh_s in (30, 60, 30):
        peer.say(peer.path("b", refresh_s=refresh_s))
        answers.append(len(net.wait(1).seen("b>a", RESV)))
    assert answers == [1, 2, 3]


def test_set_up_is_not_over_while_an_lsp_is_about_to_move():
    links = {"a-b": None, "b-c": None, "a-c": {"delay": "4ms"}}
    net = Watched(links, **gold("a", "c", protection="reroute", bidirectional=False)).wait(1)
    no_bandwidth = ErrorSpec(net.plan.ports["b"]["c"].address, 0, 1, 2)
    refusal = edited(net.seen("a>b", PATH)[-1], no_bandwidth, kind=PATH_ERR)
    Peer(net, "b", "a").say(refusal)
    assert (net.lsp()["state"], net.route()) == ("up", "a c")
    assert net.wait_ready() and net.route() == "a b c"


def test_set_up_is_not_over_while_an_lsp_is_down_only_for_a_refusal_that_it_will_forget():
    net = Watched("a-b b-c", **gold("a", "c", bidirectional=False)).wait(1)
    no_bandwidth = ErrorSpec(net.plan.ports["b"]["c"].address, 0, 1, 2)
    Peer(net, "b", "a").say(edited(net.seen("a>b", PATH)[-1], no_bandwidth, kind=PATH_ERR))
    assert net.lsp()["state"] == "down"
    assert net.wait_ready() and net.lsp()["state"] == "up"


def test_a_reverse_direction_does_not_leave_the_forward_route_for_a_pair_of_its_own():
    delays = {"a-b": 1, "b-c": 1, "c-z": 1, "a-d": 2, "d-c": 2, "b-e": 3, "e-z": 3}
    links = {name: {"delay": f"{ms}ms"} for name, ms in delays.items()}
    net = Watched(links, **gold("a", "z", protection="rfr", path=list("abcz"))).wait(1)
    net.set_link("a-d", {"delay": "3ms"})  # any news has each ingress think again
    assert net.wait(2).events("lsp_down") == []
    assert net.route(direction="reverse") == "z c b a"
