"""Mininet's prompt, as a user types at it."""

import os
import pty
import re
import select
import shutil
import subprocess
import time

import pytest

from tests.live.command import Command
from tests.live.footprint import footprint
from tests.live.traffic import wait_until

LOSSLESS = ("--set", "links.r3-r4.loss=0")


class Terminal:
    def __init__(self, cli):
        self.ours, theirs = pty.openpty()
        ends = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
        self.process = cli.start("up", "line", "--cli", *LOSSLESS, prefix=["setsid", "-c"], **ends)
        os.close(theirs)
        self.read_until("mininet> ")

    def __call__(self, keys, until="mininet> "):
        os.write(self.ours, keys.encode() + b"\n" * keys.isprintable())
        return self.read_until(until)

    def read_until(self, text):
        seen, give_up = b"", time.monotonic() + 60
        while text.encode() not in seen:
            assert select.select([self.ours], [], [], max(give_up - time.monotonic(), 0))[0], seen
            seen += os.read(self.ours, 1 << 16)
        assert b"Traceback" not in seen
        return seen.decode()


@pytest.fixture(scope="module")
def tools(tmp_path_factory):
    """Stand-ins, first on the PATH, that note how they were called and do nothing."""
    folder = tmp_path_factory.mktemp("tools")
    for name in ("killall", "pkill", "xhost", "iptables", "sysctl", "xterm"):
        then = 'shift 3; exec "$@" <<<"hostname >$0.ran"' if name == "xterm" else 'touch "$0.ran"'
        (folder / name).write_text(f"#!/bin/bash\n{then}\n")
        (folder / name).chmod(0o755)
    return folder


@pytest.fixture(scope="module")
def prompt(tools):
    cli = Command()
    cli.environment |= {"PATH": f"{tools}:{os.environ['PATH']}", "DISPLAY": ":99", "TERM": "dumb"}
    terminal = Terminal(cli)
    yield terminal
    os.write(terminal.ours, b"exit\n")
    try:
        assert terminal.process.wait(60) == 0
        assert cli.processes() == {}
        assert {path.stem for path in tools.glob("*.ran")} <= {"xterm"}
    finally:
        cli("down")
        os.close(terminal.ours)


def test_a_script_is_played_and_takes_the_lab_with_it(cli):
    before = footprint()
    typed = "h1 ping -c 2 -i 0.1 h2\nh1 cat\npingall\nlink r1 r2 down\nlinks\nlink r1 r9 down\n"
    done = cli("up", "line", "--cli", *LOSSLESS, typed=typed)
    for expected in ("2 received", "0% dropped (2/2", "r1-r2 down", "r2-r3 up", "no link"):
        assert expected in done.stdout + done.stderr
    assert (cli.processes(), footprint()) == ({}, before)


def test_iperf_gives_two_rates_and_spares_a_strangers_iperf(prompt, tmp_path):
    with subprocess.Popen([shutil.copy(shutil.which("sleep"), tmp_path / "iperf"), "99"]) as other:
        try:
            tcp = prompt("iperf h1 h2")
            udp = prompt("py net.iperf(l4Type='UDP', udpBw='2M', seconds=1) and None")
            assert other.poll() is None
        finally:
            other.kill()
    (received, _), (_, sent) = (map(float, re.findall(r"([\d.]+) Mbits", s)) for s in (tcp, udp))
    assert 2 < received < 20 and 1.5 < sent < 2.5  # the links have 20 Mbit/s
    assert "needs two hosts" in prompt("iperfudp 1M h1 r2")
    assert "is no rate" in prompt("iperfudp 5X h1 h2")


@pytest.mark.parametrize("call", ["stop()", "addNAT()", "stopXterms()", "hosts[0].stop()"])
def test_mininets_calls_that_reach_outside_are_refused(prompt, call):
    assert "the scenario decides" in prompt(f"py net.{call}")


def test_a_terminal_has_a_shell_in_its_node(prompt, tools):
    prompt("xterm h2")
    wait_until(lambda: [path.read_text() for path in tools.glob("xterm.ran")] == ["h2\n"])


@pytest.mark.parametrize(
    ("command", "printed"),
    [
        (r"printf 'a\351b\n'", "a\ufffdb"),
        (r"printf '\1\177x'; sleep 0.2; echo y", "\1\x7fxy"),
        ("echo 'open", "unexpected EOF"),
        ("echo a#b! $((6 * 7))", "a#b! 42"),
        ("seq 100000 | tail -c 200000", "\n99999"),
        ("echo bob@example.org; printf @", "bob@example.org\r\r\n@mininet>"),
        ("stty sane; echo " + "a " * 2500 + "| wc -w", "\n2500"),
        ("exit", ""),
        ("kill -9 $$", ""),
    ],
    ids=lambda text: text[:12],
)
def test_the_prompt_returns_whatever_a_command_does(prompt, command, printed):
    assert printed in prompt(f"h1 {command}")
    after = prompt("h1 echo I am $(hostname)")
    assert "I am h1" in after and "eval" not in after


def test_a_command_gets_the_keyboard_and_ctrl_c(prompt):
    prompt("h1 echo $((1 + 1))?; sed -u 's/.*/&&/'", until="2?")
    prompt("ab", until="abab")
    prompt("\x03")
    assert "I am h1" in prompt("h1 echo I am $(hostname)")


def test_a_program_in_the_background_goes_on_however_much_it_prints(prompt, tmp_path):
    prompt(f"h2 (sleep 0.3; seq 200000; touch {tmp_path}/done; sleep 99) &")
    wait_until((tmp_path / "done").exists)
    assert "200000" in prompt("h2 kill %1")
