"""GLRP and GoS, which share the GBuffer and the requests."""

import math
from statistics import fmean

import pytest

from agents.wire import ip, mpls
from agents.wire import objects as o
from agents.wire.notice import Kind, read_notice
from agents.wire.private import GReq
from agents.wire.rsvp import Message, MessageType
from testbed import ScenarioError, load_scenario
from tests.sim.schemes import NOTHING_AMISS, counter, damage, gold, line, simulate, voice
from tests.sim.signalling import Peer, Watched

both = pytest.mark.parametrize("recovery", ["glrp", "gos"])


def watched(routers=5, recovery="glrp", link=(), lsp=(), **settings):
    scenario = line(routers, **dict(link))
    scenario["lsps"]["gold"] |= {"recovery": recovery, **dict(lsp)}
    scenario["routers"] |= settings
    network = Watched(**scenario)
    assert network.wait_ready()
    network.arrivals_s = []
    network.listen("h2", lambda _: network.arrivals_s.append(network.now))
    return network


def lose(network, link, numbers, times=1):
    """Have the link destroy those datagrams of `Watched.flow`, each that many times."""
    left = dict.fromkeys(numbers, times)

    def tap(sender, frame):
        is_data = frame[12:14] == mpls.ETHERTYPE_MPLS and len(frame) > 100
        number = int.from_bytes(frame[-4:], "big")
        doomed = is_data and left.get(number, 0) > 0
        if doomed:
            left[number] -= 1
        return not doomed

    network.tap(link, tap)


def asked(network):
    rows = network.show("counters")
    return {row["router"]: row["greq_sent"] for row in rows if row["greq_sent"]}


@both
@pytest.mark.parametrize("ipv6", [False, True])
def test_a_lossy_link_loses_nothing_of_full_size_packets(recovery, ipv6):
    settings = voice(size=1500, rate="6Mbit", ipv6=ipv6) | {"duration": "2s"}
    result = simulate("line", settings, gold(recovery=recovery))
    assert (damage(result), result.flows["voice"].corrupted) == (NOTHING_AMISS, 0)
    assert result.routers["r4"].recovered_by_diameter["1"] == pytest.approx(20, abs=15)
    assert damage(simulate("line", settings, gold(recovery="none")))[0] > 5


@pytest.mark.parametrize("protection", ["reroute", "frr", "haskin", "rfr", "1+1", "hitless"])
def test_every_protection_carries_ipv6_across_a_cut(protection):
    cut = {"duration": "1s", "events": [{"at": "0.2s", "link": "r3-r4", "do": "down"}]}
    assert damage(simulate("ladder", cut, voice(ipv6=True), gold(protection=protection)))[0] < 100


@both
def test_one_loss_sets_off_one_request(recovery):
    network = watched(7, recovery)
    lose(network, "r2-r3", [5])
    assert network.flow(50).wait(1).numbers() == list(range(50))
    assert asked(network) == {"r3": 1}


@both
@pytest.mark.parametrize("number", [0, 2])
def test_a_loss_before_a_pause_is_repaired_without_the_next_packet(recovery, number):
    network = watched(5, recovery)
    lose(network, "r3-r4", [number])
    started_s = network.now
    assert network.flow(3, gap_s=1.0).wait(3).numbers() == [0, 1, 2]
    assert network.arrivals_s[number] - started_s - number < 0.020 + 3 * 0.010


@both
def test_a_slow_flow_is_repaired_as_soon_beside_twenty_busy_lsps(recovery):
    scenario = line(2, rate="2Mbit")
    call = {"from": "h1", "to": "h2"}
    for n in range(20):
        scenario["lsps"][f"l{n}"] = call | {"recovery": recovery, "match": {"ports": [5000 + n]}}
        scenario["flows"][f"f{n}"] = call | {"rate": "48kbit", "size": 200, "port": 5000 + n}
        scenario["flows"][f"f{n}"]["start"] = f"{2 + 1.5 * n}ms"
    scenario["events"] = [
        {"at": at, "link": "r1-r2", "set": {"loss": [loss, 0]}}
        for at, loss in (("2999.9ms", "100%"), ("3001.5ms", 0))
    ]
    result = simulate(scenario, gold(recovery=recovery), voice(rate="1600bit"), duration="5s")
    assert damage(result) == NOTHING_AMISS
    assert 5 + 10 < result.flows["voice"].delay_ms.max < 5 + 3 * 10  # a round trip is 10 ms


