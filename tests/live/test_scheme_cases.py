"""The cases of tests/sim/test_scheme_cases.py in real namespaces. The slow ones: tests/long."""

import pytest

from tests.cases import cautioned, dropped, run_live, totals


@pytest.mark.parametrize(
    ("name", "duration", "sent"),
    [
        ("glrp-idle-notices-overload", "4s", 4000),
        ("rfr-reports-overload", "5s", 10_000),
        ("rfr-replay-overflows-backup", "3s", 6000),
        ("frr-glrp-budget-loses-outage", "4s", 4000),
        ("frr-glrp-new-path-beyond-diameter", "4s", 628),
        ("glrp-stalls-after-restart", "5.2s", 258),
    ],
)
def test_nothing_is_lost_duplicated_or_reordered(name, duration, sent):
    result = run_live(name, {"duration": duration})
    # A stall at the very end keeps the last few from being sent.
    assert totals(result) == (pytest.approx(sent, rel=0.03), 0, 0, 0)


def test_a_switch_into_a_dead_bypass_restores_nothing():
    result = run_live("restoration-without-restoring")
    lsp, flow = result.lsps["l"], result.flows["f"]
    assert flow.lost > 700  # three seconds, at 250 a second
    assert lsp.detection_ms + lsp.restoration_ms == pytest.approx(4 * flow.lost, rel=0.05)


def test_restoration_is_null_if_the_egress_is_dead():
    kill = {"events": [{"at": "0.5s", "router": "b", "do": "kill"}], "duration": "1.5s"}
    lsp = run_live("restoration-without-restoring", kill).lsps["l"]
    assert lsp.detection_ms is not None and lsp.restoration_ms is None


def test_detection_counts_from_the_failure_of_the_lsp_itself():
    result = run_live("detection-blames-unrelated-event", {"duration": "2s"})
    # Until then each packet was lost, one every 4 ms. The other cut came 200 ms later.
    assert result.lsps["l"].detection_ms == pytest.approx(4 * result.flows["f"].lost, abs=80)
    assert result.lsps["l"].reverse_path == ["b", "x", "a"]


def test_a_lock_out_is_named_as_the_cause_of_its_loss():
    result = run_live("one-plus-one-loss-without-cause")
    lost = result.flows["f"].lost
    assert lost == pytest.approx(750, abs=30) and dropped(result, "locked_out") > 500
    assert sum(dropped(result, cause) for cause in ("locked_out", "lsp_down", "link_down")) >= lost
    assert cautioned(result, "locked out", "LSP l") and "locked" in result.lsps["l"].reason
