"""What another maker's router gets for each message that it sends (RFC 2205 and 3209)."""

import pytest

from agents.wire import ip, mpls
from agents.wire import objects as o
from agents.wire.intserv import Adspec, Flowspec, SenderTspec
from agents.wire.routes import ExplicitRoute, OtherSubobject, Prefix, RecordedLabel, RecordRoute
from agents.wire.rsvp import Message
from tests.sim.signalling import (
    FOREIGN,
    PATH,
    PATH_ERR,
    PATH_TEAR,
    RESV,
    RESV_ERR,
    RESV_TEAR,
    Peer,
    Watched,
    edited,
    gold,
)

SHARING = o.SessionAttribute(flags=o.SE_STYLE)
PASSED_ON, IGNORED = o.Unknown(0b11001010, 1, b"mine"), o.Unknown(0b10001010, 1, b"mine")


@pytest.fixture
def net():
    """x and y are foreign. From a to c, the way through b is quicker than that through d."""
    links = dict.fromkeys(["x-a", "a-b", "b-c", "d-c", "c-y"]) | {"a-d": {"delay": "2ms"}}
    return Watched(links, {"x": FOREIGN, "y": FOREIGN}, hosts={"h1": "a", "h2": "c"})


@pytest.fixture
def x(net):
    return Peer(net, "x", "a")


@pytest.fixture
def y(net):
    return Peer(net, "y", "c")


def names(net, route):
    owners = net.routers["a"].node.te.owners
    return " ".join(owners[hop.address] for hop in route.hops if isinstance(hop, Prefix))


def test_a_foreign_ingress_gets_a_label_that_carries_its_packets(net, x):
    x.say(x.path("c", "a b c"))
    (resv,) = x.heard(RESV)
    assert resv.require(o.Hop) == o.Hop(x.port.neighbour_address, 77)  # its handle comes back
    x.forward(x.label(), net.datagram())
    assert net.numbers() == [0]


@pytest.mark.parametrize(
    ("route", "taken"),
    [
        ("a d c y", "c d a"),
        ("a ~y", "c b a"),
        ("a ~d ~y", "c d a"),
        ("~d c y", "c d a"),
        ("a a d", "c d a"),
        ("a ~c ~y", "c b a"),
        ("", "c b a"),
    ],
)
def test_a_path_follows_its_explicit_route(net, x, y, route, taken):
    x.say(x.path("y", route, RecordRoute()))
    assert names(net, y.heard(PATH)[0].require(RecordRoute)) == taken


@pytest.mark.parametrize(
    ("route", "error"),
    [("b c", (24, 4)), ("a c", (24, 2)), ("a b d", (24, 2)), ("a b a b c", (24, 7))],
)
def test_a_bad_explicit_route_is_refused(net, x, route, error):
    x.say(x.path("c", route, RecordRoute()))
    assert x.errors() == [error]
    assert not x.heard(RESV)


def test_hops_that_cannot_be_followed_are_refused(net, x):
    here, nowhere = Prefix(net.plan.addresses["a"]), Prefix("198.18.99.9", loose=True)
    for hops in ((), (here, OtherSubobject(32, b"\0\1")), (here, nowhere)):
        x.say(edited(x.path("c"), ExplicitRoute(hops)))
    x.say(edited(x.path("c"), o.Session(nowhere.address, 0, x.address)))
    assert x.errors() == [(24, 1), (24, 1), (24, 3), (24, 5)]
    assert x.heard(PATH_ERR)[1].require(ExplicitRoute).hops == (OtherSubobject(32, b"\0\1"),)


def test_the_way_to_a_loose_hop_keeps_clear_of_later_hops(net, x):
    x.say(x.path("b", "a ~c b", RecordRoute()))
    assert names(net, x.heard(RESV)[0].require(RecordRoute)) == "a d c b"


def test_the_way_to_a_loose_hop_has_the_bandwidth_and_the_resource_classes(net, x):
    net.set_link("b-c", {"rate": "5Mbit"})
    net.wait(0.1)
    x.say(x.path("c", "a ~c", RecordRoute(), mbit=10))
    assert names(net, x.heard(RESV)[0].require(RecordRoute)) == "a d c"
    x.say(x.path("c", "a ~c", o.AffinityAttribute(0, 1, 0, SHARING), tunnel_id=2))
    assert x.errors() == [(24, 5)]


def test_a_strict_hop_is_reached_through_the_abstract_node_before_it(net, x, y):
    assert [net.plan.addresses[name][-1] for name in "abc"] == list("234")
    a_and_b, a_alone = Prefix("198.18.0.2", 31), Prefix("198.18.0.2")
    for tunnel_id, first in enumerate((a_and_b, a_alone)):
        route = ExplicitRoute((first, Prefix(net.plan.addresses["c"])))
        x.say(edited(x.path("c", "a", RecordRoute(), tunnel_id=tunnel_id), route))
    assert names(net, x.heard(RESV)[0].require(RecordRoute)) == "a b c"
    assert x.errors() == [(24, 2)]


