"""The live cases that take too long for tests/live/test_scheme_cases.py, or that compare times."""

import pytest

from tests.cases import cautioned, run_live, totals


def test_glrp_costs_twenty_calls_on_a_healthy_link_no_packet_and_no_delay():
    glrp = run_live("glrp-idle-notices-overload")
    plain = run_live(
        "glrp-idle-notices-overload", {f"lsps.l{n}.recovery": "none" for n in range(20)}
    )
    assert totals(glrp)[1:] == (0, 0, 0)
    for name, flow in glrp.flows.items():
        assert flow.delay_ms.p50 == pytest.approx(plain.flows[name].delay_ms.p50, abs=1)


def test_glrp_goes_on_at_once_after_a_restart():
    result = run_live("glrp-stalls-after-restart")
    assert totals(result)[1:] == (0, 0, 0)
    assert result.flows["f0"].max_gap_ms < 300


def test_a_budget_that_was_set_and_lost_packets_gets_a_caution():
    result = run_live("frr-glrp-budget-loses-outage", {"lsps.l.budget": "1%"})
    assert result.flows["f"].lost > 0
    assert cautioned(result, "budget", "spent on LSP l")


def test_an_overload_too_mild_to_suspend_recovery_gets_a_caution():
    assert cautioned(run_live("overload-below-suspend"), "overflowed", "r2-r3 from r2")


def test_what_glrp_takes_from_a_udp_neighbour_gets_a_caution_and_shows_in_the_load():
    result = run_live("glrp-takes-from-udp-neighbour")
    assert result.flows["p"].lost > 2 * result.flows["g"].lost
    assert cautioned(result, "LSP gold displaced", "LSP plain", "r2-r3")
    load = result.links["r2-r3"].load["r2"]
    arrived_bytes = result.flows["g"].received * 1022 + result.flows["p"].received * 1018
    assert load.data_bytes < arrived_bytes <= load.data_bytes + load.repair_bytes


def test_what_glrp_takes_from_a_tcp_neighbour_gets_a_caution():
    result = run_live("glrp-tcp-starves-neighbour")
    assert result.flows["priv"].goodput_mbit > 2 * result.flows["other"].goodput_mbit
    assert cautioned(result, "LSP gold displaced", "LSP plain", "r2-r3", "`ecn: true`")
