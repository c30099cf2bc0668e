"""`sweep` on a local cluster and on a scheduler that was started apart, all on loopback."""

import csv
import json
import shutil
import signal
import statistics
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

import testbed

pytestmark = pytest.mark.slow

GRID = (
    *("line", "--engine", "sim", "--set", "duration=3s", "--seeds", "4"),
    *("--vary", "links.r3-r4.loss=1%,10%", "--vary", "lsps.gold.recovery=none,glrp"),
)
RUNS = 16


@contextmanager
def started(module, *arguments, **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "text": True} | options
    with subprocess.Popen([sys.executable, "-m", module, *map(str, arguments)], **options) as child:
        try:
            yield child
        finally:
            child.kill()


def sweep(folder, *arguments):
    argv = ("sweep", *GRID, "--out", folder, *arguments)
    return started("testbed", *argv, stderr=subprocess.PIPE)


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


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
    assert len(messages.splitlines()) == 2, "Dask's own logging should stay out of sight"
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

    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    contact, folder = tmp_path / "scheduler.json", tmp_path / "out"
    with ExitStack() as stack:
        listen = ("--port", 0, "--scheduler-file", contact)
        stack.enter_context(started("dask", "scheduler", *loopback, *listen))
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        alone = ("--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
        victim, _ = (
            stack.enter_context(started("dask", "worker", address, *loopback, *alone, "--name", n))
            for n in ("victim", "survivor")
        )
        with Client(address) as client:
            client.wait_for_workers(2, timeout=90)
            workers = client.scheduler_info()["workers"]
            (busy,) = [at for at, worker in workers.items() if worker["name"] == "victim"]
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
        assert f"{len(kept)} already made" in child.communicate()[1]
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert (folder / "sweep.csv").read_text() == (local / "sweep.csv").read_text()


def test_a_failed_run_is_a_row_and_stays_out_of_the_means(local, tmp_path):
    folder = shutil.copytree(local, tmp_path / "out")
    key = rows(folder / "sweep.csv")[0]["key"]
    (folder / "runs" / f"{key}.json").write_text('{"error": "KeyError: 7"}')
    with started("testbed", "report", folder, stderr=subprocess.PIPE) as child:
        assert f"1 of {RUNS} runs failed" in child.communicate()[1]
    row = rows(folder / "sweep.csv")[0]
    assert (row["status"], row["error"], row["lost"]) == ("failed", "KeyError: 7", "")
    assert rows(folder / "summary.csv")[0]["n"] == "3"
