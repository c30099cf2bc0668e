"""The verbs that act on a running lab: what they print, and how they exit."""

import os
import signal
import subprocess

import pytest

from tests.live.command import Command
from tests.live.traffic import wait_until


def tshark(pcap, shown, field):
    # The first occurrence only: under a control word, tshark guesses at a second Ethernet header.
    words = ["tshark", "-nr", pcap, "-Y", shown, "-Tfields", "-Eoccurrence=f", "-e", field]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout.split()


@pytest.fixture(scope="module")
def cli():
    cli = Command()
    try:
        cli.report = cli.json("up", "line", "--set", "links.r3-r4.loss=0")
        yield cli
    finally:
        cli("down")


def test_status_has_the_promised_keys_and_they_are_true(cli):
    status = cli.json("status")
    assert status == cli.report
    assert status["link_backend"] in ("netem", "relay")
    gold = status["lsps"]["gold"]
    assert (gold["state"], gold["path"]) == ("up", ["r1", "r2", "r3", "r4", "r5"])
    assert f" {status['hosts']['h2']['address']}/" in cli("exec", "h2", "ip", "a").stdout
    r3 = status["routers"]["r3"]
    assert cli.processes()[r3["pid"]] == "agent:r3"
    port = r3["interfaces"]["r4"]
    assert f" {port['address']}/" in cli("exec", "r3", "ip", "a", "show", port["name"]).stdout


def test_exec_passes_on_input_output_and_status(cli):
    assert cli("exec", "h1", "--", "cat", typed="$(not for a shell)").stdout.startswith("$(")
    assert cli("exec", "h1", typed="getent hosts r3; exit 7", status=7).stdout.split() == [
        cli.report["routers"]["r3"]["address"],
        "r3",
    ]
    cli("exec", "h1", "--", "no-such-program", status=127)


def test_show_prints_a_table_or_its_rows(cli):
    rows = cli.json("show", "lfib")
    assert {row["router"] for row in rows} >= {"r2", "r3", "r4"}
    of_r3 = cli.json("show", "LFIB", "r3")
    assert of_r3 == [row for row in rows if row["router"] == "r3"]
    assert len(cli("show", "lfib", "r3").stdout.splitlines()) == 2 + len(of_r3)


def test_link_set_keeps_what_it_does_not_name(cli):
    changed = cli.json("link", "r2-r1", "set", "loss=[2%, 0]", "Delay=7ms")
    assert changed["link"] == "r1-r2"
    assert (changed["loss"], changed["delay"]) == (["0%", "2%"], "7ms")
    assert changed["rate"] == "20Mbit"
    cli("link", "r1-r2", "set", "loss=0", "delay=5ms")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (("exec", "h3", "true"), "no node"),
        (("show", "lfibs"), "lfib"),
        (("show", "lfib", "r9"), "no router"),
        (("link", "r1-r3", "down"), "no link"),
        (("link", "r1-r2", "set"), "loss=2%"),
        (("link", "r1-r2", "set", "los=1%"), "loss"),
        (("router", "r2", "pause"), "kill or restart"),
        (("capture", "r1-r3", "-w", "/dev/null"), "no link"),
        (("capture", "r1-r2", "-w", "/no/such/folder/x.pcap"), "/no/such/folder"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, words, complaint):
    done = cli(*words, status=2)
    (line,) = done.stderr.splitlines()
    assert complaint in line
    assert done.stdout == ""


@pytest.mark.parametrize("to_pipe", [False, True])
def test_capture_records_both_directions(cli, tmp_path, to_pipe):
    pcap = tmp_path / "link.pcap"
    sudo = {**cli.environment, "SUDO_UID": "1234", "SUDO_GID": "1234"}
    target = "-" if to_pipe else pcap
    capture = cli.start("capture", "r3-r4", "-w", target, env=sudo, text=False)
    assert b"capturing" in capture.stderr.readline()
    cli("exec", "h1", "--", "ping", "-c", 5, "-i", 0.05, "-s", 1472, "h2")
    capture.send_signal(signal.SIGINT)
    piped, _ = capture.communicate()
    assert capture.returncode == 0
    if to_pipe:
        pcap.write_bytes(piped)
    else:
        assert pcap.stat().st_uid == 1234
    ports = cli.report["routers"]
    macs = [ports["r3"]["interfaces"]["r4"]["mac"], ports["r4"]["interfaces"]["r3"]["mac"]]
    assert sorted(tshark(pcap, "mpls && frame.len > 1500", "eth.src")) == sorted(macs * 5)
    assert tshark(pcap, "arp || icmpv6", "frame.number") == []


def test_capture_on_a_full_disk_says_so(cli):
    done = cli("capture", "r3-r4", "-w", "/dev/full", status=1)
    assert "No space left" in done.stderr


def test_only_root_can_reach_the_state_and_the_sockets(cli):
    agent_socket = cli.report["routers"]["r1"]["socket"]
    assert os.stat(agent_socket).st_mode & 0o077 == 0
    for path in (agent_socket, os.path.dirname(agent_socket)):
        tried = subprocess.run(["ls", path], user=65534, group=65534, capture_output=True)
        assert tried.returncode != 0


def test_a_killed_router_is_shown_and_can_be_restarted(cli):
    old = cli.report["routers"]["r3"]["pid"]
    assert cli.json("router", "r3", "kill") == {"router": "r3", "agent": "killed", "pid": None}
    assert old not in cli.processes()
    ping = ("exec", "h1", "--", "ping", "-c", 1, "-W", 0.5, "h2")
    cli(*ping, status=1)
    new = cli.json("router", "r3", "restart")["pid"]
    assert cli.processes()[new] == "agent:r3"
    wait_until(lambda: cli(*ping, status=None).returncode == 0)