@both
def test_a_lost_repair_of_a_lone_packet_does_not_wait_out_an_empty_queue(recovery):
    network = watched(3, recovery, {"rate": "1Mbit"})  # a full queue would take 1.3 s
    lose(network, "r1-r2", [0], times=3)
    assert network.flow(1).wait(0.15).numbers() == [0]


@both
def test_requests_are_bounded_and_so_is_the_wait_for_a_packet_that_never_comes(recovery):
    network = watched(5, recovery)
    lose(network, "r3-r4", [5], times=1000)
    assert network.flow(20).wait(5).numbers() == [n for n in range(20) if n != 5]
    assert network.show("counters", "r3")[0]["retransmitted"] == 8
    assert asked(network)["r4"] == 9  # the last is told that the packet is gone
    assert sum(asked(network).values()) < 20
    assert {row["packets"] for row in network.show("gbuffer")} == {0}


def test_without_order_a_repair_holds_nothing_back():
    result = simulate("line", gold(ordered=False), duration="1s")
    lost, duplicates, reordered = damage(result)
    assert (lost, duplicates, reordered > 5) == (0, 0, True)
    assert result.flows["voice"].delay_ms.p50 < 21


@both
@pytest.mark.parametrize("between", [{"buffer": 0}, {"gossip": False}])
@pytest.mark.parametrize("diameter", [1, 2, 3, 8])
def test_a_repair_takes_what_equation_14_says(recovery, between, diameter):
    routers = {f"r{9 - back}": between for back in range(1, diameter)} | {"r9": {"discard": "3%"}}
    network = watched(10, recovery, {"rate": "1Gbit"}, {"ordered": False}, **routers)
    started_s = network.now
    network.flow(150, gap_s=0.002).wait(1)
    arrivals = zip(network.numbers(), network.arrivals_s, strict=True)
    delays_s = [at_s - started_s - 0.002 * number for number, at_s in arrivals]
    assert len(delays_s) == 150
    assert min(d for d in delays_s if d > 0.046) == pytest.approx(
        0.045 + 0.010 * diameter, abs=1e-4
    )
    counted = network.show("counters", "r9")[0]["recovered_by_diameter"]
    assert list(counted) == [str(diameter if "buffer" in between else 1)]


@both
@pytest.mark.parametrize(("diameter", "lost"), [(2, [5]), (3, [])])
def test_a_request_goes_no_further_than_the_diameter(recovery, diameter, lost):
    network = watched(5, recovery, (), {"diameter": diameter}, r2={"buffer": 0}, r3={"buffer": 0})
    lose(network, "r3-r4", [5])
    assert network.flow(20).wait(2).numbers() == [n for n in range(20) if n not in lost]


@pytest.mark.parametrize(("rate_bps", "size"), [(10e6, 500), (3.2e6, 200), (4e6, 1500)])
def test_the_hit_ratio_has_its_knee_at_rate_times_round_trip(rate_bps, size):
    round_trip_s = 0.010 + 8 * (size + 22 + 100) / 20e6  # with sending the packet and a request
    needed = math.ceil(rate_bps * round_trip_s / (8 * size))

    def hit_ratio(packets):
        routers = {"routers.r1.buffer": packets * (size + 4), "routers.r2.discard": "1%"}
        flow = voice(rate=f"{rate_bps:.0f}bit", size=size)
        first = simulate(line(3), routers, flow, duration="3s").routers["r1"]
        return first.gbuffer_hits / (first.gbuffer_hits + first.gbuffer_misses)

    assert (hit_ratio(needed) > 0.95, hit_ratio(needed - 1) < 0.15) == (True, True)


@both
def test_a_repair_that_is_discarded_in_its_turn_is_asked_for_once_more(recovery):
    routers = {"routers.r2.discard": "10%", "routers.r1.buffer": "5KB"}
    first, second, _ = simulate(line(3), routers, gold(recovery=recovery)).routers.values()
    assert first.gbuffer_hits + first.gbuffer_misses == second.drops["discard"] == second.greq_sent


