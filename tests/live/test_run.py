"""`run` in the live lab."""

import json
import os
import signal
import subprocess
import sys
import time
from itertools import count

import pytest
from scapy.contrib.mpls import MPLS
from scapy.utils import rdpcap

import testbed
from testbed.lab.processes.state import Folder

PLAIN = {"lsps.gold.recovery": "none"}
CLEAN = PLAIN | {"links.r3-r4.loss": 0}
_labs = count()


def live(settings, **options):
    return testbed.run("line", settings, lab=f"run{os.getpid()}_{next(_labs)}", **options)


def flow(**settings):
    return {"from": "h1", "to": "h2"} | settings


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_both_engines_lose_two_percent_of_the_line_and_agree_on_its_delay(tmp_path):
    settings = PLAIN | {"duration": "4s"}
    result = live(settings, out=tmp_path)
    real, virtual = result.flows["voice"], testbed.run("line", settings, "sim").flows["voice"]
    for voice in (real, virtual):
        assert (voice.sent, voice.received + voice.lost) == (4000, 4000)
        assert voice.lost == pytest.approx(80, abs=40)  # the standard deviation is 8.9
    # A stall only makes packets late. tests/long/test_experiment_speed.py compares the medians.
    assert real.delay_ms.min == pytest.approx(virtual.delay_ms.min, rel=0.15)
    assert result.links["r3-r4"].drops["link_loss"] >= real.lost  # it loses Hellos too
    assert result.fidelity.measurements["flows"]["voice"]["achieved_mbit"] == pytest.approx(1.6)


def test_far_more_than_the_machine_can_carry_is_flagged():
    flood = {"flows.voice.rate": "2Gbit", "flows.voice.size": 100, "link_defaults.rate": "none"}
    result = live(CLEAN | flood | {"duration": "1s"})
    assert not result.fidelity.ok
    assert any("voice could send only" in reason for reason in result.fidelity.reasons)
    assert any("--engine sim" in advice for advice in result.fidelity.advice)


def test_every_udp_kind_sends_what_it_does_in_virtual_time_and_is_captured(tmp_path):
    flows = {
        f"{kind}{version}": flow(kind=kind, rate="200kbit", size=size, ipv6=version == 6)
        for kind in ("udp", "poisson", "onoff", "arq")
        for version, size in ((4, 300), (6, 400))
    }
    flows["back"] = {"from": "h2", "to": "h1", "rate": "1200kbit", "size": 1500, "dscp": 46}
    # Stopping early leaves time to catch up after a stall.
    flows = {name: settings | {"stop": "1s"} for name, settings in flows.items()}
    settings = CLEAN | {"flows": flows, "duration": "1200ms"}
    result, virtual = live(settings, out=tmp_path, pcap=True), testbed.run("line", settings, "sim")
    for name, found in result.flows.items():
        assert found.sent == found.received == virtual.flows[name].sent > 0, name
        assert found.delay_ms.min >= 20 and not found.corrupted
    frames = rdpcap(str(tmp_path / "pcap" / "r2-r3.pcap"))
    assert sum(MPLS in frame and len(frame) == 1518 for frame in frames) == 100
    assert len(list((tmp_path / "pcap").iterdir())) == 4


@pytest.fixture(scope="module")
def tcp():
    flows = {
        "window": flow(kind="tcp", cc="reno", window=10, size=500),
        "file": flow(kind="tcp", cc="cubic", bytes=300_000, window=20, ipv6=True),
        "web": flow(kind="tcp", bytes=10_000, arrivals="10/s", stop="2s"),
    }
    return live(CLEAN | {"flows": flows, "duration": "3s"}).flows


def test_tcp_with_a_window_sends_that_many_packets_each_round_trip(tcp):
    found = tcp["window"]
    assert (found.cc, found.lost, found.corrupted) == ("reno", 0, 0)
    assert found.rtt_ms.min >= 40 and found.delay_ms.min >= 20
    most_mbit = 10 * 500 * 8 / 0.040 / 1e6
    assert 0.7 * most_mbit < found.goodput_mbit <= most_mbit


