"""Echo requests and deep label stacks from another maker's router.

The frames are built and read here by `struct` and stock scapy, and by nothing of agents/.
"""

import random
import struct
from pathlib import Path

import pytest
from scapy.layers.inet import ICMP, IP, UDP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6
from scapy.utils import RawPcapReader, checksum

from testbed.pcap import PcapWriter
from tests.sim.signalling import FOREIGN, Peer, Watched, gold
from tests.wire_promises import check_frame
from tests.wireshark import complaints, packets, values

CAPTURE = Path(__file__).parents[3] / "shared" / "captures" / "tcpdump-lspping-fec-rsvp.pcap"
TUNNEL_ID, LSP_ID = 21362, 16  # the capture's


def packed(address):
    return bytes(map(int, address.split(".")))


def tlv(kind, value):
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def stack(*entries):
    """Each entry is a label and its TTL."""
    words = [label << 12 | ttl for label, ttl in entries]
    return struct.pack(f"!{len(words)}I", *words[:-1], words[-1] | 0x100)


class Ingress:
    """x, with an LSP through our a to our b, which has a host."""

    def __init__(self):
        net = self.net = Watched("x-a a-b", {"x": FOREIGN}, hosts={"h2": "b"}).wait(0.01)
        peer = Peer(net, "x", "a")
        peer.say(peer.path("b", "a b", tunnel_id=TUNNEL_ID, lsp_id=LSP_ID))
        self.address, self.link_address, self.label = peer.address, peer.port.address, peer.label()
        self.label_at_b = net.show("lfib", "b")[0]["in_label"]
        self.port = net.plan.ports["a"]["x"]

    def send(self, labelled, copies=1):
        """Returns the frames that a then sends back, and those that it sends on."""
        net, before = self.net, len(self.net.frames)
        frame = self.port.mac + self.port.neighbour_mac + b"\x88\x47" + labelled
        net.routers["a"].receive_frames([frame] * copies, net.now)
        new = net.wait(0.05).frames[before:]
        return [[seen.content for seen in new if seen.hop == hop] for hop in ("a>x", "a>b")]

    def fec(self, lsp_id=LSP_ID):
        ends = packed(self.net.plan.addresses["b"]), TUNNEL_ID, *[packed(self.address)] * 2
        return tlv(3, struct.pack("!4s2xH4s4s2xH", *ends, lsp_id))

    def mapping(self, *labels, address=None, interface=None, flags=0):
        inside = tlv(2, stack(*((label, 4) for label in labels))) if labels else b""
        ours = packed(self.port.address)
        where = (2, flags, packed(address), bytes(4)) if address else (1, flags, ours, ours)
        where = (*where[:3], packed(interface)) if interface else where
        return tlv(20, struct.pack("!HBB4s4s2xH", 1500, *where, len(inside)) + inside)

    def packet(self, message, source=None):
        header = IP(src=source or self.address, dst="127.1.2.3", ttl=1)
        header.options = [IPOption_Router_Alert()]
        return bytes(header / UDP(sport=4529, dport=3503) / message)

    def ask(self, tlvs, labels=None, **header):
        """The reply, if there is one."""
        labelled = stack(*labels or [(self.label, 255)]) + self.packet(request(tlvs, **header))
        replies, _ = self.send(labelled)
        assert len(replies) <= 1 and not self.net.received["h2"]
        return IP(replies[0][14:]) if replies else None


def request(tlvs, version=1, flags=0, kind=1, mode=2):
    return struct.pack("!HHBB2xIIQ8x", version, flags, kind, mode, 77, 5, 1234) + tlvs


def message_of(reply):
    return bytes(reply[UDP].payload)


def verdict(reply):
    return tuple(message_of(reply)[6:8])


@pytest.fixture
def x():
    return Ingress()


