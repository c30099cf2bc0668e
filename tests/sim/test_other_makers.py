"""The habits of Cisco IOS and freeRtr, played by a router that shares no code with ours."""

import struct

import pytest

from tests import stranger as s
from tests.sim.signalling import FOREIGN, Watched, gold

SLOW = {"delay": "5ms"}
BESIDE = {"a-b": None, "b-x": None, "x-c": None, "b-d": SLOW, "d-c": SLOW}
"""From a to c, the way through the foreign x is the quicker one."""


def network(links, **settings):
    net = Watched(links, {"x": FOREIGN}, **settings)
    return net, plug_in(net, "x")


def plug_in(net, name):
    ports, wires = net.plan.ports[name], net._nodes[name].wires

    def send(neighbour, ethertype, data):
        port, wire = ports[neighbour], wires[neighbour]
        frame = port.neighbour_mac + port.mac + struct.pack("!H", ethertype) + data
        (wire.send if ethertype == s.MPLS else wire.send_rsvp)(frame)

    def hear(sender, frame):
        if wires[sender].state == "up":
            ethertype = int.from_bytes(frame[12:14], "big")
            net.at(net.now + 0.001, lambda: peer.receive(sender, ethertype, frame[14:]))
        return False

    addresses = {far: (port.address, port.neighbour_address) for far, port in ports.items()}
    peer = s.Stranger(net.plan.addresses[name], addresses, send)
    for neighbour in ports:
        net._nodes[neighbour].wires[name].taps[:] = [hear]
    return peer


def one_way(**settings):
    return gold("a", "c", bidirectional=False, **settings)


def refusing(x, towards, *error, **more):
    def intercept(neighbour, message):
        is_that_way = message.kind == s.PATH and x.next_neighbour(message) == towards
        return is_that_way and x.refuse(neighbour, message, *error, **more)

    x.intercept = intercept


def ios_ingress(links="x-a a-b b-c a-d d-c d-b", **path):
    net, x = network(links)
    route = [net.plan.addresses[name] for name in "abc"]
    x.say("a", sent := x.ios_path("a", route, **path))
    return net.wait(1), x, sent


def lfib(net, router):
    return [row["lsp"] for row in net.show("lfib", router)]


@pytest.mark.parametrize("error", [(24, 5), (24, 2), (1, 2), (2, 5), (13, 252 << 8 | 1)])
@pytest.mark.parametrize("settings", [{}, {"bidirectional": False}, {"protection": "reroute"}])
def test_an_error_that_names_the_incoming_interface_is_about_the_next_link(error, settings):
    links = dict.fromkeys(["a-x", "x-c"]) | {"x-d": SLOW, "d-c": SLOW}
    net, x = network(links, **gold("a", "c", **settings))
    refusing(x, "c", *error)
    assert (net.wait(0.5).route(), net.lsp()["state"]) == ("a x d c", "up")
    assert net.wait(25).carries()
    assert len([path for path in x.got(s.PATH, "a") if x.next_neighbour(path) == "c"]) == 1


def test_a_refusal_of_the_way_back_moves_both_directions_off_that_link():
    net, x = network(BESIDE | {"d-x": None}, **gold("a", "c"))
    refusing(x, "b", 1, 2)
    net.wait(3)
    assert (net.route(), net.route(direction="reverse")) == ("a b d x c", "c x d b a")


def test_a_better_way_is_tried_again_ever_more_seldom():
    net, x = network(BESIDE, router_defaults={"hello": "5s"}, **one_way(protection="reroute"))
    refusing(x, "c", 24, 5)
    net.wait(200)
    assert len({path[s.SENDER] for path in x.got(s.PATH)}) == 3  # at 0, 30 and 90 s
    x.intercept = lambda *_: False
    assert net.wait(15).route() == "a b x c"


def test_a_link_that_the_igp_has_seen_fail_and_come_back_is_trusted_at_once():
    net, x = network(BESIDE, **one_way(protection="reroute"))
    net.wait(1).link("x-c", "down")
    x.refuse("b", x.got(s.PATH)[-1], 24, 5)
    assert net.wait(1).route() == "a b d c"
    net.link("x-c", "up")
    assert net.wait(1).route() == "a b x c"


def test_labels_are_recorded_for_a_path_that_has_no_record():
    net, x, _ = ios_ingress()
    resv = x.got(s.RESV)[-1]
    record = s.subobjects(resv[s.RRO])
    labels = [
        next(row["in_label"] for row in net.show("lfib", name) if row["lsp"] == "x_t1")
        for name in "abc"
    ]
    assert record[::2] == [net.plan.addresses[name] for name in "abc"]
    assert record[1::2] == labels
    assert resv[s.RRO][7] == 0x09  # a has protection, and of the next node (RFC 4090 section 4.4)
    assert "bypass a>c avoiding b" in lfib(net, "a")


