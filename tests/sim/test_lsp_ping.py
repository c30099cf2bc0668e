"""LSP ping and traceroute from our own ingresses, in virtual time."""

import errno

import pytest

from agents.scheme import Scheme, Stage
from testbed import InputError, TestbedError
from tests.sim.signalling import FOREIGN, Peer, Watched, gold
from tests.wireshark import complaints, packets, values

LINE = "a-b b-c c-d"
LADDER = f"{LINE} a-e e-f f-g g-d b-f"
PATH, BACKUP = ["a", "b", "c", "d"], ["a", "e", "f", "g", "d"]
EGRESS, SWITCHED = 3, 8  # RFC 8029 section 3.1
NEVER_NOTICING = {"hello": "60s"}
SCHEMES = [
    {},
    *({"protection": name} for name in ("reroute", "frr", "haskin", "rfr", "1+1", "hitless")),
    *({"recovery": name} for name in ("glrp", "gos")),
]


def network(links=LINE, lsp=(), **more):
    net = Watched(links, **gold("a", "d", **dict(lsp)), **more)
    assert net.wait_ready()
    return net


def in_label(net, router, name="gold", direction="forward", role="working"):
    rows = net.show("lfib", router)
    (row,) = (r for r in rows if (r["lsp"], r["direction"], r["role"]) == (name, direction, role))
    return row["in_label"]


def next_hop(net, router, name="gold"):
    (lsp,) = (x for x in net.routers[router].switch.lsps() if x.about == (name, "forward"))
    return lsp.next_hop


def column(report, key):
    return [hop[key] for hop in report["hops"]]


@pytest.mark.parametrize("scheme", SCHEMES, ids=str)
def test_every_leg_of_every_kind_of_lsp_answers_and_no_flow_or_count_is_touched(scheme):
    has_backup = scheme.get("protection") in ("haskin", "rfr", "1+1", "hitless")
    net = network(LADDER, {**scheme, "path": PATH, **({"backup": BACKUP} if has_backup else {})})
    net.flow(100, gap_s=0.005)
    for backup, route in [(False, PATH), (True, BACKUP)][: 1 + has_backup]:
        for reverse, way in ((False, route), (True, route[::-1])):
            which = {"reverse": reverse, "backup": backup}
            pinged = net.ping("gold", **which, count=2, interval_s=0.01, size_bytes=1500)
            assert (pinged["ok"], pinged["received"], pinged["cautions"]) == (True, 2, [])
            traced = net.traceroute("gold", **which)
            assert (traced["ok"], column(traced, "router")) == (True, way)
            assert column(traced, "code") == [None, *[SWITCHED] * (len(way) - 2), EGRESS]
            assert column(traced, "downstream") == [*way[1:], None]
            names = "gold", "reverse" if reverse else "forward", "backup" if backup else "working"
            assert column(traced, "labels") == [*([in_label(net, r, *names)] for r in way[1:]), []]
    net.wait(0.5).command("a", {"do": "measure"})
    oam = [r for r in net.wait(0.1).show("oam") if r["direction"] == "forward"]
    assert [(row["sent"], row["received"]) for row in oam] == [(100, 100)] * 2
    assert (net.numbers(), net.received["h1"]) == (list(range(100)), [])
    assert not any(row["drops"] or row["greq_sent"] for row in net.show("counters"))
    assert not any(net.drops_outside_agents().values())


@pytest.mark.parametrize("scheme", [{}, {"recovery": "glrp"}], ids=str)
def test_scapy_forwarding_answers_too(scheme):
    net = network(lsp=scheme, router_defaults={"forwarding": "scapy"})
    assert column(net.traceroute("gold"), "code") == [None, SWITCHED, SWITCHED, EGRESS]


