"""What one captured frame holds, from its link layer down to RSVP or LSP ping."""

from __future__ import annotations

import struct
from contextlib import suppress
from dataclasses import dataclass, field, replace

from agents.wire import gos, ip, mpls, oam
from agents.wire.echo import Echo
from agents.wire.errors import Malformed
from agents.wire.notice import Notice, read_body
from agents.wire.rsvp import Message, decode_object
from testbed.decode import link_layer
from testbed.decode.capture import Frame
from testbed.decode.cursor import Cursor, Cut
from testbed.decode.lsp_ping import read_echo
from testbed.decode.tunnels import ETHERTYPE_ETHERNET, Tunnel, open_tunnel

MOST_TUNNELS = 8
_EXTENSIONS_V6 = (0, 43, 44, 60)
_RSVP_HEADER_BYTES = 8


@dataclass
class Contents:
    """Whatever was found inside the frame's innermost tunnel, outermost first."""

    frame: Frame
    outer: tuple[Contents, ...] = ()
    """The same for what lies outside each tunnel, outermost first. Each ends in its `tunnel`."""
    stack: list[mpls.LabelEntry] = field(default_factory=list)
    sequence: int | None = None
    channel_type: int | None = None
    in_channel: Notice | oam.Measurement | None = None
    packet: bytes = b""
    marks: gos.Marks | None = None
    tunnel: Tunnel | None = None
    rsvp: bytes | None = None
    message: Message | None = None
    echo: Echo | None = None
    unread_bytes: int = 0
    error: str = ""
    """What is wrong with the frame, so that the rest could not be read."""
    is_cut: bool = False
    """Whether the snap length is why the rest could not be read."""

    @property
    def labels(self) -> list[int]:
        """From the top down, outside its tunnels and inside."""
        return [entry.label for level in (*self.outer, self) for entry in level.stack]


def dissect(frame: Frame) -> Contents:
    """Read as far into a frame as its bytes allow."""
    found, rest = Contents(frame), Cursor(frame.data, frame.missing_bytes)
    try:
        _read_payload(found, _protocol_after(rest, frame.link_type), rest)
        while tunnel := found.tunnel:
            found = Contents(frame, (*found.outer, found))
            if len(found.outer) > MOST_TUNNELS:
                found.error = f"tunnels that are over {MOST_TUNNELS} deep are not opened"
            elif tunnel.ethertype == ETHERTYPE_ETHERNET:
                _read_payload(found, _protocol_after(rest, link_layer.ETHERNET), rest)
            else:
                _read_payload(found, tunnel.ethertype, rest)
    except Cut:
        found.is_cut = True
    except Malformed as error:
        in_fragment = any(ip.fragment_of(level.packet) for level in found.outer)
        found.error = "the tunnel's packet is an IP fragment" if in_fragment else str(error)
    return found


def _protocol_after(rest: Cursor, link_type: int) -> bytes:
    with suppress(Malformed):  # a runt is nothing of ours
        return link_layer.read_protocol(rest, link_type)
    return b""


def _read_payload(found: Contents, protocol: bytes, rest: Cursor) -> None:
    if protocol in link_layer.MPLS:
        _read_labelled(found, rest)
    elif protocol in link_layer.IP:
        _read_packet(found, rest)
    else:
        found.unread_bytes = rest.left_bytes


def _read_labelled(found: Contents, rest: Cursor) -> None:
    while not (found.stack and found.stack[-1].bottom):
        if rest.left_bytes < 4:
            raise Malformed("the label stack has no bottom")
        found.stack.append(mpls.LabelEntry.decode(rest.take(4, "a label")))
    if rest.left_bytes >= mpls.CONTROL_WORD_BYTES:
        bottom = found.stack[-1]
        if rest.peek(1, "a control word")[0] >> 4 == 0:
            found.sequence = mpls.sequence_of(rest.take(4, "a control word"))
        elif bottom.label == mpls.GAL and (
            channel := mpls.decode_channel(bottom.encode() + rest.peek(4, "a channel header"))
        ):
            rest.take(4, "a channel header")
            found.channel_type = channel[0]
            found.in_channel = _read_channel(found.channel_type, rest)
    if found.in_channel is None:
        _read_packet(found, rest)


