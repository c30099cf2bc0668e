"""Result files: never overwritten unasked, whole or absent, and the caller's own."""

import json
import os
import resource
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

from testbed.errors import InputError
from testbed.experiment import store
from testbed.experiment.result import Result

STORED = Path(__file__).parents[1] / "data" / "version-1"


@pytest.fixture
def result():
    loaded = Result.load(STORED)
    return loaded.attach(loaded.records, None)


@contextmanager
def room_for(size_bytes):
    """No file may grow beyond this."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.SIG_IGN
    handler = signal.signal(signal.SIGXFSZ, handler)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_runs_in_one_second_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with store.claimed(None, "../x") as first, store.claimed(None, "../x") as second:
        assert first != second
        assert first.parent == second.parent == Path("results")
    assert not list(tmp_path.iterdir()), "folders that stayed empty should go"


@pytest.mark.parametrize(
    "name", ["result.json", "1-none/result.json", "sweep.csv", "plots/mine.pdf", "pcap/a-b.pcap"]
)
def test_a_folder_with_anything_that_would_be_replaced_is_refused(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).touch()
    with pytest.raises(InputError, match="--overwrite"), store.claimed(tmp_path, "x"):
        pass
    assert names(tmp_path) == [name]


def test_two_commands_cannot_share_a_folder(tmp_path):
    with store.claimed(tmp_path / "out", "x") as folder:
        with pytest.raises(InputError, match="another command"), store.claimed(folder, "x", True):
            pass
        assert folder.is_dir()


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="it is a file"), store.claimed(tmp_path / "out", "x"):
        pass


def test_overwriting_leaves_no_plot_of_the_old_results_and_keeps_other_files(tmp_path, result):
    (tmp_path / "plots").mkdir()
    for name in ("report.html", "comparison.json", "plots/delay.png", "notes.txt"):
        (tmp_path / name).touch()
    store.save(result, tmp_path)
    assert names(tmp_path) == ["notes.txt", "packets.csv", "result.json"]


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), store.atomic(path) as partial:
        partial.write_text("ne")
        raise KeyboardInterrupt
    assert (names(tmp_path), path.read_text()) == (["a.json"], "old")


def test_with_no_room_for_the_packets_the_figures_are_kept(tmp_path, result):
    result.records["voice"].sent_s.extend([1.0] * 50_000)
    with pytest.raises(store.NotSaved, match="packets.csv: cannot write"), room_for(100_000):
        store.save(result, tmp_path)
    assert names(tmp_path) == ["result.json"]
    assert Result.load(tmp_path).flows == result.flows


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_under_sudo_all_that_is_new_belongs_to_the_caller(tmp_path, result, monkeypatch):
    monkeypatch.setenv("SUDO_UID", "1234")
    monkeypatch.setenv("SUDO_GID", "5678")
    with store.claimed(tmp_path / "a" / "b", "x") as folder:
        store.save(result, folder)
    owners = [(path.stat().st_uid, path.stat().st_gid) for path in tmp_path.rglob("*")]
    assert owners == [(1234, 5678)] * 4
    assert tmp_path.stat().st_uid == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [({"version": 2}, "upgrade"), ({"flows": {"a": {}}}, "flows.a.sent"), ({"lsps": 3}, "lsps")],
)
def test_a_result_that_cannot_be_read_says_why(tmp_path, change, words):
    document = json.loads((STORED / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(document | change))
    with pytest.raises(InputError, match=words):
        Result.load(tmp_path)


def test_a_result_that_is_nested_without_end_is_refused(tmp_path):
    (tmp_path / "result.json").write_text("[" * 100_000)
    with pytest.raises(InputError, match="not JSON"):
        Result.load(tmp_path)


def test_packets_that_are_not_the_results_own_are_refused(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "cut")
    rows = (folder / "packets.csv").read_text().splitlines(keepends=True)
    (folder / "packets.csv").write_text("".join(rows[:50]))
    with pytest.raises(InputError, match="does not hold the packets"):
        assert Result.load(folder).records
