"""The codec against tshark, on other people's routers' messages and on ours."""

from ipaddress import IPv4Address

import pytest

from agents.wire.errors import BadChecksum
from agents.wire.rsvp import Message
from testbed.decode.capture import read_frames
from testbed.decode.contents import dissect
from testbed.decode.records import message_record
from tests import wire_samples
from tests.wireshark import complaints, packets, values

CAPTURES = {  # and how many RSVP messages each holds
    "community-three-labels.pcapng": 0,
    "iosv-traffic_P3-P7.pcap": 16,
    "packetlife-EoMPLS.cap": 0,
    "tcpdump-lspping-fec-rsvp.pcap": 0,
    "tcpdump-rsvp_cap.pcap": 1,
    "wiki-mpls-exp.cap": 1,
    "wiki-mpls-te.cap": 51,
    "wiki-mpls-twolevel.cap": 1,
    "wiki-rsvp-PATH-RESV.pcap": 9,
}


def bucket(prefix):
    return {
        "service": f"{prefix}.service_header",
        "rate": f"{prefix}.token_bucket_rate",
        "bucket_bytes": f"{prefix}.token_bucket_size",
        "peak_rate": f"{prefix}.peak_data_rate",
        "min_policed_bytes": "minimum_policed_unit",
        "max_packet_bytes": "maximum_packet_size",
    }


def same_names(prefix, *names):
    return {name: f"{prefix}.{name}" for name in names}


SENDER = {"sender": "sender.ip", "lsp_id": "sender.lsp_id", "port": "sender.port"}
FIELDS = {  # by class: our name for a field, and Wireshark's
    1: {
        "destination": "session.ip",
        "extended_tunnel_id": "session.ext_tunnel_id",
        "protocol": "session.proto",
        **same_names("session", "tunnel_id", "flags", "port"),
    },
    3: {"address": "hop.neighbor_address_ipv4", "logical_interface": "hop.logical_interface"},
    5: {"refresh_ms": "refresh_interval"},
    6: {
        "node": "error.error_node_ipv4",
        "flags": "error_flags",
        "error_code": "error.error_code",
        "error_value": "error_value",
    },
    8: {"options": "style.style"},
    9: bucket("flowspec"),
    10: SENDER,
    11: SENDER,
    12: bucket("tspec"),
    15: {"receiver": "confirm.receiver_address_ipv4"},
    16: {"label": "label.label"},
    19: {"l3pid": "label_request.l3pid"},
    22: same_names("hello", "source_instance", "destination_instance"),
    35: {"label": "label.label"},
    131: {"restart_ms": "restart_cap.restart_time", "recovery_ms": "restart_cap.recovery_time"},
    205: {
        "bandwidth_bytes_per_s": "fast_reroute.bandwidth",
        **same_names("fast_reroute", "setup_priority", "hold_priority", "hop_limit", "flags"),
        **same_names("fast_reroute", "include_any", "exclude_any", "include_all"),
    },
    207: same_names("session_attribute", "setup_priority", "hold_priority", "flags", "name"),
}


def numbers(element, name):
    return [int(value, 0) for value in values(element, name)]


def agrees(ours, theirs):
    if isinstance(ours, float):
        return ours == pytest.approx(float(theirs), rel=1e-5)  # tshark prints six digits
    if isinstance(ours, int):
        return ours == int(theirs, 0)
    return ours == theirs or ours == str(IPv4Address(int(theirs)))


def check_route(hops, element):
    nodes = [hop for hop in hops if "address" in hop]
    labels = [hop["label"] for hop in hops if "label" in hop]
    assert len(hops) == len(values(element, "rsvp.type")) == len(nodes) + len(labels)
    prefix = "rsvp.ero_rro_subobjects."
    assert [hop["address"] for hop in nodes] == values(element, prefix + "ipv4_hop")
    assert [hop["prefix_length"] for hop in nodes] == numbers(element, prefix + "prefix_length")
    assert labels == numbers(element, prefix + "label")
    if element.get("name") == "rsvp.explicit_route":
        assert [hop["loose"] for hop in hops] == numbers(element, "rsvp.loose_hop")
    else:
        assert [hop["flags"] for hop in hops] == numbers(element, prefix + "flags")


