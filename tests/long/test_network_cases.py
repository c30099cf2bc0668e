"""The live cases that take too long for tests/live/test_network_cases.py."""

import os
import time

import pytest

import testbed
from tests.cases import competing, run_live, totals
from topologies.importers.convert import convert


def lost_neighbours(result):
    return [event for event in result.events if event.event == "neighbour_lost"]


def test_an_overloaded_bypass_carries_its_rate_for_longer_than_state_lives():
    flow = run_live("bypass-overloaded").flows["f"]
    carried_bps = 8 * 1022 * (flow.sent - flow.lost - 500) / 98  # 500 came before the cut
    assert carried_bps == pytest.approx(500e3, rel=0.05) and flow.max_gap_ms < 500


def test_a_healthy_slow_link_keeps_its_neighbour():
    result = run_live("slow-link-false-failure", {"duration": "30s"})
    assert totals(result)[1:] == (0, 0, 0) and not lost_neighbours(result)


def test_so_does_a_network_of_slow_links(shared):
    scenario = convert(str(next(shared.rglob("Nordu1989.g*")))).scenario
    result = testbed.run(scenario, lab=f"case{os.getpid()}")
    assert totals(result)[1:] == (0, 0, 0) and not lost_neighbours(result)


def test_a_reservation_does_not_guard_a_flow_against_bulk_traffic():
    result = run_live("reservation-ignored")
    voice = result.flows["voice"]
    assert voice.lost / voice.sent == pytest.approx(1 - 10 / 16, abs=0.1) and result.cautions


def test_two_hundred_competing_lsps_are_placed_both_ways_or_not_at_all():
    with testbed.Lab(competing(200), name=f"case{os.getpid()}") as lab:
        time.sleep(5)
        ways = {"forward": {}, "reverse": {}}
        for row in (row for row in lab.show("lsps") if row["state"] == "up"):
            ways[row["direction"]][row["lsp"]] = row["path"]
    assert 100 < len(ways["forward"]) < 200
    assert ways["reverse"] == {name: path[::-1] for name, path in ways["forward"].items()}
