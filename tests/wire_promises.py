"""What the decoders promise of any bytes at all. hypothesis and atheris both hold them to it."""

import io
import json
from contextlib import suppress

from agents.wire import gos, icmp, ip
from agents.wire.errors import Malformed
from agents.wire.rsvp import Message
from testbed.decode.capture import Frame, read_frames
from testbed.decode.contents import dissect
from testbed.decode.records import message_record
from testbed.decode.text import frame_lines
from testbed.errors import InputError


def check_message(data):
    """A message is refused as malformed, or can be passed on and then means the same."""
    try:
        message = Message.decode(data, verify=False)
    except Malformed:
        return
    again = Message.decode(Message(message.type, message.objects).encode())
    assert again.objects == message.objects


def check_packet(packet):
    """Whatever passes for an IP packet can be classified, marked, unmarked and answered."""
    if not ip.is_packet(packet):
        return
    assert ip.connection_of(packet).reversed().reversed() == ip.connection_of(packet)
    assert ip.ttl_of(ip.with_ttl(packet, 9)) == 9
    assert 0 <= ip.dscp_of(packet) < 64
    assert icmp.quoted_packet(icmp.time_exceeded("198.18.0.1", packet, b"\0\1\1\1"))
    icmp.quoted_packet(packet)
    with suppress(Malformed):
        assert gos.id_of(packet) == gos.read_marks(gos.push_address(packet, b"abcd")).id
        assert ip.is_packet(gos.unmark(packet))
    if with_marks := gos.mark(packet, 2, 5):
        assert gos.read_marks(with_marks) == (2, 5, ())
        assert gos.unmark(with_marks)[12:] == packet[12:]


def check_frame(data, link_type=1, missing_bytes=0):
    """Any frame gives printable lines, and strict JSON if it holds RSVP."""
    found = dissect(Frame(1, 0.0, link_type, data, missing_bytes))
    assert missing_bytes or not found.is_cut
    assert all(line.isprintable() for line in frame_lines(found, 0.0))
    if found.rsvp is not None:
        json.dumps(message_record(found), allow_nan=False, ensure_ascii=False).encode()


def check_cut_frame(data):
    """The snap length, which is the first byte, makes no sound frame malformed and adds nothing."""
    kept, frame = data[1:][: sum(data[:1])], data[1:]
    check_frame(kept, 1, len(frame) - len(kept))
    whole = dissect(Frame(1, 0.0, 1, frame))
    cut = dissect(Frame(1, 0.0, 1, kept, len(frame) - len(kept)))
    assert whole.error or not cut.error
    assert cut.labels == whole.labels[: len(cut.labels)]
    if cut.message and whole.message:
        assert repr(cut.message.objects) == repr(whole.message.objects[: len(cut.message.objects)])


def check_capture(data):
    """Any file is read to its end, or refused as bad input."""
    with suppress(InputError):
        for frame in read_frames(io.BufferedReader(io.BytesIO(data)), "file"):
            check_frame(frame.data, frame.link_type, frame.missing_bytes)
