"""Haskin's scheme and RFR."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.wire import mpls
from tests.sim.schemes import (
    NOTHING_AMISS,
    counter,
    damage,
    event,
    gold,
    simulate,
    two_paths,
    voice,
)
from tests.sim.signalling import Watched

SHORT = {"duration": "0.8s"}
PRIMARY = ["r0", "r1", "r2", "r3", "r4"]


@st.composite
def failures(draw):
    working, backup = draw(st.integers(1, 7)), draw(st.integers(2, 7))
    scenario = two_paths(working, backup)
    rates_mbit = []
    for link in scenario["links"].values():
        rates_mbit.append(draw(st.sampled_from([2, 5, 10, 100])))
        link |= {"rate": f"{rates_mbit[-1]}Mbit", "delay": f"{draw(st.integers(10, 20_000))}us"}
    size = draw(st.sampled_from([100, 200, 1500]))
    packets_per_s = min(draw(st.integers(5, 1000)), 0.7e6 * min(rates_mbit) / 8 / (size + 22))
    scenario["flows"]["voice"] |= {"size": size, "rate": f"{round(8 * size * packets_per_s)}bit"}
    scenario["flows"]["back"] = scenario["flows"]["voice"] | {"from": "h2", "to": "h1"}
    at_s, place = draw(st.integers(50, 500)) / 1000, draw(st.integers(0, working - 1))
    target, do, mend = f"w{place}-w{place + 1}", draw(st.sampled_from(["down", "blackhole"])), "up"
    if place and draw(st.booleans()):
        target, do, mend = f"w{place}", draw(st.sampled_from(["kill", "restart"])), "restart"
    scenario["events"] = [event(at_s, target, do)]
    if do != "restart" and draw(st.booleans()):
        scenario["events"].append(event(round(at_s + 0.2, 3), target, mend))
    return scenario | {"duration": "1.3s"}


@settings(max_examples=20)
@given(failures())
def test_no_failure_costs_a_packet_or_its_place_in_either_direction(scenario):
    result = simulate(scenario, gold(protection="rfr"))
    assert (damage(result), damage(result, "back")) == (NOTHING_AMISS, NOTHING_AMISS)


@pytest.mark.parametrize("failure", [("r3-r4", "down"), ("r1-r2", "blackhole"), ("r3", "kill")])
def test_haskin_loses_and_reorders_where_rfr_does_not(failure):
    events = {"events": [event(0.3, *failure)]}
    lost, duplicates, reordered = damage(
        simulate("ladder", SHORT, events, gold(protection="haskin"))
    )
    assert 4 <= lost <= 85  # from what a 5 ms link holds, to two links and 3.5 Hello intervals
    assert (duplicates, reordered > 0) == (0, True)
    assert damage(simulate("ladder", SHORT, events)) == NOTHING_AMISS


def test_the_copies_alone_keep_order():
    """With `ordered: false` the egress reorders nothing, so the tags must have done it."""
    cut = {"events": [event(0.3, "r3-r4", "down")]}
    assert damage(simulate("ladder", SHORT, cut, gold(ordered=False))) == NOTHING_AMISS


@pytest.mark.parametrize("n", [3, 5, 7])
def test_restoration_and_buffers_follow_the_papers_equations(n):
    rate_bps, load, link_s = 10e6, 0.4, 0.005 + 8 * 222 / 10e6
    scenario = two_paths(n + 1) | {"events": [event(0.2, f"w{n}-w{n + 1}", "down")]}
    flow = voice(rate=f"{round(load * rate_bps * 200 / 222)}bit", stop="0.5s")
    rfr, haskin = (simulate(scenario, flow, gold(protection=p)) for p in ("rfr", "haskin"))
    eq_6_ms = 1e3 * link_s * (n + 2 + 2 * (n - 1) * load)
    assert rfr.lsps["gold"].restoration_ms == pytest.approx(eq_6_ms, rel=0.1)
    assert haskin.lsps["gold"].restoration_ms == pytest.approx(3e3 * n * link_s, rel=0.05)
    eq_12_bytes = 2 * link_s * load * rate_bps / 8 * 200 / 222
    eq_11_bytes = eq_12_bytes * ((n - 1) * load + 1)
    assert counter(rfr, f"w{n - 1}", "rfr_store_peak_bytes") == pytest.approx(eq_12_bytes, rel=0.1)
    assert counter(rfr, "w0", "rfr_store_peak_bytes") == pytest.approx(eq_11_bytes, rel=0.1)


def test_each_router_goes_through_the_states_of_figure_2():
    result = simulate("ladder", SHORT, events=[event(0.3, "r3-r4", "down")])
    states = {router: [] for router in PRIMARY}
    for e in result.events:
        if (e.event, e.direction) == ("rfr_state", "forward"):
            states[e.router].append(e.detail)
    upstream = ["ALTERNATIVE_DETECT", "STORE_BUFFER", "SEND_BUFFER", "FAULT_DETECT"]
    assert list(states.values()) == [upstream, upstream, upstream, ["FAULT_DETECT"], []]


def test_a_cut_that_destroys_a_long_queue_loses_nothing():
    scenario = two_paths(queue=300)
    scenario["links"]["w2-w3"] = {"rate": "1Mbit"}  # 440 packets/s pile up in front of it
    result = simulate(scenario, gold(protection="rfr"), events=[event(0.5, "w2-w3", "down")])
    assert result.links["w2-w3"].drops["link_down"] > 200
    assert damage(result) == NOTHING_AMISS
    assert counter(result, "w2", "rfr_copy_peak_bytes") > 200 * 200


def test_a_narrow_link_on_the_alternative_is_not_flooded():
    scenario = two_paths(rate="100Mbit", queue=10)
    scenario["links"]["b2-b3"] = {"rate": "2500kbit"}
    result = simulate(scenario, gold(protection="rfr"), events=[event(0.3, "w3", "kill")])
    assert damage(result) == NOTHING_AMISS


def test_jitter_changes_nothing():
    scenario = two_paths(delay="3ms", jitter="2500us")
    for at_s in (0.301, 0.4023, 0.5047):
        cut = [event(at_s, "w2-w3", "down")]
        assert damage(simulate(scenario, gold(protection="rfr"), events=cut)) == NOTHING_AMISS


@pytest.mark.parametrize("protection", ["haskin", "rfr"])
def test_a_flow_that_has_paused_is_restored_all_the_same(protection):
    cut = {"events": [event(0.3, "r3-r4", "down")]}
    result = simulate("ladder", SHORT, cut, gold(protection=protection), voice(stop="0.1s"))
    assert result.lsps["gold"].restoration_ms < 50
    assert result.lsps["gold"].path == ["r0", "r5", "r6", "r7", "r8", "r4"]


@pytest.mark.parametrize("tags_lost", [1, 3, 1000])
def test_lost_tags_neither_stop_the_traffic_nor_lose_it(tags_lost):
    scenario = two_paths(queue=10)
    scenario["lsps"]["gold"]["protection"] = "rfr"
    network, destroyed = Watched(**scenario), []

    def destroy_tags(sender, frame):
        tagged = frame[12:14] == mpls.ETHERTYPE_MPLS and mpls.LabelEntry.decode(frame[14:]).exp & 4
        doomed = tagged and len(destroyed) < tags_lost
        destroyed.extend([frame] if doomed else [])
        return not doomed

    network.tap("w2-w3", destroy_tags)
    network.wait_ready()
    network.flow(1000).wait(0.2).link("w3-w4", "down")
    network.wait(3)
    assert len(destroyed) >= min(tags_lost, 3)
    assert network.numbers() == list(range(1000))
    assert network.route() == "w0 b1 b2 b3 b4 w4"


def test_the_broken_lsp_is_released():
    scenario = two_paths()
    scenario["lsps"]["gold"] |= {"protection": "rfr", "bandwidth": "2Mbit"}
    network = Watched(**scenario)
    network.wait_ready()
    assert network.reserved_mbit("w1>w2") == 2
    assert {row["role"] for row in network.show("lfib", "w1")} == {"working", "backward"}
    network.link("w3-w4", "down")
    network.wait(15)
    assert network.reserved_mbit("w1>w2") == 0
    assert network.routers["w1"].node.lfib.entries == {}
    assert network.carries()


def test_traffic_returns_to_the_repaired_path_and_is_protected_again():
    events = [event(0.2, "r3-r4", "down"), event(0.5, "r3-r4", "up")]
    returned = simulate("ladder", duration="1s", events=events)
    assert (returned.lsps["gold"].path, returned.lsps["gold"].protected) == (PRIMARY, True)
    again = simulate("ladder", duration="1.5s", events=[*events, event(1.0, "r2", "kill")])
    assert (damage(returned), damage(again)) == (NOTHING_AMISS, NOTHING_AMISS)


def test_a_router_that_is_back_before_the_copies_have_arrived_loses_nothing():
    scenario = two_paths(delay="1ms") | {"router_defaults": {"hello": "100ms"}}
    scenario["links"] |= {"w0-b1": {"delay": "150ms"}, "b4-w4": {"delay": "150ms"}}
    events = [event(0.2, "w1", "kill"), event(0.35, "w1", "restart")]
    assert damage(simulate(scenario, gold(protection="rfr"), events=events)) == NOTHING_AMISS


@pytest.mark.parametrize("outage_ms", range(50, 90, 5))
def test_a_blackhole_that_ends_as_it_is_detected_loses_nothing_once_detected(outage_ms):
    events = [event(0.3, "w1-w2", "blackhole"), event(0.3 + outage_ms / 1000, "w1-w2", "up")]
    result = simulate(two_paths(delay="20ms"), gold(protection="rfr"), events=events)
    detected = result.lsps["gold"].detection_ms is not None
    assert (damage(result) == NOTHING_AMISS) == detected


def test_an_ordinary_loss_holds_no_packet_back():
    result = simulate("ladder", SHORT, {"links.r1-r2.loss": "2%", "events": []})
    assert result.flows["voice"].lost > 5
    assert result.flows["voice"].delay_ms.max < 22  # four links of 5 ms


def test_sustained_congestion_diverts_the_traffic_only_if_asked_to():
    scenario = two_paths(queue=20)
    scenario["links"]["w2-w3"] = {"rate": "1200kbit"}
    stays, diverted = (simulate(scenario, gold(protection="rfr", divert=d)) for d in (False, True))
    assert stays.flows["voice"].lost > 250  # the link takes 676 of the 1,000 packets a second
    assert diverted.flows["voice"].lost < 40
    assert damage(diverted)[1:] == (0, 0)
    assert diverted.lsps["gold"].path[1] == "b1"


def test_with_no_disjoint_pair_the_lsp_says_so():
    network = Watched(
        "a-b b-c",
        hosts={"h1": "a", "h2": "c"},
        lsps={"gold": {"from": "h1", "to": "h2", "protection": "rfr"}},
    )
    network.wait_ready()
    assert "disjoint" in network.lsp()["reason"]
    assert not network.lsp()["protected"]


@pytest.mark.parametrize("mended", ["r3-r4", "r0-r5"])
def test_the_egress_hears_that_a_replay_is_over_though_the_alternative_was_down_then(mended):
    events = [event(0.3, "r3-r4", "blackhole"), event(0.39, "r0-r5", "down")]
    result = simulate("ladder", duration="1.2s", events=[*events, event(0.6, mended, "up")])
    # It waits for five full queues, each of 200 frames of 1,600 bytes, but for no replay.
    assert result.flows["voice"].lost > 0
    assert result.flows["voice"].delay_ms.max < 5 * 200 * 8 * 1600 / 10e3 + 500


def test_the_egress_does_not_wait_for_what_a_restarted_ingress_had_to_drop():
    slow = two_paths(2, 3, rate="500kbit")
    flow = simulate(
        slow, gold(protection="rfr"), voice(rate="320kbit"), events=[event(0.301, "w0", "restart")]
    ).flows["voice"]
    # The longer way has three links of 5 ms, on each of which a frame takes 3.6 ms.
    assert flow.lost > 0 and flow.reordered == 0 and flow.delay_ms.max < 3 * 3 * (5 + 3.6)
