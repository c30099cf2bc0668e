"""A router that is handed over whole, to software that knows only `status --json`."""

import json
import os
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from testbed import Lab
from tests.live.command import CHECKOUT
from tests.live.traffic import wait_until
from tests.live.whole_router import GATEWAY_MAC
from tests.wireshark import tshark

EXAMPLE = CHECKOUT / "examples" / "freertr"
# The example, with a slower way round x, and a router that keeps its kernel's addresses.
MORE = {
    "routers.y": {"agent": False},
    "hosts.hy": "y",
    "links.a-b": {"delay": "5ms"},
    "links.b-y": {"delay": "1ms"},
    "lsps.edge.path": ["x", "b"],
}
ROUTER = [sys.executable, "-m", "tests.live.whole_router", "x"]


@pytest.fixture(scope="module")
def lab():
    with Lab(EXAMPLE / "lab.yaml", MORE, name=f"peer{os.getpid()}") as lab:
        yield lab
        assert lab.status()["problems"] == []


def ip(lab, node, *words):
    return json.loads(lab.exec(node, ["ip", "-j", *words], capture_output=True, check=True).stdout)


def peering(lab, router):
    return lab.status()["routers"][router]["peering"]


def answers(lab, host, *words):
    argv = ["ping", "-c", 1, "-W", 0.3, *words, "h2"]
    return lab.exec(host, argv, capture_output=True).returncode == 0


@contextmanager
def software(lab):
    with lab.popen("x", ROUTER, stdin=subprocess.PIPE, cwd=CHECKOUT, text=True) as process:
        try:
            with process.stdin:
                json.dump(lab.status(), process.stdin)
            yield
            assert process.poll() is None
        finally:
            process.kill()


def assert_bare(lab):
    links = [link for link in ip(lab, "x", "address") if link["ifname"] != "lo"]
    assert [(link["addr_info"], "UP" in link["flags"]) for link in links] == [([], True)] * 3
    assert ip(lab, "x", "route") == ip(lab, "x", "neighbour") == []
    forwarding = lab.exec("x", ["cat", "/proc/sys/net/ipv4/ip_forward"], capture_output=True)
    assert forwarding.stdout == b"0\n"


def test_without_software_the_kernel_sends_nothing(lab):
    assert_bare(lab)
    with lab.namespace("hx"), socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.sendto(b"makes it ask for its gateway", (lab.plan.hosts["hx"].gateway, 9))
    assert lab.exec("a", ["ping", "-c", 1, "-W", 0.1, "x-a"], capture_output=True).returncode
    links = [link for link in ip(lab, "x", "-s", "link") if link["ifname"] != "lo"]
    assert all(link["stats64"]["rx"]["packets"] for link in links)
    assert [link["stats64"]["tx"]["packets"] for link in links] == [0, 0, 0]


def test_status_says_what_the_kernels_have(lab):
    lab.exec("y", ["ip", "link", "set", "eth0", "mtu", 1555], check=True)
    assert peering(lab, "b") is None
    own, links = peering(lab, "y"), {link["ifname"]: link for link in ip(lab, "y", "address")}
    macs = {row["dst"]: row["lladdr"] for row in ip(lab, "y", "neighbour")}
    assert (list(own["interfaces"]), list(own["gateways"])) == (["b"], ["hy"])
    assert own["router_id"] in [each["local"] for each in links["lo"]["addr_info"]]
    for cable in (own["interfaces"]["b"], own["gateways"]["hy"]):
        link, suffixes = links[cable["name"]], ["", "_v6"][: 1 + ("address_v6" in cable)]
        assert (cable["mac"], cable["mtu"]) == (link["address"], link["mtu"])
        for suffix, found in zip(suffixes, link["addr_info"], strict=True):
            assert cable[f"address{suffix}"] == found["local"]
            assert cable[f"prefix_length{suffix}"] == found["prefixlen"]
            assert cable["neighbour_mac"] == macs[cable[f"neighbour_address{suffix}"]]
    assert set(own["routes"]) == {"a", "b", "x"}
    for route in own["routes"].values():
        (found,) = ip(lab, "y", "route", "get", route["prefix"])
        assert (route["via"], route["interface"]) == (found["gateway"], found["dev"])
    remote = own["remote_hosts"]["h2"]
    assert remote["egress"] == ip(lab, "b", "address", "show", "lo")[0]["addr_info"][1]["local"]
    assert remote["prefix"] in [route["dst"] for route in ip(lab, "h2", "route")]
    assert remote["prefix_v6"] in [route["dst"] for route in ip(lab, "h2", "-6", "route")]


def test_the_software_is_head_end_transit_egress_and_gateway(lab, tmp_path):
    with software(lab), lab.capture("x-b", tmp_path / "link.pcap"):
        for words in (("h1",), ("hx", "-4"), ("hx", "-6")):
            wait_until(lambda words=words: answers(lab, *words))
        assert lab.status()["lsps"]["through"]["state"] == "up"
        # TCP in full packets needs checksums that no offload has left open, and room for a label.
        with lab.namespace("h2"):
            server = socket.create_server(("", 5001))
        with lab.namespace("hx"):
            client = socket.create_connection((lab.plan.hosts["h2"].address, 5001), 20)
        with server, client, server.accept()[0] as far:
            client.sendall(sent := os.urandom(8000))
            assert far.recv(len(sent), socket.MSG_WAITALL) == sent
    assert {row.get("lladdr") for row in ip(lab, "hx", "neighbour")} == {GATEWAY_MAC}
    assert [each["local"] for each in ip(lab, "hx", "address", "show", "eth0")[0]["addr_info"]] == [
        *(lab.plan.hosts["hx"].address, lab.plan.hosts["hx"].address_v6, "fe80::2")
    ]
    wanted = "mpls && (icmp.type == 8 || icmpv6.type == 128)"
    senders = tshark(tmp_path / "link.pcap", "-Y", wanted, "-Tfields", "-eip.src", "-eipv6.src")
    assert set(senders.split()) == {"198.19.0.2", "198.19.0.10", "2001:2:0:2::2"}


def test_after_a_cut_status_has_new_routes_and_the_kernel_still_none(lab):
    def ways():
        return {name: route["interface"] for name, route in peering(lab, "x")["routes"].items()}

    lab.link("x-b", "down")
    wait_until(lambda: ways() == {"a": "eth0", "b": "eth0", "y": "eth0"})
    assert "NO-CARRIER" in ip(lab, "x", "link", "show", "eth1")[0]["flags"]
    lab.link("x-b", "up")
    wait_until(lambda: ways() == {"a": "eth0", "b": "eth1", "y": "eth1"})
    assert_bare(lab)


def test_the_example_writes_the_configuration_that_the_manual_shows(lab, tmp_path):
    def configure(router):
        argv = [sys.executable, EXAMPLE / "configure.py", router, "--raw-int", "rawInt.bin"]
        status = json.dumps(lab.status())
        return subprocess.run(argv, input=status, cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "rawInt.bin").touch()
    assert "y: is not handed over" in configure("y").stderr
    done = configure("x")
    assert (done.returncode, done.stderr) == (0, "")
    written = "".join((tmp_path / name).read_text() for name in done.stdout.split())
    lines = written.replace(str(tmp_path.resolve()), "/opt/freertr").splitlines()
    blocks = (CHECKOUT / "docs" / "peering.md").read_text().split("```text\n")[1:]
    shown = [line for block in blocks for line in block.split("```")[0].splitlines()]
    assert len(shown) > 20 and [line for line in shown if line not in lines] == []
    assert " tunnel domain-name 198.18.128.6" in lines
