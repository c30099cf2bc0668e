"""Probing's accuracy, at full length. Needs root, a quiet machine and about eight minutes."""

import json
import time

import pytest

from testbed import Lab, run
from testbed.papers.form import Row
from testbed.papers.probing import choosing, identifying
from testbed.papers.trials import Trials
from tests.live.probes import iperf_lsps, probes, wait_for

pytestmark = pytest.mark.timeout(900)


def rows_of(experiment, cli):
    rows = [item for item in experiment(Trials(cli.name)) if isinstance(item, Row)]
    print(*(f"\n{row.quantity}: {row.ours}" for row in rows))
    return {row.quantity: row.ours for row in rows}


def test_the_newcomer_does_twice_as_well_as_on_the_short_lsp(cli, shared):
    scenario = shared / "scenarios/choice.yaml"
    placed = run(scenario, lab=cli.name).flows["newcomer"]
    pinned = run(scenario, {"flows.newcomer.lsp": "short"}, lab=cli.name).flows["newcomer"]
    print(f"\npredicted {placed.predicted}, got {placed.goodput_mbit}, {placed.delay_ms.mean} ms")
    print(f"pinned to short: {pinned.goodput_mbit}")
    assert placed.lsp == "long" and placed.goodput_mbit >= 2 * pinned.goodput_mbit


def test_a_plain_iperf3_lands_on_the_long_lsp_beside_the_newcomer(cli, shared, tmp_path):
    playing = cli.start("run", shared / "scenarios/choice.yaml", "--json", "--out", tmp_path / "o")
    lab = Lab(None, name=cli.name)
    wait_for(lambda: probes(lab).get("long", {}).get("connections") == 2, 60)
    time.sleep(3)
    assert iperf_lsps(cli, "-t", "3") == ["long", "long"]
    assert json.loads(playing.communicate()[0])["flows"]["newcomer"]["lsp"] == "long"


def test_predictions_and_choices_over_varied_loads(cli):
    rows = rows_of(choosing.varied_loads, cli)
    assert rows["12 loads: median error of TCP goodput (%)"] <= 15
    assert rows["12 loads: median error of TCP delay (%)"] <= 15
    assert rows["12 loads: median error of UDP delay (%)"] <= 20
    assert rows["12 loads: worst error of UDP delay (%)"] <= 30
    assert rows["12 loads: choices within 10% of the best"] >= 11


def test_beta_is_found_at_little_cost(cli):
    rows = rows_of(identifying.beta_and_overhead, cli)
    for percent in (0, 20, 40, 60):
        case = f"UDP at {percent}%, the default estimator"
        assert rows[f"{case}: mean β"] == pytest.approx(100 / (100 - percent), rel=0.2)
        assert rows[f"{case}: overhead (%)"] < 5


def test_estimates_follow_a_doubled_load(cli):
    times_s = rows_of(identifying.doubling, cli).values()
    assert len(times_s) == 4 and all(time_s and time_s <= 5 for time_s in times_s)
