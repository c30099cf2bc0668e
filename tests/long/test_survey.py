"""How fast a survey is, and whether its worst cases hold live. These need a quiet machine."""

import csv
import math
import os
import resource
import subprocess
import sys
import time

import pytest

import testbed
from testbed.experiment.result import Result
from testbed.survey.findings import read_findings
from testbed.survey.plan import Survey
from testbed.survey.verdict import Played, judge
from testbed.survey.worst import save_worst
from testbed.sweep import journal
from testbed.sweep.continuity import continuity_of
from tests.sim.surveys import kite_file
from topologies.importers.convert import convert

pytestmark = pytest.mark.timeout(1800)

SIX_SCHEMES = "lsps.*.protection=reroute,frr,haskin,rfr,1+1,hitless"


def survey(folder, scenario, *arguments):
    """On two workers. Returns its seconds by the clock, those of CPU, and how many failures."""
    argv = ("survey", scenario, "--engine=sim", "--workers=2", "--out", folder, *arguments)
    began_s, cpu_s = time.monotonic(), children_s()
    subprocess.run([sys.executable, "-m", "testbed", *map(str, argv)], check=True)
    seconds, cpu_s = time.monotonic() - began_s, children_s() - cpu_s
    with open(folder / "failures.csv", newline="") as stream:
        count = len(list(csv.DictReader(stream)))
    print(f"{count} failures: {seconds:.0f} s, {cpu_s:.0f} s of CPU")
    return seconds, cpu_s, count


def children_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


@pytest.fixture(scope="module")
def mesh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mesh")
    return folder, survey(folder, "mesh", "--vary", SIX_SCHEMES)


def test_the_mesh_by_six_schemes_takes_under_three_minutes(mesh):
    _, (seconds, _, count) = mesh
    assert count == 6 * (14 + 11 + 1) and seconds < 180


def test_geant_with_thirty_lsps_takes_under_five_minutes(shared, tmp_path):
    source = tmp_path / "geant.yaml"
    source.write_text(convert(str(shared / "topologies/Geant2012.graphml"), 30).text)
    assert len(testbed.load_scenario(source).lsps) == 30
    seconds, _, count = survey(tmp_path / "out", source, "--set", "lsps.*.protection=rfr")
    assert count == 61 + 40 and seconds < 300


def test_time_grows_no_faster_than_the_number_of_failures(tmp_path):
    settings = ("--set", "lsps.*.protection=frr", "--fail=links")
    (_, few_s, few), (_, many_s, many) = (
        survey(tmp_path / count, "mesh", *settings, "--pairs", count) for count in ("7", "all")
    )
    assert many == 5 * few and many_s < 5 * few_s


def played(result: Result):
    flows = result.flows.items()
    return Played(result, {name: continuity_of(result.records[name], f.kind) for name, f in flows})


def disagreements(folder):
    """Play live the five worst cases, and the worst of each scheme that is not among them.

    The five must agree. The others must agree or be flagged by fidelity.
    """
    planned = journal.load(folder, Survey)
    found = read_findings(folder, planned)
    worst = save_worst(folder, planned, found)
    firsts = [next(case for case in worst if case.of is findings) for findings in found]
    differing = []
    for case in {case.file: case for case in (*worst[:5], *firsts)}.values():
        finding = case.finding
        live = testbed.run(folder / case.file, lab=f"survey{os.getpid()}")
        harms = [
            judge(flow, finding.case, played(live), case.of.baseline) for flow in finding.judged
        ]
        lost = sum(live.flows[flow].lost for flow in finding.judged)
        outage_ms = max(harm.outage_ms for harm in harms)
        hello_ms = 1e3 * max(map(case.of.baseline.scenario.hello_s, live.routers))
        print(
            f"{case.file.name}: lost {finding.extra_lost} in virtual time and {lost} live; "
            f"outage {finding.outage_ms:.0f} and {outage_ms:.0f} ms",
            *live.fidelity.reasons,
            sep="; ",
        )
        if math.inf in (outage_ms, finding.outage_ms):
            is_near = outage_ms == finding.outage_ms
        else:
            is_near = abs(outage_ms - finding.outage_ms) <= hello_ms + 0.2 * finding.outage_ms
        is_flagged = not live.fidelity.ok and case not in worst[:5]
        if (bool(lost) != bool(finding.extra_lost) or not is_near) and not is_flagged:
            differing.append(case.file.name)
    return differing


def test_the_worst_cases_fare_the_same_live(mesh):
    assert disagreements(mesh[0]) == []


def test_a_live_survey_finds_what_a_virtual_one_does(tmp_path):
    verdicts = {}
    for engine in ("sim", "mininet"):
        options = ("--fail=routers,srlgs", "--set=lsps.*.protection=reroute", "--engine", engine)
        argv = ("survey", kite_file(tmp_path), *options, "--out", str(tmp_path / engine))
        subprocess.run([sys.executable, "-m", "testbed", *argv], check=True)
        with open(tmp_path / engine / "survey.csv", newline="") as stream:
            verdicts[engine] = [(r["failure"], r["verdict"]) for r in csv.DictReader(stream)]
    assert verdicts["mininet"] == verdicts["sim"] and ("c", "loss") in verdicts["sim"]