def test_the_round_trip_is_the_delay_and_transmission_of_request_and_reply():
    net = network(router_defaults=NEVER_NOTICING).wait(2)
    frames_bits = 8 * (14 + 4 + 1000) + 8 * (14 + 20 + 8 + 32)
    times_ms = net.ping("gold", size_bytes=1000)["round_trip_ms"]
    assert times_ms["min"] == pytest.approx(3 * (2 + frames_bits / 10e3), abs=0.001)


@pytest.mark.parametrize("scheme", [{}, {"recovery": "glrp"}], ids=str)
def test_tshark_reads_the_requests_and_replies_as_we_mean_them(scheme, tmp_path):
    net = network(lsp=scheme, pcap_dir=tmp_path)
    net.ping("gold", count=1, size_bytes=200)
    net.traceroute("gold")
    next_hop(net, "a").point(next_hop(net, "a").port, in_label(net, "b", direction="reverse"))
    net.traceroute("gold")
    frames = packets(tmp_path / "a-b.pcap", "-Y", "mpls-echo", "-o", "udp.check_checksum:TRUE")
    assert [complaints(f) + values(f, "_ws.malformed") for f in frames] == [[]] * 12
    assert {value for f in frames for value in values(f, "udp.checksum.status")} == {"1"}
    codes = [int(values(f, "mpls_echo.return_code")[0]) for f in frames[1::2]]
    assert codes == [EGRESS, SWITCHED, SWITCHED, EGRESS, 10, 10]
    names = "ip.len ip.ttl ip.opt.ra ip.dst mpls_echo.tlv.fec.rsvp_ipv4_ep"
    expected = ["200", "1", "0", "127.0.0.1", net.plan.addresses["d"]]
    assert [values(frames[0], name)[0] for name in names.split()] == expected
    from_b = frames[3]
    assert values(from_b, "mpls_echo.tlv.dd_map.int_ip") == [net.plan.ports["c"]["b"].address]
    assert values(from_b, "mpls_echo.subtlv.label") == [str(in_label(net, "c"))]


@pytest.mark.parametrize("scheme", [{}, {"recovery": "glrp"}], ids=str)
@pytest.mark.parametrize(
    ("fault", "code"), [("blackhole", None), ("dead", None), ("missing", 11), ("wrong", 10)]
)
def test_the_trace_names_the_hop_of_a_fault_that_rsvp_knows_nothing_of(scheme, fault, code):
    scenario = gold("a", "d", **scheme)
    scenario["lsps"]["other"] = {"from": "a", "to": "d"}
    net = Watched(LINE, **scenario, router_defaults=NEVER_NOTICING)
    assert net.wait_ready()
    hop = next_hop(net, "b")
    {
        "blackhole": lambda: net.link("b-c", "blackhole"),
        "dead": lambda: net.router("c", "kill"),
        "missing": lambda: net.routers["c"].node.remove_label(hop.label),
        "wrong": lambda: hop.point(hop.port, in_label(net, "c", "other")),
    }[fault]()
    traced = net.traceroute("gold")
    assert (traced["ok"], traced["last_good"], traced["broken_at"]) == (False, "b", "c")
    assert (column(traced, "code"), traced["cautions"]) == ([None, SWITCHED, code], [])
    pinged = net.ping("gold", count=2)
    assert (net.lsp()["state"], pinged["ok"], pinged["received"]) == ("up", False, 0)
    assert net.ping("other", count=1)["ok"] == (code is not None)


def test_a_frame_that_leaves_by_the_wrong_link_is_a_mismatch():
    net = network("a-b b-c c-d b-d", {"path": PATH})
    hop = next_hop(net, "b")
    hop.port.send = net.routers["b"].node.ports["d"].send
    hop.point(hop.port, hop.label)
    net.routers["d"].node.lfib.entries[hop.label] = net.routers["d"].node.lfib.entries[
        in_label(net, "d")
    ]
    traced = net.traceroute("gold")
    assert (column(traced, "code"), traced["broken_at"]) == ([None, SWITCHED, 5], "d")


