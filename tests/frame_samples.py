"""A frame of each kind that crosses a link, built by scapy, with its queue and its load."""

import struct

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from testbed.frames import Load, Queue

HOST = bytes(IP(src="198.19.0.2", dst="198.19.0.6") / UDP(sport=7, dport=9) / bytes(40))
HOST_V6 = bytes(IPv6(src="2001:2::2", dst="2001:2:0:1::2") / UDP(sport=7, dport=9) / bytes(40))
ROUTERS = {"src": "198.18.0.1", "dst": "198.18.0.2"}
PROBE = bytes(IP(**ROUTERS) / UDP(sport=7, dport=9) / bytes(40))
HELLO = bytes(IP(**ROUTERS, proto=46) / (b"\x10\x14" + bytes(18)))
RESV = bytes(IP(**ROUTERS, proto=46) / (b"\x10\x02" + bytes(60)))
PATH = bytes(IP(**ROUTERS, proto=46, options=IPOption_Router_Alert()) / (b"\x10\x01" + bytes(60)))
NUMBER = struct.pack("!I", 5)
NOTICE, OAM = b"\x10\x00\x7f\xf8", b"\x10\x00\x00\x0d"
GAL = (13, 0)


def unlabelled(ethertype, packet):
    return bytes(Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02", type=ethertype)) + packet


def labelled(payload, *stack):
    """Each entry of the stack is a label and its EXP bits."""
    entries = (
        MPLS(label=label, cos=exp, s=n == len(stack), ttl=1 if label == 13 else 60)
        for n, (label, exp) in enumerate(stack, 1)
    )
    return unlabelled(0x8847, b"".join(map(bytes, entries)) + payload)


DATA, REPAIR, CONTROL = Load
SAMPLES = {
    "a packet": (labelled(HOST, (20, 0)), Queue.DATA, DATA),
    "an IPv6 packet": (labelled(HOST_V6, (20, 0)), Queue.DATA, DATA),
    "a numbered packet": (labelled(NUMBER + HOST, (20, 0)), Queue.DATA, DATA),
    "a packet after a gap": (labelled(NUMBER + HOST, (20, 2)), Queue.DATA, DATA),
    "a tagged packet": (labelled(NUMBER + HOST, (20, 4)), Queue.DATA, DATA),
    "a packet in a bypass": (labelled(HOST, (30, 0), (20, 0)), Queue.DATA, DATA),
    "a popped packet": (unlabelled(0x0800, HOST), Queue.DATA, DATA),
    "a popped IPv6 packet": (unlabelled(0x86DD, HOST_V6), Queue.DATA, DATA),
    "a runt": (labelled(b"\x45", (20, 0)), Queue.DATA, DATA),
    "a repair": (labelled(NUMBER + HOST, (20, 1)), Queue.DATA, REPAIR),
    "a replay": (labelled(NUMBER + HOST, (20, 3)), Queue.REPLAY, REPAIR),
    "a replay in a bypass": (labelled(NUMBER + HOST, (30, 3), (20, 3)), Queue.REPLAY, REPAIR),
    "a packet held back": (labelled(NUMBER + HOST, (20, 6)), Queue.REPLAY, DATA),
    "GoS level 3": (labelled(NUMBER + HOST, (1, 3), (20, 0)), Queue.DATA, DATA),
    "a GoS repair": (labelled(NUMBER + HOST, (1, 2), (20, 1)), Queue.DATA, REPAIR),
    "a GoS replay": (labelled(NUMBER + HOST, (1, 1), (30, 3), (20, 3)), Queue.REPLAY, REPAIR),
    "GoS held back": (labelled(NUMBER + HOST, (1, 1), (20, 6)), Queue.REPLAY, DATA),
    "a Hello": (unlabelled(0x0800, HELLO), Queue.FIRST, CONTROL),
    "a Resv": (unlabelled(0x0800, RESV), Queue.SIGNALLING, CONTROL),
    "a Path": (unlabelled(0x0800, PATH), Queue.SIGNALLING, CONTROL),
    "a Path in a bypass": (labelled(PATH, (30, 0)), Queue.SIGNALLING, CONTROL),
    "a fault": (labelled(NOTICE + b"\x02\0\0\0", (20, 0), GAL), Queue.FIRST, CONTROL),
    "a marker": (labelled(NOTICE + b"\x03\0\0\0", (20, 4), GAL), Queue.DATA, CONTROL),
    "OAM in a bypass": (labelled(OAM + bytes(76), (30, 0), (20, 0), GAL), Queue.DATA, CONTROL),
    "a probe": (labelled(PROBE, (20, 0)), Queue.DATA, CONTROL),
    "a numbered probe": (labelled(NUMBER + PROBE, (20, 0)), Queue.DATA, CONTROL),
    "ARP": (unlabelled(0x0806, bytes(28)), Queue.DATA, CONTROL),
}


def loads_of(samples):
    """The bytes of data, repairs and control among some samples."""
    return [sum(len(frame) for frame, _, load in samples if load == kind) for kind in Load]


def numbered(name, count, size):
    """Frames of one kind, padded to `size`, that end in their numbers."""
    return [SAMPLES[name][0].ljust(size - 1, b"\0") + bytes((n,)) for n in range(count)]
