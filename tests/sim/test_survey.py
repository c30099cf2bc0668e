"""What a survey finds on the kite of `surveys.py`, and the files that it writes."""

import csv
import json
import shutil
import subprocess
import sys

import pytest

import testbed
from testbed.errors import InputError
from testbed.survey import report, rows
from testbed.survey.cautions import find_cautions
from testbed.survey.findings import read_findings
from testbed.survey.plan import Survey
from testbed.sweep import journal
from tests.sim.surveys import AT_S, KITE, flow_rows, kite_file, surveyed
from tests.unit.test_report import MARKUP, Page

SCHEME = "lsps.*.protection"
ON_THE_WAY = {"b-c", "c-e", "c", "north"}
"""The failures that break both LSPs, and leave them a way round."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kite")
    surveyed(folder, vary=[f"{SCHEME}=none,reroute"])
    return folder


@pytest.fixture(scope="module")
def found(folder):
    return read_findings(folder, journal.load(folder, Survey))


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr(report, "_save_plots", lambda *_: [])


def cautions(folder):
    survey = journal.load(folder, Survey)
    return " ".join(find_cautions(survey, read_findings(folder, survey)))


def failures_with(findings, verdict):
    return {each.case.failure.name for each in findings.failures if each.verdict == verdict}


def test_it_finds_exactly_the_single_points_of_failure(found):
    for_both = [(failure, flow) for failure in ("b", "e", "west") for flow in ("outer", "inner")]
    for findings in found:
        table = flow_rows(findings)
        fatal = {which for which, row in table.items() if not row["survivable"]}
        assert len(table) == 2 * 12 and fatal == {("a-b", "outer"), ("a", "outer"), *for_both}
        # The routers agree with the graph: nothing that was sent afterwards arrived.
        assert all(table[which]["lost"] >= 99 for which in fatal)


def test_what_this_scheme_did_not_survive_is_told_from_what_none_could(found):
    bare, rerouted = found
    assert failures_with(bare, "unrestored") == failures_with(rerouted, "loss") == ON_THE_WAY
    for findings in found:
        assert failures_with(findings, "unsurvivable") == {"b", "e", "west"}
        assert failures_with(findings, "lossless") == {"a-b", "a", "b-d", "d-e", "d"}
        summary = rows.summary_row(findings, findings.failures)
        assert (summary["failures"], summary["unsurvivable"], summary["judged"]) == (12, 5, 9)
        assert summary["lossless_percent"] == pytest.approx(100 * 5 / 9)


def test_an_outage_that_never_ends_has_no_length(found):
    bare, rerouted = (rows.summary_row(each, each.failures) for each in found)
    assert (bare["worst_outage_ms"], bare["median_outage_ms"]) == ("never", "never")
    # 99 packets leave after the cut, and the one of 0.5 s is on the link.
    row = flow_rows(found[0])["b-c", "inner"]
    assert (row["verdict"], row["extra_lost"], row["outage_ms"]) == ("unrestored", 100, None)
    # Otherwise it is 10 ms for each lost packet, and 8 for the longer way.
    row = flow_rows(found[1])["b-c", "inner"]
    assert row["outage_ms"] == pytest.approx(10 * row["lost"] + 8, abs=0.5)
    assert 50 < rerouted["median_outage_ms"] <= rerouted["worst_outage_ms"] < 300


@pytest.mark.parametrize(
    ("failure", "events"),
    [
        ("c-e", [{"link": "c-e", "do": "down"}]),
        ("north", [{"srlg": "north", "do": "down"}]),
        (
            "c",
            [{"router": "c", "do": "kill"}, *({"link": k, "do": "down"} for k in ("b-c", "c-e"))],
        ),
    ],
)
def test_its_rows_are_those_of_separate_runs(found, failure, events):
    scenario = KITE | {"events": [{"at": f"{AT_S}s", **event} for event in events]}
    for name, flow in testbed.run(scenario, {SCHEME: "reroute"}, "sim").flows.items():
        row = flow_rows(found[1])[failure, name]
        figures = flow.model_dump(include={"sent", "lost", "duplicates", "reordered", "max_gap_ms"})
        assert flow.lost and figures.items() <= row.items()


def test_the_load_is_that_after_the_failure_alone(found):
    by_name = {each.case.failure.name: each for each in found[0].failures}
    # A flow is 100 frames of 518 bytes a second, or 4.1% of a link, and Hellos add 0.2%.
    assert by_name["d-e"].load.fullest_percent == pytest.approx(2 * 4.14 + 0.2, abs=0.15)
    assert by_name["a-b"].load.fullest_percent == pytest.approx(4.14 + 0.2, abs=0.2)


def test_a_silent_failure_lasts_until_hellos_are_missed(tmp_path):
    (findings,) = surveyed(tmp_path, f"{SCHEME}=frr", kinds=["routers"], how="blackhole")
    row = flow_rows(findings)["c", "inner"]
    assert row["verdict"] == "loss" and 2.5 * 50 < row["outage_ms"] < 3.5 * 50 + 50


def test_loss_that_the_failure_did_not_cause_is_not_blamed_on_it(tmp_path):
    (findings,) = surveyed(tmp_path, f"{SCHEME}=frr", "links.a-b.loss=10%", kinds=["links"])
    table = flow_rows(findings)
    spared, hit = table["d-e", "outer"], table["c-e", "outer"]
    assert spared["lost"] > 5 and spared["baseline_lost"] > 5
    assert (spared["verdict"], spared["extra_lost"], spared["outage_ms"]) == ("lossless", 0, 0)
    # A cut costs frr a packet or two, which cannot be told among some fifteen.
    assert (hit["verdict"], hit["extra_lost"]) == ("unclear", None)
    assert table["c-e", "inner"]["verdict"] == "loss"
    assert "hides what 2 of the failures cost" in cautions(tmp_path)
    known = sum(table[link, "inner"]["lost"] for link in ("b-c", "c-e"))
    assert rows.summary_row(findings, findings.failures)["extra_lost"] == f"at least {known}"


def test_a_flow_that_never_worked_is_in_no_share(tmp_path):
    (findings,) = surveyed(tmp_path, "lsps.outer=null", "flows.inner.stop=0.3s", kinds=["srlgs"])
    assert flow_rows(findings)["north", "outer"]["verdict"] == "unserved"
    assert "nothing of flow outer arrives" in cautions(tmp_path)
    assert "flow inner pauses for over 100ms, starts late or stops early" in cautions(tmp_path)


def test_an_lsp_without_a_flow_is_measured_all_the_same(tmp_path):
    settings = ("flows={}", "hosts={}", "lsps={bare: {from: b, to: e}}")
    (findings,) = surveyed(tmp_path, *settings, kinds=["srlgs"])
    assert flow_rows(findings)["north", "on_bare"]["verdict"] == "unrestored"


def test_luck_and_a_run_too_short_are_cautioned(tmp_path):
    quick = ("link_defaults.delay=1ms", f"{SCHEME}=frr")
    surveyed(tmp_path / "cut", *quick, kinds=["srlgs"], watch_s=0.1)
    assert "north lost nothing only because no packet was in the way" in cautions(tmp_path / "cut")
    surveyed(tmp_path / "silent", *quick, kinds=["srlgs"], watch_s=0.1, how="blackhole")
    assert "lengthen them with --watch" in cautions(tmp_path / "silent")


def test_an_lsp_that_comes_up_after_the_flows_have_ended_is_cautioned(tmp_path):
    slow = ("link_defaults.delay=200ms", "links.b-d.delay=300ms", f"{SCHEME}=reroute")
    (findings,) = surveyed(tmp_path, *slow, kinds=["srlgs"], watch_s=0.6)
    assert failures_with(findings, "unrestored") == {"north"}
    assert "lengthen them with --watch" in cautions(tmp_path)


def test_the_worst_cases_play_with_the_same_figures(folder, without_plots):
    written = report.write_report(folder)
    files = sorted((folder / "worst").iterdir())
    assert len(files) == 2 * len(ON_THE_WAY) and written.cautions == []
    assert written.headline[0]["lossless_percent"] == "55.5 (2 of the 5 cut flows off)"
    assert ["none" in file.name for file in files] == [True] * 4 + [False] * 4
    for worst in written.worst:
        flows = testbed.run(worst["scenario"], engine="sim").flows
        which = {key: worst[key] for key in ("failure", SCHEME)}
        own = [row for row in written.rows if which.items() <= row.items()]
        assert {row["flow"]: (row["lost"], row["max_gap_ms"]) for row in own} == {
            name: (flow.lost, flow.max_gap_ms) for name, flow in flows.items()
        }
        assert worst["extra_lost"] == sum(flow.lost for flow in flows.values())


def test_failed_flagged_and_missing_runs_are_rows(folder, tmp_path, without_plots):
    folder = shutil.copytree(folder, tmp_path / "copy")
    first, second = journal.load(folder, Survey).variants
    failed, missing, flagged = (folder / "runs" / f"{case.key}.json" for case in first.cases[:3])
    failed.write_text('{"error": "KeyError: 7"}')
    missing.unlink()
    outcome = json.loads(flagged.read_text())
    outcome["result"] |= {"fidelity": {"ok": False}, "cautions": ["a link was full"]}
    flagged.write_text(json.dumps(outcome))
    (folder / "runs" / f"{second.baseline}.json").unlink()
    written = report.write_report(folder)
    assert [(row["status"], row["error"], row["lost"]) for row in written.rows[:2]] == [
        ("failed", "KeyError: 7", None),
        ("pending", "", None),
    ]
    assert (written.rows[2]["fidelity_ok"], written.rows[2]["cautions"]) == (
        False,
        "a link was full",
    )
    assert [row["judged"] for row in written.headline] == [7, 0] and not written.is_complete
    assert written.headline[1]["extra_lost"] is None
    for words in ("1 of 28 runs failed", "shaped 1 of 28", "no failure could be judged"):
        assert words in " ".join(written.cautions)
    assert not list(folder.glob("worst/*reroute*"))


def test_a_folder_of_a_later_version_is_refused(tmp_path):
    (tmp_path / "survey.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="version 2 is unknown; upgrade"):
        report.write_report(tmp_path)


def verb(*arguments):
    argv = [sys.executable, "-m", "testbed", *map(str, arguments)]
    return subprocess.run(argv, capture_output=True, text=True)


@pytest.mark.slow
def test_the_verb_resumes_on_dask_and_report_draws_it_again(tmp_path):
    options = json.dumps({MARKUP: MARKUP, "text": "1.5"})
    vary, source, out = f"lsps.inner.options={options}", kite_file(tmp_path), tmp_path / "out"
    surveyed(out, vary=[vary], source=source, kinds=["srlgs"])
    done = verb(
        *("survey", source, "--engine=sim", "--workers=1", f"--at={AT_S}s", "--vary", vary),
        *("--fail=srlgs", "--pairs=all", "--json", "--out", out),
    )
    assert done.returncode == 0 and "1 runs to make, 4 already made" in done.stderr
    printed = json.loads(done.stdout)
    assert [(row["failure"], row["flow"], row["survivable"]) for row in printed[::2]] == [
        ("west", "outer", False),
        ("north", "outer", True),
        ("west+north", "outer", False),
    ]
    with open(out / "survey.csv", newline="") as stream:
        assert [int(row["lost"]) for row in csv.DictReader(stream)] == [r["lost"] for r in printed]
    page = Page(out / "report.html")
    assert options in page.text and "script" not in page.tags and len(page.addresses) == 3
    (worst,) = out.glob("worst/*")
    assert testbed.load_scenario(worst).lsps["inner"].options == json.loads(options)

    before = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    assert verb("report", out).returncode == 0
    assert (out / "report.html").read_bytes() == before