def check_object(fields, element):
    number, c_type, name = fields.pop("class"), fields.pop("c_type"), fields.pop("object")
    assert [number, c_type] == [numbers(element, f"rsvp.{key}")[0] for key in ("object", "ctype")]
    if name == "Unknown":
        assert [fields["body"]] == values(element, "rsvp.unknown.data", "value")
    elif number in (20, 21):
        check_route(fields["hops"], element)
    elif number == 13:
        counts = [fields[key] for key in ("hops", "latency_us", "mtu_bytes")]
        assert counts == numbers(element, "rsvp.adspec.uint")[:3]
        assert agrees(fields["bandwidth"], values(element, "rsvp.adspec.float")[0])
        assert fields["break_bits"] >> 7 == numbers(element, "rsvp.adspec.break_bit")[0]
    elif number == 65:
        entries = fields.get("entries", ())
        ids = [fields["psc"]] if "psc" in fields else [phb for _, phb in entries]
        assert [exp for exp, _ in entries] == numbers(element, "rsvp.diffserv.map.exp")
        assert [phb >> 10 for phb in ids] == numbers(element, "rsvp.diffserv.phbid.dscp")
    elif number >= 188 and number not in FIELDS:
        assert values(element, "rsvp.obj_private.enterprise") == ["32473"]
    else:
        assert fields.pop("more", "") == ""
        for key, value in fields.items():
            (theirs,) = values(element, "rsvp." + FIELDS[number][key])
            assert agrees(value, theirs), (name, key)


def check_capture(path):
    """Hold every frame to tshark's reading, and return those with RSVP."""
    with path.open("rb") as stream:
        frames = [dissect(frame) for frame in read_frames(stream, path.name)]
    messages = []
    for found, packet in zip(frames, packets(path), strict=True):
        (time_s,) = values(packet, "frame.time_epoch")
        assert found.frame.time_s == pytest.approx(float(time_s), abs=1e-6)
        columns = (numbers(packet, f"mpls.{key}") for key in ("label", "exp", "bottom", "ttl"))
        assert found.stack == list(zip(*columns, strict=True))
        rsvp = packet.find("proto[@name='rsvp']")
        assert (found.rsvp is None) == (rsvp is None)
        if rsvp is None:
            continue
        record = message_record(found)
        header = [numbers(rsvp, f"rsvp.{key}")[0] for key in ("msg", "flags", "sending_ttl")]
        assert [record["type"], record["flags"], record["send_ttl"]] == header
        (verdict,) = values(rsvp, "rsvp.message_checksum", "showname")
        assert (record["checksum"] == "wrong") == ("incorrect" in verdict)
        objects = [element for element in rsvp if values(element, "rsvp.object")]
        for fields, element in zip(record["objects"], objects, strict=True):
            check_object(fields, element)
        start, size = int(rsvp.get("pos")), int(rsvp.get("size"))
        assert found.message.encode() == found.frame.data[start : start + size]
        messages.append(found)
    return messages


def test_no_capture_is_left_out(shared):
    assert {path.name for path in (shared / "captures").iterdir()} == set(CAPTURES)


@pytest.mark.parametrize("name", CAPTURES)
def test_real_messages_read_as_in_tshark_and_encode_to_the_same_bytes(shared, name):
    assert len(check_capture(shared / "captures" / name)) == CAPTURES[name]


def test_the_wrong_checksum_is_reported_and_a_router_would_refuse_it(shared):
    (found,) = check_capture(shared / "captures" / "tcpdump-rsvp_cap.pcap")
    assert message_record(found)["error"] == "wrong checksum 0x7d4d"
    with pytest.raises(BadChecksum):
        Message.decode(found.rsvp)
    mended = Message(found.message.type, found.message.objects, send_ttl=1, flags=1)
    assert mended.encode()[2:4].hex() == "7d62"  # what tshark says it should be


def test_tshark_reads_our_messages_as_we_meant_them(tmp_path):
    path = tmp_path / "ours.pcap"
    path.write_bytes(wire_samples.pcap(map(wire_samples.rsvp_frame, wire_samples.MESSAGES)))
    assert tuple(found.message for found in check_capture(path)) == wire_samples.MESSAGES
    assert [complaints(packet) for packet in packets(path)] == [[]] * len(wire_samples.MESSAGES)


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    path = tmp_path_factory.mktemp("frames") / "ours.pcap"
    path.write_bytes(wire_samples.pcap(wire_samples.FRAMES.values()))
    return dict(zip(wire_samples.FRAMES, packets(path), strict=True))


def test_tshark_reads_our_loss_and_delay_measurement(frames):
    response = frames["response"]
    assert numbers(frames["query"], "mpls_pm.flags.r") == [0]
    assert numbers(response, "mpls_pm.flags.r") == [1]
    assert numbers(response, "mpls_pm.session.id") == [5]
    counters = [numbers(response, f"mpls_pm.counter{place}")[0] for place in (1, 2, 3, 4)]
    assert counters == [4, 0, 1000, 990]
    assert values(response, "mpls_pm.timestamp4.ptp") == ["2.000000007"]


@pytest.mark.parametrize(("name", "protocol"), [("expired4", "icmp"), ("expired6", "icmpv6")])
def test_time_exceeded_carries_the_label_stack(frames, name, protocol):
    assert numbers(frames[name], "icmp.mpls.label") == [16]
    assert numbers(frames[name], f"{protocol}.checksum.status") == [1]
    assert numbers(frames[name], "icmp.ext.checksum.status") == [1]
    assert numbers(frames[name], "udp.dstport") == [40_001]
