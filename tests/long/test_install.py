"""Installs into a new environment, and uses it from an unrelated folder. Needs root and PyPI.

It installs what is committed. MPLS_TESTBED_PYTHON names another Python to try.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
PYTHON = os.environ.get("MPLS_TESTBED_PYTHON", sys.executable)

pytestmark = [
    pytest.mark.skipif(os.geteuid() != 0, reason="a live lab needs root"),
    pytest.mark.timeout(900),
]


def run(*argv, cwd=None, status=0):
    """What a command prints: its output, or its complaint if it is meant to fail."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, argv)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stderr if status else done.stdout


@pytest.fixture(scope="module", params=["wheel", "git"])
def installed(request, tmp_path_factory):
    """The `bin` folder of an environment, with the source that it came from gone."""
    folder = tmp_path_factory.mktemp(request.param)
    source = folder / "source"
    run("git", "-c", "safe.directory=*", "clone", CHECKOUT, source)
    files = run("git", "ls-files", "agents", "testbed", "topologies", cwd=source)
    (folder / "files").write_text(files)
    requirement = f"git+{source.as_uri()}"
    if request.param == "wheel":
        # By way of the source distribution, so that a file missing from either shows.
        run(sys.executable, "-m", "build", "--outdir", folder, source)
        (requirement,) = folder.glob("*.whl")
    run(PYTHON, "-m", "venv", folder / "env")
    run(folder / "env/bin/pip", "install", requirement)
    # Python 3.12 dropped distutils. Before that, setuptools and the standard library have it.
    (packages,) = folder.glob("env/lib/python*/site-packages")
    (packages / "zz_hide.pth").write_text("import sys; sys.modules['distutils'] = None\n")
    shutil.rmtree(source)
    yield folder / "env/bin"
    shutil.rmtree(folder)


def test_every_file_of_the_packages_is_installed(installed):
    (packages,) = installed.parent.glob("lib/python*/site-packages")
    files = (installed.parents[1] / "files").read_text().splitlines()
    assert {".py", ".yaml", ".html", ".lua"} <= {Path(name).suffix for name in files}
    assert [name for name in files if not (packages / name).exists()] == []


def test_a_lab_comes_up_and_carries_a_ping(installed, tmp_path):
    command, lab = installed / "mpls-testbed", ("--lab", "install")
    try:
        run(command, "up", *lab, cwd=tmp_path)
        ping = run(command, "exec", *lab, "h1", "--", "ping", "-c3", "-w20", "h2", cwd=tmp_path)
    finally:
        run(command, "down", *lab, cwd=tmp_path)
    assert " 3 received" in ping


def test_compare_writes_its_report(installed, tmp_path):
    arguments = ("line", "--vary", "lsps.gold.recovery=none,glrp", "--set", "duration=2s")
    compare = (installed / "python", "-m", "testbed", "compare", "--lab", "install", "--json")
    plain, repaired = json.loads(run(*compare, *arguments, cwd=tmp_path))
    assert repaired["flows"]["voice"]["lost"] <= 1 < plain["flows"]["voice"]["lost"]
    (report,) = tmp_path.glob("results/line-*/report.html")
    assert "recovery=glrp" in report.read_text()
