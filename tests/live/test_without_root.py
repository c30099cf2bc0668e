"""The live lab for an ordinary user, in a user namespace."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.congestion import flow, lsp, sharing
from tests.live.command import Command
from tests.live.footprint import footprint
from tests.live.test_faults import PAIR
from tests.live.test_operating import tshark
from tests.live.traffic import wait_until
from tests.live.users import as_user, users_machine
from tests.python_page import FIXTURE

ALICE, BOB = 54321, 54322
PING = ("exec", "h1", "--", "ping", "-c", 1, "-w", 5, "h2")
SLEEP = ("sh", "-c", "echo; exec sleep 100")
OWN_SOCKETS = """

def test_this_threads_sockets_are_the_nodes(mpls_lab):
    import pytest, socket
    lab = mpls_lab("line")
    with lab.namespace("h2"):
        server = socket.create_server(("", 80))
        with pytest.raises(OSError, match="not supported"):
            socket.socket(proto=socket.IPPROTO_UDP)
    with lab.namespace("h1"):
        client = socket.create_connection((lab.plan.hosts["h2"].address, 80), 20)
    assert server.accept()[1][0] == lab.plan.hosts["h1"].address
    with pytest.raises(OSError, match="Cannot assign"):
        socket.socket().bind((lab.plan.hosts["h1"].address, 0))
