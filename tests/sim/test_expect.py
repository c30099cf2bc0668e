"""`expect`: what may be written, what is refused before a run, and the verdicts after one."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import testbed
from testbed.experiment.expect.telling import verdict, verdict_rows
from testbed.experiment.expect.verdicts import judge
from testbed.experiment.result import Fidelity, RouterResult
from testbed.sweep import journal, summary
from testbed.sweep.grid import Point
from testbed.sweep.job import Outcome
from tests.cases import unmet
from topologies.reading.loader import BUNDLED, bundled_names, load

CHECKOUT = Path(__file__).parents[2]
# 100 packets, each 20 ms on its way. The cut takes those from 0.5 s on, so 50 are lost.
LAB = """\
duration: 1s
routers: [a, b, "007"]
hosts: {h1: a, h2: b}
links: {a-b: {delay: 20ms}, b-007: {rate: 1Mbit}}
lsps:
  gold: {from: h1, to: h2}
flows:
  voice: {from: h1, to: h2, rate: 160kbit, size: 200}
  late: {from: h1, to: h2, rate: 160kbit, size: 200, start: 0.9s}
events:
  - {at: 0.515s, link: a-b, do: blackhole}
expect:
"""


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("expect") / "lab.yaml"

    def written(*lines):
        path.write_text(LAB + "".join(f"  {line}\n" for line in lines), encoding="utf-8")
        return path

    return written


@pytest.fixture(scope="module")
def result(write):
    return testbed.run(write("flows.voice.lost: 0", "flows.*.duplicates: 0"), engine="sim")


def test_python_gets_a_verdict_for_each_figure_and_no_exception(result):
    assert [each.model_dump() for each in result.expectations] == [
        {"key": "flows.voice.lost", "expected": 0, "found": 50, "ok": False},
        {"key": "flows.voice.duplicates", "expected": 0, "found": 0, "ok": True},
        {"key": "flows.late.duplicates", "expected": 0, "found": 0, "ok": True},
    ]
    assert testbed.load_scenario(result.scenario).expect == result.scenario["expect"]


@pytest.mark.parametrize(
    ("key", "true", "false"),
    [
        ("flows.voice.lost", '50|"= 50"|"!= 0"|<= 50|≥ 50|50..60|40 to 50', '< 50|"> 50"|"!= 50"'),
        ("flows.voice.lost", '48 ± 2|45 +- 12%|"> 1 and < 51"|["> 1", "< 51"]', "45 ± 10%|0-49"),
        ("flows.voice.lost", "50%|< 51%|between 49 and 51|50 packets", '< 50%|"> 1, < 50"'),
        ("flows.voice.delay_ms.p99", "20|20ms|0.02s|19..21 ms|< 1s|20000us", "< 20ms|1..2s"),
        ("Flows.voice.DELAY_MS.*", "20", "21"),
        ("flows.voice.goodput_mbit", '80kbit|"> 79 kbit/s"|0.08', "80Mbit"),
        ("flows.late.delay_ms.p50", 'null|~|"== null"', '< 50|"!= 5"|0|"!= null"'),
        ("flows.voice.rtt_ms.p50", "null", "< 50"),
        ("flows.v*.lsp", 'gold|"!= null"', '"!= gold"|null'),
        ("lsps.gold.state", 'down|DOWN|"!= up"|not up', "up|not down"),
        ("lsps.gold.protection", 'none|"!= frr"', "1+1|not none"),
        ("lsps.gold.reason", 'contains "a-b"', "not contains 'a-b'"),
        ("lsps.gold.backup", "[]", 'not contains b|"!= [a, b]"|"!= []"'),
        ("lsps.gold.initial_path", "[a, b]|contains b|not contains 007", '[b, a]|"!= [a, b]"'),
        ("lsps.gold.protected", 'false|no|"!= true"', "true"),
        ("links.b-a.drops.blackhole", '"> 0"', "0"),
        ("links.*.drops.link_loss", "0", '"> 0"'),
        ("links.b-007.drops", "0|{}", "1"),
        ("links.a-b.drops", '"> 0"', "0|{}"),
        ("links.*.load.007.utilisation", "< 5%|< 0.05", '"> 5%"'),
        ("links.a-b.load.b.data_bytes", "0|< 1KB", "1KB"),
        ("routers.*.retransmitted", "0", "1"),
        ("cautions", "[]|not contains queue", '"!= []"|contains queue'),
        ("fidelity.ok", "true", "false"),
        ("version", "1", '"!= 1"'),
    ],
)
def test_a_figure_is_judged_as_people_would_write_it(write, result, key, true, false):
    for ok, written in ((True, true), (False, false)):
        for expected in written.split("|"):
            scenario = testbed.load_scenario(write(f"{key}: {expected}"))
            assert {each.ok for each in judge(scenario, result)} == {ok}, expected


def test_a_wildcard_finds_links_by_either_end(write, result):
    verdicts = judge(testbed.load_scenario(write("links.b-*.drops: 0")), result)
    assert {each.key: each.ok for each in verdicts} == {
        "links.b-007.drops": True,
        "links.a-b.drops": False,
    }


def test_a_flow_that_stalls_for_good_has_a_gap_until_its_end(write):
    stalling = ["flows.voice.kind=arq", "flows.voice.window=1", "duration=2s"]
    flow = testbed.run(write("flows.voice.lost: 0"), stalling, engine="sim").flows["voice"]
    # Stop and wait takes 40 ms a packet, so the last to beat the cut arrives at 0.5 s.
    assert flow.max_gap_ms == pytest.approx(1500, abs=1)


def test_paths_may_be_nested_or_listed(write):
    flat = testbed.load_scenario(write("flows.voice.lost: 0", "flows.voice.sent: 1"))
    assert testbed.load_scenario(write("flows:", "  voice: {lost: 0, sent: 1}")) == flat
    assert testbed.load_scenario(write("- flows.voice.lost: 0", "- flows.voice.sent: 1")) == flat


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("flows.vioce.lost: 0", 'there is no flow "vioce"; did you mean voice'),
        ("flows.*.lots: 0", 'has no figure "lots"; did you mean lost'),
        ("flows.voice.p99: 0", "did you mean delay_ms.p99"),
        ("flow.voice.lost: 0", "did you mean flows"),
        ("links.a-007.drops: 0", 'there is no link "a-007"'),
        ("links.a-b.load.007.data_bytes: 0", 'there is no end "007"'),
        ("links.a-b.drops.link_los: 0", "did you mean link_loss"),
        ("links.a-b.drops.queue_overflow: 0", 'has no figure "queue_overflow"'),
        ("routers.a.retransmited: 0", "did you mean retransmitted"),
        ("flows.web*.lost: 0", "matches nothing"),
        ("flows.voice.delay_ms: 5", "go on to one of min, mean, p50, p99, max"),
        ("flows.voice.lost.total: 0", "is one figure"),
        ("scenario.seed: 1", "no figures"),
        ("flows.voice.lost:", "has no value"),
        ("flows.voice.lost: null", "is never null"),
        ("flows.voice.lost: < 5ms", "is a plain count"),
        ("flows.voice.lost: [1, 2]", "write a range as 10..20"),
        ("flows.voice.lost: 9..1", "runs backwards"),
        ("flows.voice.lost: __import__('os').getpid()", "is not a number"),
        ("flows.voice.max_gap_ms: < 5Mbit", "unknown or ambiguous unit"),
        ("links.a-b.load.a.utilisation: < 80", "runs from 0 to 1; write 80%"),
        ('lsps.gold.state: "!= dwon"', "is not known"),
        ("lsps.gold.path: not contains c", 'there is no router "c"'),
        ('lsps.gold.protection: "!= nnoe"', "is not known"),
        ('flows.voice.kind: "!= udpp"', "is not known"),
        ("cautions: 0", "is a list"),
    ],
)
def test_what_no_run_could_answer_is_refused_before_one(write, line, message):
    with pytest.raises(testbed.ScenarioError, match=r"lab.yaml:13: expect\.") as caught:
        testbed.run(write(line), engine="sim")
    assert message in str(caught.value)


def test_a_count_of_ones_own_scheme_is_taken_on_trust_and_is_null_if_it_is_missing(write, result):
    lines = [f"routers.a.{key}: 2" for key in ("copies", "copies.to.b", "drops.my.cause")]
    counted = {"routers": {"a": RouterResult(copies={"to.b": 2, "to.c": 1})}}
    verdicts = judge(
        load(write(*lines), ["lsps.gold.protection=mine"]), result.model_copy(update=counted)
    )
    assert [(each.found, each.ok) for each in verdicts] == [(3, False), (2, True), (None, False)]


def test_every_count_that_a_router_keeps_can_be_expected(write):
    """If this fails, add the new name to its Counts in testbed/experiment/result.py."""
    source = "".join(path.read_text("utf-8") for path in (CHECKOUT / "agents").rglob("*.py"))
    drops = set(re.findall(r'(?:drops\[|count_drop\()"(\w+)"', source))
    counters = set(re.findall(r'(?:counters\[|note_peak\()"(\w+)"', source))
    assert "no_lsp" in drops and "retransmitted" in counters
    lines = [f"routers.a.{key}: 0" for key in (*counters, *(f"drops.{c}" for c in drops))]
    assert len(testbed.load_scenario(write(*lines)).expect) == len(lines)


def test_set_changes_adds_and_removes_expectations(write):
    path = write("flows.voice.lost: 0", "flows.*.sent: 1", "cautions: []")
    changes = ["flows.voice.lost=> 5", "flows.*.sent=null", "flows.late.jitter_ms=== null"]
    assert testbed.load_scenario(path, [f"expect.{each}" for each in changes]).expect == {
        "flows.voice.lost": "> 5",
        "cautions": [],
        "flows.late.jitter_ms": "== null",
    }
    assert testbed.load_scenario(path, ["expect.flows=null"]).expect == {"cautions": []}
    assert testbed.load_scenario(path, ["expect={}"]).expect == {}
    with pytest.raises(testbed.ScenarioError, match="cannot be removed"):
        testbed.load_scenario(path, ["expect.flows.late.lost=null"])


def test_a_bundled_scenarios_expectations_go_when_it_is_changed_and_a_copys_stay(tmp_path):
    line, mine = testbed.load_scenario("line"), "expect.flows.*.lost=> 0"
    plain = "lsps.gold.recovery=none"
    assert testbed.load_scenario("line", [plain]).expect == {}
    assert testbed.load_scenario(line, ["flows={}"]).expect == {}
    assert testbed.load_scenario(line.model_copy(update={"flows": {}})).expect == {}
    assert testbed.load_scenario("line", [mine, plain]).expect == {"flows.*.lost": "> 0"}
    assert testbed.load_scenario("line", [mine]).expect == line.expect | {"flows.*.lost": "> 0"}
    (tmp_path / "line.yaml").write_bytes((BUNDLED / "line.yaml").read_bytes())
    assert testbed.load_scenario(tmp_path / "line.yaml", [plain]).expect == line.expect


def test_a_stored_sweep_of_a_bundled_scenario_still_finds_its_runs():
    manifest, _ = journal.plan([Point({}, testbed.load_scenario("ladder"))], [1], "sim")
    assert (
        manifest.runs[0].key == "9367e50671c4d2bdccf5"
    )  # as it was before ladder expected anything


def test_a_sweep_records_a_failed_expectation_in_a_run_that_is_ok(write, result, tmp_path):
    manifest, _ = journal.plan([Point({}, testbed.load_scenario(result.scenario))], [1], "sim")
    journal.begin(tmp_path, manifest, overwrite=False)
    journal.record(tmp_path, manifest.runs[0].key, Outcome(result=result))
    row = summary.tidy_rows(tmp_path, manifest)[0]
    assert (row["status"], row["expectations_ok"]) == ("ok", False)
    assert row["expectations_failed"] == "flows.voice.lost is 50, and 0 was expected"


def test_the_verdict_of_a_run_that_fidelity_flags_is_in_doubt(result):
    assert verdict([result]) == "Expectations: 2 of 3 met, 1 FAILED."
    assert "in doubt" in verdict([result.model_copy(update={"fidelity": Fidelity(ok=False)})])


def test_many_figures_share_a_row_but_one_that_fails_has_its_own(write, result):
    scenario = testbed.load_scenario(write("routers.*.drops.*: 0"))
    judged = {"scenario": scenario.resolved(), "expectations": judge(scenario, result)}
    rows = verdict_rows(result.model_copy(update=judged))
    assert [(row["expectation"], row["verdict"]) for row in rows] == [
        ("routers.*.drops.*", "met"),
        ("routers.a.drops.lsp_down", "FAILED"),
    ]


def verb(*words):
    argv = [sys.executable, "-m", "testbed", *map(str, words)]
    return subprocess.run(argv, capture_output=True, text=True)


def test_run_prints_what_it_found_saves_it_and_fails(write, tmp_path):
    done = verb("run", write("flows.voice.lost: < 5"), "--engine=sim", "--out", tmp_path)
    assert done.returncode == 1
    assert re.search(r"flows.voice.lost +< 5 +50 +FAILED", done.stdout)
    assert json.loads((tmp_path / "result.json").read_text())["expectations"][0]["found"] == 50


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_scenario_says_what_it_expects_and_is_right(name):
    scenario = testbed.load_scenario(name)
    assert scenario.expect
    if all(flow.kind != "tcp" for flow in scenario.flows.values()):  # the others: tests/live
        sooner = {} if scenario.events else {"duration": "1s"}  # all its seconds are alike
        assert unmet(name, testbed.run(name, sooner, engine="sim")) == []