@pytest.mark.skipif(not CAPTURE.exists(), reason="the shared captures are not here")
def test_the_captured_request_gets_the_captured_reply(x):
    asked, answered = (frame[4:] for frame, _ in list(RawPcapReader(str(CAPTURE)))[:2])
    ours = {"12.4.4.4": x.address, "12.1.1.1": x.net.plan.addresses["b"]}
    labelled = (x.label << 12 | int.from_bytes(asked[2:4], "big") & 0xFFF).to_bytes(4, "big")
    packet = asked[4:]
    for theirs, address in ours.items():
        packet = packet.replace(packed(theirs), packed(address))
    packet = IP(packet)
    del packet.chksum, packet[UDP].chksum
    (frame,), _ = x.send(labelled + bytes(packet))
    reply, real = IP(frame[14:]), IP(answered)
    assert (reply.dst, reply.tos, reply.len) == (x.address, real.tos, real.len)
    assert (reply.sport, reply.dport) == (real.sport, real.dport)
    # That router is older than the rule that the subcode is the FEC's depth.
    assert message_of(reply)[:24] == message_of(real)[:7] + b"\1" + message_of(real)[8:24]
    received_s = int.from_bytes(message_of(reply)[24:32], "big") / 2**32 - 2_208_988_800
    assert received_s == pytest.approx(x.net.now - 0.05 + 0.001, abs=0.0005)


def test_each_request_gets_the_return_code_of_section_4_4(x, tmp_path):
    target, nil, ldp = tlv(1, x.fec()), tlv(16, bytes(4)), tlv(1, bytes(4) + b"\x20")
    stale, expiring = tlv(1, x.fec(LSP_ID + 1)), [(x.label, 1)]
    cases = {
        "the egress": ((3, 1), target),
        "an optional TLV": ((3, 1), target + tlv(40000, b"odd")),
        "a vendor's number": ((3, 1), target + tlv(5, bytes(4))),
        "another LSP id": ((4, 1), stale),
        "an LDP prefix": ((4, 1), tlv(1, ldp)),
        "a hidden FEC": ((3, 1), tlv(1, nil)),
        "explicit null and its FEC": ((3, 2), tlv(1, x.fec() + nil), [(x.label, 255), (0, 1)]),
        "explicit null beneath": ((3, 1), target, [(x.label, 255), (0, 1)]),
        "explicit null alone": ((4, 1), stale, [(0, 255)]),
        "explicit null in place of ours": ((10, 1), target, [(0, 255)]),
        "transit": ((8, 1), target, expiring),
        "transit, with a mapping": ((8, 1), target + x.mapping(x.label), expiring),
        "after implicit null": ((8, 1), target + x.mapping(3, x.label), expiring),
        "two labels": (
            (8, 2),
            tlv(1, x.fec() + ldp) + x.mapping(x.label, 99),
            [*expiring, (99, 1)],
        ),
        "transit, of another LSP id": ((4, 1), stale + x.mapping(x.label), expiring),
        "all routers": ((8, 1), stale + x.mapping(address="224.0.0.2"), expiring),
        "an unknown neighbour": ((6, 1), target + x.mapping(address="127.0.0.1"), expiring),
        "another label": ((5, 1), target + x.mapping(x.label + 1), expiring),
        "only implicit null": ((5, 1), target + x.mapping(3), expiring),
        "another interface": ((5, 1), target + x.mapping(interface="10.0.0.1"), expiring),
        "the egress, for a's mapping": ((5, 1), target + x.mapping(x.label)),
        "no such label": ((11, 1), target, [(999, 1)]),
        "no such inner label": ((11, 1), target, [(x.label, 255), (999, 1)]),
        "no FEC stack": ((1, 0), b""),
        "an empty FEC stack": ((1, 0), tlv(1, b"")),
        "a short FEC": ((1, 0), tlv(1, tlv(3, bytes(16)))),
        "a TLV past the end": ((1, 0), target[:-4]),
        "two mappings": ((1, 0), target + 2 * x.mapping(x.label), expiring),
        "an empty pad": ((1, 0), target + tlv(3, b"")),
        "an unknown TLV": ((2, 0), target + tlv(30000, b"what")),
        "an unknown FEC": ((2, 0), tlv(1, tlv(999, bytes(4)))),
    }
    replies = {name: x.ask(*asked) for name, (_, *asked) in cases.items()}
    assert {n: verdict(r) for n, r in replies.items()} == {n: c[0] for n, c in cases.items()}
    assert {message_of(r)[8:24] for r in replies.values()} == {request(b"")[8:24]}
    assert message_of(replies["an unknown TLV"])[32:] == tlv(9, tlv(30000, b"what"))
    came = b"\1\0\0\0" + packed(x.net.plan.addresses["a"]) + packed(x.port.address)
    assert message_of(replies["another label"])[32:] == tlv(7, came + stack(*expiring))
    assert not any(x.net.drops(router) for router in "ab")

    pcap = PcapWriter(tmp_path / "replies.pcap")
    for reply in replies.values():
        pcap.write(0, bytes(12) + b"\x08\0" + bytes(reply))
    pcap.flush()
    frames = dict(zip(cases, packets(tmp_path / "replies.pcap"), strict=True))
    assert not {
        n: c for n, f in frames.items() if (c := complaints(f) + values(f, "_ws.malformed"))
    }
    assert values(frames["transit, with a mapping"], "mpls_echo.subtlv.label") == [
        str(x.label_at_b)
    ]


