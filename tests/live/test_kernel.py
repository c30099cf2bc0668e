"""`forwarding: kernel` does without the agents, and nothing else tells it from `fast`."""

import os
import re
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6

from testbed import Lab
from tests.live.test_schemes import CALM, SHORT, live
from tests.live.traffic import SO_RCVBUFFORCE, wait_until
from tests.sim.schemes import NOTHING_AMISS, damage, event, gold, line

KERNEL = {"router_defaults.forwarding": "kernel"}
PROCESSORS = sorted(os.sched_getaffinity(0))
PATH = ["a", "b", "c", "d"]
PAIRS = {"plain": ("h1", "h2"), "glrp": ("h3", "h4"), "gos": ("h5", "h6")}
SCENARIO = {
    "link_defaults": {"delay": "1ms"},
    "router_defaults": {"hello": "2s", "gossip": False},
    "routers": {"a": {"gossip": True}, "b": {}, "c": {}, "d": {"gossip": True}, "x": {}, "y": {}},
    "hosts": {h: router for pair in PAIRS.values() for h, router in zip(pair, "ad", strict=True)},
    "links": dict.fromkeys(["a-b", "b-c", "c-d", "b-x", "x-y", "y-c"]),
    "lsps": {
        name: {"from": near, "to": far, "path": PATH, "protection": "frr", "recovery": recovery}
        for (name, (near, far)), recovery in zip(
            PAIRS.items(), ("none", "glrp", "gos"), strict=True
        )
    },
}


@pytest.fixture(scope="module")
def lab():
    with Lab(SCENARIO, KERNEL, name=f"kernel{os.getpid()}") as lab:
        yield lab
        assert (lab.status()["problems"], lab.status()["notes"]) == ([], [])


@contextmanager
def on_processor(number):
    os.sched_setaffinity(0, {PROCESSORS[number]})
    try:
        yield
    finally:
        os.sched_setaffinity(0, PROCESSORS)


def drops(lab, router):
    return lab.show("counters", router)[0]["drops"]


def test_frames_pass_agents_that_are_frozen_unless_a_scheme_needs_them(lab, stream):
    routers = lab.status()["routers"]
    assert {router["forwarding"] for router in routers.values()} == {"kernel"}
    for frozen, passing in (("bc", set(PAIRS)), ("abcd", {"plain"})):
        flows = {name: stream(lab, *ends, ipv6=len(frozen) == 2) for name, ends in PAIRS.items()}
        with ExitStack() as thaw:
            for name in frozen:
                os.kill(routers[name]["pid"], signal.SIGSTOP)
                thaw.callback(os.kill, routers[name]["pid"], signal.SIGCONT)
            for flow in flows.values():
                flow.send(10)
            for name in passing:
                wait_until(lambda flow=flows[name]: len(flow.collect(0.05)) == 10)
            assert {name for name, flow in flows.items() if flow.collect(0.05)} == passing
    rows = [row for row in lab.show("lfib") if row["lsp"] in PAIRS]
    left = {(row["lsp"], row["action"]) for row in rows if not row["in_kernel"]}
    assert left == {("glrp", "push"), ("gos", "push"), ("gos", "pop")}


