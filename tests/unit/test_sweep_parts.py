"""A sweep's options, statistics, files and lock, without a cluster."""

import csv
import fcntl
import json

import pytest

import testbed
from testbed.errors import InputError
from testbed.sweep import cluster, grid, job, journal, summary
from testbed.sweep.report import positions


def test_commas_inside_brackets_belong_to_the_value():
    axes = grid.parse_axes(["links.a-b.loss=[2%, 0], 1%", "lsps.x={from: a, to: b},null"])
    assert axes == {"links.a-b.loss": ["[2%, 0]", "1%"], "lsps.x": ["{from: a, to: b}", "null"]}


@pytest.mark.parametrize("options", [["a"], ["a="], ["=1"], ["a=1,,2"], ["a=1,1"], ["a=1", "a=2"]])
def test_a_malformed_vary_is_refused(options):
    with pytest.raises(InputError, match="--vary"):
        grid.parse_axes(options)


@pytest.mark.parametrize(
    ("text", "seeds"), [("3", [7, 8, 9]), ("2-4", [2, 3, 4]), ("1, 9,4-5", [1, 9, 4, 5])]
)
def test_seeds_are_counted_from_the_scenarios_or_named(text, seeds):
    assert grid.parse_seeds(text, first=7) == seeds


@pytest.mark.parametrize("text", ["0", "", "-1", "5-2", "1,1", "many", "1-99999999999", "9" * 40])
def test_bad_seeds_are_refused(text):
    with pytest.raises(InputError, match="--seeds"):
        grid.parse_seeds(text, first=1)


@pytest.mark.parametrize(
    "address",
    ["foo://127.0.0.1:1", "127.0.0.1", "127.0.0.1:x", "127.0.0.1:99999", "tls://127.0.0.1:1"],
)
def test_a_malformed_scheduler_address_is_refused(address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        cluster.require_machine("sim", address)


def test_the_interval_is_students():
    # 1..5 has a standard error of sqrt(1/2), and tables give t = 2.776 for 4 degrees of freedom.
    assert summary.mean_and_margin([1, 2, 3, 4, 5]) == pytest.approx((3, 2.776 * 0.5**0.5), 1e-3)
    assert summary.mean_and_margin([4]) == (4, None)


def test_only_numbers_in_one_unit_make_a_scale():
    assert positions(["0", "0.5%", "5%"]) == {"0": 0, "0.5%": 0.5, "5%": 5}
    assert positions(["500us", "2ms"]) is None
    assert positions(["none", "1+1"]) is None


def test_text_in_the_csv_stays_text(tmp_path):
    summary.write_csv(tmp_path / "a.csv", [{"flow": "007", "name": "=1+1", "low": -1.5}])
    with open(tmp_path / "a.csv", newline="") as stream:
        assert list(csv.reader(stream, quoting=csv.QUOTE_NONNUMERIC))[1] == ["007", "'=1+1", -1.5]


def planned(seeds, *overrides):
    return journal.plan(grid.expand("line", overrides, {}, "sim"), seeds, "sim")[0]


def test_a_sweep_may_grow_but_not_turn_into_another(tmp_path):
    journal.begin(tmp_path, planned([1]), overwrite=False)
    journal.begin(tmp_path, planned([1, 2]), overwrite=False)
    with pytest.raises(InputError, match="different sweep"):
        journal.begin(tmp_path, planned([1, 2], "duration=1s"), overwrite=False)


def test_an_exception_in_a_run_becomes_its_outcome(monkeypatch):
    monkeypatch.setattr(testbed, "run", lambda *_, **__: 1 / 0, raising=False)
    outcome = json.loads(job.run_job("{}", "sim"))
    assert (outcome["result"], outcome["error"]) == (None, "ZeroDivisionError: division by zero")


def test_a_live_run_shuts_out_every_other_run_on_the_machine(monkeypatch, tmp_path):
    def try_to_share(*_, **__):
        with open(tmp_path / "lock") as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        raise RuntimeError("shared")

    monkeypatch.setattr(job, "MACHINE_LOCK", tmp_path / "lock")
    monkeypatch.setattr(job, "_run_live", try_to_share)
    monkeypatch.setattr(testbed, "run", try_to_share, raising=False)
    assert "BlockingIOError" in job.run_job("{}", "mininet")
    assert "shared" in job.run_job("{}", "sim")
