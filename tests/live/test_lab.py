"""What hosts see of a lab: five routers in a line, four links of 5 ms."""

import hashlib
import os
import re
import socket
import subprocess
import time

import pytest

from testbed import InputError, Lab, TestbedError
from tests.live.traffic import wait_until

LOSSLESS = {"links.r3-r4.loss": 0}


@pytest.fixture(scope="module")
def line():
    with Lab("line", LOSSLESS, name=f"line{os.getpid()}") as lab:
        yield lab


def ping(lab, node, *words):
    """The round trips in ms."""
    done = lab.exec(node, ["ping", "-i", 0.02, "-W", 1, *words], capture_output=True, text=True)
    return [float(ms) for ms in re.findall(r"time=([\d.]+)", done.stdout)]


def test_the_round_trip_is_that_of_the_links(line):
    round_trips_ms = ping(line, "h1", "-c", 50, "h2")
    assert len(round_trips_ms) == 50
    # A stall only makes packets late. `bench start` holds the median to the same bound.
    assert 40 <= min(round_trips_ms) <= 46


@pytest.mark.parametrize(("family", "payload"), [("-4", 1472), ("-6", 1452)])
def test_full_size_packets_cross_unfragmented(line, family, payload):
    assert len(ping(line, "h1", family, "-c", 3, "-M", "do", "-s", payload, "h2")) == 3


@pytest.mark.parametrize("ipv6", [False, True])
def test_datagrams_of_any_size_arrive_unaltered(line, stream, ipv6):
    packets = stream(line, "h2", "h1", ipv6=ipv6)
    for size in (4, 18, 100, 1452, 1472, 1473, 9000, 60000):
        packets.send(size=size, gap_s=0.01)
    assert packets.collect() == list(range(8))
    assert packets.altered == 0


def test_tcp_carries_a_file_intact(line):
    data = os.urandom(1 << 20)
    with line.namespace("h2"):
        listener = socket.create_server(("", 5001))
    listener.settimeout(20)
    # bash opens the connection itself, and looks the name up as any program would.
    sender = line.popen("h1", ["bash", "-c", "cat >/dev/tcp/h2/5001"], stdin=subprocess.PIPE)
    with listener, listener.accept()[0] as connection:
        reader = subprocess.Popen(["sha256sum"], stdin=connection, stdout=subprocess.PIPE)
    sender.communicate(data, timeout=30)
    assert reader.communicate(timeout=30)[0].split()[0].decode() == hashlib.sha256(data).hexdigest()


def test_the_kernels_own_chatter_is_not_counted_as_drops(line):
    assert [row["drops"].get("no_lsp", 0) for row in line.show("counters")] == [0] * 5


def test_routers_reach_each_other_but_hosts_cannot_enter_the_core(line):
    assert len(ping(line, "r1", "-c", 2, "r5")) == 2
    assert ping(line, "h1", "-c", 1, "r3") == []


@pytest.mark.parametrize("node", ["h1", "r1", "r3"])
def test_no_node_has_a_route_out(line, node):
    shown = line.exec(node, ["ip", "route"], capture_output=True, text=True).stdout.splitlines()
    assert shown
    assert all(route.startswith(("198.18.", "198.19.", "default via 198.19.")) for route in shown)
    assert (node == "h1") == shown[0].startswith("default")


def test_the_relay_reports_its_lateness(line):
    if line.describe()["link_backend"] != "relay":
        pytest.skip("this kernel has netem")
    line.health(reset=True)
    ping(line, "h1", "-c", 50, "h2")
    relay = line.health()["relay"]
    assert 0 < relay["lateness_ms"]["p50"] <= relay["lateness_ms"]["max"]  # `bench relay` times it
    assert relay["socket_drops"] == 0


def test_wrong_requests_are_refused_and_change_nothing(line):
    before = line.describe()
    for request, complaint in [
        (lambda: line.link("r1-r5", "down"), "no link"),
        (lambda: line.link("r1-r2", "sideways"), "choose down, up or blackhole"),
        (lambda: line.set_link("r1-r2", {"loss": "1%", "delay": "5"}), "no unit"),
        (lambda: line.router("h1", "kill"), "no router"),
        (lambda: line.exec("h3", ["true"]), "no node"),
        (lambda: line.exec("h1", "ping h2"), "list of words"),
    ]:
        with pytest.raises(InputError, match=complaint):
            request()
    with pytest.raises(TestbedError, match="already up"):
        Lab("line", name=line.name).up()
    assert line.describe() == before


def test_nothing_bypasses_the_lsps(mpls_lab):
    lab = mpls_lab("line", ["links.r3-r4.loss=0", "lsps={}"])
    assert len(ping(lab, "r1", "-c", 2, "r5")) == 2
    assert ping(lab, "h1", "-c", 3, "h2") == ping(lab, "h1", "-6", "-c", 3, "h2") == []


def test_routes_are_renewed_only_once_a_router_has_noticed(mpls_lab):
    triangle = {"r1-r2": None, "r1-r3": None, "r2-r3": None}
    lab = mpls_lab(
        {"routers": ["r1", "r2", "r3"], "router_defaults": {"hello": "400ms"}, "links": triangle}
    )
    routers = lab.describe()["routers"]

    def next_hop():
        words = ["ip", "route", "get", routers["r2"]["address"]]
        device = lab.exec("r1", words, capture_output=True, text=True).stdout.split("dev ")[1]
        ports = routers["r1"]["interfaces"]
        return next(far for far in ports if ports[far]["name"] == device.split()[0])

    time.sleep(1)  # a neighbour that has never said Hello is not watched
    lab.link("r1-r2", "blackhole")
    time.sleep(0.2)
    assert next_hop() == "r2"
    wait_until(lambda: next_hop() == "r3")
    assert len(ping(lab, "r1", "-c", 2, "r2")) == 2
    lab.link("r1-r2", "up")
    wait_until(lambda: next_hop() == "r2")
