"""A host is an ordinary machine to the programs that run on it."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from testbed import Lab
from tests.live.traffic import wait_until

SCHEMES = {
    "plain": {},
    "glrp": {"recovery": "glrp"},
    "gos": {"recovery": "gos", "protection": "frr"},
    "rfr": {"protection": "rfr"},
    "frr": {"protection": "frr", "recovery": "glrp", "cover": "link"},
}
SCENARIO = {
    "router_defaults": {"hello": "1s"},
    "routers": {"a": {}, "b": {}, "c": {"forwarding": "kernel"}, "d": {}, "x": {}, "y": {}},
    "hosts": {f"{name}{n}": router for name in SCHEMES for n, router in ((1, "a"), (2, "d"))},
    "links": dict.fromkeys(["a-b", "b-c", "c-d", "b-x", "x-c", "a-y", "y-d"]),
    "lsps": {
        **{
            name: {"from": f"{name}1", "to": f"{name}2", "path": list("abcd"), **scheme}
            for name, scheme in SCHEMES.items()
        },
        **{
            f"dscp{n}": {"from": "plain1", "to": "glrp2", "path": list(path), "match": {"dscp": n}}
            for n, path in ((1, "abcd"), (2, "ayd"))
        },
    },
}
IP_RECVTTL, IP_MTU, IPV6_MTU, IP_MTU_DISCOVER, NEVER_SET_DF = 12, 14, 24, 10, 0


@pytest.fixture(scope="module")
def lab():
    with Lab(SCENARIO, name=f"hosts{os.getpid()}") as lab:
        yield lab
        assert (lab.status()["problems"], lab.status()["notes"]) == ([], [])


def say(lab, node, argv, **options):
    return lab.exec(node, argv, capture_output=True, text=True, **options).stdout.strip()


def pings(lab, near, far, *words):
    return not lab.exec(near, ["ping", "-c1", "-W1", *words, far], capture_output=True).returncode


def test_a_command_runs_however_it_is_given(lab, tmp_path):
    (tmp_path / "loss=2").mkdir()
    (client := tmp_path / "loss=2" / "client").write_text('echo ran "$@" $MINE')
    client.chmod(0o755)
    assert say(lab, "a", [client]) == "ran"
    assert say(lab, "a", ["MINE=b", "loss=2/client", "a"], cwd=tmp_path) == "ran a b"
    for command in ("hostname | rev", ["hostname | rev"], ["hostname", "|", "rev"]):
        assert say(lab, "gos1", command, shell=True) == "1sog"
    assert say(lab, "a", "echo $0", shell=True, executable="bash") == "bash"
    assert lab.exec("a", [tmp_path], stderr=subprocess.DEVNULL).returncode == 126


def test_a_command_inherits_nothing_of_our_own_python(lab):
    variables = say(lab, "a", ["env"], env={"PATH": os.defpath, "a.b": "c"}).splitlines()
    assert {line.split("=")[0] for line in variables} == {"PATH", "a.b", "MPLS_TESTBED_TOKEN"}
    ignored = ["grep", "SigIgn", "/proc/self/status"]
    assert say(lab, "a", ignored) == subprocess.check_output(ignored, text=True).strip()


def test_a_node_has_its_own_name_and_no_others_but_the_labs(lab):
    code = "from socket import *; print(gethostname(), gethostbyname(gethostname()), getfqdn())"
    address = lab.plan.hosts["rfr2"].address
    assert say(lab, "rfr2", [sys.executable, "-c", code]) == f"rfr2 {address} rfr2"
    assert lab.exec("rfr2", ["getent", "hosts", "elsewhere.invalid"]).returncode == 2


def test_a_host_has_a_default_route_and_joins_a_group(lab):
    with lab.namespace("plain1"), socket.socket(type=socket.SOCK_DGRAM) as sock:
        group = socket.inet_aton("239.1.2.3") + bytes(4)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
        sock.bind(("", 5353))
        sock.sendto(b"hello", ("239.1.2.3", 5353))
        sock.settimeout(5)
        assert sock.recvfrom(9) == (b"hello", (lab.plan.hosts["plain1"].address, 5353))


@pytest.mark.parametrize(("node", "name"), [("plain1", "eth0"), ("a", "host0"), ("a", "lsp0")])
def test_an_interface_works_again_after_down_and_up(lab, node, name):
    lab.exec(node, ["ip", "link", "set", name, "down"], check=True)
    assert f"{node}: its {name} is down" in wait_until(lambda: lab.status()["notes"])[0]
    lab.exec(node, ["ip", "link", "set", name, "up"], check=True)
    wait_until(lambda: not lab.status()["notes"])
    for family in ("-4", "-6"):
        wait_until(lambda family=family: pings(lab, "plain1", "plain2", family))


def test_so_it_does_without_ipv6_after_more_flaps_than_netlink_holds(lab):
    flaps = "link set eth0 down\nlink set eth0 up\n" * 300
    lab.exec("rfr1", "echo 1 >/proc/sys/net/ipv6/conf/eth0/disable_ipv6", shell=True, check=True)
    supervisor = lab.describe()["pid"]
    argv, variables = lab.invocation("rfr1", ["ip", "-batch", "-"])
    os.kill(supervisor, signal.SIGSTOP)
    subprocess.run(argv, env=variables, input=flaps.encode())
    os.kill(supervisor, signal.SIGCONT)
    wait_until(lambda: pings(lab, "rfr1", "rfr2"))
    assert lab.status()["notes"] == []
    # An MTU that is too small for IPv6 takes it off, and a larger one brings it back.
    for mtu in (1200, 1500):
        lab.exec("rfr1", ["ip", "link", "set", "eth0", "mtu", mtu], check=True)
        assert pings(lab, "rfr2", "rfr1", "-Mdont", "-s", 1472)
    assert pings(lab, "rfr2", "rfr1", "-6")


def test_a_routers_routes_outlive_a_flap_that_its_igp_never_sees(lab):
    before, port = say(lab, "y", ["ip", "route"]), lab.plan.ports["y"]["d"].name
    lab.exec("y", ["ip", "-batch", "-"], input=f"l set {port} down\nl set {port} up\n".encode())
    time.sleep(0.2)
    wait_until(lambda: say(lab, "y", ["ip", "route"]) == before)
    assert lab.wait_ready()


def test_one_reply_with_a_dscp_of_its_own_does_not_take_later_ones_with_it(lab):
    with lab.namespace("plain1"):
        client = socket.socket(type=socket.SOCK_DGRAM)
    with client, lab.namespace("glrp2"), socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind((lab.plan.hosts["glrp2"].address, 0))
        client.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 4)
        client.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
        client.settimeout(5)
        client.sendto(b"?", server.getsockname())
        peer = server.recvfrom(1)[1]
        for tos, routers in ((0, 4), (8, 3), (0, 4)):
            server.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
            server.sendto(b"!", peer)
            assert client.recvmsg(1, 64)[1][0][2][0] == 64 - routers


def test_each_ping_takes_the_lsp_of_its_dscp(lab):
    for tos, routers in ((4, 4), (8, 3), (4, 4)):
        argv = ["traceroute", "-nI", "-q1", "-N1", "-t", tos, "glrp2"]
        assert f"ttl={64 - routers} " in say(lab, "plain1", ["ping", "-c1", "-Q", tos, "glrp2"])
        assert len(say(lab, "plain1", argv).splitlines()) == 1 + routers + 1


@pytest.fixture
def narrow(lab):
    """`narrow("b", "c", 1400)` lowers the MTU at b's end of that link, for one test."""
    changed = []

    def set_mtu(near, far, mtu):
        lab.exec(near, ["ip", "link", "set", lab.plan.ports[near][far].name, "mtu", mtu])
        far_end = ["ip", "link", "show", lab.plan.ports[far][near].name]
        wait_until(lambda: f"mtu {mtu} " in say(lab, far, far_end))
        changed.append((near, far))

    yield set_mtu
    for ends in list(changed):
        set_mtu(*ends, 1600)
    for host in lab.plan.hosts:
        lab.exec(host, "ip route flush cache; ip -6 route flush cache", shell=True)


