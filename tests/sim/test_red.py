"""RED on a link, judged by what the hosts sent and received."""

import pytest

import testbed
from agents.wire import ip
from tests.cases import cautioned, dropped
from tests.congestion import flow, lsp, on_the_curve, queue, red_link, settled, sharing
from tests.sim.schemes import damage, simulate
from tests.sim.signalling import FOREIGN, Peer, Watched, gold
from topologies.errors import ScenarioError
from topologies.reading.remarks import remarks

ALWAYS = {"aqm": "red", "ecn": True, "red_min": "1%", "red_max": "1%", "red_weight": "100%"}
"""Every packet that finds another waiting is hit."""


@pytest.mark.parametrize("mbit", [10.3, 10.9, 11.6])
def test_the_share_dropped_is_the_curves_at_the_queue_that_packets_found(mbit):
    result = simulate(red_link(f"{mbit}Mbit", kind="udp"))
    lost, waiting = settled(result, after_s=2)
    assert lost == pytest.approx(1 - 10 / (1.018 * mbit), abs=0.01)
    assert lost == pytest.approx(on_the_curve(waiting), rel=0.1)
    assert result.routers["a"].drops["red"] == queue(result).drops["red"]
    assert sum(queue(result).drops.values()) == result.flows["bulk"].lost
    assert cautioned(result, "RED dropped", "link a-b from a")


def test_thresholds_and_max_p_can_be_set_and_a_queue_in_bytes_is_measured_in_bytes():
    settings = {"queue": "203600B", "red_min": "5%", "red_max": "25%", "red_max_p": "20%"}
    scenario = red_link("12Mbit", "3s", settings | {"red_weight": "1%"}, kind="udp")
    lost, waiting = settled(simulate(scenario))
    assert lost == pytest.approx(on_the_curve(waiting, 10, 50, 0.2), rel=0.1)


def test_a_link_with_room_drops_nothing_and_a_drop_tail_link_reports_no_queues():
    result = simulate(red_link("7Mbit", "1s"))
    assert damage(result, "bulk") == (0, 0, 0) and not result.cautions
    assert queue(result).sent == result.flows["bulk"].sent and not result.links["b-c"].queues


def test_events_turn_red_on_and_off_while_traffic_flows():
    scenario = red_link("11Mbit", "3s", {"aqm": "droptail", "red_weight": "2%"}, kind="udp")
    scenario["events"] = [
        {"at": f"{at}s", "link": "a-b", "set": {"aqm": aqm}}
        for at, aqm in ((1, "red"), (2, "droptail"))
    ]
    records = simulate(scenario).records["bulk"]
    delays_s = dict(zip(records.sequence, records.delays_s(), strict=True))
    at_ends_s = [delays_s.get(n) or delays_s[n + 1] for n in (1350, 2700, 4100)]
    full_s = 0.004 + 101 * 1018 * 8 / 10e6
    assert at_ends_s == pytest.approx([full_s, 0.04, full_s], abs=0.01)


def test_glrp_repairs_what_red_drops():
    scenario = red_link("20Mbit", "2s", {"red_weight": "5%"}, {"recovery": "glrp"}, kind="onoff")
    scenario["flows"]["bulk"] |= {"on": "15ms", "off": "100ms"}
    result = simulate(scenario)
    assert dropped(result, "red") > 10 and damage(result, "bulk") == (0, 0, 0)


def test_hellos_and_the_routers_own_frames_pass_a_red_that_drops_every_packet_it_can():
    settings = ALWAYS | {"ecn": False}
    result = simulate(red_link("30Mbit", "1.5s", settings), {"router_defaults.hello": "10ms"})
    assert not [event for event in result.events if event.event == "neighbour_lost"]
    (oam,) = (r for r in result.oam if (r["direction"], r["end"]) == ("forward", "egress"))
    assert oam["lost"] == result.flows["bulk"].lost == dropped(result, "red") > 3000


@pytest.mark.parametrize("ipv6", [False, True])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"recovery": "glrp"},
        {"recovery": "gos"},
        {"protection": "frr", "recovery": "glrp"},
        lsp("assured", "100kbit"),
    ],
)
def test_a_packet_that_allows_it_is_marked_under_whatever_it_travels(settings, ipv6):
    links = dict.fromkeys(["a-c", "a-b"]) | {"b-c": ALWAYS | {"rate": "2Mbit"}}
    is_bypassed = "protection" in settings
    path = {"path": list("ac" if is_bypassed else "abc")}
    sent = flow("3Mbit", kind="udp", ecn=True, ipv6=ipv6)
    scenario = sharing(links, "0.2s", bulk=(settings | path, sent))
    scenario["events"] = [{"at": "0s", "link": "a-c", "do": "down"}] * is_bypassed
    result = simulate(scenario)
    marked = queue(result, settings.get("class", "best_effort"), "b-c").marked
    assert damage(result, "bulk") == (0, 0, 0) and result.flows["bulk"].corrupted == 0
    assert result.flows["bulk"].ce_received == marked == result.routers["b"].ce_marked_by_red > 40


def test_ecn_on_a_link_still_drops_a_packet_that_cannot_be_marked():
    result = simulate(red_link("15Mbit", "0.2s", ALWAYS))
    assert queue(result).marked == 0 and dropped(result, "red") == result.flows["bulk"].lost > 50


def test_a_packet_is_marked_after_its_last_label_has_been_popped():
    net = Watched({"a-x": ALWAYS}, {"x": FOREIGN}, **gold("a", "x", bidirectional=False)).wait(0.1)
    x = Peer(net, "x", "a")
    x.say(x.resv(3))
    plain = net.datagram(1000)
    for _ in range(5):
        net.send("h1", ip.with_checksum(plain[:1] + bytes((ip.ECT_0,)) + plain[2:]))
    packets = [seen.content[14:] for seen in net.wait(0.02).frames if seen.content[12] == 0x08]
    assert [packet[1] for packet in packets] == [2, 2, 3, 3, 3]


def test_forwarding_by_scapy_meets_the_same_red():
    scenario = red_link("15Mbit", "0.1s", ALWAYS | {"ecn": False})
    by_scapy = simulate(scenario, {"routers.a.forwarding": "scapy"})
    assert dropped(by_scapy, "red") == dropped(simulate(scenario), "red") > 20


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"links.a-b.rate": "none"}, "links.a-b.aqm: changes nothing without a rate"),
        ({"links.b-c.ecn": True}, "links.b-c.ecn: changes nothing without aqm: red"),
        ({"links.b-c.red_max": "9%"}, "links.b-c.red_max: changes nothing without aqm: red"),
        ({"routers.b.agent": False}, "RED runs in our agent, so what b sends meets a drop-tail"),
    ],
)
def test_check_says_where_red_cannot_act(settings, words):
    assert not remarks(testbed.load_scenario(red_link("1Mbit")))
    assert words in "".join(remarks(testbed.load_scenario(red_link("1Mbit"), settings)))


def test_thresholds_in_the_wrong_order_are_refused():
    with pytest.raises(ScenarioError, match=r"red_min.*above red_max"):
        testbed.load_scenario(red_link("1Mbit", settings={"red_min": "50%", "red_max": "20%"}))
