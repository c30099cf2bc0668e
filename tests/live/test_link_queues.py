"""The kernel sorts frames as virtual time does. tests/vm runs these on tc netem too."""

import json
import socket
import time
from contextlib import ExitStack, suppress

import pytest

from agents.linux.outlet import KernelQueue
from testbed.frames import Queue
from testbed.lab.iproute import batch
from testbed.lab.links.redirections import Redirections
from testbed.lab.links.wiring import MiddleEnd
from tests.frame_samples import SAMPLES, loads_of, numbered
from tests.live.traffic import SO_RCVBUFFORCE, SO_SNDBUFFORCE

CLASSES = {"1:10": Queue.FIRST, "1:11": Queue.SIGNALLING, "1:30": Queue.REPLAY}


@pytest.fixture
def lab(bare_link):
    bare_link.link("a-b", "up")
    bare_link.set_link("a-b", {"rate": "10Mbit", "delay": 0, "jitter": 0, "loss": 0, "queue": 100})
    return bare_link


@pytest.fixture
def port(lab):
    """`port("a")` is a packet socket on that router's end of the link."""

    def open_port(router, interface="eth0"):
        with lab.namespace(router):
            sock = stack.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
            sock.bind((interface, 3))
        sock.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 24)
        sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        return sock

    with ExitStack() as stack:
        yield open_port


def received(sock, count):
    sock.settimeout(20)
    return [sock.recv(2000) for _ in range(count)]


def frames_by_queue(lab):
    shown = lab.exec("a", ["tc", "-s", "-j", "qdisc", "show", "dev", "eth0"], capture_output=True)
    counts = [0] * len(Queue)
    for qdisc in json.loads(shown.stdout):
        if "parent" in qdisc:
            counts[CLASSES.get(qdisc["parent"], Queue.DATA)] += qdisc["packets"]
    return counts


def test_each_kind_of_frame_takes_its_queue_whatever_the_unit(lab, port):
    sender, receiver = port("a"), port("b")
    for limit in ("100KB", 100):
        lab.set_link("a-b", {"queue": limit})
        for queue in Queue:
            frames = [frame for frame, its, _ in SAMPLES.values() if its == queue]
            expected = frames_by_queue(lab)
            expected[queue] += len(frames)
            for frame in frames:
                sender.send(frame)
            assert sorted(received(receiver, len(frames))) == sorted(frames)
            assert frames_by_queue(lab) == expected


def test_each_kind_of_frame_counts_as_its_load(lab, port):
    sender, receiver = port("b"), port("a")
    before = lab.link_counters()["a-b"]["load_bytes"]
    for frame, _, _ in SAMPLES.values():
        sender.send(frame)
    received(receiver, len(SAMPLES))
    after = lab.link_counters()["a-b"]["load_bytes"]
    more = [now - then for now, then in zip(after["b"], before["b"], strict=True)]
    assert (more, after["a"]) == (loads_of(SAMPLES.values()), before["a"])


def test_the_kernels_redirections_count_the_same_for_many_links(lab, port):
    pid = lab.describe()["shells"]["a"]
    # Enough links that the kernel lists their actions in several parts.
    names = [f"m{n}" for n in range(14)]
    batch(pid, "ip", [f"link add {name} up type veth peer name {name}p" for name in names])
    try:
        batch(pid, "ip", [f"link set {name}p up" for name in names])
        ends = [MiddleEnd(name, 0) for name in names]
        links = Redirections(pid, {ends[n].name: (ends[n], ends[n + 1]) for n in range(0, 14, 2)})
        sender, receiver = port("a", "m13p"), port("a", "m12p")
        # As netem's back end does, which leaves the choice of an index to the kernel.
        another = "ingress u32 match u32 0 0 action mirred egress redirect dev m1"
        batch(pid, "tc", ["qdisc add dev m0x ingress", *[f"filter add dev m0x {another}"] * 50])
        diverted = port("a", "m12x")
        for by_spares in (False, True, False, True, False):
            batch(pid, "tc", links.divert("m12", by_spares))
            for frame, _, _ in SAMPLES.values():
                sender.send(frame)
            received(diverted if by_spares else receiver, len(SAMPLES))
        counted = links.load_bytes()
        assert counted.pop("m12") == [[0, 0, 0], loads_of(5 * list(SAMPLES.values()))]
        assert list(counted.values()) == [[[0, 0, 0]] * 2] * 6
    finally:
        batch(pid, "ip", [f"link del {name}" for name in names])
        batch(pid, "ip", [f"link del {name}x" for name in names[::2]])


