"""What one captured frame holds, from its link layer down to RSVP."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field

from agents.wire import gos, ip, mpls
from agents.wire.errors import Malformed
from agents.wire.notice import Notice, read_notice
from agents.wire.oam import Measurement
from agents.wire.rsvp import Message
from testbed.decode.capture import Frame

ETHERNET, PPP, PPP_SERIAL, CISCO_HDLC, LINUX_COOKED, LINUX_COOKED_V2 = 1, 9, 50, 104, 113, 276
_RAW_IP = {12, 101, 228, 229}
# Where the EtherType lies, and where the payload begins.
_HEADERS = {
    ETHERNET: (12, 14),
    CISCO_HDLC: (2, 4),
    LINUX_COOKED: (14, 16),
    LINUX_COOKED_V2: (0, 20),
}
LINK_TYPES = {*_HEADERS, *_RAW_IP, PPP, PPP_SERIAL}

_VLAN = {b"\x81\x00", b"\x88\xa8", b"\x91\x00"}
# EtherTypes, and PPP's numbers for the same.
_MPLS = {mpls.ETHERTYPE_MPLS, b"\x88\x48", b"\x02\x81", b"\x02\x83"}
_IP = {mpls.ETHERTYPE_IPV4, mpls.ETHERTYPE_IPV6, b"\x00\x21", b"\x00\x57"}


@dataclass
class Contents:
    """Whatever was found, outermost first. `error` says why the rest could not be read."""

    frame: Frame
    stack: list[mpls.LabelEntry] = field(default_factory=list)
    sequence: int | None = None
    channel_type: int | None = None
    in_channel: Notice | Measurement | None = None
    packet: bytes = b""
    marks: gos.Marks | None = None
    rsvp: bytes | None = None
    message: Message | None = None
    unread: bytes = b""
    error: str = ""


def dissect(frame: Frame) -> Contents:
    """Read as far into a frame as its bytes allow."""
    found = Contents(frame)
    protocol, payload = _network_layer(frame)
    try:
        if protocol in _MPLS:
            _read_labelled(found, payload)
        elif protocol in _IP:
            _read_packet(found, payload)
    except Malformed as error:
        found.error = str(error)
    return found


def _network_layer(frame: Frame) -> tuple[bytes, bytes]:
    data = frame.data
    if frame.link_type in _RAW_IP:
        return mpls.ETHERTYPE_IPV4, data
    if frame.link_type in (PPP, PPP_SERIAL):
        data = data.removeprefix(b"\xff\x03")
        if data and data[0] & 1:  # a compressed protocol field
            data = b"\0" + data
        return data[:2], data[2:]
    if frame.link_type not in _HEADERS:
        return b"", data
    at, start = _HEADERS[frame.link_type]
    protocol = data[at : at + 2]
    while protocol in _VLAN:
        protocol, start = data[start + 2 : start + 4], start + 4
    return protocol, data[start:]


def _read_labelled(found: Contents, data: bytes) -> None:
    found.stack, payload = mpls.split_stack(data)
    from_bottom = data[4 * len(found.stack) - 4 :]
    if channel := mpls.decode_channel(from_bottom):
        found.channel_type, body = channel
        if found.channel_type == mpls.CHANNEL_LOSS_AND_DELAY:
            found.in_channel = Measurement.decode(body)
        elif found.channel_type == mpls.CHANNEL_NOTICE:
            found.in_channel = read_notice(from_bottom)
        if found.in_channel is None:
            _read_packet(found, body)
        return
    if len(payload) >= mpls.CONTROL_WORD_BYTES and payload[0] >> 4 == 0:
        found.sequence = mpls.sequence_of(payload)
        payload = payload[mpls.CONTROL_WORD_BYTES :]
    _read_packet(found, payload)


def _read_packet(found: Contents, packet: bytes) -> None:
    if not ip.is_packet(packet):
        found.unread = packet
        return
    found.packet = packet
    with suppress(Malformed):
        found.marks = gos.read_marks(packet)
    protocol, body = ip.transport_of(packet)
    if protocol == ip.RSVP:
        found.rsvp = body
        if packet[0] >> 4 == 4:
            found.rsvp = ip.Datagram.decode(packet).payload
        found.message = Message.decode(found.rsvp, verify=False)
