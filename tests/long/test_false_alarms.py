"""Five minutes without a false alarm: in a saturated lab on a busy machine, and in a large one.

MPLS_TESTBED_WATCH_S sets another length.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from agents.linux.process import cpu_s
from testbed.bench.usage import memory_mb
from tests.live.traffic import wait_until

WATCH_S = int(os.environ.get("MPLS_TESTBED_WATCH_S", 300))
ALARMS = ("neighbour_lost", "path_timed_out", "resv_timed_out", "lsp_down")
SPIN = f"import time\nend = time.monotonic() + {WATCH_S + 30}\nwhile time.monotonic() < end: pass"

pytestmark = pytest.mark.timeout(WATCH_S + 300)


def alarms(lab):
    return [event for event in lab.show("events") if event["event"] in ALARMS]


def assert_only_a_true_alarm_is_raised(lab, link):
    assert (alarms(lab), lab.status()["problems"]) == ([], [])
    lab.link(link, "blackhole")
    wait_until(lambda: set(link.split("-")) <= {event["router"] for event in alarms(lab)}, 30)


def test_saturated_links_and_busy_cores_lose_no_neighbour(mpls_lab):
    lab = mpls_lab("line", {"links.r2-r3.rate": "4Mbit"})
    with ExitStack() as running:

        def started(process):
            running.enter_context(process)
            running.callback(process.kill)
            return process

        spinners = [
            started(subprocess.Popen([sys.executable, "-c", SPIN])) for _ in range(os.cpu_count())
        ]
        words = ["iperf3", "--server", "--forceflush", "--interval", 0]
        server = started(lab.popen("h2", words, stdout=subprocess.PIPE))
        assert any(b"listening" in line for line in server.stdout)
        flood = ["--udp", "--bidir", "--bitrate", "6M", "--length", 1000, "--time", WATCH_S]
        lab.exec("h1", ["iperf3", "--client", "h2", *flood], stdout=subprocess.DEVNULL)
        spun_s = sum(cpu_s(spinner.pid) for spinner in spinners)

    sent_mbit = []
    for ends in ("r2-r3", "r3-r2"):
        router, interface = lab.link_end(ends)
        words = ["tc", "-s", "-j", "qdisc", "show", "dev", interface, "root"]
        root = json.loads(lab.exec(router, words, capture_output=True).stdout)[0]
        assert root["drops"] > 0
        sent_mbit.append(root["bytes"] * 8e-6 / WATCH_S)
    lateness = max(agent["lateness_ms"]["max"] for agent in lab.health()["agents"].values())
    print(f"{sent_mbit} Mbit/s; spinners took {spun_s / WATCH_S:.2f} cores; worst {lateness} ms")
    assert_only_a_true_alarm_is_raised(lab, "r2-r3")
    assert min(sent_mbit) > 0.9 * 4


def test_the_idle_att_loses_no_neighbour_and_then_carries_traffic(mpls_lab, stream):
    lab = mpls_lab("att")
    status = lab.status()
    lsps, agents = status["lsps"], [router["pid"] for router in status["routers"].values()]
    assert [lsp["state"] for lsp in lsps.values()] == ["up"] * 60
    pids = [*agents, status["pid"], *([status["relay"]["pid"]] if status["relay"] else [])]
    before_s = sum(map(cpu_s, pids))
    time.sleep(WATCH_S)
    cores = (sum(map(cpu_s, pids)) - before_s) / WATCH_S
    print(f"idle: {cores:.3f} cores; {sum(map(memory_mb, agents)) / len(agents):.1f} MB an agent")
    flows = [stream(lab, lsp["from"], lsp["to"]) for lsp in lsps.values()]
    for _ in range(20):
        for flow in flows:
            flow.send(gap_s=0.002)
    time.sleep(2)
    received = [len(flow.collect(0)) for flow in flows]
    print(f"{sum(received)} of {20 * len(flows)} packets crossed")
    # A discard at the first GLRP router of a path has no buffer upstream to repair it.
    assert min(received) >= 14
    assert_only_a_true_alarm_is_raised(lab, "-".join(lsps["lsp1"]["path"][1:3]))