@pytest.mark.parametrize("wait_s", [0, 1])
def test_a_failure_that_takes_the_lsp_down_is_named_too(wait_s):
    net = network()
    net.link("b-c", "blackhole")
    traced = net.wait(wait_s).traceroute("gold")
    assert (traced["ok"], traced["last_good"], traced["broken_at"]) == (False, "b", "c")
    pinged = net.ping("gold", count=1)
    assert pinged["sent"] == 0 and "link b-c is down" in pinged["reason"]


@pytest.mark.parametrize("wait_s", [0, 1])
@pytest.mark.parametrize("recovery", ["none", "glrp"])
def test_a_bypass_is_one_hop_to_the_merge_point_even_if_it_is_taken_mid_trace(recovery, wait_s):
    net = network(LADDER, {"protection": "frr", "recovery": recovery, "path": PATH})
    net.link("b-c", "blackhole")
    traced = net.wait(wait_s).traceroute("gold")
    assert (traced["ok"], column(traced, "router")) == (True, ["a", "b", "d"])
    assert column(traced, "bypass") == [False, True, False]
    assert column(traced, "labels")[1] == [in_label(net, "d")]
    assert any("on the bypass from b" in caution for caution in net.ping("gold")["cautions"])
    assert net.ping("gold", size_bytes=1500)["ok"] and net.ping("gold", reverse=True)["ok"]


@pytest.mark.parametrize("protection", ["haskin", "rfr", "1+1"])
def test_a_broken_working_leg_fails_though_the_backup_carries_the_traffic(protection):
    net = network(LADDER, {"protection": protection, "path": PATH, "backup": BACKUP})
    net.link("c-d", "blackhole")
    net.flow(100, gap_s=0.01)
    pinged = net.ping("gold", count=100, interval_s=0.01)
    assert pinged["received"] == 0 and "the other is up" in pinged["reason"]
    assert net.ping("gold", backup=True)["ok"] and net.carries()
    assert protection == "haskin" or net.numbers() == list(range(110))


def test_a_ping_follows_an_lsp_that_moves_and_says_so():
    net = network(LADDER, {"protection": "reroute"})
    net.at(net.now + 0.15, lambda: net.link("c-d", "down"))
    pinged = net.ping("gold", count=10)
    assert pinged["requests"][0]["code"] == pinged["requests"][-1]["code"] == EGRESS
    assert any("moved" in caution for caution in pinged["cautions"])


def test_a_request_that_is_too_long_for_a_link_is_not_fragmented_and_the_trace_says_so():
    net = network()
    hop = next_hop(net, "b")
    port, send = hop.port, hop.port.send

    def narrow(frame):
        if len(frame) > 14 + 1004:
            raise OSError(errno.EMSGSIZE, "Message too long")
        send(frame)

    port.send, port.mtu_bytes = narrow, lambda: 1004
    hop.point(port, hop.label)
    assert net.traceroute("gold", size_bytes=1000)["ok"]
    traced = net.traceroute("gold", size_bytes=1004, timeout_s=0.1)
    assert traced["broken_at"] == "c" and "1008 bytes" in traced["cautions"][0]
    assert not net.drops("d")


def test_a_router_that_does_not_reply_is_passed_over():
    net = network()
    net.routers["b"].node.lfib.intercept = lambda _: False
    traced = net.traceroute("gold")
    assert (traced["ok"], column(traced, "code")) == (True, [None, None, SWITCHED, EGRESS])
    assert "hop 1" in traced["cautions"][0]


def test_a_silence_is_flagged_where_the_reply_takes_links_that_the_lsp_does_not():
    net = network(f"{LINE} a-d", {"path": PATH}, router_defaults=NEVER_NOTICING)
    net.link("a-d", "blackhole")
    for report in (net.ping("gold"), net.traceroute("gold")):
        assert not report["ok"] and any("return by d a" in c for c in report["cautions"])