def learnt_mtu(lab, near, far, ipv6=False):
    """What the sender's kernel believes, once a long datagram has been answered."""
    with lab.namespace(near):
        sock = socket.socket(socket.AF_INET6 if ipv6 else socket.AF_INET, socket.SOCK_DGRAM)
    with sock:
        sock.connect((getattr(lab.plan.hosts[far], "address_v6" if ipv6 else "address"), 9))
        sock.settimeout(5)
        sock.send(bytes(1440))
        with pytest.raises(OSError, match="too long"):
            sock.recv(1)
        sock.connect(sock.getpeername())
        level = socket.IPPROTO_IPV6 if ipv6 else socket.IPPROTO_IP
        return sock.getsockopt(level, IPV6_MTU if ipv6 else IP_MTU)


def repairs_asked(lab):
    return sum(row["greq_sent"] for row in lab.show("counters"))


def carries_whole(lab, stream, name):
    """Long datagrams that routers may fragment arrive, each once."""
    flow = stream(lab, f"{name}1", f"{name}2")
    flow._sender.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, NEVER_SET_DF)
    flow.send(3, size=4000)
    wait_until(lambda: len(flow.collect(0.05)) >= 3)
    return sorted(flow.numbers) == [0, 1, 2] and not flow.altered


def test_a_narrow_link_fragments_or_tells_the_sender_its_mtu(lab, stream, narrow):
    narrow("b", "c", 1400)
    asked = repairs_asked(lab)
    # A label; a control word too; or label 1 and GoS's option, which is longer in IPv6.
    overheads = {"plain": (4, 4), "glrp": (8, 8), "rfr": (8, 8), "gos": (48, 56)}
    for name, (v4, v6) in overheads.items():
        assert carries_whole(lab, stream, name)
        assert learnt_mtu(lab, f"{name}1", f"{name}2") == 1400 - v4
        assert learnt_mtu(lab, f"{name}2", f"{name}1", ipv6=True) == 1400 - v6
        assert pings(lab, f"{name}1", f"{name}2", "-Mdo", "-s", 1400 - v4 - 28)
    assert repairs_asked(lab) == asked
    assert [lab.show("counters", router)[0]["drops"]["too_big"] for router in "bc"] == [4, 4]


def test_short_frames_do_not_overtake_long_ones_in_the_kernel(lab, stream, narrow):
    narrow("c", "d", 1400)
    flow = stream(lab, "plain1", "plain2")
    flow._sender.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, NEVER_SET_DF)
    for _ in range(20):
        flow.send(size=1472)
        flow.send(size=100)
    wait_until(lambda: len(flow.collect(0.05)) >= 40)
    assert flow.numbers == list(range(40))


def test_a_narrow_link_inside_a_bypass_does_both_too(lab, stream, narrow):
    narrow("x", "c", 1400)
    lab.link("b-c", "down")
    wait_until(lambda: pings(lab, "frr1", "frr2"))
    assert carries_whole(lab, stream, "frr")
    assert learnt_mtu(lab, "frr1", "frr2") == 1400 - 12
    lab.link("b-c", "up")
