"""`ecn` on an LSP: what recovery saves from congestion arrives marked, and nothing else does."""

import pytest

from agents.wire import mpls
from testbed import load_scenario
from testbed.sim.ip import UdpSocket, open_udp
from tests.cases import case, cautioned
from tests.sim.schemes import NOTHING_AMISS, counter, damage, event, gold, line, simulate, voice
from tests.sim.signalling import Watched
from topologies.reading.remarks import remarks

both = pytest.mark.parametrize("recovery", ["glrp", "gos"])
BURST = 30


def burst(recovery, narrow="r2-r3", ipv6=False, lost_on=None, ecn=True, **routers):
    """Too many packets at once for a queue of 10. Gives the ECN field of each that arrives.

    The link `lost_on` destroys the first repair of each packet.
    """
    scenario = line(5, rate="100Mbit")
    scenario["links"][narrow] = {"rate": "2Mbit", "queue": 10}
    scenario["lsps"]["gold"] |= {"recovery": recovery, "ecn": ecn}
    scenario["routers"] |= routers
    network = Watched(**scenario)
    assert network.wait_ready()
    destroyed = set()

    def lose_repairs(_, frame):
        is_data = frame[12:14] == mpls.ETHERTYPE_MPLS and len(frame) > 400
        if not (is_data and mpls.split_stack(frame[14:])[0][-1].exp & 1) or frame[-1] in destroyed:
            return True
        destroyed.add(frame[-1])
        return False

    if lost_on:
        network.tap(lost_on, lose_repairs)
    hosts = network.plan.hosts.values()
    socket = UdpSocket(*((h.address_v6 if ipv6 else h.address, 7) for h in hosts), ecn=0b10)
    for number in range(BURST):
        network.send("h1", socket.packet(bytes([number]) * 500))
    arrived = network.wait(3).received["h2"]
    assert bool(destroyed) == bool(lost_on)
    # open_udp gives no payload if a checksum is wrong.
    return {open_udp(p)[1][0]: (p[1] >> 4 if ipv6 else p[1]) & 3 for p in arrived}


@both
@pytest.mark.parametrize(
    "setting",
    [
        {},
        {"ipv6": True},
        {"narrow": "r1-r2"},  # the ingress has nobody to ask
        {"r2": {"gossip": False}},
        {"r2": {"gossip": "90%"}},
        {"r2": {"gossip": False, "forwarding": "kernel"}},
        {"lost_on": "r1-r2"},
        {"lost_on": "r3-r4"},
        {"lost_on": "r2-r3", "r2": {"buffer": 0}},  # so it is fetched, unmarked, from r1 again
    ],
    ids=str,
)
def test_the_packets_that_are_marked_are_those_that_a_plain_lsp_loses(recovery, setting):
    survivors = burst("none", setting.get("narrow", "r2-r3"))
    assert 10 <= len(survivors) < 15
    expected = {number: 0b10 if number in survivors else 0b11 for number in range(BURST)}
    assert burst(recovery, **setting) == expected


@both
def test_without_the_key_nothing_is_marked(recovery):
    assert burst(recovery, ecn=False) == dict.fromkeys(range(BURST), 0b10)


@both
@pytest.mark.parametrize(
    ("router", "gossip"), [("r1", True), ("r3", True), ("r3", False), ("r5", True)]
)
def test_discard_counts_as_congestion(recovery, router, gossip):
    settings = {f"routers.{router}": {"discard": "1%", "gossip": gossip}}
    result = simulate(line(5), gold(recovery=recovery, ecn=True), voice(ecn=True), settings)
    assert damage(result) == NOTHING_AMISS
    marked, discarded = result.flows["voice"].ce_received, result.routers[router].drops["discard"]
    assert discarded - 1 <= marked <= discarded  # a repair may be discarded again
    assert marked == counter(result, router, "ce_marked_by_recovery") > 3
    assert not result.cautions