def test_a_finite_transfer_ends_when_its_bytes_have_arrived(tcp):
    found = tcp["file"]
    assert (found.cc, found.transfers.started, found.transfers.completed) == ("cubic", 1, 1)
    seconds = found.transfers.completion_ms.max / 1000
    assert found.payload_mbit * 1e6 / 8 * seconds == pytest.approx(300_000, rel=1e-4)
    assert seconds > 300_000 / 1428 / 20 * 0.040  # a round trip for each window


def test_each_arrival_is_a_connection_of_its_own(tcp):
    found = tcp["web"]
    assert 8 <= found.transfers.started == found.transfers.completed <= 35
    assert found.received - found.retransmissions == 7 * found.transfers.started  # 1,448 each
    assert found.transfers.completion_ms.min >= 60  # the handshake, then one way


def test_greedy_tcp_fills_the_bottleneck_and_its_losses_are_the_queues():
    bottleneck = {"links.r2-r3.rate": "4Mbit", "links.r2-r3.queue": 20, "duration": "3s"}
    result = live(CLEAN | bottleneck | {"flows": {"bulk": flow(kind="tcp", cc="reno")}})
    bulk = result.flows["bulk"]
    assert 2.8 < bulk.goodput_mbit <= 4.05
    assert 0 < bulk.lost == sum(result.routers["r2"].drops.values())
    assert bulk.retransmissions > 0 and not bulk.corrupted


def test_events_are_played_and_what_a_dead_agent_misses_is_counted():
    events = [
        {"at": "500ms", "link": "r1-r2", "set": {"delay": "35ms"}},
        {"at": "1s", "router": "r4", "do": "kill"},
    ]
    result = live(CLEAN | {"events": events, "duration": "1500ms"})
    voice = result.flows["voice"]
    assert [event.do for event in result.scenario_events] == ["set", "kill"]
    assert voice.delay_ms.min < 30 < 50 <= voice.delay_ms.p99
    killed_ms = 1000 * result.scenario_events[1].time_s
    assert voice.received == pytest.approx(killed_ms - 45, abs=100)
    assert 100 < result.routers["r4"].drops["no_agent"] <= voice.lost + 20  # OAM goes there too


def start_long_run(cli, folder, **options):
    arguments = ("line", "--set", "duration=60s", "--out", folder, "--json")
    process = cli.start("run", *arguments, start_new_session=True, **options)
    wait_until(lambda: "mpls-flows" in cli.processes().values() or process.poll() is not None)
    time.sleep(0.7)
    return process


def test_ctrl_c_keeps_what_was_measured_for_the_caller_and_removes_the_lab(cli, tmp_path):
    sudo = cli.environment | {"SUDO_UID": "1234", "SUDO_GID": "1234"}
    process = start_long_run(cli, tmp_path / "out", env=sudo)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    out, err = process.communicate()
    assert (process.returncode, "Traceback" in err) == (1, False)
    result = testbed.Result.load(tmp_path / "out")
    assert result.interrupted and json.loads(out)["interrupted"]
    assert 0 < result.flows["voice"].received == len(result.records["voice"].sequence)
    assert result.flows["voice"].sent == pytest.approx(1000 * result.played_s, abs=150)
    assert {path.stat().st_uid for path in tmp_path.rglob("*")} == {1234}
    assert (cli.processes(), Folder(cli.name).path.exists()) == ({}, False)


def test_a_killed_run_takes_its_lab_along_and_leaves_no_half_result(cli, tmp_path):
    process = start_long_run(cli, tmp_path)
    process.kill()
    process.communicate()
    wait_until(lambda: not cli.processes())
    assert not list(tmp_path.iterdir())
    assert "not up" in cli("status", status=1).stderr


def test_a_live_sweep_has_a_row_for_each_run(tmp_path):
    arguments = ["line", "--set", "duration=500ms", "--set", "lsps.gold.recovery=none"]
    arguments += ["--vary", "links.r3-r4.loss=0,20%", "--seeds", "1", "--out", tmp_path, "--json"]
    rows = json.loads(
        subprocess.check_output([sys.executable, "-m", "testbed", "sweep", *arguments])
    )
    assert [(row["status"], row["sent"]) for row in rows] == [("ok", 500)] * 2
    assert [row["lost"] for row in rows] == [0, pytest.approx(100, abs=45)]
