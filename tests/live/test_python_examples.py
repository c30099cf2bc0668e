"""The examples in docs/python.md that need a live lab."""

import os
import re
import subprocess
import sys

import pytest

from tests.own_schemes import run_own, run_repeat, run_standby
from tests.python_page import FIXTURE, LAB


def users_pytest(folder, environment):
    (folder / "test_mine.py").write_text(FIXTURE)
    argv = [sys.executable, "-m", "pytest", "-rs"]
    return subprocess.run(argv, cwd=folder, env=environment, capture_output=True, text=True).stdout


def test_the_lab_as_a_context_manager(capfd):
    exec(LAB, {})
    printed = capfd.readouterr().out
    assert "gold is up" in printed
    assert float(re.search(r"mdev = ([\d.]+)/", printed)[1]) >= 2 * (25 + 3 * 5)


def test_the_fixture_serves_a_test_outside_the_project(tmp_path):
    assert "1 passed" in users_pytest(tmp_path, os.environ)


def test_without_a_lab_the_fixture_skips_or_if_asked_fails(tmp_path):
    bare = os.environ | {"PATH": str(tmp_path)}
    lenient = users_pytest(tmp_path, bare | {"MPLS_TESTBED_REQUIRE_LIVE": ""})
    assert "1 skipped" in lenient and "mnexec is not installed" in lenient
    assert "1 error" in users_pytest(tmp_path, bare | {"MPLS_TESTBED_REQUIRE_LIVE": "1"})


def test_a_scheme_from_another_package_runs_in_the_agents(tmp_path):
    flow = run_repeat(tmp_path, f"--lab=own{os.getpid()}")
    assert flow["lost"] == pytest.approx(2000 * 0.2**2, abs=45)  # 8.8 is the standard deviation
    assert (flow["sent"], flow["duplicates"], flow["reordered"]) == (2000, 0, 0)


def test_a_protection_scheme_from_another_package_signals_its_own_object(tmp_path):
    result = run_standby(tmp_path, f"--lab=own{os.getpid()}", "--set=router_defaults.hello=100ms")
    voice = result["flows"]["voice"]
    assert (voice["sent"], voice["lost"], voice["duplicates"], voice["reordered"]) == (
        4000,
        0,
        0,
        0,
    )
    assert result["routers"]["r0"]["standby_resent"] > 0


FAULTY = """
from agents.scheme import Scheme, Stage

class Faulty(Stage):
    def forward(self, bits, payload):
        return self.onward(bits, payload) if not bits & 0x100 else {}["oops"]

class Own(Scheme):
    def ingress(self, tunnel, onward):
        return Faulty(onward)
"""


def test_an_exception_in_a_scheme_is_a_caution_that_names_its_line(tmp_path):
    settings = ["lsps.gold.recovery=own", "duration=0.3s", "flows.voice.rate=80kbit"]
    result = run_own(tmp_path, FAULTY, "line", settings, f"--lab=own{os.getpid()}")
    assert f"KeyError('oops') at {tmp_path}/own.py:6" in result["cautions"][0]
