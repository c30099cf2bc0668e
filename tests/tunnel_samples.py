"""MPLS and RSVP in each tunnel that `decode` opens, built by scapy."""

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt
from scapy.layers.l2 import GRE, Dot1Q, Ether
from scapy.layers.vxlan import VXLAN

from tests.wire_samples import PATH_TEAR, UDP_V4, rsvp_frame

RSVP = rsvp_frame(PATH_TEAR)[14:]
LABELLED = bytes(MPLS(label=17, s=0, ttl=9)) + bytes(MPLS(label=18, s=1, ttl=9)) + RSVP


def ether(ethertype):
    return Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02", type=ethertype)


def over_v4(protocol, payload, **fields):
    return bytes(IP(src="192.0.2.1", dst="192.0.2.2", proto=protocol, **fields) / payload)


def over_v6(protocol, payload):
    options = IPv6ExtHdrDestOpt(nh=protocol)
    return bytes(IPv6(src="2001:db8::1", dst="2001:db8::2") / options / payload)


def framed(packet):
    return bytes(ether(0x0800 if packet[0] >> 4 == 4 else 0x86DD)) + packet


_BRIDGED = bytes(ether(0x8100) / Dot1Q(vlan=5, type=0x8847)) + LABELLED
_EVERY_FIELD = {"chksum_present": 1, "key_present": 1, "seqnum_present": 1, "key": 77}
_SOURCE_ROUTE = bytes.fromhex("40008847 00000000 08000004 c0000209 00000000")  # RFC 1701
_TUNNELS = {
    "GRE": (47, GRE(proto=0x8847) / LABELLED),
    "GRE with every field": (47, GRE(proto=0x8847, **_EVERY_FIELD) / LABELLED),
    "GRE with a source route": (47, _SOURCE_ROUTE + LABELLED),
    "GRE with IP": (47, GRE(proto=0x0800, seqnum_present=1) / RSVP),
    "GRE with Ethernet": (47, GRE(proto=0x6558, key_present=1, key=5) / _BRIDGED),
    "UDP": (17, UDP(sport=50000, dport=6635) / LABELLED),
    "IP": (137, LABELLED),
    "VXLAN": (17, UDP(sport=50000, dport=4789) / VXLAN(flags=8, vni=4242) / _BRIDGED),
}
FRAMES = {
    f"{name}, {over.__name__}": framed(over(*tunnel))
    for name, tunnel in _TUNNELS.items()
    for over in (over_v4, over_v6)
}
_MIDDLE = bytes(MPLS(label=30, s=1)) + over_v6(*_TUNNELS["VXLAN"])
FRAMES["nested"] = (
    bytes(ether(0x8847))
    + bytes(MPLS(label=40, s=1))
    + over_v4(47, bytes(GRE(proto=0x8847)) + _MIDDLE)
)
FRAMES["padded"] = FRAMES["IP, over_v4"] + bytes(6)
FRAMES["no labels"] = framed(over_v4(47, GRE(proto=0x0800) / UDP_V4))