def _read_channel(channel_type: int, rest: Cursor) -> Notice | oam.Measurement | None:
    if channel_type == mpls.CHANNEL_LOSS_AND_DELAY:
        message = rest.peek(oam.MESSAGE_BYTES, "a measurement message")
        # Any TLVs count in its length and are not read, so they need not have been captured.
        return oam.Measurement.decode(message.ljust(min(rest.left_bytes, 0xFFFF), b"\0"))
    if channel_type == mpls.CHANNEL_NOTICE:
        notice = read_body(rest.captured())
        if notice is None and rest.is_cut:
            raise Cut
        return notice
    return None


def _read_packet(found: Contents, rest: Cursor) -> None:
    header_bytes = _header_bytes(rest)
    if not header_bytes:
        found.unread_bytes = rest.left_bytes
        return
    packet = found.packet = rest.captured()
    with suppress(Malformed):
        found.marks = gos.read_marks(packet)
    protocol, body = ip.transport_of(packet)
    fragment, is_v4 = ip.fragment_of(packet), packet[0] >> 4 == 4
    had_bytes = rest.left_bytes
    claimed_bytes = int.from_bytes(packet[2:4] if is_v4 else packet[4:6], "big")
    claimed_bytes += 0 if is_v4 else ip.HEADER_BYTES_V6
    if protocol == ip.RSVP:
        found.rsvp = body
        if not header_bytes <= claimed_bytes <= had_bytes:
            raise Malformed(
                f"an IPv{packet[0] >> 4} packet of {had_bytes} bytes claims {claimed_bytes}"
            )
        if fragment:
            raise Malformed(f"an IPv{packet[0] >> 4} fragment")
    if fragment and not fragment.is_first:
        return
    if rest.is_cut and not is_v4 and protocol in _EXTENSIONS_V6:
        raise Cut
    rest.take(len(packet) - len(body), "an IP header")
    # With segmentation offload a captured packet may claim no length at all.
    if protocol == ip.RSVP or claimed_bytes > header_bytes:
        rest.end_after(max(0, claimed_bytes - (len(packet) - len(body))))
    if protocol == ip.RSVP:
        _read_rsvp(found, rest)
    else:
        found.tunnel = open_tunnel(protocol, rest)
    if protocol == ip.UDP and not found.tunnel:
        found.echo = read_echo(body)


def _header_bytes(rest: Cursor) -> int:
    """The size of the IP header that comes next, or 0. Its addresses have been captured."""
    if rest.left_bytes < ip.HEADER_BYTES:
        return 0
    first = rest.peek(1, "an IP header")[0]
    if first >> 4 == 6:
        size = fixed = ip.HEADER_BYTES_V6
    else:
        size, fixed = 4 * (first & 0xF), ip.HEADER_BYTES
    if first >> 4 not in (4, 6) or not fixed <= size <= rest.left_bytes:
        return 0
    rest.peek(fixed, "an IP header")
    return size


def _read_rsvp(found: Contents, rest: Cursor) -> None:
    found.rsvp = rest.captured()
    if not rest.is_cut:
        found.message = Message.decode(found.rsvp, verify=False)
        return
    found.is_cut, size = True, rest.left_bytes
    header = rest.take(_RSVP_HEADER_BYTES, "an RSVP message")
    if (claimed := int.from_bytes(header[6:], "big")) != size or size % 4:
        raise Malformed(f"an RSVP message of {size} bytes claims {claimed}")
    empty = Message.decode(header[:6] + _RSVP_HEADER_BYTES.to_bytes(2, "big"), verify=False)
    objects = []
    with suppress(Cut):
        while True:
            length, class_number, c_type = struct.unpack("!HBB", rest.peek(4, "an object"))
            if length % 4 or not 4 <= length <= rest.left_bytes:
                raise Malformed(f"object {class_number}/{c_type} has a length of {length}")
            objects.append(decode_object(class_number, c_type, rest.take(length, "an object")[4:]))
    check = int.from_bytes(header[2:4], "big")
    found.message = replace(empty, objects=tuple(objects), checksum=check)