def contended(recovery, seed=1, **lsps):
    """r1 has room for one and a third round trips of one flow, and r2 discards."""
    scenario = line(3) | {"lsps": {}, "flows": {}, "seed": seed}
    scenario["routers"] |= {"r1": {"buffer": "4KB"}, "r2": {"discard": "5%"}}
    for port, (name, (level, rate)) in enumerate(lsps.items(), 5000):
        ends = {"from": "h1", "to": "h2"}
        scenario["lsps"][name] = ends | {"recovery": recovery, "level": level}
        scenario["flows"][name] = ends | {"rate": rate, "port": port, "lsp": name}
    return {name: flow.lost / flow.sent for name, flow in simulate(scenario).flows.items()}


@both
def test_under_contention_level_3_recovers_more_than_level_1(recovery):
    lost = contended(recovery, low=(1, "1500kbit"), high=(3, "1500kbit"))
    assert lost["high"] < 0.005 and lost["low"] > 0.03


def test_a_greedy_fec_cannot_push_anothers_packets_out():
    # It loses only a packet whose repair is discarded too: one in 400, of 250 in a run.
    runs = [
        contended("glrp", seed, modest=(1, "400kbit"), greedy=(3, "15Mbit")) for seed in range(5)
    ]
    assert fmean(run["modest"] for run in runs) < 0.005 and all(r["greedy"] > 0.03 for r in runs)


def test_a_higher_level_goes_out_of_its_way_for_gossip_routers():
    links = {
        "a-plain": {},
        "b-plain": {},
        "a-wise": {"delay": "1.5ms"},
        "b-wise": {"delay": "1.5ms"},
    }
    lsps = {f"l{n}": {"from": "a", "to": "b", "recovery": "glrp", "level": n} for n in (1, 3)}
    network = Watched(links, {"plain": {"gossip": False}}, hosts={"h1": "a", "h2": "b"}, lsps=lsps)
    network.wait_ready()
    assert (network.route("l1"), network.route("l3")) == ("a plain b", "a wise b")
    assert (network.lsp("l3")["level"], network.lsp("l3")["gossip_routers"]) == (3, 3)


@pytest.mark.parametrize(("bandwidth", "previous"), [("10Mbit", "r1"), ("13Mbit", "r2")])
def test_a_router_gossips_once_enough_is_reserved(bandwidth, previous):
    network = watched(3, lsp={"bandwidth": bandwidth}, r2={"gossip": "60%"}).wait(0.5)
    (row,) = (r for r in network.show("gtable", "r3") if r["direction"] == "forward")
    assert row["previous_hop"] == previous


def test_the_gtable_follows_a_changed_path():
    lsps = {"gold": {"from": "h1", "to": "h2", "recovery": "glrp", "protection": "reroute"}}
    network = Watched("a-b b-d a-c c-d", hosts={"h1": "a", "h2": "d"}, lsps=lsps)
    network.wait_ready()
    network.link("b-d", "down")
    rows = network.wait(1).show("gtable", "d")
    assert [row["previous_hop"] for row in rows if row["direction"] == "forward"] == ["c"]
    lose(network, "c-d", [3])
    assert network.carries()


def crossed(recovery, **cross):
    """Cross traffic enters at r2 and overflows its queue."""
    scenario = line(4, rate="5Mbit", queue=20) | {"duration": "4s"}
    scenario["hosts"] |= {"x1": "r2", "x2": "r3"}
    scenario["lsps"]["cross"] = {"from": "x1", "to": "x2"}
    scenario["flows"]["cross"] = {"from": "x1", "to": "x2", "size": 1000, **cross}
    return simulate(scenario, gold(recovery=recovery), voice(rate="800kbit", kind="poisson"))


@both
def test_bursts_of_cross_traffic_cost_a_tenth_of_what_they_cost_a_plain_flow(recovery):
    bursts = {"kind": "onoff", "rate": "8Mbit", "on": "60ms", "off": "200ms"}
    plain, repaired = (crossed(scheme, **bursts).flows["voice"] for scheme in ("none", recovery))
    assert plain.lost > 0.02 * plain.sent
    assert repaired.lost < plain.lost / 10


