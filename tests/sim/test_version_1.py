"""Files of format version 1 must keep opening. Never regenerate those in tests/data/version-1."""

import json
import shutil
from pathlib import Path

import testbed
from testbed.report.comparison import load_runs
from testbed.report.runs import write_report
from testbed.sweep import journal
from testbed.sweep.grid import Point

STORED = Path(__file__).parents[1] / "data" / "version-1"


def includes(new, old):
    """Keys may be added, but none removed or changed."""
    if isinstance(old, dict):
        return all(key in new and includes(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(includes, new, old))
    return new == old


def test_the_stored_result_opens_with_every_figure_unchanged():
    stored = json.loads((STORED / "result.json").read_text())
    assert includes(testbed.Result.load(STORED).model_dump(mode="json"), stored)


def test_the_stored_scenario_still_means_the_same_and_runs():
    stored = testbed.Result.load(STORED)
    for source in (STORED / "scenario.yaml", stored.scenario):
        assert includes(testbed.load_scenario(source).resolved(), stored.scenario)
    again = testbed.run(STORED / "scenario.yaml", engine="sim")
    assert again.flows["voice"].sent == stored.flows["voice"].sent == 200


def test_the_stored_result_still_gets_a_report(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "old")
    assert "Flow voice" in write_report(folder, load_runs(folder / "result.json")).read_text()


def test_a_stored_sweep_still_finds_its_runs():
    manifest, _ = journal.plan(
        [Point({}, testbed.load_scenario(STORED / "scenario.yaml"))], [1], "sim"
    )
    assert manifest.runs[0].key == "461e7ca987a91bdabde0"  # as the first release named it
