"""Installs exactly the lower bounds of setup.cfg, with the newest of all else. Needs PyPI.

It installs what is committed. MPLS_TESTBED_PYTHON names the Python, which should be the oldest that
setup.cfg allows. Only the test of the live lab needs root.
"""

import json
import os
import shutil
from configparser import ConfigParser

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.conftest import SHARED
from tests.long.test_install import CHECKOUT, PYTHON, run

TEST_TOOLS = ("hypothesis", "mypy", "pytest", "pytest-timeout", "pytest-xdist")

pytestmark = pytest.mark.timeout(3600)


def lower_bounds(source):
    """The lowest version of each requirement of the product and of its extra `sweep`."""
    setup = ConfigParser()
    setup.read(source / "setup.cfg")
    lines = setup["options"]["install_requires"] + setup["options.extras_require"]["sweep"]
    bounds = {}
    for requirement in map(Requirement, filter(None, lines.splitlines())):
        lowest = [each.version for each in requirement.specifier if each.operator == ">="]
        assert len(lowest) == 1, f"{requirement} needs one lower bound"
        bounds[canonicalize_name(requirement.name)] = Version(lowest[0])
    return bounds


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A clone, whose `.venv` has the lowest versions."""
    if int(run(PYTHON, "-c", "import sys; print(sys.version_info.minor)")) > 11:
        pytest.skip("the lowest numpy has no wheel for this Python; set MPLS_TESTBED_PYTHON")
    folder = tmp_path_factory.mktemp("lowest")
    source = folder / "source"
    run("git", "-c", "safe.directory=*", "clone", CHECKOUT, source)
    (folder / SHARED.name).symlink_to(SHARED)
    run(PYTHON, "-m", "venv", source / ".venv")
    pins = [f"{name}=={version}" for name, version in lower_bounds(source).items()]
    run(source / ".venv/bin/pip", "install", "--editable", f"{source}[sweep]", *pins, *TEST_TOOLS)
    yield source
    shutil.rmtree(folder)


@pytest.fixture
def command(source):
    return source / ".venv/bin/mpls-testbed"


def test_each_bound_is_a_release_and_they_install_together(source):
    listed = json.loads(run(source / ".venv/bin/pip", "list", "--format=json"))
    found = {canonicalize_name(each["name"]): Version(each["version"]) for each in listed}
    bounds = lower_bounds(source)
    print(run(source / ".venv/bin/python", "-V"), *(f"{name} {found[name]}" for name in found))
    assert {name: found[name] for name in bounds} == bounds
    run(source / ".venv/bin/pip", "check")


def test_the_command_line_gives_its_help_and_misses_an_argument(command):
    """Where a typer that is older than its click goes wrong."""
    assert " [default: 5]" in " ".join(run(command, "sweep", "--help").split())
    assert "Missing argument" in run(command, "sweep", status=2)


def test_the_tests_that_need_no_root_pass(source):
    pytest_there = (source / ".venv/bin/python", "-m", "pytest", "-q", "--ignore", "tests/live")
    said = run(*pytest_there, "-n", "auto", "--dist", "worksteal", cwd=source)
    print(summary := said.splitlines()[-1])
    assert " passed" in summary


@pytest.mark.skipif(os.geteuid() != 0, reason="a live lab needs root")
def test_a_live_lab_goes_round_a_cut_and_carries_tcp(command, tmp_path):
    def verb(name, *words):
        return run(command, name, "--lab", "lowest", *words, cwd=tmp_path)

    try:
        verb("up", "demo", "--set", "links.r2-r3.loss=0")
        verb("link", "r3-r4", "down")
        ping = verb("exec", "h1", "--", "ping", "-c3", "-w20", "h2")
    finally:
        verb("down")
    assert " 3 received" in ping

    flows = "flows={file: {from: h1, to: h2, kind: tcp, bytes: 300000}}"
    settings = ("--set", flows, "--set", "duration=4s", "--out", "out", "--json")
    found = json.loads(verb("run", "line", *settings))["flows"]["file"]
    assert (found["transfers"]["completed"], found["corrupted"]) == (1, 0)
    run(command, "report", "out", cwd=tmp_path)
    assert "Flow file" in (tmp_path / "out/report.html").read_text()
