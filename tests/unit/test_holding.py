"""Timing each flow's packets in a process, whatever else passes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop
from scapy.layers.l2 import Ether

from agents.linux.holding import Holding, flow_key

V4, V6 = ("198.19.0.2", "198.19.0.6"), ("2001:2::2", "2001:2:0:1::2")
KEYS = {4: flow_key(17, *V4, 7), 6: flow_key(17, *V6, 7)}
PACKETS = [
    (4, IP(src=V4[0], dst=V4[1])),
    (4, IP(src=V4[0], dst=V4[1], options=[IPOption_Router_Alert()])),
    (6, IPv6(src=V6[0], dst=V6[1])),
    (6, IPv6(src=V6[0], dst=V6[1]) / IPv6ExtHdrHopByHop()),
]


def frame(packet, port=7, labels=1, control_word=b""):
    stack = b"".join(bytes(MPLS(label=99, s=n == labels - 1)) for n in range(labels))
    head = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02", type=0x8847)
    return bytes(head) + stack + control_word + bytes(packet / UDP(dport=port))


@pytest.mark.parametrize(("family", "packet"), PACKETS)
@pytest.mark.parametrize(("labels", "control_word"), [(1, b""), (1, bytes(4)), (3, b"\0\0\0\5")])
def test_a_flow_is_known_under_any_labels_and_marks(family, packet, labels, control_word):
    holding = Holding(KEYS.values())
    holding.note_frame("r1", frame(packet, 7, labels, control_word), 0.002)
    holding.note_frame("r1", frame(packet, 8, labels, control_word), 0.5)
    assert holding.report() == {"r1": {KEYS[family]: (1, 2.0)}}


def test_a_stall_does_not_move_the_usual_hold_of_many_packets():
    holding, ours = Holding(KEYS.values()), frame(PACKETS[0][1])
    for number in range(20_000):
        holding.note_frame("r1", ours, 0.04 if 5000 < number < 6000 else 0.001)
    # The mean of them all is 3 ms.
    assert holding.report()["r1"][KEYS[4]] == (20_000, pytest.approx(1.1, abs=0.1))


def test_what_a_link_makes_up_for_counts_below_zero_and_a_stall_counts_as_little():
    holding, ours = Holding(KEYS.values()), frame(PACKETS[0][1])
    for number in range(400):
        holding.note_frame("a-b", ours, -0.04 if number < 20 else -0.001)
    assert holding.report()["a-b"][KEYS[4]] == (400, pytest.approx(0.95 * -1 + 0.05 * -4))


@given(st.sampled_from([b"\x88\x47", b"\x08\x00"]), st.binary(max_size=70))
def test_any_other_frame_is_ignored(kind, rest):
    holding = Holding(KEYS.values())
    holding.note_frame("r1", bytes(12) + kind + rest, 0.001)
    assert holding.report() == {}


def test_a_sender_that_times_only_the_samples_reports_what_timing_all_would():
    key, every, some, timed = bytes.fromhex(KEYS[4]), Holding([KEYS[4]]), Holding([KEYS[4]]), 0
    for number in range(5000):
        every.note("h", key, number * 1e-6)
        if not some.skips("h", key):
            some.note("h", key, number * 1e-6)
            timed += 1
    assert some.report() == every.report() and timed < 1500
