"""`sweep` on a local cluster and on a scheduler that was started apart, all on loopback."""

import csv
import json
import shutil
import signal
import statistics
import subprocess
from contextlib import ExitStack

import pytest

import testbed
from tests.sim.dask_processes import scheduler, started, wait_until, worker

pytestmark = pytest.mark.slow

GRID = (
    *("line", "--engine", "sim", "--set", "duration=3s", "--seeds", "4"),
    *("--vary", "links.r3-r4.loss=1%,10%", "--vary", "lsps.gold.recovery=none,glrp"),
)
RUNS = 16


def sweep(folder, *arguments):
    argv = ("sweep", *GRID, "--out", folder, *arguments)
    return started("testbed", *argv, stderr=subprocess.PIPE)


def made(folder):
    return list(folder.glob("runs/[!.]*.json"))


def rows(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    with sweep(folder) as child:
        messages = child.communicate()[1]
    assert child.returncode == 0, messages
    ours = ("line is changed", f"{RUNS} runs to make", "Report: ")
    assert all(line.startswith(ours) for line in messages.splitlines()), (
        "Dask's own logging should stay out of sight"
    )
    return folder


def test_a_row_is_what_run_gives_for_its_values_and_seed(local):
    found = rows(local / "sweep.csv")
    keys = ("links.r3-r4.loss", "lsps.gold.recovery", "seed")
    assert len({tuple(row[key] for key in keys) for row in found}) == len(found) == RUNS
    row = found[10]
    assert [row[key] for key in keys] == ["10%", "none", "3"]
    alone = testbed.run("line", ["duration=3s", *(f"{key}={row[key]}" for key in keys)], "sim")
    assert int(row["lost"]) == alone.flows["voice"].lost


def test_the_summary_has_the_mean_and_interval_of_the_rows(local):
    losses = [float(row["loss_percent"]) for row in rows(local / "sweep.csv")[8:12]]
    means = [row for row in rows(local / "summary.csv") if row["metric"] == "loss_percent"]
    mean, high = float(means[2]["mean"]), float(means[2]["ci95_high"])
    assert mean == pytest.approx(sum(losses) / 4) == pytest.approx(10, abs=1.2)
    # Tables give t = 3.182 for three degrees of freedom.
    assert high - mean == pytest.approx(3.182 * statistics.stdev(losses) / 2, rel=1e-3)
    assert high > mean
    assert (local / "plots" / "loss_percent-voice.pdf").exists()


def test_a_separate_scheduler_gives_the_same_rows_though_a_worker_is_killed(local, tmp_path):
    from distributed import Client

    folder = tmp_path / "out"
    with ExitStack() as stack:
        address = stack.enter_context(scheduler(tmp_path))
        victim, _ = (
            stack.enter_context(worker(address, tmp_path, "--name", name))
            for name in ("victim", "survivor")
        )
        with Client(address) as client:
            client.wait_for_workers(2, timeout=90)
            workers = client.scheduler_info()["workers"]
            (busy,) = [at for at, each in workers.items() if each["name"] == "victim"]
            child = stack.enter_context(sweep(folder, "--scheduler", address))
            wait_until(lambda: len(made(folder)) >= 2 and client.processing()[busy])
            victim.kill()
        assert len(made(folder)) < RUNS
        messages = child.communicate()[1]
    assert child.returncode == 0, messages
    assert (folder / "sweep.csv").read_text() == (local / "sweep.csv").read_text()


def test_an_interrupted_sweep_resumes_and_repeats_nothing(local, tmp_path):
    folder = shutil.copytree(local, tmp_path / "out")
    for path in made(folder)[:8]:
        path.unlink()
    with sweep(folder, "--workers", 1) as child:
        wait_until(lambda: len(made(folder)) > 8)
        child.send_signal(signal.SIGINT)
        messages = child.communicate()[1]
    assert (child.returncode, "Traceback" in messages) == (1, False)
    kept = {path: path.stat().st_mtime_ns for path in made(folder)}
    statuses = [row["status"] for row in rows(folder / "sweep.csv")]
    assert statuses.count("pending") == RUNS - len(kept) > 0

    with sweep(folder) as child:
        messages = child.communicate()[1]
    assert f"{len(kept)} already made" in messages
    assert "Caution" not in messages
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert (folder / "sweep.csv").read_text() == (local / "sweep.csv").read_text()


def test_runs_of_another_version_are_kept_with_a_caution(local, tmp_path):
    folder = shutil.copytree(local, tmp_path / "out")
    for path in made(folder)[:3]:
        outcome = json.loads(path.read_text())
        del outcome["result"]["environment"]["source"]  # as the first release wrote it
        path.write_text(json.dumps(outcome))
    with sweep(folder) as child:
        messages = child.communicate()[1]
    assert (child.returncode, f"{RUNS} already made" in messages) == (0, True)
    assert "keeps runs of another version (3 by source unknown" in messages
    for text in (messages, (folder / "report.html").read_text()):
        assert f"means mix runs of 2 versions ({RUNS - 3} by source" in text
    assert sum("unknown" in row["made_by"] for row in rows(folder / "sweep.csv")) == 3
    assert (folder / "summary.csv").read_text() == (local / "summary.csv").read_text()


def test_a_failed_run_is_a_row_and_stays_out_of_the_means(local, tmp_path):
    folder = shutil.copytree(local, tmp_path / "out")
    key = rows(folder / "sweep.csv")[0]["key"]
    (folder / "runs" / f"{key}.json").write_text('{"error": "KeyError: 7"}')
    with started("testbed", "report", folder, stderr=subprocess.PIPE) as child:
        assert f"1 of {RUNS} runs failed" in child.communicate()[1]
    row = rows(folder / "sweep.csv")[0]
    assert (row["status"], row["error"], row["lost"]) == ("failed", "KeyError: 7", "")
    assert rows(folder / "summary.csv")[0]["n"] == "3"