def test_an_ingress_that_does_not_gossip_numbers_in_the_kernel_and_its_agent_can_go_on(
    mpls_lab, stream
):
    lab = mpls_lab(SCENARIO, KERNEL | {"routers.a.gossip": False})
    with lab.namespace("b"):
        tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
    tap.bind((lab.plan.ports["b"]["a"].name, 3))
    tap.settimeout(5)

    def numbers(count):
        give_up_s = time.monotonic() + 5  # Hellos keep the socket from timing out
        arrivals = iter(lambda: time.monotonic() < give_up_s and tap.recv(2000), False)
        frames = (f for f in arrivals if f[16] & 1 and len(f) > 1000)
        return [int.from_bytes(next(frames)[18:22], "big") for _ in range(count)]

    flow, ingress = stream(lab, "h3", "h4"), lab.describe()["routers"]["a"]["pid"]
    with tap, on_processor(0):
        os.kill(ingress, signal.SIGSTOP)
        flow.send(5, size=1000)
        assert numbers(5) == [0, 1, 2, 3, 4]
        os.kill(ingress, signal.SIGCONT)
        # An answer shows that a packet which expires on the way has been there, with no number.
        ping = lab.exec("h3", ["ping", "-c1", "-W5", "-t3", "h4"], capture_output=True, text=True)
        assert "exceeded" in ping.stdout
        for mtu, expected in ((1600, [5, 6]), (1500, [7, 8]), (1600, [9, 10])):
            lab.exec("a", ["ip", "link", "set", lab.plan.ports["a"]["b"].name, "mtu", mtu])
            rows = [row for row in lab.show("lfib", "a") if row["lsp"] == "glrp"]
            assert [r["in_kernel"] for r in rows if r["action"] == "push"] == [expected[0] < 9]
            flow.send(2, size=1000)
            assert numbers(2) == expected
    assert flow.collect() == list(range(11))


@pytest.mark.skipif(len(PROCESSORS) < 2, reason="needs two processors")
def test_the_agent_numbers_the_packets_once_two_processors_send_together(mpls_lab, stream):
    """Or they overtake each other, and the first Gossip router gives one up and then drops it."""

    def pushes_in_kernel():
        rows = lab.show("lfib", "r1")
        return any(row["in_kernel"] for row in rows if row["action"] == "push")

    lab = mpls_lab(line(3, queue=1000), KERNEL | CALM | {"routers.r1.gossip": False})
    flows, began_s = [stream(lab, "h1", "h2") for _ in range(2)], time.monotonic() + 0.05

    def send(processor):
        with on_processor(processor):
            for number in range(300):
                time.sleep(max(began_s + number * 0.001 - time.monotonic(), 0))
                flows[processor].send()

    assert pushes_in_kernel()
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(send, range(2)))
    wait_until(lambda: all(len(flow.collect(0.05)) >= 300 for flow in flows))
    assert [flow.numbers for flow in flows] == [list(range(300))] * 2
    assert not pushes_in_kernel()


def test_a_packet_that_would_expire_is_not_counted_while_its_lsp_is_down(mpls_lab, stream):
    lab = mpls_lab(line(4), KERNEL | CALM | {"routers.r1.gossip": False})
    lab.link("r1-r2", "down")
    wait_until(lambda: lab.show("lsps", "r1")[0]["state"] == "down")
    lab.exec("h1", ["ping", "-c1", "-W0.05", "-t2", "h2"], capture_output=True)
    stream(lab, "h1", "h2").send(3)
    assert drops(lab, "r1")["lsp_down"] == 3


def test_glrp_delivers_in_the_kernel_until_a_packet_is_missing_and_again_after_its_repair(
    lab, stream
):
    def counts():
        rows = (r for r in lab.show("oam") if (r["lsp"], r["direction"]) == ("glrp", "forward"))
        return [(row["sent"], row["lost"]) for row in rows if row["end"] == "egress"]

    flow, egress = stream(lab, "h3", "h4"), lab.describe()["routers"]["d"]["pid"]
    lab.set_link("b-c", {"loss": "3%", "jitter": "200us"})
    flow.send(1000, gap_s=0.0005)
    lab.set_link("b-c", {"loss": 0, "jitter": 0})
    wait_until(lambda: len(flow.collect(0.05)) >= 1000)
    time.sleep(1)  # the IGP's news changes the Path, which shuts the gate until the next packet
    flow.send()
    wait_until(lambda: len(flow.collect(0.05)) >= 1001)
    assert sum(lab.show("counters", "d")[0]["recovered_by_diameter"].values()) > 10
    with ExitStack() as thaw:
        os.kill(egress, signal.SIGSTOP)
        thaw.callback(os.kill, egress, signal.SIGCONT)
        flow.send(10, gap_s=0.001)
        wait_until(lambda: len(flow.collect(0.05)) >= 1011)
    assert (flow.collect(0.05), flow.altered) == (list(range(1011)), 0)
    wait_until(lambda: counts() and counts()[0][0] >= 1011)
    assert counts()[0][1] == 0


