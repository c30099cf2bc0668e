"""The cases of tests/sim/test_network_cases.py in real namespaces. The slow ones: tests/long."""

import os
from collections import Counter

import pytest

from testbed import Lab
from tests.cases import case, run_live, totals
from tests.live.traffic import wait_until


def lab_of(name):
    return Lab(case(name), name=f"case{os.getpid()}")


def test_of_two_lsps_for_one_place_one_is_up_both_ways_and_the_other_holds_nothing():
    with lab_of("two-way-deadlock") as lab:
        wait_until(
            lambda: Counter(row["reserved_mbit"] for row in lab.show("neighbors")) == {6: 6, 0: 4}
        )
        states = sorted(lsp["state"] for lsp in lab.status()["lsps"].values())
        assert states == ["down", "up"]


def test_both_directions_go_round_a_full_link_together():
    result = run_live("two-way-split", {"duration": "1s"})
    assert all(lsp.reverse_path == lsp.path[::-1] for lsp in result.lsps.values())
    assert sorted("far" in lsp.path for lsp in result.lsps.values()) == [False, True]
    assert totals(result)[1] == 0


def test_seven_hundred_lsps_find_the_empty_path():
    with lab_of("many-lsps-starve") as lab:
        paths = Counter(row["path"][1] for row in lab.show("lsps") if row["state"] == "up")
        assert paths == {"big": 650, **{f"m{n}": 10 for n in range(5)}}
        assert not any("rsvp_refused" in row["drops"] for row in lab.show("counters"))


def test_first_packets_push_nothing_off_a_healthy_link():
    result = run_live("signalling-burst", {"duration": "2s"})
    assert totals(result) == (pytest.approx(2500, rel=0.03), 0, 0, 0)


def test_the_weaker_lsp_leaves_a_link_whose_rate_is_lowered():
    lsps = run_live("rate-lowered", {"duration": "3s"}).lsps
    assert (lsps["strong"].path, lsps["weak"].path) == (["r1", "r2", "r3"], ["r1", "r4", "r3"])


def test_a_groups_links_fail_together_and_one_stays_down_with_its_other_group():
    events = [
        "events.0={at: 0.3s, srlg: duct, do: down}",
        "events.1={at: 0.4s, srlg: bridge, do: down}",
        "events.2={at: 0.5s, srlg: duct, do: up}",
    ]
    result = run_live("one-duct-takes-both-paths", ["duration=0.6s", "flows={}", *events])
    played = [(event.link, event.do) for event in result.scenario_events]
    assert played == [("a-b", "down"), ("a-c", "down"), ("c-d", "down"), ("a-b", "up")]
    lost = {e.router + e.detail[0] for e in result.events if e.event == "neighbour_lost"}
    assert lost >= {"ab", "ba", "ac", "ca", "cd", "dc"}
