"""What crosses a live link, as tshark and traceroute see it."""

import re
import time
from ipaddress import ip_address

import pytest

from tests.live.traffic import wait_until
from tests.wireshark import DISSECTOR, complaints, packets, tshark, values

PATH, RESV, HELLO = "1", "2", "20"
HOOK = """
def even(frame):
    return "UDP" not in frame or bytes(frame["UDP"].payload)[0] % 2 == 0
"""


def lfib(lab, router, direction="forward"):
    (row,) = (row for row in lab.show("lfib", router) if row["direction"] == direction)
    return row


def test_tshark_finds_the_rsvp_sound_and_the_labels_those_of_the_lfib(mpls_lab, stream, tmp_path):
    line = mpls_lab("line", {"router_defaults.refresh": "1s"})  # so that some are captured
    pcap, there, back = tmp_path / "r3-r4.pcap", stream(line, "h1", "h2"), stream(line, "h2", "h1")
    with line.capture("r3-r4", pcap), back.flowing(0.05):
        there.send(1000, gap_s=0.003)
    labels = {lfib(line, "r3")["out_label"], lfib(line, "r4", "reverse")["out_label"]}
    assert labels == {lfib(line, "r4")["in_label"], lfib(line, "r3", "reverse")["in_label"]}

    messages = packets(pcap, "-Y", "ip.proto == 46")  # as stock tshark reads them
    assert {PATH, RESV, HELLO} <= {values(message, "rsvp.msg")[0] for message in messages}
    for message in messages:
        assert complaints(message) == values(message, "_ws.malformed") == []
        assert values(message, "rsvp.message_checksum", "showname")[0].endswith("[correct]")
        assert values(message, "ip.checksum.status") == ["1"]  # good
    assert {int(label) for m in messages for label in values(m, "rsvp.label.label")} == labels

    fields = ("-e", "mpls.label", "-e", "testbed.object", "-e", "_ws.malformed")
    listing = tshark(pcap, *DISSECTOR, "-T", "fields", "-E", "occurrence=f", *fields)
    tops, objects, faults = map(
        set, zip(*(r.split("\t") for r in listing.splitlines()), strict=True)
    )
    assert set(map(int, tops - {""})) == labels
    assert (objects >= {"Treatment", "GReq", "GAck"}, faults) == (True, {""})


def test_our_dissector_shows_gos_marks_on_ipv4_and_ipv6(mpls_lab, stream, tmp_path):
    changes = {"lsps.gold.recovery": "gos", "lsps.gold.level": 2, "routers.r2.gossip": False}
    lab, pcap = mpls_lab("line", {"links.r3-r4.loss": 0, **changes}), tmp_path / "r4-r5.pcap"
    with lab.capture("r4-r5", pcap):
        for flow in (stream(lab, "h1", "h2"), stream(lab, "h1", "h2", ipv6=True)):
            flow.send(3)
            wait_until(lambda flow=flow: len(flow.collect(0.1)) == 3)
    routers = lab.describe()["routers"]
    stack = [routers[name]["address"] for name in ("r4", "r3", "r1")]
    frames = packets(pcap, *DISSECTOR, "-Y", "udp && testbed.exp.repaired == 0")
    assert [values(frame, "ip.version") for frame in frames] == 3 * [["4"]] + 3 * [["6"]]
    for number, frame in enumerate(frames):
        assert values(frame, "testbed.gos.level") == values(frame, "testbed.exp.level") == ["2"]
        assert values(frame, "testbed.gos.id") == [str(number)]
        assert (values(frame, "testbed.gos.router"), complaints(frame)) == (stack, [])


@pytest.mark.parametrize(
    ("recovery", "forwarding"), [("none", "fast"), ("glrp", "fast"), ("none", "kernel")]
)
def test_traceroute_lists_every_router_and_its_label(mpls_lab, recovery, forwarding):
    settings = {"lsps.gold.recovery": recovery, "router_defaults.forwarding": forwarding}
    lab = mpls_lab("line", {"links.r3-r4.loss": 0, **settings})
    nodes, transit = lab.describe(), ("r2", "r3", "r4")
    labels = [str(lfib(lab, router)["in_label"]) for router in transit]
    for family, key in (("-4", "address"), ("-6", "address_v6")):
        words = ["traceroute", family, "-n", "-e", "-q", 1, "-m", 8, "-w", "5,0,0", "h2"]
        shown = lab.exec("h1", words, capture_output=True, text=True).stdout
        hops = re.findall(r"^ *\d+ +([\da-f.:]+)(?: <MPLS:L=(\d+))?", shown, re.MULTILINE)
        assert [label for _, label in hops] == ["", *labels, "", ""], shown
        assert hops[-1][0] == nodes["hosts"]["h2"][key]
        assert [ip_address(address).packed[-4:] for address, _ in hops[1:4]] == [
            ip_address(nodes["routers"][router]["address"]).packed for router in transit
        ]


def test_through_scapy_ping_crosses_and_glrp_repairs(mpls_lab, stream):
    lab = mpls_lab("line", {"router_defaults.forwarding": "scapy"})
    words = ["ping", "-c", 20, "-i", 0.01, "-w", 10, "h2"]
    shown = lab.exec("h1", words, capture_output=True, text=True).stdout
    assert re.findall(r"icmp_seq=(\d+)", shown)[:20] == [str(n) for n in range(1, 21)]
    flow, started_s = stream(lab, "h1", "h2"), time.monotonic()
    for number in range(600):  # the chance that the link loses none is five in a million
        time.sleep(max(0, started_s + number / 100 - time.monotonic()))
        flow.send()
    wait_until(lambda: len(flow.collect(0.1)) >= 600)
    assert (flow.numbers, flow.altered) == (list(range(600)), 0)
    assert lab.show("counters", "r4")[0]["recovered_by_diameter"]["1"] > 0


def test_a_users_hook_decides_what_is_forwarded(mpls_lab, stream, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(HOOK)
    monkeypatch.syspath_prepend(tmp_path)
    router = {"routers.r2": {"forwarding": "scapy", "hook": "mine:even"}}
    lab = mpls_lab("line", {"links.r3-r4.loss": 0, "lsps.gold.recovery": "none", **router})
    flow = stream(lab, "h1", "h2", port=5000)
    flow.send(11)
    wait_until(lambda: 10 in flow.collect(0.1))
    assert flow.numbers == [0, 2, 4, 6, 8, 10]