def packets_between(lab, near, far):
    """Of both families and of every size. With a TTL of 3, one expires at c."""
    source, to = lab.plan.hosts[near], lab.plan.hosts[far]
    for ttl, size in ((64, 0), (64, 1), (255, 1452), (3, 100), (5, 100), (64, 700)):
        data = UDP(sport=9, dport=9) / (b"x" * size)
        yield 0x0800, IP(src=source.address, dst=to.address, ttl=ttl, tos=40) / data
        yield 0x86DD, IPv6(src=source.address_v6, dst=to.address_v6, hlim=ttl, fl=7) / data


def without_label_values(frame):
    """LSPs get their labels in whatever order they are signalled."""
    frame, at = bytearray(frame), 14
    while frame[12:14] == b"\x88\x47":
        word = int.from_bytes(frame[at : at + 4], "big")
        frame[at : at + 4] = (word if word < 16 << 12 else word & 0xFFF).to_bytes(4, "big")
        at += 4
        if word & 0x100:
            break
    return bytes(frame)


def frames_that_arrive(lab):
    """At each router and host, on the path and then round a cut."""
    seen = {}
    with ExitStack() as stack:
        sockets = {}
        for node in (*"bcdxy", *SCENARIO["hosts"]):
            with lab.namespace(node):
                sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
            sockets[node] = stack.enter_context(sock)
            sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
            sock.setblocking(False)
        for state in ("up", "down"):
            lab.link("b-c", state)
            wait_until(
                lambda state=state: (
                    sum(bool(row["bypass_label"]) for row in lab.show("lfib", "b"))
                    == 3 * (state == "down")
                )
            )
            for near, far in PAIRS.values():
                host = lab.plan.hosts[near]
                for kind, packet in packets_between(lab, near, far):
                    head = host.gateway_mac + host.mac + kind.to_bytes(2, "big")
                    sockets[near].sendto(head + bytes(packet), ("eth0", 0))
            time.sleep(1)
            for node, sock in sockets.items():
                frames = seen[state, node] = []
                with suppress(BlockingIOError):
                    while True:
                        frame, (_, _, direction, *_) = sock.recvfrom(2000)
                        if direction != socket.PACKET_OUTGOING and is_ours(frame):
                            frames.append(without_label_values(frame))
                frames.sort()
    return seen


def is_ours(frame):
    """One of `packets_between`. An ICMP error that quotes one has two IP headers."""
    return b"\0\x09\0\x09" in frame and not re.search(
        rb"(\xc6\x13.*){3}|(\x20\x01\0\x02.*){3}", frame[14:], re.DOTALL
    )


def test_each_link_and_host_gets_the_same_frames_as_with_fast(mpls_lab):
    shaped = {"links.c-d.rate": "100Mbit", "links.b-x.rate": "100Mbit"}
    fast, kernel = (frames_that_arrive(mpls_lab(SCENARIO, shaped | more)) for more in ({}, KERNEL))
    # Of twelve packets, two expire on the way.
    assert [len(fast[state, far]) for state in ("up", "down") for _, far in PAIRS.values()] == [
        10
    ] * 6
    assert (len(fast["up", "y"]), len(fast["down", "y"])) == (0, 36)
    assert kernel == fast


