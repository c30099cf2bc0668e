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


@pytest.mark.parametrize("settings", [{"recovery": "glrp"}, {"protection": "hitless"}])
def test_a_scheme_takes_a_way_on_which_its_objects_are_not_stripped(settings):
    more = {"x-d": None, "a-e": None, "e-c": {"delay": "2.1ms"}}
    net, x = network(BESIDE | more, **gold("a", "c", **settings))
    row = net.wait(1).lsp()
    assert (row["ready"], row["reason"], "x" in row["path"] + row["backup"]) == (True, "", False)
    paths = len(x.got(s.PATH))
    assert paths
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


DETOUR = "a-b a-d d-b b-x x-c"


@pytest.mark.parametrize("held", [{"path": list("adbxc")}, {"exclude": ["a-b"]}])
def test_an_unrecorded_way_back_keeps_to_the_lsps_constraints(held):
    net, x = network(DETOUR, **gold("a", "c", bandwidth="6Mbit", **held))
    x.records = False
    back = net.wait(1).lsp(direction="reverse")
    assert ("".join(back["path"]), net.reserved_mbit("b>a")) == ("cxbda", 0)
    assert ("may differ" in back["reason"]) == ("exclude" in held)


def test_an_unrecorded_way_back_that_is_refused_finds_another_and_goes_quiet():
    scenario = gold("a", "c", bandwidth="2Mbit", protection="reroute")
    scenario["lsps"]["big"] = {"from": "a", "to": "b", "bandwidth": "9Mbit", "priority": 0}
    net, x = network(DETOUR, **scenario)
    x.records = False
    assert net.wait(3).route(direction="reverse") == "c x b d a"
    before = len(x.got(s.PATH)), len(net.events("lsp_down"))
    net.wait(30)
    assert len(x.got(s.PATH)) < before[0] + 30 and len(net.events("lsp_down")) == before[1]


def test_an_lsp_that_is_torn_down_whenever_it_comes_up_backs_off():
    net, x = network("a-x x-c", **one_way())

    def tear_soon(_, message):
        if message.kind == s.RESV:
            tear = message.replacing({s.HOP: x.hop("a")}, s.RESV_TEAR)
            net.at(net.now + 0.001, lambda: x.say("a", tear))

    x.intercept = tear_soon
    assert 5 < len(net.wait(10).events("lsp_down")) < 20


def test_a_repair_by_our_own_router_beyond_it_is_left_alone():
    links = "a-x x-b b-c b-d d-c"
    net, _ = network(links, **one_way(protection="frr", path=list("axbc")))
    net.wait(1).link("b-c", "down")
    assert net.wait(3).carries() and not net.events("lsp_down")


def test_a_router_that_asks_each_lsp_to_leave_is_tried_ever_more_seldom():
    net, x = network(BESIDE, router_defaults={"hello": "5s"}, **one_way(protection="reroute"))
    x.intercept = lambda far, m: (
        m.kind == s.PATH and net.at(net.now + 0.5, lambda: x.refuse(far, m, 25, 7))
    )
    net.wait(200)
    assert len({path[s.SENDER] for path in x.got(s.PATH)}) == 3


def test_node_maintenance_moves_the_lsp_off_the_whole_router():
    net, x = network(BESIDE | {"x-f": None, "f-c": None}, **one_way())
    net.wait(1)
    x.refuse("b", x.got(s.PATH)[-1], 25, 8)
    assert net.wait(1).route() == "a b d c"


def test_the_only_path_is_tried_less_and_less_while_it_is_refused():
    net, x = network("a-x x-c", **one_way())
    refusing(x, "c", 24, 5, flags=0x04)
    net.wait(30)
    before = len(x.got(s.PATH))
    net.wait(60)
    assert 6 < len(x.got(s.PATH)) - before < 20


def as_egress(x, refused_from=None, is_started=lambda: True):
    def answer(neighbour, path):
        if path.kind == s.PATH and neighbour == refused_from:
            x.refuse(neighbour, path, 1, 2)
        elif path.kind == s.PATH and is_started():
            x.say(neighbour, x.resv(neighbour, path))
        return True

    x.intercept = answer


TO_X = {"a-b": None, "b-x": None, "a-d": SLOW, "d-x": None}


@pytest.mark.parametrize("trouble", ["refusal", "silence"])
def test_a_foreign_egress_is_reached_by_its_other_link(trouble):
    net, x = network(TO_X, **gold("a", "x"))
    as_egress(x, "b" if trouble == "refusal" else None)
    net.link("b-x", "blackhole" if trouble == "silence" else "up")
    assert (net.wait(6).route(), net.lsp()["state"]) == ("a d x", "up")
    assert (net.wait(60).route(), net.events("lsp_down")) == ("a d x", [])


@pytest.mark.parametrize("start_s", [2, 7, 12, 17])
def test_an_egress_that_starts_late_still_gets_the_best_path(start_s):
    net, x = network(TO_X, **gold("a", "x"))
    as_egress(x, is_started=lambda: net.now > start_s)
    assert (net.wait(start_s + 2).route(), net.lsp()["state"]) == ("a b x", "up")


@pytest.mark.parametrize("protection", ["haskin", "rfr"])
def test_a_scheme_that_turns_traffic_round_keeps_it_off_the_working_path(protection):
    net, x = network(BESIDE | {"a-x": None}, **one_way(protection=protection))
    x.strips = False
    row = net.wait(1).lsp()
    assert ("".join(row["path"]), "".join(row["backup"]), row["reason"]) == ("abdc", "axc", "")


def test_or_else_says_that_it_is_unprotected():
    net, _ = network(BESIDE | {"a-d": None}, **one_way(protection="haskin", path=list("abxc")))
    row = net.wait(1).lsp()
    assert (row["protected"], row["reason"]) == (False, "unprotected: x cannot turn traffic round")


def test_a_bypass_that_it_forces_into_a_group_is_not_called_protection():
    duct = {"srlg": "duct"}
    links = {"a-b": duct, "b-c": None, "a-d": duct, "d-c": None, "d-b": None, "a-x": SLOW}
    net, x = network(links | {"x-c": None}, **one_way(protection="frr", path=list("abc")))
    refusing(x, "c", 24, 5)
    row = net.wait(2).lsp()
    assert (row["protected"], row["reason"]) == (False, "unprotected: no bypass round a-b")


def test_lsp_ping_doubts_that_its_silence_is_a_fault():
    net, x = network("a-x", **gold("a", "x"))
    as_egress(x)
    for report in (net.wait(1).ping("gold", count=1), net.traceroute("gold", count=1)):
        assert report["cautions"] == [
            "x does not run our agent, and may simply not answer LSP ping"
        ]
