"""The standard baselines: fast reroute (RFC 4090), and signalling again."""

import pytest

from agents.wire import mpls
from agents.wire import objects as o
from agents.wire.routes import RecordRoute
from tests.sim.schemes import NOTHING_AMISS, damage, event, gold, simulate, voice
from tests.sim.signalling import FOREIGN, PATH, RESV, Peer, Watched
from tests.sim.signalling import gold as gold_between

FRR = gold(protection="frr") | {"duration": "1s"}
FAILURES = [("r0-r1", "down"), ("r2-r3", "blackhole"), ("r3-r4", "down"), ("r3", "kill")]


def mesh(**settings):
    """a b c d, and x beside them all."""
    slow = {f"{router}-x": {"delay": "3ms"} for router in "abcd"}
    network = Watched(
        dict.fromkeys(["a-b", "b-c", "c-d"]) | slow,
        router_defaults={"hello": "20ms", "refresh": "500ms"},
        **gold_between("a", "d", protection="frr", **settings),
    )
    assert network.wait_ready()
    return network


def labels(frame):
    return [entry.label for entry in mpls.split_stack(frame[14:])[0]]


def in_label(network, router, lsp="gold"):
    rows = network.show("lfib", router)
    return next(r["in_label"] for r in rows if (r["lsp"], r["direction"]) == (lsp, "forward"))


@pytest.mark.parametrize("failure", FAILURES)
def test_frr_loses_only_what_was_sent_before_detection_and_reroute_more(failure):
    events = {"events": [event(0.3, *failure)]}
    frr, reroute, none = (
        damage(simulate("ladder", FRR, events, gold(protection=scheme)))[0]
        for scheme in ("frr", "reroute", "none")
    )
    assert frr <= (6 if failure[1] == "down" else 3.5 * 20 + 11)
    assert frr + 40 < reroute < 250
    assert none >= 700


def test_the_bypass_label_lies_on_the_merge_points():
    network = mesh()
    merge_label, bypass_label = (
        in_label(network, "c"),
        in_label(network, "x", "bypass a>c avoiding b"),
    )
    network.link("a-b", "down")
    network.flow(1).wait(0.01)
    data = [labels(seen.content) for seen in network.frames if seen.hop == "a>x"]
    assert data == [[bypass_label], [bypass_label, merge_label]]  # the backup Path, then the packet
    assert network.numbers() == [0]


@pytest.mark.parametrize(("cover", "flags"), [("node", [0x09, 0x01, 0]), ("link", [0x01, 0x01, 0])])
def test_the_recorded_route_tells_of_each_routers_protection(cover, flags):
    network = mesh(cover=cover)
    assert [hop.flags for hop in network.seen("b>a", RESV)[-1].require(RecordRoute).nodes] == flags
    assert network.lsp()["protected"]


def test_link_protection_does_not_survive_the_router():
    def lost(cover):
        return damage(
            simulate("ladder", FRR, gold(cover=cover), events=[event(0.3, "r2", "kill")])
        )[0]

    assert lost("node") <= 81 < lost("link")


@pytest.mark.parametrize("failure", ["a-b", "b-c", "c-d", "b", "c"])
def test_state_lives_through_the_bypass_and_traffic_returns_after_the_repair(failure):
    network = mesh(path=["a", "b", "c", "d"])
    act, do, mend = (
        (network.link, "down", "up") if "-" in failure else (network.router, "kill", "restart")
    )
    act(failure, do)
    network.wait(8)  # three lifetimes
    assert "on the bypass" in network.lsp()["reason"]
    assert network.carries()
    assert [e for e in network.events("lsp_down") if e["lsp"] == "gold"] == []
    act(failure, mend)
    network.wait(2).frames.clear()
    assert network.carries()
    used = {seen.hop for seen in network.frames if len(seen.content) > 100}
    assert (used, network.lsp()["protected"]) == ({"a>b", "b>c", "c>d"}, True)


def test_the_ingress_is_notified_and_moves_a_computed_path_without_loss():
    network = mesh()
    network.link("b-c", "down")
    network.flow(500).wait(1)
    assert (25, 3) in network.errors("b>a")
    assert network.route() == "a x d"
    assert sorted(network.numbers()) == list(range(500))
    network.link("b-c", "up")
    assert network.wait(1).route() == "a b c d"


def test_when_the_bypass_fails_too_the_lsp_goes_down_and_comes_back():
    network = mesh(path=["a", "b", "c", "d"])
    network.link("c-d", "down")
    network.wait(0.5).link("d-x", "down")
    assert network.wait(0.5).lsp()["state"] == "down"
    network.link("c-d", "up")
    assert network.wait(1).carries()


def test_state_that_outlives_its_ingress_is_torn_down_before_it_would_time_out():
    network = mesh()
    labels = len(network.show("lfib", "d"))
    network.router("a", "restart")
    assert len(network.wait(3).show("lfib", "d")) == labels
    assert network.events("resv_error") == network.events("path_timed_out") == []
    assert network.carries()


def test_lsps_share_a_bypass_which_goes_with_the_last_of_them():
    lsps = {name: {"from": "h1", "to": "h2", "protection": "frr"} for name in ("gold", "silver")}
    network = Watched("a-b a-x b-x", hosts={"h1": "a", "h2": "b"}, lsps=lsps)
    network.wait_ready()
    assert len(network.show("lfib", "x")) == 2  # one for each direction
    for router in "ab":
        for tunnel in network.routers[router].switch.tunnels:
            tunnel.close()
    assert network.wait(5).show("lfib") == []


def test_a_link_with_no_way_round_is_named():
    network = Watched("a-b b-c a-x b-x", **gold_between("a", "c", protection="frr"))
    assert network.wait_ready(1)
    assert network.lsp()["reason"] == "unprotected: no bypass round b-c"


def test_the_link_is_protected_if_the_way_round_the_router_does_not_answer():
    lsp = gold_between("a", "c", protection="frr", path=["a", "b", "c"])
    network = Watched("a-b b-c a-x x-c a-e b-e", {"x": FOREIGN}, **lsp).wait(4)
    network.link("a-b", "down")
    assert network.flow(1).wait(0.01).numbers() == [0]


def test_another_makers_ingress_gets_local_protection_by_asking():
    network = Watched("f-a a-b a-x b-x", {"f": FOREIGN}, hosts={"h1": "f", "h2": "b"})
    peer = Peer(network.wait(0.1), "f", "a")
    peer.say(peer.path("b", "a b", o.SessionAttribute(7, 7, o.LOCAL_PROTECTION, "theirs")), 0.2)
    assert network.seen("a>x", PATH)
    network.link("a-b", "down")
    peer.forward(peer.label(), network.datagram())
    assert network.numbers() == [0]
    assert peer.errors() == [(25, 3)]


@pytest.mark.parametrize("recovery", ["glrp", "gos"])
@pytest.mark.parametrize("protection", ["frr", "reroute"])
@pytest.mark.parametrize("failure", FAILURES)
def test_local_recovery_fetches_what_a_failure_destroyed(recovery, protection, failure):
    schemes = gold(protection=protection, recovery=recovery)
    result = simulate("ladder", FRR, schemes, events=[event(0.3, *failure)])
    assert damage(result) == NOTHING_AMISS


@pytest.mark.parametrize("protection", ["frr", "reroute"])
def test_the_last_packets_before_a_pause_are_fetched_too(protection):
    schemes = gold(protection=protection, recovery="glrp")
    result = simulate(
        "ladder", FRR, schemes, voice(stop="0.31s"), events=[event(0.3, "r3", "kill")]
    )
    assert damage(result) == NOTHING_AMISS