def test_each_packet_that_a_queue_or_the_mtu_refuses_is_counted(lab, stream):
    flow, before = stream(lab, "h1", "h2"), drops(lab, "b")
    lab.set_link("b-c", {"rate": "1Mbit", "queue": 10})
    flow.send(100, size=1000)
    lost = 100 - len(flow.collect())
    lab.set_link("b-c", {"rate": "none", "queue": 1000})
    assert 50 < lost == drops(lab, "b")["queue_overflow"] - before.get("queue_overflow", 0)

    set_mtu = ["ip", "link", "set", lab.plan.ports["b"]["c"].name, "mtu"]
    lab.exec("b", [*set_mtu, 1032], check=True)  # a label, IP, UDP and 1,000 bytes
    drops(lab, "b")  # answered after the agent has heard of it
    flow = stream(lab, "h1", "h2")
    for size in (1001, 1000):
        flow.send(size=size)
    assert flow.collect() == [1]
    lab.exec("b", [*set_mtu, 1600], check=True)
    assert drops(lab, "b")["too_big"] == 1


def test_oam_finds_no_loss_while_packets_overtake_its_queries(lab, stream):
    def rows():
        return [r for r in lab.show("oam") if (r["lsp"], r["direction"]) == ("plain", "forward")]

    flow, seen = stream(lab, "h1", "h2"), []
    wait_until(lambda: len({row["sent"] for row in rows()}) == 1)
    egress = lab.describe()["routers"]["d"]["pid"]
    # With no window, a sender on a core of its own would overflow the relay, and really lose some.
    with flow.flowing(0, window=500):
        while len(seen) < 4:
            now = [(row["sent"], row["lost"]) for row in rows() if row["end"] == "egress"]
            if now != seen[-1:]:
                seen += now
            os.kill(egress, signal.SIGSTOP)  # so that a query surely waits
            time.sleep(0.5)
            os.kill(egress, signal.SIGCONT)
    assert len(flow.collect()) == len(flow.sent_s)
    # The first may be from before the losses of an earlier test.
    assert seen[1][0] < seen[2][0] < seen[3][0] and seen[1][1] == seen[2][1] == seen[3][1]


@pytest.mark.parametrize("router", "abd")
def test_a_killed_router_stops_forwarding_until_it_is_restarted(lab, stream, router):
    flow = stream(lab, "h1", "h2")
    if router == "b":  # as a crash would
        os.kill(lab.describe()["routers"]["b"]["pid"], signal.SIGKILL)
        wait_until(lambda: lab.describe()["routers"]["b"]["agent"] == "died")
    else:
        lab.router(router, "kill")
    flow.send(5)
    assert flow.collect(0.2) == []
    lab.router(router, "restart")
    wait_until(lambda: flow.send() or flow.collect(0.05), 30)
    assert lab.describe()["routers"][router]["forwarding"] == "kernel"


def test_a_bypass_takes_over_and_glrp_repairs_past_routers_that_do_not_gossip():
    quiet = {f"routers.r{n}.gossip": False for n in (1, 2, 3, 5, 6, 7, 8)}
    cut = [event(0.5, "r3-r4", "blackhole")]
    plain, repaired = (
        live("ladder", SHORT, CALM, KERNEL, quiet, gold(protection="frr", recovery=r), events=cut)
        for r in ("none", "glrp")
    )
    assert 50 < damage(plain)[0] < 600  # with no bypass, 1,000
    assert damage(repaired) == NOTHING_AMISS
    assert sum(repaired.routers["r4"].recovered_by_diameter.values()) > 50


def test_without_a_compiler_the_agents_forward_and_the_lab_says_so(cli, tmp_path):
    (tmp_path / "clang").write_text("#!/bin/sh\necho 'error: no such target' >&2; exit 1\n")
    (tmp_path / "clang").chmod(0o755)
    cli.environment["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
    settings = ("--set", "router_defaults.forwarding=kernel", "--set", "links.r3-r4.loss=0")
    assert "NOTE: agents forward in place of" in cli("up", "line", *settings).stdout
    status = cli.json("status")
    assert {router["forwarding"] for router in status["routers"].values()} == {"fast"}
    assert "no such target" in status["notes"][0]
    cli("exec", "h1", "--", "ping", "-c", 1, "-W", 5, "h2")
