"""Each fault gives a clear message, `status` tells the truth, and `down` mends it."""

import os
import signal

import pytest

from tests.live.footprint import footprint
from tests.live.kills import LOSSLESS, PING, kill_at_random
from tests.live.traffic import wait_until

PAIR = """
routers: [r1, r2]
hosts: {h1: r1, h2: r2}
links: {r1-r2: }
lsps: {gold: {from: h1, to: h2}}
link_backend: relay
"""


@pytest.fixture
def pair(tmp_path):
    path = tmp_path / "pair.yaml"
    path.write_text(PAIR)
    return path


@pytest.fixture(autouse=True)
def nothing_is_left(cli):
    before = footprint()
    yield
    cli("down")
    assert (cli.processes(), footprint()) == ({}, before)


def send(cli, name, number=signal.SIGKILL):
    (pid,) = [pid for pid, each in cli.processes().items() if each == name]
    os.kill(pid, number)
    if number == signal.SIGKILL:
        wait_until(lambda: pid not in cli.processes())


def test_a_few_kills_at_random_moments(cli, tmp_path):
    kill_at_random(cli, 4, tmp_path)


def test_status_names_each_dead_process_and_its_cure(cli, pair):
    cli("up", pair)
    send(cli, "agent:r1")
    status = cli.json("status")
    assert (status["routers"]["r1"]["agent"], status["lsps"]["gold"]["state"]) == ("died", "down")
    (problem,) = status["problems"]
    assert f"router --lab {cli.name} r1 restart" in problem

    send(cli, "agent-spawner")
    wait_until(lambda: len(cli.json("status")["problems"]) == 2)
    for router in ("r1", "r2"):
        cli("router", router, "restart")
    wait_until(lambda: cli.json("status")["lsps"]["gold"]["state"] == "up")
    cli("exec", "h1", "--", *PING)

    send(cli, "link-relay")
    assert "PROBLEM: the link relay has died" in cli("status").stdout
    assert "relay has died" in cli("link", "r1-r2", "down", status=1).stderr

    send(cli, "lab-supervisor")
    assert f"has died; run `down --lab {cli.name}`" in cli("status", status=1).stderr
    cli("up", pair)  # clears the wreck by itself
    cli("exec", "h1", "--", *PING)


def test_down_removes_a_lab_whose_supervisor_is_frozen(cli, pair):
    cli("up", pair)
    send(cli, "lab-supervisor", signal.SIGSTOP)
    assert cli.json("down")["removed"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_up_takes_its_lab_with_it(cli, number):
    # No Path crosses this link, so `up` is still waiting.
    up = cli.start("up", "line", "--set", "links.r3-r4.loss=100%")
    wait_until(lambda: "agent:r5" in cli.processes().values())
    up.send_signal(number)
    assert "Traceback" not in up.communicate()[1]
    wait_until(lambda: not cli.processes())
    assert "is not up" in cli("status", status=1).stderr


def test_a_failed_up_keeps_its_log(cli, tmp_path):
    (tmp_path / "broken.py").write_text("raise RuntimeError('my hook is broken')")
    cli.environment |= {"TMPDIR": str(tmp_path), "PYTHONPATH": str(tmp_path)}
    hook = "routers.r2={forwarding: scapy, hook: 'broken:f'}"
    complaint = cli("up", "line", "--set", hook, status=1).stderr
    (log,) = tmp_path.glob("*.log")
    assert str(log) in complaint
    assert "my hook is broken" in log.read_text()


def test_of_two_ups_at_once_one_wins(cli):
    ups = [cli.start("up", "line", *LOSSLESS) for _ in range(2)]
    outcomes = sorted((up.communicate()[1], up.returncode) for up in ups)
    assert outcomes[0] == ("", 0)
    assert "is already up" in outcomes[1][0]
    assert outcomes[1][1] == 1
    cli("exec", "h1", "--", *PING)


@pytest.mark.parametrize("free_pages", [0, 1, 2, 3])
def test_a_full_disk_is_named(cli, pair, free_pages):
    """The lab writes at least four files. Here /run, in our own mount namespace, holds fewer."""
    page = os.sysconf("SC_PAGE_SIZE")
    script = (
        f"mount -t tmpfs -o size={(free_pages + 1) * page} tmpfs /run && echo >/run/filler "
        '&& "$@"; status=$?; ls /run; exit $status'
    )
    done = cli("up", pair, prefix=["unshare", "--mount", "sh", "-c", script, "sh"], status=1)
    (line,) = done.stderr.splitlines()
    assert "No space left on device" in line
    assert "/run" in line
    assert done.stdout.split() == ["filler"]