@pytest.mark.parametrize("cut", ["a-b", "b-c"])
def test_a_loose_hop_is_spelt_out_again_after_a_failure(net, x, cut):
    path = x.path("c", "a ~c")
    x.say(path)
    net.link(cut, "down")
    net.wait(1)
    assert x.errors()[0] == (24, 5)
    x.say(path)
    x.forward(x.label(), net.datagram())
    assert net.numbers() == [0]


def test_both_records_list_the_route_and_its_labels(net, x):
    x.say(x.path("c", "a b c", o.SessionAttribute(flags=o.LABEL_RECORDING), RecordRoute()))
    record = x.heard(RESV)[-1].require(RecordRoute)
    assert names(net, record) == "a b c"
    labels = [net.show("lfib", router)[0]["in_label"] for router in "abc"]
    assert record.hops[1::2] == tuple(map(RecordedLabel, labels))


def test_a_record_that_outgrows_the_link_is_left_out_and_the_ingress_told(net, x, y):
    def strangers(count):
        return RecordRoute(tuple(Prefix(f"192.0.2.{n}") for n in range(count)))

    x.say(x.path("y", "a ~y", strangers(181)))
    assert (y.heard(PATH)[0].find(RecordRoute), set(x.errors())) == (None, {(25, 1)})
    x.say(edited(x.path("y"), kind=PATH_TEAR))
    x.say(x.path("y", "a ~y", RecordRoute(), tunnel_id=2))
    y.say(y.resv(99, strangers(182)))
    assert (x.heard(RESV)[0].find(RecordRoute), x.errors()[-1]) == (None, (25, 2))


def test_a_resv_has_no_record_unless_the_path_has_one(net, x, y):
    x.say(x.path("y", "a b c y"))
    y.say(y.resv(99, RecordRoute((Prefix(y.address),))))
    assert x.heard(RESV)[0].find(RecordRoute) is None


def test_a_path_that_has_been_here_is_a_loop(net, x):
    x.say(x.path("c", "a b c", RecordRoute((Prefix(net.plan.ports["b"]["c"].address),))))
    assert x.errors() == [(24, 7)]
    assert not net.seen("b>c", PATH)


def test_a_resv_that_has_been_here_is_dropped(net, x, y):
    x.say(x.path("y", "a b c y"))
    y.say(y.resv(99, RecordRoute((Prefix(y.address), Prefix(net.plan.addresses["c"])))))
    assert (x.heard(RESV), y.errors(RESV_ERR)) == ([], [])


@pytest.mark.parametrize(
    ("item", "error"),
    [
        (o.Unknown(0b01001010, 3, b"mine"), (13, 0b01001010 << 8 | 3)),
        (o.Unknown(19, 2, bytes(12)), (14, 19 << 8 | 2)),
        (o.PlainSession("198.18.0.4", 17, 0, 9), (14, 1 << 8 | 1)),
        (o.LabelRequest(0x0806), (24, 10)),
    ],
)
def test_what_must_be_understood_and_is_not_is_refused(net, x, item, error):
    x.say(edited(x.path("c", "a b c"), item))
    assert x.errors() == [error]
    assert not net.seen("a>b", PATH)


def test_an_unknown_class_in_a_resv_gets_a_resv_err(net, x, y):
    x.say(x.path("y", "a b c y"))
    y.say(y.resv(99, o.Unknown(100, 1, b"")))
    assert (y.errors(RESV_ERR), x.heard(RESV)) == ([(13, 100 << 8 | 1)], [])


def test_every_kind_of_message_passes_on_class_11_and_not_class_10(net, x, y):
    unknown = PASSED_ON, IGNORED
    path = x.path("y", "a b c y", *unknown)
    x.say(path)
    resv = y.resv(99, *unknown)
    y.say(resv)
    error = o.ErrorSpec(y.address, 0, 23, 0)
    y.say(edited(path, error, kind=PATH_ERR, without=(o.Hop, o.TimeValues, ExplicitRoute)))
    x.say(edited(resv, o.Hop(x.port.address), error, kind=RESV_ERR))
    y.say(edited(resv, kind=RESV_TEAR))
    x.say(edited(path, kind=PATH_TEAR))
    for peer, kinds in ((y, (PATH, RESV_ERR, PATH_TEAR)), (x, (RESV, PATH_ERR, RESV_TEAR))):
        for kind in kinds:
            found = [item for item in peer.heard(kind)[0].objects if isinstance(item, o.Unknown)]
            assert found == [PASSED_ON], kind


