"""The Lua dissector, through tshark."""

import random

import pytest

from agents.wire import objects, private
from agents.wire.mpls import LabelEntry
from agents.wire.rsvp import Message
from tests import wire_samples as samples
from tests.wire_samples import A, B, C, D
from tests.wireshark import DISSECTOR, complaints, packets, tshark, values

FOREIGN = Message(1, (samples.SESSION, objects.Unknown(253, 1, b"\0\0\0\x09" + bytes(8))))
SHORT = Message(1, (samples.SESSION, objects.Unknown(253, 1, private.ENTERPRISE + bytes(4))))
MESSAGES = {
    "path": samples.PATH,
    "resv": samples.RESV,
    "requests": samples.REQUESTS,
    "answers": samples.ANSWERS,
    "foreign": FOREIGN,
    "short": SHORT,
    "ecn": Message(1, (samples.SESSION, private.Treatment(private.Treat.ECN | 1))),
}
FRAMES = samples.FRAMES | {name: samples.rsvp_frame(message) for name, message in MESSAGES.items()}
FRAMES["tunnelled"] = samples.labelled(FRAMES["path"][14:], LabelEntry(20))

MARKS = {"gos.level": [3], "gos.id": [70_000], "gos.depth": [2], "gos.router": [B, A]}
EXPECTED = {
    "plain": {"sequence": [], "exp.repaired": [0], "exp.tag": [0]},
    "numbered": {"sequence": [2**28 - 2], "exp.repaired": [1], "exp.gap_known": [0]},
    "bypassed": {"sequence": [5], "exp.tag": [0, 1]},
    "gos4": MARKS | {"exp.level": [3]},
    "gos6": MARKS | {"exp.level": [3]},
    "notice": {"notice.kind": [1], "notice.latest": [41]},
    "path": {
        "object": ["Treatment", "GPath"],
        "treatment.flags": ["0x43"],
        "treatment.divert": [1],
        "treatment.probed": [0],
        "treatment.ecn": [0],
        "treatment.leg": [1],
        "treatment.level": [3],
        "treatment.diameter": [6],
        "treatment.budget_percent": [25],
        "treatment.window": [1000],
        "treatment.epoch": [77],
        "treatment.hold_us": [65_000],
        "treatment.protection": ["frr"],
        "treatment.recovery": ["glrp"],
        "treatment.options": ['{"é": 1}'],
        "gpath.level": [3],
        "gpath.previous_hop": [B],
    },
    "ecn": {"treatment.ecn": [1], "treatment.flags": ["0x01"], "treatment.window": [100]},
    "tunnelled": {"object": ["Treatment", "GPath"]},
    "resv": {"gresv.level": [2], "gresv.routers": [5], "gresv.next_hop": [C], "delay_us": [20_500]},
    "requests": {
        "object": ["GReq", "GosRequest"],
        "repair.destination": [D, D],
        "repair.tunnel_id": [7, 7],
        "repair.extended_tunnel_id": [A, A],
        "repair.lsp_id": [9, 9],
        "repair.diameter": [1, 2],
        "repair.requester": [D, D],
        "repair.router": [B, A],
        "repair.ticket": [77],
        "repair.number": [100, 101, 140, 2**32 - 1, 3],
    },
    "answers": {
        "object": ["GAck", "GosAck"],
        "repair.answer": [1, 2],
        "repair.detail": [150],
        "repair.asked_next": [B],
        "repair.number": [100, 140, 3],
    },
    "foreign": {"object": []},
}


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    path = tmp_path_factory.mktemp("dissector") / "ours.pcap"
    path.write_bytes(samples.pcap(FRAMES.values()))
    return dict(zip(FRAMES, packets(path, *DISSECTOR), strict=True))


@pytest.mark.parametrize("name", EXPECTED)
def test_our_fields_are_shown(frames, name):
    shown = {field: values(frames[name], f"testbed.{field}") for field in EXPECTED[name]}
    assert shown == {field: list(map(str, wanted)) for field, wanted in EXPECTED[name].items()}


@pytest.mark.parametrize("name", ["plain", "numbered", "bypassed", "gos4", "gos6"])
def test_the_packet_inside_is_still_dissected(frames, name):
    assert values(frames[name], "udp.dstport") == ["40001"]


def test_only_the_broken_object_draws_a_complaint(frames):
    found = {name: complaints(packet) for name, packet in frames.items() if complaints(packet)}
    assert found == {"short": ["Cut short"]}


def test_a_real_pseudowire_is_left_to_wireshark(shared):
    path = shared / "captures" / "packetlife-EoMPLS.cap"
    assert tshark(path, *DISSECTOR) == tshark(path)


def test_damaged_frames_raise_no_lua_error(tmp_path):
    chance, damaged = random.Random(1), []
    for frame in FRAMES.values():
        damaged += [frame[:length] for length in range(14, len(frame), 3)]
        for _ in range(60):
            at = chance.randrange(14, len(frame))
            damaged.append(frame[:at] + chance.randbytes(1) + frame[at + 1 :])
    path = tmp_path / "damaged.pcap"
    path.write_bytes(samples.pcap(damaged))
    lines = tshark(path, *DISSECTOR, "-T", "fields", "-e", "_ws.expert.message").splitlines()
    assert len(lines) == len(damaged)
    assert [(number, line) for number, line in enumerate(lines, 1) if "Lua" in line] == []
