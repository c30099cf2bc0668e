"""Where a survey could give a believable wrong figure, on a triangle whose short side is `x`."""

import csv

import pytest

from testbed.survey import report, rows
from testbed.survey.verdict import _meets_random_loss
from tests.sim.surveys import flow_rows, surveyed

TRIANGLE = {
    "name": "triangle",
    "duration": "1s",
    "link_defaults": {"rate": "10Mbit", "delay": "5ms"},
    "routers": ["a", "b", "c"],
    "hosts": {"ha": "a", "hb": "b"},
    "links": {"a-b": {"srlg": ["x"]}, "a-c": {}, "c-b": {}},
    "lsps": {"l": {"from": "ha", "to": "hb"}},
    "flows": {"f": {"from": "ha", "to": "hb", "rate": "800kbit", "size": 1000}},
}
STOP_AND_WAIT = ("flows.f.kind=arq", "flows.f.window=1")


@pytest.fixture(autouse=True)
def without_plots(monkeypatch):
    monkeypatch.setattr(report, "_save_plots", lambda *_: [])


def cut(folder, *settings, **options):
    options = {"source": TRIANGLE, "kinds": ["srlgs"], "at_s": 0.203} | options
    return surveyed(folder, *settings, **options)


def test_a_sender_that_stalls_for_good_is_unrestored_and_a_slowed_one_is_not(tmp_path):
    # At 8 ms the first packet has arrived and its acknowledgement has not.
    settings = (*STOP_AND_WAIT, "links.a-c.delay=60ms", "duration=2s")
    found = cut(tmp_path, *settings, vary=["lsps.l.protection=none,rfr"], at_s=0.008)
    stalled, slowed = (flow_rows(each)["x", "f"] for each in found)
    assert (stalled["sent"], stalled["lost"], stalled["verdict"]) == (1, 0, "unrestored")
    assert slowed["verdict"] == "lossless" and slowed["outage_ms"] > 50


def test_a_failure_on_the_acknowledgements_way_hits_the_flow(tmp_path):
    back = "lsps.back={from: hb, to: ha, bidirectional: false, path: [b, c, a]}"
    settings = (*STOP_AND_WAIT, "lsps.l.bidirectional=false", back, "links.a-c.srlg=y")
    row = flow_rows(*cut(tmp_path, *settings))["y", "f"]
    assert (row["hit"], row["lost"], row["verdict"]) == (True, 0, "unrestored")


def test_what_a_lossy_backup_loses_is_the_failures_doing(tmp_path):
    for findings in cut(tmp_path, "links.a-c.loss=4%", vary=["lsps.l.protection=haskin,hitless"]):
        row = flow_rows(findings)["x", "f"]
        assert row["verdict"] == "loss" and 0 < row["extra_lost"] == row["lost"] < 9


def test_packet_one_plus_one_loses_by_chance_on_whichever_path_leads(tmp_path):
    slow_first = ("lsps.l.path=[a, c, b]", "lsps.l.backup=[a, b]", "links.a-c.delay=50ms")
    lossy = ("links={a-b: {loss: 10%}, a-c: {srlg: y}, c-b: {}}", "lsps.l.protection=1+1")
    (findings,) = cut(tmp_path, *lossy, *slow_first)
    assert _meets_random_loss("f", findings.baseline)


def test_a_loss_that_chance_hides_is_never_shown_as_none(tmp_path):
    cut(tmp_path, "links.a-b.loss=10%", "lsps.l.protection=frr")
    written = report.write_report(tmp_path)
    assert written.headline[0]["extra_lost"] == written.worst[0]["extra_lost"] == "unclear"
    assert "an unclear number of packets" in next(tmp_path.glob("worst/*")).read_text()
    with open(tmp_path / "summary.csv", newline="") as stream:
        assert [row["extra_lost"] for row in csv.DictReader(stream)] == [""]


def test_the_time_before_the_flows_start_is_in_no_load_or_overhead(tmp_path):
    found = cut(tmp_path, "duration=3s", vary=["flows.f.start=0s,2s"], at_s=2.505)
    early, late = (rows.summary_row(each, each.failures) for each in found)
    # 100 frames of 1,018 bytes a second are 8.14% of the link.
    assert late["load_before_percent"] == pytest.approx(8.14, abs=0.2)
    assert late["overhead_percent"] == pytest.approx(early["overhead_percent"], abs=0.1)


def test_lsps_that_never_had_a_backup_are_named(tmp_path):
    cut(tmp_path, "lsps.l.protection=rfr", "lsps.l.exclude=[c]", watch_s=0.2)
    said = " ".join(report.write_report(tmp_path).cautions)
    assert "lack a backup from the start" in said and "l is unprotected" in said
    assert "--watch" not in said


def test_an_lsp_whose_match_no_flow_meets_is_measured(tmp_path):
    (findings,) = cut(tmp_path, "lsps.web={from: ha, to: hb, match: {protocol: tcp}}")
    row = flow_rows(findings)["x", "on_web"]
    assert (row["lsp"], row["verdict"]) == ("web", "unrestored")