def test_a_path_tear_frees_every_router_at_once(net, x):
    path = x.path("c", "a b c")
    x.say(path)
    assert (len(net.show("lfib")), net.reserved_mbit("b>c")) == (3, 1)
    x.say(edited(path, kind=PATH_TEAR))
    assert (net.show("lfib"), net.reserved_mbit("b>c")) == ([], 0)


def test_a_resv_tear_frees_the_labels_and_keeps_the_path(net, x, y):
    x.say(x.path("y", "a b c y"))
    y.say(y.resv(99))
    y.say(edited(y.resv(99), kind=RESV_TEAR))
    assert (len(x.heard(RESV_TEAR)), net.show("lfib"), net.reserved_mbit("a>b")) == (1, [], 0)
    y.say(y.resv(98))
    assert (len(net.show("lfib")), net.reserved_mbit("a>b")) == (3, 1)


def test_only_an_lsps_own_neighbours_can_tear_it_down(net, x, y):
    path = x.path("c", "a b c")
    x.say(path)
    y.say(edited(net.seen("b>c", PATH)[0], kind=PATH_TEAR))
    x.say(edited(net.seen("b>a", RESV)[0], kind=RESV_TEAR))
    assert len(net.show("lfib")) == 3


def test_a_resv_that_fits_no_path_gets_a_resv_err(net, x, y):
    x.say(x.path("y", "a b c y"))
    resv = y.resv(99)
    y.say(edited(resv, o.Session(y.address, 5, x.address)))
    y.say(edited(resv, o.FilterSpec(x.address, 2)))
    y.say(edited(resv, o.Style(0x11)))  # wildcard filter
    for label in (1, 13, 2**20):
        y.say(y.resv(label))
    assert y.errors(RESV_ERR) == [(3, 0), (4, 0), (6, 0), *3 * [(24, 6)]]
    assert not x.heard(RESV)


def test_fixed_filter_reserves_for_each_sender(net, x):
    for lsp_id in (1, 2, 3):
        x.say(x.path("c", "a b c", lsp_id=lsp_id, mbit=4))
    assert {resv.require(o.Style).options for resv in x.heard(RESV)} == {0b01010}
    assert (net.reserved_mbit("a>b"), x.errors()) == (8, [(1, 2)])


def test_shared_explicit_reserves_once_and_gives_each_sender_a_label(net, x):
    for lsp_id, mbit in ((1, 6), (2, 7)):
        x.say(x.path("c", "a b c", SHARING, lsp_id=lsp_id, mbit=mbit))
    resv = x.heard(RESV)[-1]
    assert [item.code[0] for item in resv.objects] == [1, 3, 5, 8, 9, 10, 16, 10, 16]
    assert (resv.require(o.Style).options, resv.require(Flowspec).rate) == (0b10010, 7e6 / 8)
    assert resv.objects[6] != resv.objects[8]
    assert net.reserved_mbit("a>b") == 7
    x.say(edited(x.path("c", lsp_id=2), kind=PATH_TEAR))
    assert net.reserved_mbit("a>b") == 6


def test_a_shared_resv_is_split_rather_than_outgrow_the_link(net, x):
    for lsp_id in range(60):
        x.say(x.path("c", "a b c", SHARING, RecordRoute(), lsp_id=lsp_id))
    answers = x.heard(RESV)
    assert max(len(resv.encode()) for resv in answers) <= 1600 - 20
    answered = {i.lsp_id for resv in answers for i in resv.objects if isinstance(i, o.FilterSpec)}
    assert answered == set(range(60))


def test_a_path_can_change_its_bandwidth_in_place(net, x):
    for mbit, reserved in ((2, 2), (9, 9), (11, 9), (3, 3)):
        x.say(x.path("c", "a b c", mbit=mbit))
        assert net.reserved_mbit("b>c") == reserved
    assert x.errors() == [(1, 2)]


def test_an_increase_that_finds_its_room_taken_leaves_the_reservation_in_place(net, x, y):
    x.say(x.path("y", "a b c y", mbit=2))
    y.say(y.resv(99))
    x.say(x.path("y", "a b c y", mbit=9))
    increase = y.resv(99)
    x.say(x.path("y", "a d c y", mbit=5, tunnel_id=2))
    y.say(y.resv(98))
    y.say(increase)
    assert y.heard(RESV_ERR)[0].require(o.ErrorSpec).flags == 0x01  # InPlace
    assert (y.errors(RESV_ERR), x.errors(), x.heard(RESV_TEAR)) == ([(1, 2)], [(1, 2)], [])
    assert net.reserved_mbit("c>y") == 7


def test_a_path_can_change_its_hold_priority_in_place(net, x):
    x.say(x.path("c", "a b c", o.SessionAttribute(7, 7), mbit=8))
    x.say(x.path("c", "a b c", o.SessionAttribute(7, 0), mbit=8))
    x.say(x.path("c", "a b c", o.SessionAttribute(3, 3), mbit=8, tunnel_id=2))
    assert (x.errors(), net.events("preempted")) == ([(1, 2)], [])


