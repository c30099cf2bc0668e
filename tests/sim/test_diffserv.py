"""An LSP's class on the wire, and with other makers' routers (RFC 3270 section 5)."""

import pytest

from agents.wire import objects as o
from agents.wire.rsvp import Message
from tests import wireshark
from tests.sim.signalling import FOREIGN, PATH, RESV, Peer, Watched, edited, gold


def raw(c_type, body):
    """As the RFC draws it, and not by our own codec."""
    return o.Unknown(65, c_type, bytes.fromhex(body))


def classes_in(message):
    return [item.encode_body().hex() for item in message.objects if item.code[0] == 65]


def from_x(*items, links="x-a a-b", **more):
    net = Watched(links, {"x": FOREIGN}, hosts={"h1": "x", "h2": "b"}).wait(0.1)
    x = Peer(net, "x", "a")
    x.say(x.path("b", "a b", *items, **more), 0.1)
    return net, x


@pytest.mark.parametrize(("name", "dscp", "is_set"), [("expedited", 46, 0), ("assured", 10, 1)])
def test_tshark_reads_the_class_in_each_path_of_the_lsp_and_its_bypass(
    name, dscp, is_set, tmp_path
):
    settings = {"class": name, "bandwidth": "1Mbit", "protection": "frr", "path": list("abc")}
    net = Watched("a-b b-c b-d d-c", pcap_dir=tmp_path, **gold("a", "c", **settings)).wait(0.3)
    paths = wireshark.packets(tmp_path / "d-c.pcap", "-Y", "rsvp.msg == 1")
    paths += wireshark.packets(tmp_path / "b-c.pcap", "-Y", "rsvp.msg == 1")
    names = {n for p in paths for n in wireshark.values(p, "rsvp.session_attribute.name")}
    assert {"gold", "bypass b>c avoiding b-c for gold"} <= names
    for path in paths:
        assert wireshark.values(path, "rsvp.diffserv.phbid.dscp") == [str(dscp)]
        assert wireshark.values(path, "rsvp.diffserv.phbid.bit14") == [str(is_set)]
        assert not wireshark.complaints(path)
    order = [item.code[0] for item in net.seen("b>c", PATH)[-1].objects]
    assert order[order.index(65) - 1] == o.SessionAttribute.CLASS
    assert not classes_in(net.seen("b>a", RESV)[-1]) and net.reserved_mbit("b>d") == 0


def test_a_best_effort_path_has_no_such_object():
    net = Watched("a-b", **gold("a", "b", bandwidth="1Mbit")).wait(0.1)
    assert not classes_in(net.seen("a>b", PATH)[-1]) and not net.show("queues")


@pytest.mark.parametrize(
    ("item", "error"),
    [
        (raw(2, "0000c000"), (27, 4)),
        (raw(1, "00000001 0005b800"), (27, 2)),
        (raw(1, "00000002 00010000 00010000"), (27, 3)),
        (raw(1, "00000001 00010040"), (27, 3)),
        (raw(3, "00000000"), (14, 65 << 8 | 3)),
    ],
)
def test_what_cannot_be_given_is_refused_with_the_rfcs_error(item, error):
    _, x = from_x(item)
    assert x.errors() == [error] and not x.heard(RESV)


def test_the_object_is_unexpected_without_a_label_request():
    _, x = from_x()
    x.say(edited(x.path("b", "a b", raw(2, "0000b800"), lsp_id=2), without=o.LabelRequest))
    assert x.errors() == [(27, 1)]


@pytest.mark.parametrize(
    ("items", "served_as"),
    [
        ([raw(2, "00008802"), raw(2, "0000c000")], {"assured"}),
        ([raw(2, "0000b800")], {"expedited"}),
        ([raw(2, "00000000")], set()),
        ([raw(1, "00000000"), raw(2, "0000b800")], set()),
    ],
)
def test_only_the_first_object_counts_and_goes_on(items, served_as):
    net, x = from_x(*items)
    x.forward(x.label(), net.datagram())
    assert classes_in(net.seen("a>b", PATH)[-1]) == [items[0].body.hex()] and net.numbers() == [0]
    assert {row["class"] for row in net.show("queues", "a") if row["sent"]} == served_as


def test_another_makers_expedited_lsp_is_policed_where_it_reaches_us():
    net, x = from_x(raw(2, "0000b800"), mbit=0.1)
    for _ in range(100):  # 400 kbit/s for two seconds
        x.forward(x.label(), net.datagram(1000))
    assert len(net.received["h2"]) == pytest.approx(2 * 12.5 + 8, abs=1)
    assert net.drops("a") == {"policed": 100 - len(net.received["h2"])}


@pytest.mark.parametrize("label", [0, 3, 5000])
def test_the_class_holds_under_whatever_label_another_maker_gives(label):
    settings = {"class": "assured", "bandwidth": "1Mbit", "bidirectional": False}
    net = Watched("a-x", {"x": FOREIGN}, **gold("a", "x", **settings)).wait(0.1)
    x = Peer(net, "x", "a")
    x.say(x.resv(label))
    net.flow(50, gap_s=0, size=1000).wait(0.1)
    (row,) = (row for row in net.show("queues", "a") if row["sent"])
    assert (row["class"], row["sent"]) == ("assured", 50)
    assert sum(len(seen.content) > 1000 for seen in net.frames) == 50


def test_the_reason_names_the_class_when_another_maker_does_not_know_the_object():
    settings = {"class": "assured", "bandwidth": "1Mbit", "bidirectional": False}
    net = Watched("a-x", {"x": FOREIGN}, **gold("a", "x", **settings)).wait(0.01)
    x = Peer(net, "x", "a")
    path = x.heard(PATH)[-1]
    error = o.ErrorSpec(x.address, 0, 13, 65 << 8 | 2)
    x.say(Message(3, (path.require(o.Session), error, path.require(o.SenderTemplate))))
    assert net.lsp()["state"] == "down" and "`class`" in net.lsp()["reason"]
