"""One of everything that we put on the wire, for tests to read back, mutate or hand to tshark."""

import struct

from agents.wire import diffserv, gos, icmp, intserv, ip, mpls, objects, private, routes
from agents.wire.mpls import LabelEntry
from agents.wire.notice import Kind, Notice
from agents.wire.oam import Measurement
from agents.wire.rsvp import Message, MessageType

A, B, C, D = (f"198.18.0.{number}" for number in (1, 2, 3, 4))
SESSION = objects.Session(D, 7, A)
HOP, TIMES = objects.Hop(B, 5), objects.TimeValues(10_000)
SENDER = (objects.SenderTemplate(A, 9), intserv.SenderTspec(1, 250_000.0), intserv.Adspec(2))
FLOW = (objects.SHARED_EXPLICIT, intserv.Flowspec(5, 250_000.0), objects.FilterSpec(A, 9))
TREATMENT = private.Treatment(0x43, 1, 3, 6, 25, 1000, 77, 65_000, "frr", "glrp", '{"é": 1}')

PATH = Message(
    MessageType.PATH,
    (
        SESSION,
        HOP,
        TIMES,
        routes.ExplicitRoute((routes.Prefix(C), routes.Prefix(D, 30, loose=True))),
        objects.LabelRequest(),
        objects.SessionAttribute(5, 4, 0x17, "gold"),
        diffserv.DiffservLLsp(diffserv.EF),
        diffserv.DiffservELsp(((5, diffserv.EF), (0, 0))),
        objects.FastReroute(5, 4, 9, 2, 1000.0),
        TREATMENT,
        private.GPath(3, B),
        *SENDER,
        routes.RecordRoute((routes.Prefix(B), routes.Prefix(A))),
        objects.UpstreamLabel(99),
    ),
)
RESV = Message(
    MessageType.RESV,
    (
        SESSION,
        HOP,
        TIMES,
        *FLOW,
        objects.Label(1234),
        routes.RecordRoute((routes.Prefix(C, flags=9), routes.RecordedLabel(1234))),
        private.GResv(2, 5, C),
        private.MeasuredDelay(20_500),
    ),
)
PATH_ERR = Message(MessageType.PATH_ERR, (SESSION, objects.ErrorSpec(C, 0, 24, 5), *SENDER))
PATH_TEAR = Message(MessageType.PATH_TEAR, (SESSION, HOP, *SENDER))
REQUESTS = Message(
    MessageType.HELLO,
    (
        objects.HelloRequest(11, 22),
        private.GReq(SESSION, 9, 1, D, (100, 101, 140)),
        private.GosRequest(SESSION, 9, 2, D, (2**32 - 1, 3), (B, A), private.Ask.AGAIN, 77),
    ),
)
ANSWERS = Message(
    MessageType.HELLO,
    (
        objects.HelloAck(22, 11),
        private.GAck(SESSION, 9, 1, private.Answer.FOUND, 150, (100, 140)),
        private.GosAck(SESSION, 9, 2, private.Answer.PASSED_ON, 0xC6120002, (3,)),
    ),
)
MESSAGES = (PATH, RESV, PATH_ERR, PATH_TEAR, REQUESTS, ANSWERS)

_UDP = struct.pack("!HHHH", 40_000, 40_001, 18, 0) + b"0123456789"
UDP_V4 = ip.Datagram("198.19.0.1", "198.19.0.2", ip.UDP, _UDP, ttl=64).encode()
_ENDS_V6 = b"".join(bytes.fromhex(f"20010002{number:024x}") for number in (1, 2))
_SUM_V6 = ip.checksum(_ENDS_V6 + struct.pack("!II", len(_UDP), ip.UDP) + _UDP).to_bytes(2, "big")
_HEADER_V6 = struct.pack("!IHBB", 6 << 28, len(_UDP), ip.UDP, 64) + _ENDS_V6
UDP_V6 = _HEADER_V6 + _UDP[:6] + _SUM_V6 + _UDP[8:]
QUERY = Measurement(False, 0, 5, (1_500_000_000, 0, 0, 0), (1000, 0, 0, 0))
RESPONSE = Measurement(True, 1, 5, (3 * 10**9, 0, 1_500_000_000, 2 * 10**9 + 7), (4, 0, 1000, 990))

_MACS = bytes.fromhex("020000000002020000000001")


def ip_frame(packet):
    return _MACS + (mpls.ETHERTYPE_IPV4 if packet[0] >> 4 == 4 else mpls.ETHERTYPE_IPV6) + packet


def rsvp_frame(message):
    options = ip.ROUTER_ALERT if message.type == MessageType.PATH else b""
    return ip_frame(ip.Datagram(A, D, ip.RSVP, message.encode(), options=options).encode())


def labelled(payload, *stack):
    return _MACS + mpls.ETHERTYPE_MPLS + b"".join(entry.encode() for entry in stack) + payload


def marked(packet):
    """At level 3 with id 70,000, after passing the GoS routers A and then B."""
    packet = gos.mark(packet, 3, 70_000)
    return gos.push_address(gos.push_address(packet, ip.pack_address(A)), ip.pack_address(B))


def on_channel(payload):
    return labelled(payload, LabelEntry(16, bottom=False))


_GOS_STACK = LabelEntry(1, exp=3, bottom=False), LabelEntry(18)
FRAMES = {
    "plain": labelled(UDP_V4, LabelEntry(16, ttl=63)),
    "numbered": labelled((2**28 - 2).to_bytes(4, "big") + UDP_V4, LabelEntry(17, exp=1)),
    "bypassed": labelled(b"\0\0\0\5" + UDP_V6, LabelEntry(99, bottom=False), LabelEntry(17, exp=4)),
    "gos4": labelled(marked(UDP_V4), *_GOS_STACK),
    "gos6": labelled(marked(UDP_V6), *_GOS_STACK),
    "query": on_channel(mpls.encode_channel(mpls.CHANNEL_LOSS_AND_DELAY, QUERY.encode())),
    "response": on_channel(mpls.encode_channel(mpls.CHANNEL_LOSS_AND_DELAY, RESPONSE.encode())),
    "notice": on_channel(Notice(Kind.LATEST, (41,)).encode()),
    "expired4": ip_frame(icmp.time_exceeded(B, UDP_V4, LabelEntry(16, ttl=1).encode())),
    "expired6": ip_frame(icmp.time_exceeded(B, UDP_V6, LabelEntry(16, ttl=1).encode())),
}
ALL_FRAMES = (*map(rsvp_frame, MESSAGES), *FRAMES.values())


def pcap(frames, link_type=1, snap_lengths=None):
    """A capture file's bytes, one frame a second. Each frame may have its own snap length."""
    frames = list(frames)
    records = (
        struct.pack("<IIII", second, 0, size, len(frame)) + frame[:size]
        for second, (frame, size) in enumerate(
            zip(frames, snap_lengths or map(len, frames), strict=True)
        )
    )
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type) + b"".join(records)