"""


@pytest.fixture(scope="module")
def machine():
    with users_machine() as machine:
        yield machine


@pytest.fixture
def home():
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, ALICE, ALICE)
        yield Path(folder)


@pytest.fixture
def alice(machine):
    """Whatever she does, the machine is as it was once she has typed `down`."""
    before, cli = footprint(), Command(as_user(machine, ALICE))
    yield cli
    cli("down")
    assert (cli.processes(), footprint()) == ({}, before)


def test_every_verb_works_and_nobody_else_reaches_the_lab(alice, machine, home):
    printed = alice("up", "ladder", "--set", "routers.r2.forwarding=kernel").stdout
    assert "only root may load" in printed and "  sudo" not in printed
    capture = alice.start("capture", "r1-r2", "-w", home / "link.pcap")
    assert "capturing" in capture.stderr.readline()
    alice(*PING)
    capture.send_signal(signal.SIGINT)
    capture.communicate()
    assert len(tshark(home / "link.pcap", "mpls && frame.len == 106", "frame.len")) >= 2
    alice("link", "r2-r3", "down")
    alice(*PING)
    alice("router", "r6", "restart")
    assert alice("exec", "h1", "--", "sh", "-c", "hostname; id -u").stdout == f"h1\n{ALICE}\n"
    alice("exec", "h1", "--", "ip", "address", "add", "10.0.0.1/8", "dev", "eth0")

    status, bob = alice.json("status"), Command(as_user(machine, BOB))
    bob.name = alice.name
    assert "is not up" in bob(*PING, status=1).stderr
    assert "was not up" in bob("down").stdout
    for path in (status["routers"]["r1"]["socket"], f"/proc/{status['shells']['h1']}/ns/net"):
        assert subprocess.run([*bob.prefix, "stat", "-L", path], capture_output=True).returncode
    root = Command()
    root.name, root.environment["SUDO_UID"] = alice.name, str(ALICE)
    assert "leave sudo out" in root("status", status=1).stderr
    assert alice.json("status")["problems"] == []


def test_down_clears_up_after_sigkill(alice):
    alice("up", "line")
    hermit = alice.start("exec", "h2", "--", "env", "-i", "unshare", "-Ur", *SLEEP)
    hermit.stdout.readline()
    os.kill(alice.json("status")["pid"], signal.SIGKILL)
    assert alice.json("down")["removed"]
    hermit.communicate()
    assert hermit.returncode == -signal.SIGKILL


def test_the_prompt_changes_a_link_that_went_past_the_relay(alice, home):
    (home / "pair.yaml").write_text(PAIR)
    alice.environment["PATH"] = "/usr/bin:/bin"  # as Debian's users have it
    ping = "h1 ping -c 1 -W 1 h2\n"
    typed = f"link r1 r2 blackhole\n{ping}link r1 r2 up\n{ping}"
    hello = ("--set", "router_defaults.hello=5s")
    printed = alice("up", home / "pair.yaml", *hello, "--cli", typed=typed).stderr
    assert re.findall(r"(\d) received", printed) == ["0", "1"]


def test_a_run_gives_tcp_roots_window_and_if_killed_takes_its_lab_with_it(alice, home):
    flows = ("--set", "flows={bulk: {from: h1, to: h2, kind: tcp}}", "--set", "duration=60s")
    run = alice.start("run", "ladder", *flows, "--out", home / "out")
    wait_until(lambda: "mpls-flows" in alice.processes().values())
    sockets = wait_until(lambda: alice("exec", "h2", "--", "ss", "-Htm").stdout)
    assert f"rb{64 << 20}," in sockets  # whatever the machine's net.core.rmem_max
    run.kill()
    run.communicate()
    wait_until(lambda: not alice.processes())
    assert not Path(f"/tmp/mpls-testbed-{ALICE}").exists()


def test_rfr_loses_nothing_on_the_ladder(alice, home):
    calm = ("--set", "router_defaults.hello=200ms")  # her agents have no priority over other work
    voice = alice.json("run", "ladder", *calm, "--out", home / "out")["flows"]["voice"]
    assert (voice["sent"], voice["lost"], voice["duplicates"]) == (4000, 0, 0)


def test_a_queue_holds_more_than_one_socket_may(alice, home):
    """Without root, the frames that one socket has waiting may take twice wmem_max."""
    frames = 2 * int(Path("/proc/sys/net/core/wmem_max").read_text()) // 1400 + 100
    slow = {"rate": "100kbit", "queue": frames}
    scenario = {"routers": ["a", "b"], "hosts": {"h1": "a", "h2": "b"}, "links": {"a-b": slow}}
    scenario["lsps"] = {"gold": {"from": "h1", "to": "h2"}}
    (home / "slow.json").write_text(json.dumps(scenario))
    alice("up", home / "slow.json")
    send = (
        "import socket, time; sock = socket.socket(type=socket.SOCK_DGRAM)\n"
        f"for n in range({frames} + 500):\n"
        "    sock.sendto(bytes(1400), ('h2', 9)); time.sleep(0.01 * (n % 200 == 0))"
    )
    alice("exec", "h1", "--", sys.executable, "-c", send)
    drops = wait_until(lambda: alice.json("show", "counters", "a")[0]["drops"])
    assert list(drops) == ["queue_overflow"] and drops["queue_overflow"] <= 500


def test_her_assured_lsp_loses_nothing_beside_a_flood_that_red_drops(alice, home):
    gold = lsp("assured", "1Mbit"), flow("0.5Mbit", 500, "udp")
    link = {"rate": "2Mbit", "aqm": "red", "red_weight": "5%"}
    scenario = sharing({"a-c": link}, "1s", gold=gold, bulk=({}, flow("4Mbit")))
    (home / "flood.json").write_text(json.dumps(scenario))
    result = alice.json("run", home / "flood.json", "--out", home / "out")
    assert result["flows"]["gold"]["lost"] == 0 and result["routers"]["a"]["drops"]["red"] > 100
    assert (
        3 * result["flows"]["gold"]["delay_ms"]["p50"] < result["flows"]["bulk"]["delay_ms"]["p50"]
    )


def test_the_fixture_serves_her_tests(alice, home):
    (home / "test_mine.py").write_text(FIXTURE + OWN_SOCKETS)
    argv = [*alice.prefix, sys.executable, "-m", "pytest"]
    done = subprocess.run(argv, cwd=home, env=alice.environment, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout


def test_one_line_says_what_the_system_forbids(alice):
    limit = 'echo 0 >/proc/sys/user/max_user_namespaces && exec "$@"'
    no_more = ["unshare", "--user", "--map-current-user", "--keep-caps", "sh", "-c", limit, "sh"]
    (line,) = alice("up", prefix=no_more, status=1).stderr.splitlines()
    assert "sudo" in line and "sysctl user.max_user_namespaces=" in line
    assert "`ulimit -u` allows 30" in alice("up", prefix=["prlimit", "--nproc=30"], status=1).stderr
    with users_machine(tun_mode="600") as strict:
        (line,) = Command(as_user(strict, ALICE))("up", status=1).stderr.splitlines()
    assert "sudo" in line and "chmod 666 /dev/net/tun" in line


def test_a_folder_of_state_that_is_anothers_is_refused(alice, home):
    (home / f"mpls-testbed-{ALICE}").mkdir(0o777)
    environment = alice.environment | {"MPLS_TESTBED_STATE": str(home)}
    for verb in ("up", "status"):
        assert "is not yours alone" in alice(verb, env=environment, status=1).stderr
