"""Marking a packet CE, against packets that scapy has built with the mark."""

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6

from agents.wire import gos, ip, mpls
from agents.wire.mpls import LabelEntry

EF = 46 << 2


def v4(ecn, ident=1):
    return bytes(IP(src="10.0.0.1", dst="10.0.0.2", tos=EF | ecn, id=ident) / UDP() / b"data")


def v6(ecn):
    return bytes(IPv6(src="fd00::1", dst="fd00::2", tc=EF | ecn, fl=0xFFFFF) / UDP() / b"data")


LABELS = LabelEntry(0x45000, bottom=False).encode() + LabelEntry(17).encode()
WRAPPINGS = {
    "bare": (mpls.BOTTOM, lambda packet: packet),
    "control word": (mpls.BOTTOM, lambda packet: b"\x0f\xff\xff\xff" + packet),
    "gos": (mpls.BOTTOM, lambda packet: gos.mark(packet, 2, 7)),
    "bypass": (0, lambda packet: LABELS + b"\0\0\0\1" + packet),
    "channel": (0, mpls.unnumbered),
}


@pytest.mark.parametrize("packet", [v4, v6])
@pytest.mark.parametrize("wrapping", WRAPPINGS)
def test_only_an_ecn_capable_packet_is_marked_and_nothing_else_changes(packet, wrapping):
    bits, wrap = WRAPPINGS[wrapping]
    marked = [mpls.with_ce(wrap(packet(ecn)), bits) for ecn in range(4)]
    assert marked == [None] + 3 * [wrap(packet(3))]


def test_the_checksum_is_right_where_it_wraps():
    at_zero = int.from_bytes(v4(2, 0)[10:12], "big")
    for ident in range(at_zero - 3, at_zero + 4):
        for ecn in (1, 2):
            assert ip.mark_ce(v4(ecn, ident)) == v4(3, ident)


@pytest.mark.parametrize("payload", [b"", b"\0\0\0\1", b"\0\0\0\1\x45\x02" + bytes(30)])
@pytest.mark.parametrize("bits", [0, mpls.BOTTOM])
def test_what_holds_no_packet_is_not_marked(payload, bits):
    assert mpls.with_ce(payload, bits) is None
