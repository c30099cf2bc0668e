"""RSVP-TE and OAM on real sockets: with another's speaker, through restarts, and on bad input."""

import json
import os
import socket
import struct
import sys
from contextlib import contextmanager
from subprocess import PIPE

import pytest

from testbed import Lab
from tests.live import speaker
from tests.live.traffic import wait_until
from tests.wireshark import packets, values

OURS = ("a", "b", "c")
SCENARIO = {
    "link_defaults": {"delay": "1ms"},
    "routers": {"x": {"agent": False}, **dict.fromkeys(OURS)},
    "hosts": {"h1": "a", "h2": "c"},
    "links": dict.fromkeys(["x-a", "a-b", "b-c"]),
    "lsps": {"gold": {"from": "h1", "to": "h2"}},
}


@pytest.fixture(scope="module")
def lab():
    with Lab(SCENARIO, name=f"rsvp{os.getpid()}") as lab:
        yield lab
        assert lab.status()["problems"] == []


def foreign_rows(lab):
    return [row for row in lab.show("lfib") if row["lsp"] != "gold"]


def drops(lab, router):
    return lab.show("counters", router)[0]["drops"]


def carries(lab, flow):
    """Whether ten more datagrams all arrive."""
    flow.send(10)
    return set(range(len(flow.sent_s))[-10:]) <= set(flow.collect(0.2))


@contextmanager
def signalled(lab, *words):
    """The answer that the speaker on x gets, while its LSP to c lasts."""
    routers = lab.describe()["routers"]
    own, next_hop = routers["x"]["interfaces"]["a"], routers["a"]["interfaces"]["x"]
    ends = own["name"], own["address"], next_hop["address"], routers["c"]["address"]
    argv = [sys.executable, "-I", speaker.__file__, *ends, *words]
    with lab.popen("x", argv, stdin=PIPE, stdout=PIPE) as process:
        yield json.loads(process.stdout.readline())
    assert process.returncode == 0
    wait_until(lambda: not foreign_rows(lab))


def test_a_foreign_speaker_gets_a_label_and_sends_traffic_through_us(lab):
    with lab.namespace("h2"):
        receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.bind(("", speaker.PORT))
    receiver.settimeout(10)
    with receiver, signalled(lab, "--send", lab.describe()["hosts"]["h2"]["address"]) as answer:
        numbers = [int.from_bytes(receiver.recv(9), "big") for _ in range(speaker.PACKETS)]
        rows = foreign_rows(lab)
    assert numbers == list(range(speaker.PACKETS))
    assert [(row["router"], row["action"]) for row in rows] == list(
        zip(OURS, ("swap", "swap", "pop"), strict=True)
    )
    assert answer == {"label": rows[0]["in_label"]}


def test_an_unknown_object_is_passed_on_dropped_or_refused_by_its_class(lab, tmp_path):
    passed_on, dropped, refused = 0b11001010, 0b10001010, 0b01001010
    with lab.capture("b-c", tmp_path / "b-c.pcap"):
        with signalled(lab, "--tunnel", 71, "--object", passed_on, "--object", dropped) as answer:
            assert "label" in answer
        with signalled(lab, "--tunnel", 72, "--object", refused) as answer:
            assert answer == {"error": [13, refused << 8 | 1]}
    paths = packets(tmp_path / "b-c.pcap", "-Y", "rsvp.msg == 1 && rsvp.session.tunnel_id > 70")
    assert {values(path, "rsvp.session.tunnel_id")[0] for path in paths} == {"71"}
    classes = {int(number) for path in paths for number in values(path, "rsvp.object")}
    assert classes & {passed_on, dropped} == {passed_on}


