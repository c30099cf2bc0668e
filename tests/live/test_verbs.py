"""`up`, `down` and `doctor`, as a user types them."""

import json
import os
import signal
import subprocess
import sys

import pytest

from tests.live.command import CHECKOUT
from tests.live.footprint import footprint

SCAPY = ("--set", "routers.r2.forwarding=scapy")
# Nobody, but able to read the checkout wherever it lies.
NOT_ROOT = [
    *("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"),
    *("--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"),
]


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


def test_mininets_prompt_runs_commands_and_takes_the_lab_with_it(cli):
    before = footprint()
    typed = "h1 ping -c 2 -i 0.1 h2\npingall\nlink r1 r2 down\nlinks\nlink r1 r9 down\nexit\n"
    done = cli("up", "line", "--cli", "--set", "links.r3-r4.loss=0", typed=typed)
    for expected in ("2 received", "0% dropped (2/2", "r1-r2 down", "r2-r3 up", "no link"):
        assert expected in done.stdout + done.stderr
    assert (cli.processes(), footprint()) == ({}, before)


@pytest.mark.parametrize("words", [("up", "line"), ("status",), ("down",), ("exec", "h1")])
def test_without_root_one_line_says_what_to_do(cli, words):
    done = cli(*words, prefix=NOT_ROOT, status=1)
    (line,) = done.stderr.splitlines()
    assert "sudo" in line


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
