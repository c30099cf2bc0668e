"""Packet 1+1 as its paper has it, and our hitless form of it."""

import pytest

from agents.protection.one_plus_one.scheme import Window
from tests.sim.schemes import NOTHING_AMISS, damage, event, gold, simulate, two_paths
from tests.sim.signalling import Watched

OUTAGE = {
    "duration": "2s",
    "events": [event(0.2, "fast-east", "blackhole"), event(1, "fast-east", "up")],
}
HITLESS = gold(protection="hitless")
P0, P1, PACKETS = 0.2, 0.1, 8000


def lossy(k):
    """Both paths lose packets, and the second lags by k and a half packets."""
    return {
        "duration": f"{PACKETS}ms",
        "events": [],
        "links.west-slow.delay": f"{2.5 + k}ms",
        "links.fast-east.loss": [f"{P0:.0%}", 0],
        "links.slow-east.loss": [f"{P1:.0%}", 0],
    }


def within_sampling_error(share):
    return pytest.approx(share * PACKETS, abs=4 * (share * (1 - share) * PACKETS) ** 0.5)


def test_the_window_slides_past_each_accepted_packet_and_wraps():
    window = Window(3, 2**28 - 2)
    numbers = [2**28 - 2, 2**28 - 2, 2, 1, 0, 4, 8]
    assert [number for number in numbers if window.accept(number)] == [2**28 - 2, 1, 4]


@pytest.mark.parametrize("k", [0, 1, 5])
def test_loss_and_delay_variation_follow_equations_11_and_8(k):
    flow = simulate("mismatch", lossy(k)).flows["voice"]
    loss = P0 - (1 - P1) * P0 ** (k + 1)
    assert flow.lost == within_sampling_error(loss)
    assert (flow.duplicates, flow.reordered) == (0, 0)
    changes_of_path = 2 * (1 - P1) * (1 - P0) / (1 - P0 * P1) * P0 ** (k + 1) * PACKETS
    counted = flow.mean_variation_ms * flow.received / (k + 0.5)
    assert counted == pytest.approx(changes_of_path, abs=4 * (2 * changes_of_path) ** 0.5)


def test_the_leading_paths_return_loses_k_packets():
    result = simulate("mismatch", OUTAGE)
    assert damage(result) == (20, 0, 0)
    assert result.flows["voice"].max_gap_ms == pytest.approx(20.5 + 1, abs=0.1)


def test_a_small_window_locks_the_leading_path_out():
    events = {"duration": "3s", "events": [*OUTAGE["events"], event(2, "slow-east", "down")]}
    assert damage(simulate("mismatch", events, gold(window=10)))[0] >= 1000
    assert damage(simulate("mismatch", events))[0] == 20


def test_a_slow_set_up_after_the_ingress_restarts_locks_nothing_out():
    settings = gold(window=30) | {"links.west-fast.delay": "20ms", "duration": "1s"}
    assert damage(simulate("mismatch", settings, events=[event(0.2, "west", "restart")]))[0] < 200


def test_equalizing_cures_the_loss_at_the_price_of_the_slower_paths_delay():
    result = simulate("mismatch", OUTAGE, gold(equalize=True))
    assert damage(result) == NOTHING_AMISS
    assert result.flows["voice"].delay_ms.min == pytest.approx(24.5, abs=0.3)


def test_equalizing_follows_a_change_of_delay():
    change = {"at": "0.1s", "link": "west-fast", "set": {"delay": "40ms"}}
    events = [change, event(1.5, "slow-east", "down"), event(1.7, "slow-east", "up")]
    assert damage(simulate("mismatch", gold(equalize=True), duration="2s", events=events))[0] == 0


def test_of_the_disjoint_pairs_the_closest_in_delay_is_taken():
    delays_ms = {"quick": 1, "middling": 10, "slow": 11}
    links = {f"{end}-{via}": {"delay": f"{ms}ms"} for via, ms in delays_ms.items() for end in "ab"}
    lsps = {"gold": {"from": "h1", "to": "h2", "protection": "1+1"}}
    network = Watched(links, hosts={"h1": "a", "h2": "b"}, lsps=lsps)
    network.wait_ready()
    assert (network.route(), network.route(key="backup")) == ("a middling b", "a slow b")


def test_hitless_loses_nothing_to_an_outage_of_either_path_whatever_the_window():
    events = {"duration": "3s", "events": [*OUTAGE["events"], event(2, "slow-east", "down")]}
    assert damage(simulate("mismatch", events, HITLESS, gold(window=10))) == NOTHING_AMISS


@pytest.mark.parametrize("k", [0, 1, 5, 20])
def test_hitless_loses_only_what_both_paths_lose(k):
    flow = simulate("mismatch", lossy(k), HITLESS).flows["voice"]
    assert flow.lost == within_sampling_error(P0 * P1)
    assert (flow.duplicates, flow.reordered) == (0, 0)
    assert flow.delay_ms.p99 < 4.5 + k + 3  # a hole is given up once both paths have passed it


def test_hitless_goes_on_after_both_paths_have_been_down():
    both = [
        event(at_s, f"{path}-east", do)
        for at_s, do in ((0.2, "down"), (0.7, "up"))
        for path in ("fast", "slow")
    ]
    assert 500 <= damage(simulate("mismatch", HITLESS, duration="2s", events=both))[0] < 700
    assert damage(simulate("mismatch", duration="2s", events=both))[0] > 1700  # 1+1 never does


@pytest.mark.parametrize("end", ["west", "east"])
def test_hitless_goes_on_after_either_end_restarts(end):
    events = [event(0.5, end, "kill"), event(0.55, end, "restart")]
    result = simulate("mismatch", HITLESS, duration="2s", events=events)
    lost, duplicates, reordered = damage(result)
    assert (lost < 400, duplicates, reordered) == (True, 0, 0)


@pytest.mark.parametrize("protection", ["hitless", "rfr", "1+1"])
def test_the_numbers_wrap_round_during_a_failure(protection):
    scenario = two_paths()
    scenario["lsps"]["gold"]["protection"] = protection
    network = Watched(**scenario)
    network.routers["w0"].switch.tunnels[0].sent = 2**28 - 110
    network.wait_ready()
    network.flow(300).wait(0.12).link("w2-w3", "blackhole")
    assert network.wait(1).numbers() == list(range(300))
