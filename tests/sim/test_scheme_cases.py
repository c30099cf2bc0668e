"""Schemes where LSPs share links, or more than one thing goes wrong. Live: tests/live."""

import pytest

import testbed
from tests.cases import case, cautioned, dropped, totals
from tests.sim.schemes import event, simulate


def test_glrp_costs_twenty_calls_on_a_healthy_link_no_packet_and_no_delay():
    calls = case("glrp-idle-notices-overload")
    glrp = simulate(calls)
    plain = simulate(calls, {f"lsps.l{n}.recovery": "none" for n in range(20)})
    assert totals(glrp) == (8000, 0, 0, 0) and glrp.cautions == []
    for name, flow in glrp.flows.items():
        assert flow.delay_ms.mean == pytest.approx(plain.flows[name].delay_ms.mean, abs=1)
        assert flow.delay_ms.p50 == pytest.approx(plain.flows[name].delay_ms.p50, abs=1)


@pytest.mark.parametrize(
    ("name", "sent"),
    [
        ("rfr-reports-overload", 10_000),
        ("rfr-replay-overflows-backup", 6000),
        ("frr-glrp-budget-loses-outage", 4000),
        ("frr-glrp-new-path-beyond-diameter", 1262),
    ],
)
def test_nothing_is_lost_duplicated_or_reordered(name, sent):
    assert totals(simulate(case(name))) == (sent, 0, 0, 0)


def test_glrp_goes_on_at_once_after_a_restart():
    result = simulate(case("glrp-stalls-after-restart"))
    assert totals(result) == (258, 0, 0, 0)
    assert result.flows["f0"].max_gap_ms < 300


def test_a_budget_that_was_set_and_lost_packets_gets_a_caution():
    result = simulate(case("frr-glrp-budget-loses-outage"), {"lsps.l.budget": "1%"})
    assert result.flows["f"].lost > 0
    assert cautioned(result, "budget", "spent on LSP l")


def test_a_switch_into_a_dead_bypass_restores_nothing():
    """Both ways are cut at 1 s, and one comes back at 4 s."""
    result = simulate(case("restoration-without-restoring"))
    assert 3000 < result.lsps["l"].restoration_ms < result.flows["f"].max_gap_ms < 3200


@pytest.mark.parametrize(
    "events", [[event(1, "a-b", "down"), event(1, "x-b", "down")], [event(1, "b", "kill")]]
)
def test_restoration_is_null_if_traffic_never_comes_back(events):
    result = simulate(case("restoration-without-restoring"), events=events)
    assert result.flows["f"].received <= 250  # those of the first second
    assert result.lsps["l"].detection_ms is not None
    assert result.lsps["l"].restoration_ms is None


def test_detection_counts_from_the_failure_of_the_lsp_itself():
    result = simulate(case("detection-blames-unrelated-event"))
    noticed_s = min(
        e.time_s for e in result.events if (e.router, e.event) == ("a", "neighbour_lost")
    )
    assert result.lsps["l"].detection_ms == pytest.approx(1e3 * (noticed_s - 1))
    assert 250 <= result.lsps["l"].detection_ms <= 355  # 3.5 Hellos, less up to one


def test_a_lock_out_is_named_as_the_cause_of_its_loss():
    result = simulate(case("one-plus-one-loss-without-cause"))
    # All from the cut at 1 s on, at 250 a second, and the one that was on the link.
    assert result.flows["f"].lost == 751
    assert dropped(result, "locked_out") == pytest.approx(2.5 * 250, abs=30)
    named = sum(dropped(result, cause) for cause in ("locked_out", "lsp_down", "link_down"))
    assert 751 <= named <= 751 + 10  # the links count both copies, and Hellos
    assert cautioned(result, "locked out", "LSP l") and "locked" in result.lsps["l"].reason


@pytest.mark.slow
def test_an_overload_too_mild_to_suspend_recovery_gets_a_caution():
    assert cautioned(simulate(case("overload-below-suspend")), "overflowed", "r2-r3 from r2")


def test_what_glrp_takes_from_a_neighbour_gets_a_caution_and_shows_in_the_load():
    rivals = case("glrp-takes-from-udp-neighbour")
    glrp, plain = simulate(rivals), simulate(rivals, {"lsps.gold.recovery": "none"})
    assert glrp.flows["g"].lost < plain.flows["g"].lost
    assert glrp.flows["p"].lost > 1.5 * plain.flows["p"].lost
    assert cautioned(glrp, "LSP gold displaced", "LSP plain", "r2-r3")
    assert not cautioned(plain, "displaced")
    # What the link carried beyond the packets that arrived is waste, and none of it is hidden.
    load = glrp.links["r2-r3"].load["r2"]
    arrived_bytes = glrp.flows["g"].received * 1022 + glrp.flows["p"].received * 1018
    assert load.data_bytes < arrived_bytes <= load.data_bytes + load.repair_bytes
    assert load.utilisation > 0.97 and plain.links["r2-r3"].load["r2"].repair_bytes == 0


def test_what_rfr_holds_for_want_of_a_backup_displaces_no_neighbour_when_it_goes():
    ends = {"from": "h1", "to": "h2"}
    scenario = {
        "duration": "2s",
        "link_defaults": {"rate": "2Mbit", "delay": "1ms", "queue": 10},
        "routers": list("abcd"),
        "hosts": {"h1": "a", "h2": "d", "h3": "b"},
        "links": dict.fromkeys(["a-b", "b-c", "c-d"]),
        "lsps": {"bare": ends | {"protection": "rfr"}, "near": {"from": "h1", "to": "h3"}},
        "flows": {
            "bulk": ends | {"rate": "1.2Mbit", "size": 1000},
            "voice": {"from": "h1", "to": "h3", "rate": "200kbit", "size": 200},
        },
        "events": [{"at": "0.5s", "router": "c", "do": "restart"}],
    }
    result = testbed.run(scenario, engine="sim")
    assert result.flows["voice"].lost == 0 and "queue_overflow" not in result.routers["a"].drops
