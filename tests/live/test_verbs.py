"""`up`, `down` and `doctor`, as a user types them."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.live.command import CHECKOUT
from tests.live.footprint import footprint

SCAPY = ("--set", "routers.r2.forwarding=scapy")


def test_down_leaves_the_machine_as_it_was(cli):
    before = footprint()
    printed = cli("up", "line").stdout
    assert "r1 r2 r3 r4 r5" in printed
    assert f"exec --lab {cli.name} h1 -- ping -c 5 h2" in printed
    cli("exec", "h1", "--", "sh", "-c", "setsid sleep 100 >/dev/null 2>&1 &")
    # This one sheds its environment, and is known only by the namespace that it is in.
    hermit = cli.start("exec", "h2", "--", "env", "-i", "sh", "-c", "echo; exec sleep 100")
    hermit.stdout.readline()
    assert {"agent:r3", "sleep"} <= set(cli.processes().values())
    during = footprint()
    assert len(during["namespaces"]) == len(before["namespaces"]) + 5 + 2 + 1
    for kept in ("interfaces", "routes", "mounts", "sysctls"):
        assert during[kept] == before[kept]
    assert cli.json("down") == {"lab": cli.name, "removed": True}
    assert cli.processes() == {}
    assert footprint() == before
    hermit.communicate()
    assert hermit.returncode == -signal.SIGKILL
    assert "was not up" in cli("down").stdout


def test_without_mnexec_one_line_says_what_to_install(cli, tmp_path):
    done = cli("up", "line", status=1, env={**cli.environment, "PATH": str(tmp_path)})
    assert done.stderr.splitlines() == [
        "mnexec is not installed; run `sudo apt-get install --no-install-recommends mininet`"
    ]


def test_doctor_finds_what_is_missing(tmp_path):
    def doctor(path):
        words = [sys.executable, "-m", "testbed", "doctor", "--json"]
        done = subprocess.run(words, cwd=CHECKOUT, env={"PATH": path}, capture_output=True)
        checks = json.loads(done.stdout)["checks"]
        return done.returncode, {c["check"]: c["cure"] for c in checks if c["required"]}

    status, cures = doctor(os.environ["PATH"])
    assert (status, set(cures.values())) == (0, {""})
    status, cures = doctor(str(tmp_path))
    assert status == 1
    assert cures["mnexec"].endswith("mininet")


READ_ONLY = 'mount --bind /proc/sys /proc/sys && mount -o remount,bind,ro /proc/sys && exec "$@"'


@pytest.mark.parametrize(
    ("prefix", "cause"),
    [
        (["prlimit", "--nofile=40"], "`ulimit -n` allows 40"),
        (["unshare", "--mount", "sh", "-c", READ_ONLY, "sh"], "/proc/sys is read-only"),
    ],
)
def test_up_and_doctor_name_the_same_cause(cli, prefix, cause):
    (line,) = cli("up", prefix=prefix, status=1).stderr.splitlines()
    words = [*prefix, sys.executable, "-m", "testbed", "doctor"]
    doctor = subprocess.run(words, cwd=CHECKOUT, capture_output=True, text=True)
    assert cause in line and line in doctor.stdout and doctor.returncode == 1


def test_the_open_files_that_up_asks_for_are_enough(cli):
    line = cli("up", prefix=["prlimit", "--nofile=40"], status=1).stderr
    limit = re.search(r"needs (\d+) open files", line)[1]
    status = json.loads(cli("up", "--json", prefix=["prlimit", f"--nofile={limit}"]).stdout)
    assert {lsp["state"] for lsp in status["lsps"].values()} == {"up"}


def test_doctor_fails_for_a_lack_that_no_check_foresees(tmp_path):
    (tmp_path / "ip").write_text(
        f"#!/bin/sh\ncase $(tee {tmp_path}/$$) in *neighbour*) echo Odd >&2; exit 1;; esac\n"
        f'exec {shutil.which("ip")} "$@" <{tmp_path}/$$\n'
    )
    (tmp_path / "ip").chmod(0o755)
    words = [sys.executable, "-m", "testbed", "doctor", "--json"]
    done = subprocess.run(
        words, cwd=CHECKOUT, env={"PATH": f"{tmp_path}:/bin"}, capture_output=True
    )
    checks = json.loads(done.stdout)["checks"]
    assert [c["check"] for c in checks if c["required"] and not c["ok"]] == ["a trial lab"]


@pytest.mark.parametrize("program", [["mpls-testbed"], ["python", "-m", "testbed"]])
def test_of_the_files_in_the_current_folder_only_a_named_hook_is_run(cli, tmp_path, program):
    for name in ("topologies", "agents", "cryptography", "pyroute2", "IPython"):
        (tmp_path / f"{name}.py").write_text(f"open('ran-{name}', 'w')")
    (tmp_path / "mine.py").write_text("open('ran-mine', 'w'); hook = print")
    words = [Path(sys.executable).with_name(program[0]), *program[1:], "up", "line"]
    words += ["--lab", cli.name, *SCAPY, "--set", "routers.r2.hook=mine:hook"]
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    assert [path.name for path in tmp_path.glob("ran-*")] == ["ran-mine"]


@pytest.mark.parametrize(
    ("words", "status", "complaint"),
    [
        (("status", "--json"), 1, "is not up"),
        (("up", "line", "--set", "links.r3-r4.delay=5"), 2, "no unit"),
        (("up", "line", "--cli", "--json"), 2, "choose one"),
        (("up", "--lab", "../etc"), 2, "letters, digits"),
        (("up", "line", "--set", "routers.r2.hook=no_such_module:hook", *SCAPY), None, "no_such"),
    ],
)
def test_a_refusal_leaves_no_lab(cli, words, status, complaint):
    before = footprint()
    done = cli(*words, status=status)
    assert done.returncode
    assert complaint in done.stderr
    assert (done.stdout, cli.processes(), footprint()) == ("", {}, before)
