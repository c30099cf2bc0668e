"""The codecs, against scapy's arithmetic, hand-written bytes and arbitrary ones."""

import gzip
from ipaddress import ip_address

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrDestOpt, IPv6ExtHdrFragment
from scapy.utils import checksum

from agents.wire import gos, ip, mpls, objects, private
from agents.wire.errors import BadChecksum, Malformed
from agents.wire.oam import Measurement
from agents.wire.rsvp import Message, decode_object, encode_object
from tests import tunnel_samples
from tests import wire_promises as promises
from tests import wire_samples as samples
from tests.wire_samples import SESSION, UDP_V4, UDP_V6, A, B
from tests.wire_strategies import mutated

ENCODED = [message.encode() for message in samples.MESSAGES]
PACKETS = [UDP_V4, UDP_V6, samples.marked(UDP_V4), samples.marked(UDP_V6)]
CAPTURE = samples.pcap(samples.FRAMES.values())
V4, V6 = IP(src=A, dst=B), IPv6(src="2001:2::1", dst="2001:2::2")


@given(st.binary(max_size=64))
def test_the_checksum_is_the_internet_checksum(data):
    assert ip.checksum(data) == checksum(data)


@given(st.integers(0, 255), st.integers(0, 255), st.integers(0, 0xFFFF))
def test_a_new_ttl_keeps_the_header_checksum_right(old, new, packet_id):
    before, after = (bytes(IP(src=A, dst=B, id=packet_id, ttl=ttl)) for ttl in (old, new))
    assert ip.with_ttl(before, new) == after


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        (V4 / TCP(sport=1, dport=2), (6, 1, 2)),
        (IP(src=A, dst=B, frag=8) / UDP(sport=1, dport=2), (17, 0, 0)),
        (V6 / TCP(sport=1, dport=2), (6, 1, 2)),
        (V6 / IPv6ExtHdrDestOpt() / UDP(sport=1, dport=2), (17, 1, 2)),
        (V6 / IPv6ExtHdrFragment(m=1) / UDP(sport=1, dport=2), (17, 1, 2)),
        (V6 / IPv6ExtHdrFragment(offset=8) / UDP(sport=1, dport=2), (17, 0, 0)),
    ],
)
def test_ports_are_found_behind_extension_headers_but_not_in_later_fragments(packet, expected):
    protocol, _, _, *ports = ip.connection_of(bytes(packet))
    assert (protocol, *ports) == expected
    ends, key = (
        [ip_address(end).packed for end in (packet.src, packet.dst)],
        ip.key_of(bytes(packet)),
    )
    assert ip.Connection.from_key(key) == (protocol, *ends, *ports)
    assert ip.Connection.from_key(ip.reply_key(key)) == (protocol, *ends[::-1], *ports[::-1])


@pytest.mark.parametrize("packet", [UDP_V4, UDP_V6], ids=["ipv4", "ipv6"])
def test_gos_keeps_the_last_eight_routers_and_leaves_no_trace(packet):
    marked = gos.mark(packet, 1, 2**32 - 1)
    for router in range(1, 11):
        marked = gos.push_address(marked, bytes((10, 0, 0, router)))
    assert gos.read_marks(marked).stack == tuple(f"10.0.0.{n}" for n in range(10, 2, -1))
    assert packet is UDP_V6 or checksum(marked[:60]) == 0
    assert gos.mark(marked, 1, 1) is None
    assert gos.unmark(marked) == packet


@given(st.integers(0, 2**40), st.integers(-(2**27), 2**27 - 1))
def test_a_sequence_number_unwraps_to_the_nearest(near, distance):
    assert mpls.unwrap((near + distance) % 2**28, near) == near + distance


