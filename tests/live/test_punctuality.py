"""What keeps a run's events and the IGP on time: successors, priorities and netlink."""

import json
import math
import os
import re
import signal
import socket
import time
from contextlib import closing
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

import testbed
from agents.linux import netlink
from agents.linux.carrier import CarrierWatch
from agents.linux.process import may_be_real_time
from testbed.experiment.live.awake import Awake
from testbed.experiment.live.stage import LiveStage
from testbed.igp import Igp
from testbed.lab.network import LiveNetwork
from testbed.plan import Plan
from tests.live.traffic import wait_until

TWO_LSPS = {
    "duration": "1100ms",
    "routers": ["a", "b"],
    "hosts": {"h1": "a", "h2": "b"},
    "links": {"a-b": {"delay": "1ms"}},
    "lsps": {
        "usual": {"from": "h1", "to": "h2"},
        "pinned": {"from": "h1", "to": "h2", "match": {"ports": [9]}},
    },
    "flows": {"f": {"from": "h1", "to": "h2", "rate": "800kbit", "size": 100, "lsp": "pinned"}},
    "events": [
        {"at": "100ms", "router": "a", "do": "restart"},
        {"at": "200ms", "router": "a", "do": "kill"},
        {"at": "700ms", "router": "a", "do": "restart"},
    ],
}


def processes_in_namespace_of(pid):
    found, namespace = set(), os.readlink(f"/proc/{pid}/ns/net")
    for path in Path("/proc").glob("[0-9]*/ns/net"):
        try:
            if os.readlink(path) == namespace:
                found.add(int(path.parts[2]))
        except OSError:  # it has ended
            pass
    return found


@pytest.mark.parametrize("forwarding", ["fast", "kernel"])
def test_successors_stand_by_from_the_start_and_take_nothing_over_but_the_pins(
    forwarding, monkeypatch
):
    there, lives, policies = [], [], []
    begin, restart = LiveStage.begin, LiveStage.restart

    def watched_begin(stage):
        shell, deadline = stage.engine.describe()["shells"]["a"], time.monotonic() + 10
        while len(there) < 4 and time.monotonic() < deadline:  # the shell and three lives
            there[:] = processes_in_namespace_of(shell)
        return begin(stage)

    def watched_restart(stage, router, requests):
        lab = stage.engine.describe()
        policies.append(os.sched_getscheduler(0))
        restart(stage, router, requests)
        lives.append((lab["routers"]["a"]["pid"], stage.engine.describe()["routers"]["a"]["pid"]))

    monkeypatch.setattr(LiveStage, "begin", watched_begin)
    monkeypatch.setattr(LiveStage, "restart", watched_restart)
    before = os.sched_getscheduler(0)
    of_the_caller = set()
    result = testbed.run(
        TWO_LSPS,
        {"router_defaults.forwarding": forwarding},
        lab=f"events{os.getpid()}",
        progress=lambda _: of_the_caller.add(os.sched_getscheduler(0)),
    )
    assert of_the_caller <= {before, os.SCHED_OTHER}
    (first, second), (none, third) = lives
    assert none is None and len({first, second, third} & set(there)) == 3
    assert policies == [os.SCHED_RR if may_be_real_time() else before] * 2
    assert os.sched_getscheduler(0) == before
    flow, records = result.flows["f"], result.records["f"]
    assert records.sequence[-1] == flow.sent - 1 and flow.duplicates == 0
    # What the host sent to the dead router is lost, and is not left waiting for the next agent.
    assert result.routers["a"].drops.get("lsp_down", 0) < result.routers["a"].drops["no_agent"]
    assert {row["lsp"] for row in result.oam if row["sent"]} == {"pinned"}