@both
def test_loss_on_a_link_marks_nothing(recovery):
    result = simulate(line(4, loss="3%"), gold(recovery=recovery, ecn=True), voice(ecn=True))
    assert damage(result) == NOTHING_AMISS
    assert result.links["r2-r3"].drops["link_loss"] > 10
    assert result.flows["voice"].ce_received == 0


@pytest.mark.parametrize("how", ["down", "blackhole"])
def test_an_outage_marks_nothing(how):
    settings = {"events": [event(0.3, "r2-r3", how)], "duration": "1.5s"}
    lsp = gold(recovery="glrp", protection="frr", ecn=True)
    result = simulate("ladder", lsp, voice(ecn=True), settings)
    assert damage(result) == NOTHING_AMISS
    assert sum(counter(result, router, "retransmitted") for router in result.routers) > 0
    assert result.flows["voice"].ce_received == 0


def test_the_repair_of_a_links_loss_is_marked_if_it_meets_a_full_queue():
    scenario = line(4, rate="100Mbit")
    scenario["links"]["r2-r3"] = {"rate": "1Mbit", "queue": 5}
    scenario["lsps"]["gold"]["ecn"] = True
    network = Watched(**scenario)
    assert network.wait_ready()
    network.tap("r1-r2", lambda _, frame: not frame.endswith(bytes(1400)) or frame[16] & 2)
    socket = UdpSocket(*((h.address, 7) for h in network.plan.hosts.values()), ecn=0b10)
    for number in range(7):  # the first is lost, one is on the wire for 11 ms, and five wait
        network.send("h1", socket.packet(bytes([number]) * 1400))
    assert [packet[1] for packet in network.wait(1).received["h2"]] == [0b11] + 6 * [0b10]


def test_packets_that_cannot_be_marked_are_still_repaired_with_a_caution():
    result = simulate(line(4), gold(ecn=True), {"routers.r3.discard": "1%"})
    assert damage(result) == NOTHING_AMISS
    assert result.flows["voice"].ce_received is None
    discarded = result.routers["r3"].drops["discard"]
    assert counter(result, "r3", "saved_unmarked") == pytest.approx(discarded, abs=1)
    assert cautioned(result, "could not be marked", "flow voice")


@pytest.mark.parametrize(
    ("settings", "warned"),
    [
        (gold(ecn=True) | voice(ecn=True), None),
        (gold(ecn=True, recovery="none"), "lsps.gold.ecn"),
        (voice(ecn=True), "flows.voice.ecn"),
        (voice(ecn=True) | {"links.r1-r2": {"aqm": "red", "ecn": True}}, None),
    ],
)
def test_a_key_that_would_do_nothing_gets_a_warning(settings, warned):
    found = remarks(load_scenario("line", settings))
    assert [warned in remark for remark in found] == [True] * bool(warned)


def neighbours(settings):
    quic = {"flows.*.kind": "quic", "flows.*.cc": "reno", "duration": "5s"}
    return simulate(case("glrp-tcp-starves-neighbour"), quic, settings)


def test_with_the_marks_a_connection_leaves_its_neighbour_a_share_and_retransmits_nothing():
    starved, fair = neighbours({}), neighbours(gold(ecn=True))
    assert starved.flows["other"].goodput_mbit < 4 / 6 < 4 / 3 < fair.flows["other"].goodput_mbit
    assert fair.flows["priv"].retransmissions == 0 < fair.flows["priv"].ce_received
    assert cautioned(starved, "LSP gold displaced", "`ecn: true`")
    assert not cautioned(fair, "displaced")


@both
def test_what_red_discards_is_repaired_and_marked(recovery):
    result = neighbours(gold(ecn=True, recovery=recovery) | {"links.r2-r3.aqm": "red"})
    drops, flow = result.routers["r2"].drops, result.flows["priv"]
    assert drops["red"] > drops.get("queue_overflow", 0)
    assert flow.lost == 0 and flow.ce_received > drops.get("queue_overflow", 0)
