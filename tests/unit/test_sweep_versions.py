"""How a sweep tells versions apart, without a cluster."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

import testbed
from testbed.sweep import job, makers, matching, source


@pytest.fixture
def toy(monkeypatch, tmp_path):
    """A package that stands for ours, in a process that no sweep has looked at."""
    (tmp_path / "toy").mkdir()
    (tmp_path / "toy/__init__.py").write_text("LOSS = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(source, "PACKAGES", ("toy",))
    yield tmp_path / "toy"
    sys.modules.pop("toy", None)
    vars(sys).pop("mpls_testbed_sources", None)


def digest():
    return source.digest_of(source.read_files())


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        *((name, True) for name in ("__init__.py", "deep/new.py", "switch.c")),
        *((name, False) for name in ("mine.yaml", ".#a.py", ".saved/a.py", "__pycache__/a.pyc")),
    ],
)
def test_only_code_counts_in_the_digest(toy, name, counts):
    before = digest()
    (toy / name).parent.mkdir(exist_ok=True)
    (toy / name).write_text("LOSS = 2\n")
    assert (digest() != before) == counts


def test_an_update_after_the_import_shows_though_no_sweep_saw_the_old_files(toy, monkeypatch):
    monkeypatch.setattr(source, "_START_ERROR_S", 0)  # this process may be under a second old
    import_module("toy")
    (toy / "__init__.py").write_text("LOSS = 2\n")
    os.utime(toy / "__init__.py", (0, 0))  # as rsync may
    assert source.check(digest()) == {"stale": True}


def test_an_update_before_any_import_does_no_harm(toy):
    (toy / "__init__.py").write_text("LOSS = 2\n")
    assert source.check(digest()) == {}


def test_an_early_import_of_files_that_stayed_the_same_does_no_harm(toy, monkeypatch):
    monkeypatch.setattr(source, "PACKAGES", ("json",))
    assert source.check(digest()) == {}


def test_a_run_during_which_the_files_changed_is_thrown_away(toy, monkeypatch):
    monkeypatch.setattr("distributed.get_worker", lambda: SimpleNamespace(address="here"))
    monkeypatch.setattr(job, "run_job", lambda *_: (toy / "new.py").touch() or "figures")
    reply = source.run_checked(digest(), "{}", "sim")
    assert ("outcome" in reply, "toy/new.py" in reply["other_files"]) == (False, True)


def test_python_must_match_in_its_minor_version_and_other_libraries_need_not():
    from distributed.versions import get_versions

    ours, minor = get_versions()["packages"], sys.version_info.minor
    matching.require_dask("w", {"packages": ours | {"python": f"3.{minor}.99", "numpy": "1.0"}})
    with pytest.raises(testbed.TestbedError, match=f"w: has Python 3.9, but .* Python 3.{minor};"):
        matching.require_dask("w", {"packages": ours | {"python": "3.9.18.final.0"}})


def test_a_result_of_the_first_release_counts_as_another_version():
    stored = testbed.Result.load(Path(__file__).parents[1] / "data" / "version-1")
    caution = makers.caution_on_resuming([makers.maker_of(stored)] * 2)
    assert "(2 by source unknown on Python 3." in caution
