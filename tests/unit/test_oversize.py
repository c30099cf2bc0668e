"""What goes on in place of a frame that is too long, as scapy reads it."""

import pytest
from scapy.layers.inet import ICMP, IP, UDP, IPOption_Router_Alert, IPOption_RR, defragment
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6

from agents.forwarding.oversize import substitute
from agents.wire.mpls import BOTTOM

LSR, BITS = "198.18.128.1", BOTTOM | 60
ENDS = {"src": "198.19.0.2", "dst": "198.19.0.6"}
DATA = UDP(sport=5, dport=9) / bytes(range(256)) / bytes(1000)
WORD, ON_CHANNEL = b"\0\0\0\7", bytes.fromhex("0000d101 10000021")


def has_right_checksums(packet, *fields):
    blank = packet.copy()
    for layer, name in fields:
        delattr(blank[layer], name)
    return bytes(blank) == bytes(packet)


@pytest.mark.parametrize("place", [{}, {"flags": "MF", "frag": 100}])
def test_fragments_fit_and_make_up_the_packet(place):
    packet = IP(**ENDS, **place, options=[IPOption_RR(), IPOption_Router_Alert()]) / DATA
    frames, is_answer = substitute((BITS, bytes(packet)), 500, LSR, has_channel=False)
    pieces = [IP(payload) for _, payload in frames]
    assert not is_answer and {bits for bits, _ in frames} == {BITS}
    assert all(len(p) <= 500 and has_right_checksums(p, (IP, "chksum")) for p in pieces)
    assert [bool(p.flags.MF) for p in pieces] == [True, True, bool(place)]
    # Only the second option is to be copied (RFC 791 section 3.1).
    assert [IPOption_RR in p for p in pieces] == [True, False, False]
    assert all(IPOption_Router_Alert in p for p in pieces)
    for piece in pieces:
        piece.frag -= packet.frag
    pieces[-1].flags = 0
    (whole,) = defragment(pieces)
    assert bytes(whole.payload) == bytes(packet.payload)


def test_only_the_first_fragment_has_the_packets_number():
    frames, _ = substitute((BITS, WORD + bytes(IP(**ENDS) / DATA)), 1000, LSR, has_channel=False)
    assert [(bits, payload[:4]) for bits, payload in frames] == [(BITS, WORD), (60, ON_CHANNEL[:4])]


@pytest.mark.parametrize(
    ("word", "has_channel", "head"),
    [(b"", False, b""), (b"", True, ON_CHANNEL), (WORD, True, WORD)],
)
def test_the_answer_names_the_mtu_that_the_host_may_use(word, has_channel, head):
    packet = bytes(IP(**ENDS, flags="DF") / DATA)
    ((_, payload),), is_answer = substitute((BITS, word + packet), 1000, LSR, has_channel)
    answer = IP(payload[len(head) :])
    assert is_answer and payload.startswith(head) and (answer.src, answer.dst) == (LSR, ENDS["src"])
    assert (answer[ICMP].type, answer[ICMP].code) == (3, 4)
    assert answer[ICMP].nexthopmtu == 1000 - len(word)
    assert has_right_checksums(answer, (IP, "chksum"), (ICMP, "chksum"))


def test_ipv6_is_never_fragmented():
    packet = bytes(IPv6(src="2001:2::2", dst="2001:2:0:1::2") / DATA)
    ((_, payload),), _ = substitute((BITS, packet), 1290, LSR, has_channel=False)
    assert (IPv6(payload).dst, IPv6(payload)[ICMPv6PacketTooBig].mtu) == ("2001:2::2", 1290)


@pytest.mark.parametrize(
    "payload", [bytes(2000), bytes(IP(**ENDS, flags="DF") / ICMP(type=3) / IP() / DATA)], ids=len
)
def test_nothing_replaces_an_icmp_error_or_what_is_not_ip(payload):
    assert substitute((BITS, payload), 1000, LSR, has_channel=True) is None
