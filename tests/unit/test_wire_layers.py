"""The scapy layers."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop
from scapy.layers.l2 import Ether
from scapy.utils import rdpcap

from agents.wire import gos, layers, objects
from agents.wire.layers import RSVP, Channel, ControlWord, Label, LossAndDelay, Notice
from agents.wire.rsvp import Message
from tests import wire_samples as samples
from tests.wire_samples import FRAMES, A, B
from tests.wire_strategies import mutated

ETHER = Ether(dst="02:00:00:00:00:02", src="02:00:00:00:00:01")


@pytest.fixture(autouse=True, scope="module")
def bound():
    layers.bind()


def rebuilt(frame):
    packet = Ether(frame)
    packet.clear_cache()
    return bytes(packet)


@pytest.mark.parametrize("frame", samples.ALL_FRAMES, ids=range(len(samples.ALL_FRAMES)))
def test_every_format_is_rebuilt_from_its_fields_and_can_be_shown(frame):
    assert rebuilt(frame) == frame
    assert bytes(Ether(frame).copy()) == frame
    assert "Ethernet" in Ether(frame).show(dump=True)


def test_each_format_gets_its_layer():
    assert Ether(FRAMES["numbered"]).layers()[:5] == [Ether, Label, ControlWord, IP, UDP]
    assert Ether(FRAMES["bypassed"]).layers()[:5] == [Ether, Label, Label, ControlWord, IPv6]
    assert Ether(FRAMES["numbered"])[ControlWord].sequence == 2**28 - 2
    assert Ether(FRAMES["numbered"])[MPLS].label == 17
    assert Ether(FRAMES["response"])[LossAndDelay].counters == [4, 0, 1000, 990]
    assert Ether(FRAMES["notice"])[Notice].words[0] == 41
    for name, carrier in (("gos4", IP), ("gos6", IPv6ExtHdrHopByHop)):
        marks = Ether(FRAMES[name])[carrier].options[0]
        assert (marks.level, marks.id, marks.stack) == (3, 70_000, [B, A])


def test_stacking_layers_fills_in_the_type_fields():
    query = LossAndDelay(
        session=5, timestamps_ns=[1_500_000_000, 0, 0, 0], counters=[1000, 0, 0, 0]
    )
    frame = ETHER / Label(label=16, ttl=255) / Label(label=13, ttl=1) / Channel() / query
    assert bytes(frame) == FRAMES["query"]
    packet = bytes(IP(src=A, dst=B) / RSVP(type=2, objects=samples.RESV.objects))
    assert (packet[9], packet[20:]) == (46, samples.RESV.encode())


def test_gos_options_can_be_built():
    fields = {"level": 2, "id": 9, "stack": [A]}
    v4 = IP(src=A, dst=B, options=[layers.GosOption(**fields)]) / UDP()
    hop_by_hop = IPv6ExtHdrHopByHop(options=[layers.GosHopByHop(**fields)])
    v6 = IPv6(src="2001:2::1", dst="2001:2::2") / hop_by_hop / UDP()
    assert gos.read_marks(bytes(v4)) == gos.read_marks(bytes(v6)) == (2, 9, (A,))


def test_editing_a_message_mends_its_checksum():
    packet = Ether(samples.rsvp_frame(samples.RESV))
    packet[RSVP].objects[2] = objects.TimeValues(5)
    assert Message.decode(bytes(packet)[34:]).find(objects.TimeValues).refresh_ms == 5


def test_a_real_capture_is_dissected_and_rebuilt(shared):
    capture = rdpcap(str(shared / "captures" / "wiki-mpls-te.cap"))
    messages = [packet for packet in capture if RSVP in packet]
    assert len(messages) == 51
    assert messages[0][RSVP].find(objects.Session).destination == "16.2.2.2"
    assert all(rebuilt(packet.original) == packet.original for packet in messages)


@settings(max_examples=400)
@given(mutated(samples.ALL_FRAMES[:-2]))  # less ICMP, whose padding scapy itself rewrites
def test_a_layer_that_was_not_edited_keeps_its_bytes(frame):
    frame = frame.ljust(14, b"\0")
    assert bytes(Ether(frame)) == frame


def test_unbind_gives_dissection_back_to_scapy():
    layers.unbind()
    try:
        assert type(Ether(FRAMES["plain"]).payload) is MPLS
        assert RSVP not in Ether(samples.rsvp_frame(samples.PATH))
    finally:
        layers.bind()


def test_the_manuals_example_runs():
    manual = (Path(__file__).parents[2] / "docs" / "wire.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    names = {}
    exec(example, names)
    assert Message.decode(names["frame"][34:]).objects == (objects.HelloRequest(7, 0),)


def test_lsp_ping_is_read_from_a_real_capture_and_built_again(shared):
    request, reply = rdpcap(str(shared / "captures" / "tcpdump-lspping-fec-rsvp.pcap"))[:2]
    for packet, kind, code in ((bytes(request)[8:], 1, 0), (bytes(reply)[4:], 2, 3)):
        message = IP(packet)[layers.Echo]
        assert (message.type, message.code, message.sequence) == (kind, code, 1)
        built = UDP() / layers.Echo(**message.fields)
        assert (built.dport, bytes(built.payload)) == (3503, packet[28:])