def test_bad_messages_and_frames_are_counted_and_the_agent_goes_on(lab, stream):
    routers, before = lab.describe()["routers"], drops(lab, "a")
    own, ours = routers["x"]["interfaces"]["a"], routers["a"]["interfaces"]["x"]
    path = speaker.signal(speaker.PATH, own["address"], ours["address"], routers["c"]["address"])
    path = path[24:]
    padding = speaker.item(202, 1, bytes(3000))
    oversized = path[:2] + b"\0\0" + path[4:6] + struct.pack("!H", len(path + padding))
    with lab.namespace("x"):
        control = socket.socket(socket.AF_INET, socket.SOCK_RAW, speaker.RSVP)
        link = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
    with control, link:
        for message in (path[:5], path[:40], b"nonsense", path[:-1] + b"\1"):
            control.sendto(message, (ours["address"], 0))
        control.sendto(oversized + path[8:] + padding, (ours["address"], 0))
        neighbour = own["name"], speaker.MPLS, 0, 0, bytes.fromhex(ours["mac"].replace(":", ""))
        for frame in (b"\1\2", b"\xff" * 1600):
            link.sendto(frame, neighbour)
    expected = {
        "rsvp_malformed": 3,
        "rsvp_bad_checksum": 1,
        "rsvp_too_big": 1,
        "malformed": 1,
        "unknown_label": 1,
    }
    wait_until(lambda: sum(drops(lab, "a").values()) - sum(before.values()) >= 7)
    assert {cause: drops(lab, "a")[cause] - before.get(cause, 0) for cause in expected} == expected
    assert foreign_rows(lab) == []
    flow = stream(lab, "h1", "h2")
    wait_until(lambda: carries(lab, flow))


def test_rsvp_and_labelled_frames_from_a_host_are_ignored(lab, stream):
    nodes, flow = lab.describe(), stream(lab, "h2", "h1", port=speaker.PORT)
    h1, h2 = nodes["hosts"]["h1"], nodes["hosts"]["h2"]["address"]
    gateway, core = lab.plan.hosts["h1"], nodes["routers"]["c"]["address"]
    (label,) = (row["in_label"] for row in lab.show("lfib", "a") if row["action"] == "pop")
    frame = speaker.labelled(label, h2, h1["address"], 77)  # from the core, it would reach h1
    paths = [speaker.signal(speaker.PATH, h1["address"], gateway.gateway, to) for to in (h2, core)]
    with lab.namespace("h1"):
        link = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
    with link:
        for ethertype, payload in ((speaker.MPLS, frame), *((0x0800, path) for path in paths)):
            link.sendto(payload, (h1["interface"], ethertype, 0, 0, gateway.gateway_mac))
    wait_until(lambda: {"host_port_frame", "host_port_rsvp"} <= set(drops(lab, "a")))
    flow.send()
    assert (wait_until(flow.collect), foreign_rows(lab)) == ([0], [])


@pytest.mark.parametrize("router", OURS)
def test_a_restarted_router_carries_its_lsps_again(lab, stream, router):
    there, back = stream(lab, "h1", "h2"), stream(lab, "h2", "h1")
    lab.router(router, "kill")
    assert not carries(lab, there)
    lab.router(router, "restart")
    wait_until(lambda: carries(lab, there) and carries(lab, back))
    wait_until(lambda: len(lab.show("lfib")) == 6)  # one entry each way at each router


@pytest.mark.parametrize("forwarding", ["fast", "kernel"])
def test_oam_counts_the_packets_that_the_receiver_lacks(mpls_lab, stream, forwarding):
    lab = mpls_lab("line", {"lsps.gold.recovery": "none", "router_defaults.forwarding": forwarding})
    flow = stream(lab, "h1", "h2")
    flow.send(2000, gap_s=0.0005)

    def final_rows():
        rows = [row for row in lab.show("oam") if row["direction"] == "forward"]
        return [row["sent"] for row in rows] == [2000, 2000] and rows

    rows = wait_until(final_rows, 40)
    lost = 2000 - len(flow.collect())
    assert lost > 0
    assert {row["end"]: row["lost"] for row in rows} == {"ingress": lost, "egress": lost}
    assert rows[0]["round_trip_ms"] >= 40