@given(st.sampled_from([28, 32]), st.integers(0, 2**33), st.sets(st.integers(0, 6000), min_size=1))
def test_any_set_of_packets_can_be_asked_for(bits, start, offsets):
    wanted = {start + offset for offset in offsets} | {2**bits - 1, 2**bits}
    asked = []
    for run in private.runs(wanted, 2**bits - 1):
        data = encode_object(private.GReq(SESSION, 1, 1, A, run))
        asked += decode_object(188, 1, data[4:]).numbers
    assert asked == sorted({number % 2**bits for number in wanted})


@pytest.mark.parametrize("numbers", [(), (5, 4), (0, 2048)])
def test_numbers_that_do_not_fit_one_bitmap_are_refused_rather_than_changed(numbers):
    with pytest.raises(ValueError, match="1 to 2048 packets"):
        encode_object(private.GReq(SESSION, 1, 1, A, numbers))


def test_another_vendors_object_of_our_class_is_kept_whole():
    body = b"\0\0\0\x09abcdefgh"
    assert decode_object(253, 1, body) == objects.Unknown(253, 1, body)


def test_a_zero_checksum_means_none_and_is_never_what_we_send():
    assert Message.decode(ENCODED[0][:2] + b"\0\0" + ENCODED[0][4:]).checksum == 0
    filler = int.from_bytes(Message(1, (objects.Label(0),)).encode()[2:4], "big")
    data = Message(1, (objects.Label(filler),)).encode()
    assert data[2:4] == b"\xff\xff"
    assert Message.decode(data).checksum is None


def test_any_flipped_bit_is_caught():
    data = samples.RESV.encode()
    for bit in range(8 * len(data)):
        with pytest.raises(Malformed):
            Message.decode((int.from_bytes(data, "big") ^ 1 << bit).to_bytes(len(data), "big"))
    with pytest.raises(BadChecksum):
        Message.decode(data[:-1] + b"\0")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("1001", "message of 2 bytes"),
        ("20010000 ff000008", "version 2"),
        ("10010000 ff00000c", "8 bytes claims 12"),
        ("10010000 ff00000c 00000107", "length of 0"),
        ("10010000 ff00000c 00080107", "length of 8"),
        ("10010000 ff000010 00080107 00000000", "Session.*4 bytes where 12"),
        ("10010000 ff000014 000c1001 00000010 00000000", "Label.*4 bytes too many"),
        ("10010000 ff000010 00081401 01000000", "subobject of length 0"),
        ("10010000 ff000014 000c1401 01080a00 00012100", "bad IPv4 route"),
        ("10010000 ff000010 0008cf07 07070009", "name runs past"),
    ],
)
def test_a_malformed_message_is_refused_with_its_cause(data, cause):
    with pytest.raises(Malformed, match=cause):
        Message.decode(bytes.fromhex(data))


def test_a_measurement_keeps_the_whole_session_word():
    query = bytearray(samples.QUERY.encode())
    query[8:12] = b"\xff\xff\xff\xff"
    assert Measurement.decode(bytes(query)).encode() == query


@settings(max_examples=1000)
@given(mutated(ENCODED))
def test_any_message_is_refused_or_can_be_passed_on(data):
    promises.check_message(data)


@settings(max_examples=500)
@given(mutated(PACKETS) | st.binary(max_size=100))
def test_any_packet_can_be_handled(packet):
    promises.check_packet(packet)


@settings(max_examples=500)
@given(mutated(samples.ALL_FRAMES) | st.binary(), st.sampled_from([1, 1, 1, 9, 101, 113]))
def test_any_frame_can_be_listed(frame, link_type):
    promises.check_frame(frame, link_type)


@settings(max_examples=200)
@given(mutated(tuple(tunnel_samples.FRAMES.values())), st.binary(min_size=1, max_size=1))
def test_any_frame_can_be_cut_anywhere(frame, snap_length):
    promises.check_cut_frame(snap_length + frame)


@settings(max_examples=200)
@given(mutated([CAPTURE, gzip.compress(CAPTURE, mtime=0)]))
def test_any_file_is_read_or_refused(data):
    promises.check_capture(data)
