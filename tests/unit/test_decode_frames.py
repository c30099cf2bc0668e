"""Tunnels, and frames that the snap length has cut, against tshark."""

import io
import struct

import pytest

from testbed.decode.capture import Frame, read_frames
from testbed.decode.contents import dissect
from testbed.decode.records import message_record
from testbed.decode.text import frame_lines
from tests import tunnel_samples as tunnels
from tests import wire_samples as samples
from tests.wireshark import tshark

FRAMES = [*samples.ALL_FRAMES, *tunnels.FRAMES.values()]
CUTS = [(frame, size) for frame in FRAMES for size in range(1, len(frame) + 1)]
FIELDS = ("frame.protocols", "mpls.label", "rsvp.object", "rsvp.length", "gre.key", "vxlan.vni")


def contents(frame, size=None):
    kept = frame[:size]
    return dissect(Frame(1, 0.0, 1, kept, len(frame) - len(kept)))


def text(found):
    return "\n".join(frame_lines(found, 0.0))


def numbers(field):
    return [int(number, 0) for number in field.split(",") if number]


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    """For each frame at each length: what we find in the file, and tshark's fields."""
    path = tmp_path_factory.mktemp("cuts") / "cuts.pcap"
    frames, sizes = zip(*CUTS, strict=True)
    path.write_bytes(samples.pcap(frames, snap_lengths=sizes))
    rows = tshark(path, "-T", "fields", *(f"-e{field}" for field in FIELDS)).splitlines()
    with path.open("rb") as stream:
        found = [dissect(frame) for frame in read_frames(stream, "cuts")]
    theirs = (dict(zip(FIELDS, row.split("\t"), strict=True)) for row in rows)
    return dict(zip(CUTS, zip(found, theirs, strict=True), strict=True))


@pytest.mark.parametrize("name", [name for name in tunnels.FRAMES if name != "no labels"])
def test_a_tunnel_holds_what_tshark_finds_in_it(judged, name):
    found, theirs = judged[tunnels.FRAMES[name], len(tunnels.FRAMES[name])]
    record, layers = message_record(found), theirs["frame.protocols"]
    marks = {":gre": "GRE", ":vxlan": "VXLAN", ":udp:mpls": "MPLS-in-UDP"}
    kinds = [kind for mark, kind in marks.items() if mark in layers] or ["MPLS-in-IP"]
    assert [tunnel["kind"] for tunnel in record["tunnels"]] == kinds
    assert [t["key"] for t in record["tunnels"] if "key" in t] == numbers(theirs["gre.key"])
    assert [t["vni"] for t in record["tunnels"] if "vni" in t] == numbers(theirs["vxlan.vni"])
    assert record["labels"] == numbers(theirs["mpls.label"])
    assert [item["class"] for item in record["objects"]] == numbers(theirs["rsvp.object"]) != []
    assert (record["checksum"], record["source"]) == ("correct", samples.A)


def test_at_every_snap_length_we_show_the_labels_and_whole_objects_that_tshark_does(judged):
    for (frame, size), (found, theirs) in judged.items():
        lines = text(found)
        assert "ERROR" not in lines and "not IP" not in lines
        assert (f"cut by the snap length at {size} of {len(frame)}" in lines) == (size < len(frame))
        assert found.labels == numbers(theirs["mpls.label"]), lines
        whole = judged[frame, len(frame)][1]
        if not whole["rsvp.object"]:
            assert found.rsvp is None
            continue
        # tshark lists no object of a cut message, so their places come from the whole one.
        start = frame.index(contents(frame).rsvp)
        end, classes = start + 8, []
        for kind, length in zip(*(numbers(whole[key]) for key in FIELDS[2:4]), strict=True):
            end += length
            classes += [kind] * (end <= size)
        if size > start or found.rsvp is not None:
            record = message_record(found)
            assert [item["class"] for item in record["objects"]] == classes
            assert ("cut" in record, "error" in record) == (size < end, size < end)
            assert record.get("checksum") != "wrong"


def test_the_line_names_each_tunnel_among_the_labels():
    assert text(contents(tunnels.FRAMES["nested"])).splitlines()[0].split("  ")[-1].split(
        " | "
    ) == [
        "MPLS [40 exp 0 ttl 0]",
        "GRE 192.0.2.1 > 192.0.2.2",
        "MPLS [30 exp 0 ttl 0]",
        "VXLAN 2001:db8::1 > 2001:db8::2 vni 4242",
        "MPLS [17 exp 0 ttl 9] [18 exp 0 ttl 9]",
        "RSVP PathTear 198.18.0.1 > 198.18.0.4",
    ]


def test_a_frame_that_was_short_on_the_wire_is_malformed_and_not_cut():
    frame = tunnels.FRAMES["GRE with every field, over_v4"]
    for size in (40, 52, 90, len(frame) - 1):  # in GRE's fields, the labels and the message
        assert "ERROR" in (lines := text(contents(frame[:size]))) and "snap" not in lines


def test_a_fault_before_the_cut_is_still_an_error():
    frame = samples.rsvp_frame(samples.RESV)
    lines = text(contents(frame[:42] + b"\0\3" + frame[44:], 70))
    assert "ERROR: object 1/7 has a length of 3 | cut by the snap length" in lines


@pytest.mark.parametrize(("depth", "labels"), [(8, [17, 18]), (9, []), (100, [])])
def test_tunnels_are_opened_eight_deep(depth, labels):
    packet = tunnels.over_v4(137, tunnels.LABELLED)
    for _ in range(depth - 1):
        packet = tunnels.over_v4(47, b"\0\0\x08\0" + packet)
    found = contents(tunnels.framed(packet))
    assert (found.labels, "over 8 deep" in found.error) == (labels, not labels)


def test_only_a_first_fragment_is_opened():
    first = contents(tunnels.framed(tunnels.over_v4(137, tunnels.LABELLED[:48], flags="MF")))
    later = contents(tunnels.framed(tunnels.over_v4(137, tunnels.LABELLED, frag=6)))
    assert (first.labels, first.error) == ([17, 18], "the tunnel's packet is an IP fragment")
    assert (later.labels, later.error) == ([], "")


def test_pcapng_says_how_much_was_cut_in_either_kind_of_block():
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(f"<II{len(body)}sI", kind, 12 + len(body), body, 12 + len(body))

    capture = (
        block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
        + block(1, struct.pack("<HHI", 1, 0, 5))
        + block(6, struct.pack("<5I", 0, 0, 0, 5, 60) + b"12345")
        + block(3, struct.pack("<I", 60) + b"12345")
    )
    frames = read_frames(io.BufferedReader(io.BytesIO(capture)), "file")
    assert [(frame.data, frame.missing_bytes) for frame in frames] == [(b"12345", 55)] * 2