def test_a_busy_link_serves_hellos_then_data_then_replays_and_starves_none(lab, port, long_s):
    kinds = {"a replay": 30, "a packet": 60, "a Resv": 30, "a Hello": 1}
    sent = {name: numbered(name, count, 1000) for name, count in kinds.items()}
    sender, receiver = port("a"), port("b")
    lab.set_link("a-b", {"rate": f"{400 / long_s}kbit"})
    for frames in sent.values():
        for frame in frames:
            sender.send(frame)
    arrived = received(receiver, sum(kinds.values()))
    places = {name: [arrived.index(frame) for frame in frames] for name, frames in sent.items()}
    assert all(each == sorted(each) for each in places.values())
    assert places["a Hello"][0] < 20
    # Beside 60 frames of data, 8% each is 6 frames, after a burst of 2 or 3.
    for name in ("a Resv", "a replay"):
        assert 4 <= sum(place < places["a packet"][-1] for place in places[name]) <= 16
    assert places["a Resv"][-1] < places["a replay"][-1]


def test_a_replay_neither_fills_the_queue_of_data_nor_escapes_a_cut(lab, port, long_s):
    lab.set_link("a-b", {"rate": f"{8 / long_s}kbit", "queue": 5})
    sender, receiver = port("a"), port("b")
    before = lab.link_counters()["a-b"]["drops"].get("blackhole", 0)
    for frame in numbered("a replay", 25, 1000) + numbered("a packet", 5, 1000):
        sender.send(frame)  # a refusal would raise
    lab.link("a-b", "blackhole")
    receiver.settimeout(0.2)
    arrived = []
    with suppress(TimeoutError):
        while True:
            arrived.append(receiver.recv(2000))
    assert len(arrived) < 10
    assert lab.link_counters()["a-b"]["drops"]["blackhole"] - before == 30 - len(arrived)


def test_a_router_knows_what_waits_in_a_class_and_counts_nothing_in_flight(lab, port):
    queues = {name: KernelQueue(name, lambda: port("a")) for name in ("assured", "best_effort")}
    lab.set_link("a-b", {"delay": "30s"})
    for _ in range(5):
        queues["assured"].send(bytes(1500))
    time.sleep(0.2)
    assert queues["assured"].waiting() == (0, 0)

    lab.set_link("a-b", {"rate": "1kbit"})  # at which a full frame takes twelve seconds
    for name, queue in queues.items():
        for length in [1500, 1500, 1500, 64, 700, 200, 1000] * (2 + (name == "assured")):
            queue.send(bytes(length))
    shown = lab.exec("a", ["tc", "-s", "-j", "qdisc", "show", "dev", "eth0"], capture_output=True)
    backlogs = {q.get("parent"): (q["qlen"], q["backlog"]) for q in json.loads(shown.stdout)}
    assert [queue.waiting() for queue in queues.values()] == [backlogs["1:13"], backlogs["1:20"]]
    assert backlogs["1:13"][0] > backlogs["1:20"][0] > 10

    lab.link("a-b", "blackhole")
    assert [queue.waiting() for queue in queues.values()] == [(0, 0), (0, 0)]
    lab.link("a-b", "up")
    lab.set_link("a-b", {"rate": "10Mbit", "delay": 0})
