"""`detection_ms` and `restoration_ms`, against the scenario and what the receiver saw."""

import numpy as np
import pytest

from testbed.papers.rfr.cut import Cut, measure
from tests.cases import case
from tests.sim.schemes import event, gold, line, simulate, two_paths, voice

CUT = event(0.5, "w2-w3", "down")


def times_ms(result, lsp="gold"):
    return result.lsps[lsp].detection_ms, result.lsps[lsp].restoration_ms


def first_to_get_through_s(result, after_s):
    records = result.records["voice"]
    sent_s = np.asarray(records.sent_s)[np.asarray(records.sequence)]
    return sent_s[sent_s > after_s].min()


def test_a_failure_elsewhere_gives_no_times():
    result = simulate(two_paths(), gold(protection="rfr"), events=[event(0.5, "b1-b2", "down")])
    assert times_ms(result) == (None, None)


def test_a_bypass_that_works_restores_at_once():
    assert times_ms(simulate(two_paths(), gold(protection="frr", backup=[]), events=[CUT])) == (
        0,
        0,
    )


def test_rerouting_ends_with_the_first_packet_that_gets_through():
    result = simulate(two_paths(), gold(protection="reroute", backup=[]), events=[CUT])
    expected_ms = 1e3 * (first_to_get_through_s(result, 0.5) - 0.5)
    assert expected_ms > 60  # a PathErr over two links, and a Path and a Resv over five
    assert times_ms(result) == (0, pytest.approx(expected_ms, abs=1))


def test_a_sparse_flow_does_not_lengthen_restoration():
    settings = gold(protection="reroute", backup=[]) | {"events": [CUT], "duration": "3s"}
    dense, sparse = (simulate(two_paths(), settings, voice(rate=r)) for r in ("1Mbit", "2kbit"))
    assert times_ms(sparse) == pytest.approx(times_ms(dense), abs=2)


def test_an_unprotected_lsp_is_restored_only_after_the_repair():
    events = [CUT, event(1.5, "w2-w3", "up")]
    result = simulate(two_paths(), gold(backup=[]), events=events, duration="4s")
    expected_ms = 1e3 * (first_to_get_through_s(result, 0.5) - 0.5)
    assert expected_ms > 1000
    assert times_ms(result) == (0, pytest.approx(expected_ms, abs=1))


def test_a_change_to_the_link_does_not_restart_the_count_of_detection():
    change = {"at": "0.53s", "link": "w2-w3", "set": {"queue": 50}}
    events = [event(0.5, "w2-w3", "blackhole"), change]
    detection_ms, _ = times_ms(simulate(two_paths(), gold(protection="rfr"), events=events))
    assert 50 <= detection_ms <= 70  # 3.5 Hellos of 20 ms, less up to one


@pytest.mark.parametrize("protection", ["1+1", "hitless"])
def test_a_scheme_that_switches_nothing_has_no_restoration(protection):
    assert times_ms(simulate(two_paths(), gold(protection=protection), events=[CUT])) == (0, None)


@pytest.mark.parametrize(
    ("name", "flow", "lsp"),
    [("frr-glrp-budget-loses-outage", "f", "l"), ("frr-glrp-new-path-beyond-diameter", "f0", "l0")],
)
def test_traffic_that_the_egress_holds_back_is_not_yet_restored(name, flow, lsp):
    result = simulate(case(name))
    detection_ms, restoration_ms = times_ms(result, lsp)
    figures = result.flows[flow]
    # The gap is both of those, and what the new way takes longer than the old.
    longer_ms = figures.delay_ms.p50 - figures.delay_ms.min
    assert restoration_ms > 0
    assert detection_ms + restoration_ms == pytest.approx(figures.max_gap_ms - longer_ms, abs=25)


def test_each_direction_has_its_path():
    result = simulate(two_paths(), gold(protection="reroute", backup=[]), events=[CUT])
    assert result.lsps["gold"].reverse_path == ["w4", "b4", "b3", "b2", "b1", "w0"]
    one_way = simulate(two_paths(), gold(bidirectional=False, backup=[]))
    assert one_way.lsps["gold"].reverse_path == []


def test_haskins_news_of_a_fault_takes_as_long_as_a_packet():
    """On short, slow links, where most of T_link is transmission."""
    link_ms = 1.5 + 8 * 200 / 1e3
    # The last packet enters the loop half an interval before the news comes, on average.
    expected_ms = 3 * 3 * link_ms - 4 / 2
    found = measure(Cut("haskin", hops=3, bandwidth_bps=1e6, km=300), moments=4)
    assert found.restoration_ms == pytest.approx(expected_ms, abs=0.5)


def test_a_path_error_that_is_slower_than_the_igp_does_not_keep_the_lsp_off_a_mended_link():

    far = {"links.r1-r2.delay": "100ms", "duration": "2s", "events": [event(0.3, "r4", "restart")]}
    result = simulate(line(5), gold(recovery="none"), voice(rate="160kbit"), far)
    # The IGP needs 50 ms. The PathErr, a Path, a Resv and the next packet each cross the long link.
    assert result.flows["voice"].max_gap_ms < 4 * 115 + 50


def test_rfr_is_restored_by_an_alternative_that_comes_up_only_after_the_failure():
    events = [event(0.1, "w0-b1", "down"), CUT, event(0.6, "w0-b1", "up")]
    result = simulate(
        two_paths(), gold(protection="rfr"), voice(rate="160kbit", stop="0.5s"), events=events
    )
    # The link is back 100 ms after the cut. The IGP takes 50 ms, and a Path and a Resv 25 ms each.
    assert result.flows["voice"].lost == 0 and times_ms(result)[1] == pytest.approx(200, abs=20)
