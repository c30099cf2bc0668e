"""What each class is sure of, judged by the hosts."""

import pytest

import testbed
from testbed.report.comparison import Run
from testbed.report.queues import queue_rows
from tests.cases import case, cautioned, dropped
from tests.congestion import (
    all_flooding,
    beside_a_flood,
    flow,
    lsp,
    on_the_link_mbit,
    queue,
    sharing,
)
from tests.sim.schemes import NOTHING_AMISS, damage, event, simulate
from topologies.errors import ScenarioError

SLOW = {"delay": "3ms"}
SQUARE = {"a-b": None, "b-c": None, "a-d": SLOW, "d-c": SLOW, "b-d": None}


def flooding(*paths):
    sent = flow("13Mbit", 1500)
    return {path: ({"path": list(path), "bidirectional": False}, sent) for path in paths}


def test_beside_a_flood_the_classes_lose_nothing_and_the_flood_gets_the_rest():
    result = simulate(beside_a_flood())
    assert damage(result, "voice") == damage(result, "video") == NOTHING_AMISS
    own_s, floods_s = 8 * 218 / 10e6, 8 * 1018 / 10e6
    assert result.flows["voice"].delay_ms.max / 1e3 <= 2 * (0.002 + own_s + 1.1 * floods_s)
    left_mbit = 10 - on_the_link_mbit(1, 200) - on_the_link_mbit(2, 500)
    got_mbit = on_the_link_mbit(result.flows["bulk"].goodput_mbit, 1000)
    assert got_mbit == pytest.approx(left_mbit, rel=0.03)


def test_floods_in_every_class_get_their_shares_and_harm_nobody_else():
    result = simulate(all_flooding())
    flows = result.flows
    assert damage(result, "modest") == NOTHING_AMISS
    assert flows["modest"].delay_ms.max < 5 + 2 * 8  # and not the 200 ms of the other's queue
    assert not any(each.reordered for each in flows.values())
    # Two seconds at its bandwidth, and a burst of 100 ms
    assert flows["voice"].received == pytest.approx(2.1 * 125, abs=2)
    half_mbit = (10 - on_the_link_mbit(1.05 + 1, 1000) - on_the_link_mbit(2, 500)) / 2 / 1.018
    while_sent = {n: flows[n].received - 100 for n in ("greedy", "bulk")}  # less the last queue
    assert while_sent["greedy"] == pytest.approx(250 * (1 + half_mbit), rel=0.05)
    assert while_sent["bulk"] == pytest.approx(250 * half_mbit, rel=0.05)
    assert queue(result, "expedited").drops == {"policed": flows["voice"].lost}
    assert queue(result, "assured").drops == {"queue_overflow": flows["greedy"].lost}
    assert queue(result).drops == {"queue_overflow": flows["bulk"].lost}
    assert queue(result).peak_packets == 100 and queue(result, "expedited").mean_packets < 1
    assert cautioned(result, "policing at router a") and not cautioned(result, "within its")
    rows = {row["class"]: row for row in queue_rows([Run({}, result)]) if row["link"] == "a-b"}
    assert rows["expedited"]["Policed"] == flows["voice"].lost
    assert rows["assured"]["Sent"] == flows["modest"].received + flows["greedy"].received


def test_an_assured_lsp_borrows_all_that_best_effort_leaves():
    greedy, light = (lsp("assured", "1Mbit"), flow("12Mbit")), ({}, flow("2Mbit", kind="udp"))
    result = simulate(sharing(greedy=greedy, light=light))
    assert damage(result, "light") == NOTHING_AMISS and result.flows["greedy"].reordered == 0
    assert result.flows["greedy"].goodput_mbit == pytest.approx(10 / 1.018 - 2, rel=0.03)
    assert cautioned(result, "overflowed on link a-b from a")


def test_a_borrower_that_starts_leaves_best_effort_its_half_at_once():
    greedy = lsp("assured", "1Mbit"), flow("120Mbit", 1500, "udp", start="20ms")
    light = {}, flow("30Mbit", 500, "udp")
    result = simulate(sharing({"a-c": {"rate": "100Mbit"}}, "0.1s", greedy=greedy, light=light))
    assert damage(result, "light") == NOTHING_AMISS