def test_the_reply_is_sent_as_the_request_asks(x):
    target = tlv(1, x.fec())
    assert x.ask(target, mode=1) is x.ask(target, kind=2) is x.ask(target, flags=2) is None
    assert verdict(x.ask(target, [(x.label, 1)], flags=2)) == (8, 1)
    assert verdict(x.ask(target, version=2)) == verdict(x.ask(target, mode=9)) == (1, 0)
    assert (x.ask(target).ihl, bytes(x.ask(target, mode=3))[20:24]) == (5, b"\x94\4\0\0")
    assert x.ask(target + tlv(10, b"\x20\0\0\0")).tos == 0x20
    assert message_of(x.ask(target + tlv(3, b"\2pad!")))[32:] == tlv(3, b"\2pad!")
    assert message_of(x.ask(target + tlv(3, b"\1pad!")))[32:] == b""
    asking = target + x.mapping(address="224.0.0.2", flags=2)
    assert message_of(x.ask(asking))[32:34] == b"\0\7"
    (frame,), _ = x.send(stack((x.label, 1)) + x.packet(request(b"")[:12], x.link_address))
    assert (IP(frame[14:]).dst, verdict(IP(frame[14:]))) == (x.link_address, (1, 0))


def test_a_flood_is_answered_only_up_to_the_limit_and_the_rest_is_counted(x):
    labelled = stack((x.label, 1)) + x.packet(request(tlv(1, x.fec())))
    x.send(labelled, copies=5000)
    counts = x.net.show("counters", "a")[0]["echo_requests"]
    assert counts["answered"] == pytest.approx(200, abs=1) and sum(counts.values()) == 5000
    assert verdict(x.ask(tlv(1, x.fec()), [(x.label, 1)])) == (8, 1)


def test_no_damaged_request_breaks_a_router_or_reaches_its_ip_layer(x):
    dice, net = random.Random(1), x.net
    sound = request(tlv(1, x.fec()) + x.mapping(x.label) + tlv(3, b"\2") + tlv(10, bytes(4)))
    header = x.packet(sound)[:32]
    for _ in range(600):
        message = bytearray(sound)
        for _ in range(dice.randrange(1, 4)):
            message[dice.randrange(len(message))] = dice.choice([0, 1, 2, 3, 4, 16, 20, 255])
        labelled = stack((x.label, dice.choice([1, 2]))) + header[:30] + bytes(2) + message
        net.routers["a"].receive_frames([bytes(14) + labelled], net.now)
        net.wait(0.003)
        check_frame(bytes(12) + b"\x88\x47" + labelled)  # nor `decode`
    counts = [row["echo_requests"] for row in net.wait(0.1).show("counters")]
    assert sum(sum(each.values()) for each in counts) == 600
    assert not any(net.drops_outside_agents().values()) and not net.received["h2"]