def test_the_flowspec_gives_the_paths_mtu():
    _, x, _ = ios_ingress()
    assert x.got(s.RESV)[-1][s.FLOWSPEC][-4:] == struct.pack("!I", 1500)


@pytest.mark.parametrize(("flags", "kept"), [(0x04, False), (0, True)])
def test_path_state_removed_removes_ours(flags, kept):
    net = Watched("y-a a-x", {"x": FOREIGN, "y": FOREIGN})
    x, y = plug_in(net, "x"), plug_in(net, "y")
    x.intercept = lambda neighbour, path: x.refuse(neighbour, path, 24, 5, flags)
    y.say("a", y.ios_path("a", [net.plan.addresses[name] for name in "ax"], flags=0x04))
    net.wait(10)
    assert (len(x.got(s.PATH)) > 1, x.got(s.PATH_TEAR)) == (kept, [])
    assert y.got(s.PATH_ERR)[0].error == (flags, 24, 5)


@pytest.mark.parametrize("settings", [{"bidirectional": False}, {}, {"protection": "frr"}])
@pytest.mark.parametrize("towards", ["c", "b"])
def test_a_soft_preemption_moves_the_lsp_before_it_is_broken(settings, towards):
    net, x = network(BESIDE, **gold("a", "c", **settings))
    net.wait(1).flow(1000).wait(0.2)
    for neighbour, path in [(n, m) for n, m in x.heard if m.kind == s.PATH and n != towards][-9:]:
        if path[s.ATTRIBUTE][4:8] == b"gold":
            x.refuse(neighbour, path, 34, 1)
    net.wait(2)
    is_asked = towards == "c" or settings != {"bidirectional": False}
    assert net.route() == ("a b d c" if is_asked else "a b x c")
    assert (sorted(net.numbers()), net.events("lsp_down")) == (list(range(1000)), [])


def test_a_soft_preempted_lsp_with_nowhere_to_go_stays():
    net, x = network("a-x x-c", **one_way())
    net.wait(1)
    x.refuse("a", x.got(s.PATH)[-1], 34, 1)
    assert net.wait(1).carries() and not x.got(s.PATH_TEAR)


def test_node_hellos_are_answered_and_say_nothing_of_the_link():
    net, x = network("a-x x-c", **one_way())
    ends = x.address, net.plan.addresses["a"]
    for _ in range(4):
        request = (s.HELLO_OBJECT, 1, struct.pack("!II", 77, 0))
        x.say("a", s.Message(s.HELLO, [request, (131, 1, bytes(8))]), ends)
        net.wait(9)
    acks = [m.items[0] for m in x.got(s.HELLO, "a") if m.source == ends[1]]
    assert (len(acks), len(set(acks))) == (4, 1)
    assert (acks[0][1], acks[0][2][4:]) == (2, struct.pack("!I", 77))
    assert not net.events("neighbour_lost") and net.carries()


MESSAGE_ID = (s.MESSAGE_ID, 1, struct.pack("!II", 1 << 24 | 5, 9))


def test_a_path_tear_with_a_message_id_is_answered_and_works_without():
    net, x, path = ios_ingress()
    tear = s.Message(s.PATH_TEAR, path.only(s.SESSION, s.HOP, s.SENDER, s.TSPEC))
    x.say("a", s.Message(s.PATH_TEAR, [MESSAGE_ID, *tear.items]))
    net.wait(0.1)
    (answer,) = x.got(s.PATH_ERR)
    assert (answer.error, answer[s.SENDER]) == ((0, 13, 23 << 8 | 1), path[s.SENDER])
    x.say("a", tear)
    assert "x_t1" not in lfib(net.wait(0.1), "c")


def test_a_resv_tear_with_one_is_answered_too_and_an_error_with_one_is_heeded():
    net, x = network(BESIDE, **one_way(protection="reroute"))
    net.wait(1)
    resv = x.got(s.RESV)[-1].replacing({s.HOP: x.hop("b")})
    flow = resv.only(s.SESSION, s.HOP, s.STYLE, s.FILTER_SPEC)
    x.say("b", s.Message(s.RESV_TEAR, [MESSAGE_ID, *flow]))
    net.wait(0.1)
    (answer,) = x.got(s.RESV_ERR)
    assert (answer.error, answer[s.FILTER_SPEC]) == ((0, 13, 23 << 8 | 1), resv[s.FILTER_SPEC])
    x.refuse("b", x.got(s.PATH)[-1], 24, 5, more=[MESSAGE_ID])
    assert net.wait(0.2).route() == "a b d c"