def test_a_reservation_guards_its_flow_once_it_is_assured():
    result = simulate(case("reservation-ignored"), {"lsps.voice.class": "assured"}, duration="2s")
    assert damage(result) == NOTHING_AMISS


@pytest.mark.parametrize("service_class", ["assured", "expedited"])
@pytest.mark.parametrize(
    "schemes",
    [
        {"protection": "frr", "recovery": "glrp"},
        {"protection": "rfr"},
        {"protection": "hitless"},
    ],
)
def test_bypasses_backups_and_replays_keep_the_class_on_flooded_links(service_class, schemes):
    gold = lsp(service_class, "2Mbit", path=list("abc"), **schemes), flow("2Mbit", 500, "udp")
    scenario = sharing(SQUARE, "0.6s", gold=gold, **flooding("abdc", "adc"))
    hello = {"router_defaults.hello": "20ms"}
    result = simulate(scenario, hello, events=[event(0.3, "b-c", "blackhole")])
    assert damage(result, "gold") == NOTHING_AMISS
    # A full queue of the flood's is 120 ms.
    assert result.flows["gold"].delay_ms.p50 < 12 and result.records["gold"].delays_s()[-1] < 0.012


@pytest.mark.parametrize("protection", ["rfr", "haskin"])
def test_a_backward_lsp_keeps_the_class_beside_a_flood(protection):
    its = lsp("assured", "2Mbit", path=list("abc"), protection=protection, bidirectional=False)
    scenario = sharing(SQUARE, "0.6s", gold=(its, flow("2Mbit", 500, "udp")))
    back = {"from": "h3", "to": "h1"}
    scenario["hosts"]["h3"] = "b"
    scenario["lsps"]["back"], scenario["flows"]["back"] = back, back | flow("20Mbit", 1500)
    result = simulate(scenario, events=[event(0.3, "b-c", "down")])
    assert result.links["a-b"].queues["b"].assured.sent > 0 and result.flows["gold"].lost <= 2
    assert result.flows["gold"].delay_ms.max < 20


def test_what_piles_up_behind_a_long_replay_is_not_lost():
    gold = lsp("assured", "8Mbit", path=list("abc"), protection="rfr"), flow("8Mbit", 1000, "udp")
    scenario = sharing(SQUARE, "3s", gold=gold, **flooding("adc"))
    result = simulate(
        scenario, {"link_defaults.queue": 30}, events=[event(0.1, "b-c", "blackhole")]
    )
    assert damage(result, "gold") == NOTHING_AMISS


@pytest.mark.parametrize("service_class", ["expedited", "assured"])
def test_a_replay_costs_best_effort_nothing_on_a_link_that_is_four_fifths_full(service_class):
    its = lsp(service_class, "3Mbit", path=list("abc"), protection="rfr")
    bulk = {"path": list("adc")}, flow("4.8Mbit", 1000, "udp")
    scenario = sharing(SQUARE, "1.5s", gold=(its, flow("3Mbit", 1000, "udp")), bulk=bulk)
    result = simulate(
        scenario, {"link_defaults.queue": 30}, events=[event(0.1, "b-c", "blackhole")]
    )
    assert damage(result, "gold") == damage(result, "bulk") == NOTHING_AMISS


@pytest.mark.parametrize("recovery", ["glrp", "gos"])
def test_repairs_and_their_headers_cost_an_expedited_lsp_none_of_its_bandwidth(recovery):
    gold = lsp("expedited", "1Mbit", recovery=recovery), flow("1Mbit", 200, "udp")
    scenario = sharing(duration="1s", gold=gold, **flooding("abc"))
    result = simulate(scenario, {"links.b-c.loss": ["2%", 0]})
    assert dropped(result, "link_loss") > 10 and damage(result, "gold") == NOTHING_AMISS
    assert result.flows["gold"].delay_ms.max < 40


def test_recovery_does_not_bring_back_what_was_policed():
    gold = lsp("expedited", "1Mbit", recovery="glrp"), flow("2Mbit", kind="udp")
    result = simulate(sharing(duration="1s", gold=gold))
    assert result.flows["gold"].received == pytest.approx(1.1 * 125, abs=2)
    assert not any(router.greq_sent for router in result.routers.values())