@pytest.mark.parametrize(
    ("code", "tlvs", "result"),
    [
        (3, b"", "egress"),
        (14, tlv(20, struct.pack("!HBB8xBBH", 1500, 2, 0, 3, 1, 0)), "egress"),
        (3, tlv(20, b"short"), "egress"),
        (252, b"", "return code 252"),
        (3, b"\0\1\0\xff", "no reply"),
    ],
)
def test_our_ingress_reads_the_reply_of_another_makers_egress(code, tlvs, result):
    net = Watched("a-x", {"x": FOREIGN}, **gold("a", "x", bidirectional=False)).wait(0.1)
    peer = Peer(net, "x", "a")
    peer.say(peer.resv(3))

    def answer():
        asked = message_of(IP(net.frames[-1].content[14:]))
        reply = asked[:4] + bytes((2, 2, code, 1)) + asked[8:32] + tlvs
        for payload in (reply[:12] + b"\xff" + reply[13:], reply, reply):  # not ours; a duplicate
            net.routers["a"].receive_echo_reply(payload, "10.20.0.1", net.now)

    net.at(net.now + 0.01, answer)
    pinged = net.ping("gold", count=1, timeout_s=0.1)
    assert [row["result"] for row in pinged["requests"]] == [result]
    assert pinged["ok"] == pinged["received"] == (result == "egress")


def test_a_merge_point_quotes_the_bypass_label_too_and_the_host_gets_the_answer():
    lsp = gold("a", "d", protection="frr", cover="link", path=list("abcd"))
    net = Watched("a-b b-c c-d b-e e-c", **lsp)
    assert net.wait_ready()
    net.link("b-c", "down")
    ends = {"src": net.plan.hosts["h1"].address, "dst": net.plan.hosts["h2"].address}
    net.send("h1", bytes(IP(**ends, ttl=3) / UDP()))
    (answer,) = net.wait(0.1).received["h1"]
    came = next(seen.content for seen in net.frames if seen.hop == "e>c" and seen.content[21] == 1)
    assert (IP(answer).src, answer[-12:]) == (net.plan.addresses["c"], b"\0\x0c\1\1" + came[14:22])


GAL_AND_HEADER = stack((13, 1)) + b"\x10\0\0\x21"


@pytest.mark.parametrize("depth", [2, 3, 8, 40])
@pytest.mark.parametrize(
    "header", [IP(src="10.0.0.1", dst="10.0.0.2"), IPv6(src="2001:db8::1", dst="2001:db8::2")]
)
def test_a_ttl_that_runs_out_under_more_labels_is_answered_with_the_whole_stack(x, header, depth):
    inner, packet = range(100, 99 + depth), bytes(header / UDP() / b"probe")
    came = stack((x.label, 1), *((label, 7) for label in inner))
    _, (frame,) = x.send(came + packet)
    onward = stack(*((label, 255) for label in (x.label_at_b, *inner)))  # RFC 3032 section 2.3.2
    assert frame[14:].startswith(onward)
    answer = type(header)(frame[14 + len(onward) :])
    message = bytes(answer.payload)
    assert (answer.dst, message[0]) == (header.src, 11 if header.version == 4 else 3)
    assert message[8:136] == packet.ljust(128, b"\0") and not checksum(message[136:])
    assert message[140:] == struct.pack("!HBB", 4 + len(came), 1, 1) + came  # RFC 4950


def test_the_answer_to_a_numbered_packet_in_another_makers_tunnel_takes_no_number(x):
    packet = bytes(IP(src="10.0.0.1", dst="10.0.0.2") / UDP())
    _, (frame,) = x.send(stack((x.label, 1), (100, 7)) + b"\0\0\0\5" + packet)
    onward = struct.pack("!II", x.label_at_b << 12 | 255, 100 << 12 | 255) + GAL_AND_HEADER
    assert frame[14:].startswith(onward) and IP(frame[14 + len(onward) :])[ICMP].type == 11


@pytest.mark.parametrize("word", [b"", bytes(4)])
@pytest.mark.parametrize("mac", ["45", "62", "02"])
def test_a_pseudowires_frame_is_not_taken_for_a_packet(x, word, mac):
    frame = bytes.fromhex(mac) + bytes(range(1, 80))
    assert x.send(stack((x.label, 1), (100, 7)) + word + frame) == [[], []]
    assert x.net.drops("a") == {"ttl_expired": 1}