def test_a_restart_does_without_a_successor_that_has_died(monkeypatch):
    begin = LiveStage.begin

    def begin_without(stage):
        lab, deadline = stage.engine.describe(), time.monotonic() + 10
        shell, agent = lab["shells"]["a"], lab["routers"]["a"]["pid"]
        while not (others := processes_in_namespace_of(shell) - {shell, agent}):
            assert time.monotonic() < deadline
        os.kill(*others, signal.SIGKILL)
        return begin(stage)

    monkeypatch.setattr(LiveStage, "begin", begin_without)
    scenario = TWO_LSPS | {"events": TWO_LSPS["events"][:1], "duration": "200ms"}
    assert testbed.run(scenario, lab=f"events{os.getpid()}").lsps["pinned"].state == "up"


def test_netlink_is_read_and_routes_are_written_as_ip_has_them(mpls_lab):
    lab = mpls_lab({"routers": ["a", "b", "c", "d"], "links": dict.fromkeys(["a-b", "b-c", "c-d"])})
    routers = lab.describe()["routers"]

    def ip(*words):
        return json.loads(lab.exec("b", ["ip", "-json", *words], capture_output=True).stdout)

    def way_to(router):
        (route,) = ip("route", "get", routers[router]["address"])
        assert route["prefsrc"] == routers["b"]["address"]
        return route.get("gateway", route["dev"])

    gateways = [routers[near]["interfaces"]["b"]["address"] for near in "acc"]
    assert [way_to(router) for router in "acd"] == gateways
    with lab.namespace("b"), socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as sock:
        sock.bind((0, netlink.LINK_GROUP))
        sock.settimeout(10)
        lab.link("b-c", "down")
        (news,) = netlink.link_news(sock.recv(1 << 15))
    (link,) = ip("link", "show", routers["b"]["interfaces"]["c"]["name"])
    assert (news.number, news.name) == (link["ifindex"], link["ifname"])
    assert news.flags & (netlink.IFF_UP | netlink.IFF_RUNNING) == netlink.IFF_UP
    deadline = time.monotonic() + 10
    while way_to("d") != "void0":
        assert time.monotonic() < deadline
    assert way_to("a") == gateways[0]


def test_a_successor_does_not_take_the_cuts_that_it_stood_through_for_news(mpls_lab):
    lab = mpls_lab({"routers": ["a", "b"], "links": ["a-b"]})
    port = lab.describe()["routers"]["a"]["interfaces"]["b"]["name"]
    with lab.namespace("a"):
        watch = CarrierWatch({socket.if_nametoindex(port): "b"})
    with watch.socket:
        watch.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)  # so that it overflows
        for state in ("down", "up") * 8:
            lab.link("a-b", state)
        lab.link("a-b", "down")
        with lab.namespace("a"):
            assert watch.survey() == [("b", False)]
            assert [up for _, up in watch.changes()] == []


def test_a_neighbour_that_is_lost_and_back_at_once_is_flooded_as_both_in_one_message():
    plan, floods, now = Plan(testbed.load_scenario("line")), [], time.monotonic() - 1
    reports = {
        "r1": [{"neighbour": "r2", "up": up, "time_s": now} for up in (False, True)],
        "r3": [{"neighbour": "r2", "up": False, "time_s": now + 60}],
    }
    network = LiveNetwork.__new__(LiveNetwork)
    running = {"r4": SimpleNamespace(channel=SimpleNamespace(send=floods.append))}
    vars(network).update(
        _agents=SimpleNamespace(reports=reports.get, running=running),
        _igp=Igp(plan),
        _news=[],
        _order=count(),
        _flood_use_s=math.inf,
        _routes={},
        _stale_routes=[],
    )
    for router in ("r3", "r1"):
        network.hear_agent(router)
    network.converge()
    assert [[each["down"] for each in flood] for flood in floods] == [[[("r1", "r2")], []]]


def test_keep_awake_naps_so_that_linux_need_not_stop_real_time_work_for_it():
    def naps():
        (pid,) = awake._pids
        return int(re.search(r"\nvoluntary\S+\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])

    with closing(Awake([min(os.sched_getaffinity(0))])) as awake:
        assert wait_until(lambda: naps() > 20, 60)