def test_make_before_break_ends_through_a_router_that_reads_one_sender():
    links = {"a-b": None, "b-x": None, "a-x": SLOW, "x-c": None}
    net, _ = network(links, **one_way(protection="reroute"))
    assert net.wait(1).route() == "a b x c"
    net.flow(1000).set_link("a-b", {"delay": "20ms"})
    assert (net.wait(2).route(), sorted(net.numbers())) == ("a x c", list(range(1000)))


@pytest.mark.parametrize("settings", [{"recovery": "glrp"}, {"protection": "rfr"}])
def test_a_scheme_takes_a_way_on_which_its_objects_are_not_stripped(settings):
    more = {"x-d": None, "a-e": SLOW, "e-c": {"delay": "9ms"}}
    net, x = network(BESIDE | more, **gold("a", "c", **settings))
    row = net.wait(1).lsp()
    assert (row["ready"], row["reason"], "x" in row["path"] + row["backup"]) == (True, "", False)
    paths = len(x.got(s.PATH))
    assert net.wait(40).carries() and len(x.got(s.PATH)) == paths


def test_a_scheme_with_no_other_way_says_why_and_seldom_tries():
    net, x = network("a-x x-c", **one_way(recovery="glrp"))
    row = net.wait(12).lsp()
    assert (row["state"], row["placeable"]) == ("down", False)
    assert "strips our objects" in row["reason"] and len(x.got(s.PATH_TEAR)) <= 4 * 3


def test_a_scheme_crosses_a_router_that_passes_our_objects_on():
    net, x = network(BESIDE, **gold("a", "c", recovery="glrp"))
    x.strips = False
    assert net.wait(1).route() == "a b x c" and net.carries()


@pytest.mark.parametrize("records", [True, False])
def test_a_plain_lsp_crosses_it_both_ways_and_is_booked_once(records):
    net, x = network("a-b b-x x-c", **gold("a", "c", bandwidth="8Mbit"))
    x.records = records
    back = net.wait(1).lsp(direction="reverse")
    assert (back["state"], " ".join(back["path"])) == ("up", "c x b a")
    assert [net.reserved_mbit(hop) for hop in ("a>b", "b>a", "b>x", "c>x")] == [8] * 4


@pytest.mark.parametrize("settings", [{}, {"protection": "frr"}, {"path": ["a", "x", "c"]}])
def test_an_lsp_is_down_soon_after_a_cut_that_no_path_err_tells_of(settings):
    net, _ = network("a-x x-c", **one_way(**settings))
    assert net.wait(1).lsp()["state"] == "up"
    net.link("x-c", "down")
    row = net.wait(1).lsp()
    assert (row["state"], "is down" in row["reason"]) == ("down", True)
    net.link("x-c", "up")
    assert net.wait(1).carries()


def test_the_death_of_our_router_beyond_it_is_noticed_likewise():
    net, _ = network("a-x x-b b-c", **one_way())
    net.wait(1).router("b", "kill")
    assert net.wait(2).lsp()["state"] == "down"


def test_an_lsp_that_the_other_maker_has_repaired_stays_up():
    net, x = network("a-x x-c", **one_way(protection="frr"))
    net.wait(1)
    resv = x.got(s.RESV)[-1]
    net.link("x-c", "down")
    in_use = {s.HOP: x.hop("a"), s.LABEL: struct.pack("!I", 100), s.RRO: s.node(x.address, 0x03)}
    x.say("a", resv.replacing(in_use))
    assert (net.wait(3).lsp()["state"], net.lsp()["reason"]) == ("up", "on the bypass from x")


@pytest.mark.parametrize("settings", [{}, {"path": ["a", "b", "x", "c"]}])
def test_a_path_that_is_never_answered_is_given_up_for_another(settings):
    lsp = gold("a", "c", protection="reroute", **settings)
    net, _ = network(BESIDE, router_defaults={"refresh": "1s"}, **lsp)
    assert net.wait(1).route() == "a b x c"
    net.link("x-c", "blackhole")
    assert net.wait(6).lsp()["state"] == "down"  # 5.25 refresh periods
    assert (net.wait(6).route(), net.route(direction="reverse")) == ("a b d c", "c d b a")
    assert net.carries()


def test_the_only_path_is_signalled_until_its_software_starts():
    net, x = network("a-x x-c", **one_way())
    x.intercept = lambda *_: True
    assert net.wait(40).lsp()["reason"] == "being signalled; no Resv has come from x"
    x.intercept = lambda *_: False
    assert net.wait(1.5).carries()


def test_protection_beyond_a_dropped_record_is_unknown():
    net, _ = network(BESIDE | {"a-d": SLOW}, **one_way(protection="frr"))
    row = net.wait(1).lsp()
    assert (net.route(), row["protected"], row["ready"]) == ("a b x c", False, True)
    assert row["reason"] == "protection of b-x, x-c is unknown, as no route was recorded"