@pytest.mark.parametrize("ipv6", [False, True])
@pytest.mark.parametrize("label", [mpls.IMPLICIT_NULL, mpls.EXPLICIT_NULL])
def test_a_null_label_from_the_egress_is_honoured(net, x, y, label, ipv6):
    x.say(x.path("y", "a b c y"))
    y.say(y.resv(label))
    packet = net.datagram(ipv6=ipv6)
    x.forward(x.label(), packet, ttl=50)
    (frame,) = (seen.content for seen in net.frames if seen.hop == "c>y")
    if label == mpls.IMPLICIT_NULL:
        assert frame[12:14] == (b"\x86\xdd" if ipv6 else b"\x08\x00")
        assert (ip.ttl_of(frame[14:]), frame[14 + 20 :]) == (47, packet[20:])
        assert ipv6 or ip.checksum(frame[14:34]) == 0
    else:
        assert frame[12:] == b"\x88\x47\0\0" + bytes((0x21 if ipv6 else 0x01, 47)) + packet


def test_what_we_send_suits_freertr(net, x, y):
    """It has tunnel id 0 and an empty RRO, and drops what lacks the objects looked for here."""
    path = x.path("y", "a b", o.SessionAttribute(name="free"), RecordRoute())
    x.say(path)
    y.say(y.resv(99, RecordRoute()))
    y.say(edited(y.resv(99), kind=RESV_TEAR))
    x.say(edited(path, kind=PATH_TEAR))
    assert names(net, y.heard(PATH)[0].require(ExplicitRoute)) == "y"
    assert y.heard(PATH)[0].find(o.SessionAttribute)
    for message in (y.heard(PATH)[0], y.heard(PATH_TEAR)[0]):
        assert message.require(Adspec).encode_body()[8:40:8] == bytes((4, 6, 8, 10))
    for message in (x.heard(RESV)[0], x.heard(RESV_TEAR)[0]):
        assert message.require(Flowspec).service == 5
    assert all(isinstance(hop, Prefix) for hop in x.heard(RESV)[0].require(RecordRoute).hops)
    assert x.label() >= 16
    assert {seen.content.checksum for seen in net.messages} == {None}  # None is a right one


def test_the_adspec_sums_up_the_links(net, x, y):
    net.set_link("d-c", {"rate": "8Mbit"})
    net.wait(0.1)
    x.say(x.path("y", "a d c y"))
    adspec = y.heard(PATH)[0].require(Adspec)
    assert (adspec.hops, adspec.latency_us, adspec.bandwidth) == (3, 4000, 1e6)


def foreign_egress(**settings):
    hosts = {"h1": "a", "h2": "y"}
    lsps = {name: {"from": "h1", "to": "h2", **settings} for name in ("gold", "silver")}
    net = Watched("a-b b-y", {"y": FOREIGN}, hosts=hosts, lsps=lsps).wait(0.02)
    return net, Peer(net, "y", "b")


def test_our_ingress_gives_each_lsp_an_id_of_its_own():
    _, y = foreign_egress()
    assert len({path.require(o.SenderTemplate) for path in y.heard(PATH)}) == 2


def test_a_plain_lsp_to_a_foreign_egress_carries_bare_ip_and_no_oam():
    net = Watched("a-b b-y", {"y": FOREIGN}, **gold("a", "y")).wait(2)
    assert net.lsp()["reason"] == "being signalled; no Resv has come from b"
    y = Peer(net, "y", "b")
    y.say(y.resv(99))
    net.flow(1).wait(5)
    (frame,) = (seen.content for seen in net.frames if seen.hop == "b>y")
    assert (mpls.split_stack(frame[14:])[0], frame[18]) == ([mpls.LabelEntry(99, ttl=62)], 0x45)


def test_a_scheme_that_needs_our_egress_is_not_sent_to_a_foreign_one():
    net, y = foreign_egress(recovery="glrp")
    y.say(y.resv(99))
    row = net.lsp("silver")
    assert (row["state"], row["placeable"]) == ("down", False)
    assert "egress lacks its scheme" in row["reason"]


def test_a_foreign_routers_error_is_the_reason():
    net, y = foreign_egress()
    path = y.heard(PATH)[-1]
    sender = path.require(o.SenderTemplate), path.require(SenderTspec)
    error = o.ErrorSpec(y.port.address, 0, 13, 252 << 8 | 1)
    y.say(Message(PATH_ERR, (path.require(o.Session), error, *sender)))
    row = net.lsp("silver")
    assert (row["reason"], row["placeable"]) == ("y: unknown object class 252", False)