def test_fifty_lsps_of_mixed_classes_share_one_slow_link():
    exact, flood = flow("16kbit", 200, "udp"), flow("100kbit", 200)
    kinds = [("expedited", exact), ("assured", exact), ("assured", flood)] * 16
    pairs = {f"l{n}": (lsp(kind, "16kbit"), sent) for n, (kind, sent) in enumerate(kinds)}
    pairs |= {name: ({}, flow("1Mbit")) for name in ("bulk", "more")}
    result = simulate(sharing({"a-c": {"rate": "1Mbit"}}, "3s", **pairs))
    assert {damage(result, f"l{n}") for n in range(48) if n % 3 < 2} == {NOTHING_AMISS}
    in_time = [sum(s < 3 for s in result.records[f"l{n}"].received_s) for n in range(2, 48, 3)]
    assert min(in_time) >= 30 and max(in_time) - min(in_time) <= 3
    assert result.flows["bulk"].received + result.flows["more"].received > 100 + 10


def test_small_packets_keep_their_bandwidth_beside_many_floods_of_large_ones():
    floods = {f"l{n}": (lsp("assured", "12kbit"), flow("40kbit", 1500)) for n in range(12)}
    small = lsp("assured", "48kbit"), flow("48kbit", 200, "udp")
    result = simulate(sharing({"a-c": {"rate": "256kbit", "queue": 20}}, "8s", **floods, a=small))
    assert damage(result, "a") == NOTHING_AMISS
    # It waits for the frame that is leaving and for one more, and not for a frame of each flood.
    assert result.flows["a"].delay_ms.max / 1e3 < 3 * 8 * 1518 / 256e3


def test_the_classes_hold_while_the_link_is_slowed_freed_and_given_red():
    changes = [{"rate": "3.4Mbit"}, {"rate": "none"}, {"rate": "4Mbit", "queue": "9KB"}]
    changes[-1]["aqm"] = "red"
    events = [{"at": f"{n}00ms", "link": "a-b", "set": s} for n, s in enumerate(changes, 3)]
    result = simulate(beside_a_flood("1s"), events=events)
    assert damage(result, "voice") == damage(result, "video") == NOTHING_AMISS
    assert dropped(result, "red") > 100


def test_a_link_that_headers_overbook_is_named_and_best_effort_keeps_a_little():
    gold = lsp("assured", "2Mbit"), flow("2Mbit", 200, "udp")
    scenario = sharing({"a-c": {"rate": "2Mbit"}}, gold=gold, bulk=({}, flow("1Mbit", 200)))
    scenario["flows"]["back"] = {"from": "h2", "to": "h1", "dscp": 1} | flow("100kbit")
    result = simulate(scenario)
    assert cautioned(result, "LSP gold lost packets within its `bandwidth`", "a-c from a")
    in_time = sum(s < 2 for s in result.records["bulk"].received_s)
    assert in_time == pytest.approx(0.01 * 2 * 2e6 / (8 * 218), abs=4)


def test_an_lsp_is_not_said_to_overflow_when_only_its_neighbour_does():
    result = simulate(all_flooding("0.3s"), {"links.b-c.loss": "5%"})
    assert result.flows["modest"].lost and queue(result, "assured").drops
    assert not cautioned(result, "within its")


def test_repairs_are_not_said_to_displace_what_was_policed():
    result = simulate(
        all_flooding("0.3s"), {"links.a-b.loss": "5%", "lsps.modest.recovery": "glrp"}
    )
    assert result.flows["voice"].lost and cautioned(result, "displaced packets of LSP greedy and 1")


def test_packets_that_wait_in_a_router_are_accounted_for_when_it_or_its_link_dies():
    scenario = sharing(duration="0.5s", greedy=(lsp("assured", "1Mbit"), flow("20Mbit")))
    for target, do, cause in (("a", "kill", "held_when_killed"), ("a-b", "down", "link_down")):
        result = simulate(scenario, events=[event(0.3, target, do)])
        assert result.routers["a"].drops[cause] >= 95 and not cautioned(result, "no drop by cause")


@pytest.mark.parametrize("service_class", ["assured", "expedited"])
def test_a_class_needs_a_bandwidth(service_class):
    with pytest.raises(ScenarioError, match=r"lsps\.gold\.class.*bandwidth: 1Mbit"):
        testbed.load_scenario(
            "line", {"lsps.gold": {"from": "h1", "to": "h2", **lsp(service_class, 0)}}
        )