def test_a_repair_that_waits_in_a_long_queue_is_sent_and_counted_once():
    bursts = voice(kind="onoff", rate="30Mbit", size=1500, on="100ms", off="200ms")
    result = simulate("line", bursts, {"links.r3-r4.loss": 0, "duration": "3s"})
    assert damage(result) == NOTHING_AMISS
    assert counter(result, "r1", "retransmitted") == result.routers["r1"].drops["queue_overflow"]
    assert not any(router.recovered_by_diameter for router in result.routers.values())


def test_oam_reports_loss_before_and_after_repair():
    network = watched()
    lose(network, "r3-r4", [3, 4, 9])
    rows = network.flow(20).wait(3).show("oam", "r5")
    (row,) = (row for row in rows if (row["end"], row["direction"]) == ("egress", "forward"))
    assert (row["lost_before_repair"], row["lost"]) == (3, 0)


def test_only_a_downstream_router_of_the_lsp_is_served():
    scenario = line(3)
    scenario["links"]["r2-stranger"] = {}
    network = Watched(**scenario)
    network.wait_ready()
    network.flow(5).wait(0.05)
    lsp = network.routers["r1"].switch.tunnels[0].legs[0].current
    for asker, hits in (("stranger", 0), ("r1", 0), ("r3", 1)):
        peer = Peer(network, asker, "r2")
        request = GReq(lsp.session, lsp.lsp_id, 1, peer.address, (2,))
        hello = Message(MessageType.HELLO, (o.HelloRequest(1, 0), request)).encode()
        packet = ip.Datagram(peer.address, network.plan.addresses["r2"], ip.RSVP, hello).encode()
        network.routers["r2"].receive_rsvp(packet, asker, network.now)
        assert network.wait(0.02).show("counters", "r2")[0]["gbuffer_hits"] == hits
    assert network.numbers() == list(range(5))


@pytest.mark.parametrize("ipv6", [False, True])
def test_gos_leaves_a_packet_as_it_found_it(ipv6):
    plain, marked = watched(recovery="none"), watched(recovery="gos", r3={"gossip": False})
    for network in (plain, marked):
        network.flow(3, ipv6=ipv6).wait(0.1)
    assert marked.received["h2"] == plain.received["h2"] != []


def test_gos_takes_a_packets_level_from_its_port():
    for ports, level in (([7, 8, 9], 1), ([5, 6, 7], 3), ([4, 5, 6], 2)):
        network = watched(3, "gos", lsp={"level": 2, "gos_ports": ports})
        network.flow(1).wait(0.1)
        (frame,) = (s.content for s in network.frames if s.hop == "r2>r3" and len(s.content) > 100)
        assert mpls.LabelEntry.decode(frame[14:])[:2] == (1, level)


def test_a_packet_with_no_room_for_the_option_travels_unprotected_and_is_counted():
    network = watched(3, "gos")
    hosts = (network.plan.hosts[host].address for host in ("h1", "h2"))
    network.send("h1", ip.Datagram(*hosts, 17, bytes(8), options=b"\x01" * 4).encode())
    assert len(network.wait(0.1).received["h2"]) == 1
    assert network.show("counters", "r1")[0]["gos_no_room"] == 1


def test_recovery_is_refused_beside_a_scheme_with_two_paths():
    with pytest.raises(ScenarioError, match="glrp cannot work with protection: rfr, because"):
        load_scenario("ladder", gold(recovery="glrp"))


@both
def test_an_even_flow_is_spared_repeated_notices_and_the_next_packet_shows_a_double_loss(recovery):
    network, notices_s = watched(3, recovery), []

    def tap(sender, frame):
        """Packet 10 is lost, and so is its notice."""
        is_labelled = sender == "r1" and frame[12:14] == mpls.ETHERTYPE_MPLS
        if is_labelled and (notice := read_notice(frame[18:])) and notice.kind == Kind.LATEST:
            notices_s.append(network.now - started_s)
        return not (is_labelled and 0.59 < network.now - started_s < 0.62)

    network.tap("r1-r2", tap)
    started_s = network.now
    assert network.flow(20, gap_s=0.06).wait(3).numbers() == list(range(20))
    assert sum(0.18 <= at_s < 1.14 for at_s in notices_s) == 16  # one for each packet
    assert network.arrivals_s[10] - started_s < 0.66 + 0.010 + 2 * 0.010