@pytest.mark.parametrize(("label", "stack"), [(3, b"\x08\x00"), (0, b"\x88\x47\x00\x00\x01\xfe")])
def test_another_makers_egress_gets_the_request_under_its_null_label(label, stack):
    net = Watched("a-b b-x", {"x": FOREIGN}, **gold("a", "x", bidirectional=False)).wait(0.1)
    peer = Peer(net, "x", "b")
    peer.say(peer.resv(label))
    net.ping("gold", count=1)
    (frame,) = (seen.content for seen in net.frames if seen.hop == "b>x")
    assert frame[12:].startswith(stack + b"\x46") and frame[12 + len(stack) + 8] == 1
    traced = net.traceroute("gold", timeout_s=0.1)
    assert (column(traced, "labels")[1], traced["broken_at"]) == ([label], "x")


def test_a_scheme_that_holds_frames_at_the_egress_does_not_hide_the_request(monkeypatch):
    class Late(Stage):
        def forward(self, bits, payload):
            return bool(self.clock.after(0.05, lambda: self.onward(bits, payload)))

    def egress(scheme, terminus, onward):
        Late.clock = terminus.node.clock
        return Late(onward)

    monkeypatch.setattr(Scheme, "egress", egress)
    net = network(lsp={"protection": "reroute"}).flow(50, gap_s=0.01)
    pinged = net.ping("gold", count=2)
    assert pinged["ok"] and pinged["round_trip_ms"]["min"] > 50


def test_fifty_pings_at_once_keep_to_a_twentieth_of_a_slow_link():
    lsps = {f"n{n}": {"from": "a", "to": "c", "bidirectional": False} for n in range(50)}
    net = Watched({"a-b": {}, "b-c": {"rate": "1Mbit", "queue": 10}}, lsps=lsps)
    assert net.wait_ready()
    test = {"reverse": False, "backup": False, "count": 1, "size_bytes": 500, "timeout_s": None}
    handles = [net.command("a", {"do": "ping", "test": {"lsp": n, **test}}) for n in lsps]
    net.wait(5)
    assert all(net.command("a", {"do": "test_report", "handle": h})["ok"] for h in handles)
    sent = [seen for seen in net.frames if seen.hop == "b>c" and len(seen.content) == 518]
    assert len(sent) == 50 and 49 * 8 * 518 / (sent[-1].time - sent[0].time) <= 0.05 * 1e6


def test_a_test_ends_when_nobody_asks_after_it_or_its_ingress_restarts():
    net = network(router_defaults=NEVER_NOTICING)
    test = {"reverse": False, "backup": False, "count": 999, "size_bytes": 100, "timeout_s": None}
    net.command("a", {"do": "ping", "test": {"lsp": "gold", "interval_s": 3, **test}})
    assert net.wait(30).show("counters", "d")[0]["echo_requests"] == {"answered": 4}
    net.at(net.now + 0.2, lambda: net.router("a", "restart"))
    with pytest.raises(TestbedError, match="restarted") as caught:
        net.ping("gold")
    assert not isinstance(caught.value, InputError)


@pytest.mark.parametrize(
    ("asked", "cure"),
    [
        ({"lsp": "glod"}, "gold"),
        ({"reverse": True}, "bidirectional: true"),
        ({"backup": True}, "no backup leg"),
        ({"count": 0}, "from 1 to 10000"),
        ({"size_bytes": 1501}, "from 100 to 1500"),
        ({"size_bytes": 1001}, "write 1000 or 1004"),
        ({"timeout_s": "1s"}, "from 0.01 to 60 seconds"),
        ({"interval_s": float("nan")}, "from 0.01 to 60 seconds"),
    ],
)
def test_a_bad_request_names_its_cure(asked, cure):
    with pytest.raises(InputError, match=cure):
        Watched("a-d", **gold("a", "d", bidirectional=False)).ping(**{"lsp": "gold", **asked})
