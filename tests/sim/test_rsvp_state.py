"""Soft state over time: refreshes, time-outs, restarts, and what is left afterwards."""

import gc
import weakref
from itertools import pairwise, product

import pytest

from agents.config import TunnelConfig
from agents.forwarding.lfib import Entry
from agents.wire import mpls
from tests.sim.signalling import (
    FOREIGN,
    PATH,
    PATH_TEAR,
    RESV,
    RESV_TEAR,
    Peer,
    Watched,
    edited,
    gold,
)

LINE = "a-b b-c c-d"
QUIET = {"hello": "10s"}


@pytest.mark.parametrize(("hop", "kind"), [("a>b", PATH), ("b>c", PATH), ("c>b", RESV)])
def test_refreshes_are_spread_over_half_to_one_and_a_half_periods(hop, kind):
    settings = {"router_defaults": {"refresh": "2s", **QUIET}}
    net = Watched(LINE, **settings, **gold("a", "d", bidirectional=False)).wait(400)
    gaps = [later - sooner for sooner, later in pairwise(net.times(hop, kind))]
    assert 1 <= min(gaps) < 1.1
    assert 2.9 < max(gaps) <= 3
    assert (len(net.events("lsp_up")), net.carries()) == (1, True)


def test_path_state_lives_five_and_a_quarter_of_its_senders_periods():
    net = Watched("x-a a-b", {"x": FOREIGN})
    x = Peer(net, "x", "a")
    x.say(x.path("b", refresh_s=4))
    net.wait(30)
    assert net.times("a>b", PATH_TEAR)[0] == pytest.approx((3 + 0.5) * 1.5 * 4, abs=0.001)
    assert (net.show("lfib"), net.reserved_mbit("a>b")) == ([], 0)


def test_a_reservation_times_out_likewise_and_its_path_goes_on():
    net = Watched("x-a a-y", {"x": FOREIGN, "y": FOREIGN})
    x, y = Peer(net, "x", "a"), Peer(net, "y", "a")
    x.say(x.path("y"))
    answered_s = net.now
    y.say(y.resv(99, refresh_s=4))
    net.wait(30)
    assert net.times("a>x", RESV_TEAR) == [pytest.approx(answered_s + 21, abs=0.001)]
    assert (net.show("lfib"), net.reserved_mbit("a>y")) == ([], 0)
    assert net.times("a>y", PATH)[-1] > 25


@pytest.mark.parametrize("seed", range(5))
def test_an_lsp_comes_up_quickly_over_lossy_links(seed):
    lossy = {"loss": "20%", "delay": "1ms"}
    net = Watched(LINE + " d-e e-f", link_defaults=lossy, seed=seed, **gold("a", "f"))
    assert net.wait_ready(timeout_s=3)
    assert net.lsp()["state"] == net.lsp(direction="reverse")["state"] == "up"


@pytest.mark.parametrize("dead_s", [0, 2, 100])
@pytest.mark.parametrize("router", "abd")
def test_a_restarted_router_carries_its_lsps_again(router, dead_s):
    net = Watched(LINE, **gold("a", "d", bandwidth="6Mbit")).wait(1)
    net.router(router, "kill")
    assert not dead_s or not net.wait(dead_s).carries()
    net.router(router, "restart")
    assert net.wait(1.2).carries()
    assert net.lsp(direction="reverse")["state"] == "up"
    assert (len(net.show("lfib")), net.reserved_mbit("b>c"), net.reserved_mbit("c>b")) == (8, 6, 6)


def test_a_torn_down_label_drains_and_is_not_given_out_again():
    net = Watched("x-a a-b", {"x": FOREIGN}, hosts={"h1": "a", "h2": "b"})
    x = Peer(net, "x", "a")
    x.say(x.path("b"))
    old = x.label()
    x.say(edited(x.path("b"), kind=PATH_TEAR))
    x.forward(old, net.datagram())
    net.wait(3)
    x.say(x.path("b"))
    x.forward(old, net.datagram())
    assert x.label() != old
    assert (net.numbers(), net.drops("a")) == ([0], {"unknown_label": 1})


@pytest.mark.parametrize("short", "ab")
def test_a_router_that_runs_out_of_labels_says_so_and_then_reuses_freed_ones(short):
    net = Watched("x-a a-b", {"x": FOREIGN})
    taken = range(mpls.FIRST_LABEL, mpls.LAST_LABEL - 1)
    net.routers[short].node.lfib.entries.update(dict.fromkeys(taken, Entry(print, dict)))
    x = Peer(net, "x", "a")
    for tunnel_id in (1, 2, 3):
        x.say(x.path("b", tunnel_id=tunnel_id))
    assert set(x.errors()) == {(24, 9)}
    x.say(edited(x.path("b", tunnel_id=1), kind=PATH_TEAR), wait_s=4)
    x.say(x.path("b", tunnel_id=3))
    labels = {row["in_label"] for row in net.show("lfib", short)}
    assert labels == {mpls.LAST_LABEL - 1, mpls.LAST_LABEL}


def test_a_torn_down_lsp_is_freed_before_its_state_would_have_timed_out():
    slow = {"refresh": "60s"}
    net = Watched("a-b b-c", router_defaults=slow, hosts={"h1": "a", "h2": "c"})
    tunnel = net.routers["a"].switch.make_tunnel(TunnelConfig("gold", 1, "c"))
    tunnel.reconsider()
    lsps = [
        weakref.ref(lsp) for router in net.wait(1).routers.values() for lsp in router.speaker.lsps()
    ]
    tunnel.close()
    net.wait(3)
    gc.collect()
    assert [lsp() for lsp in lsps] == [None] * 3


def holdings(net):
    """Each router's labels, LSPs, egress records, timers, listeners and reserved bandwidth."""
    return {
        name: (
            len(router.node.lfib.entries),
            len(router.speaker.sessions),
            len(router.switch.bindings.termini),
            len(router.node.clock),
            len(router.node.te._listeners),
            sum(row["reserved_mbit"] for row in net.show("neighbors", name)),
        )
        for name, router in net.routers.items()
    }


@pytest.mark.parametrize(
    ("count", "loss", "schemes"),
    [
        (1000, 0, {}),
        (100, "10%", {}),
        *((30, 0, {"recovery": name}) for name in ("glrp", "gos")),
        *(
            (30, 0, {"protection": p})
            for p in ("reroute", "frr", "haskin", "rfr", "1+1", "hitless")
        ),
    ],
    ids=str,
)
def test_nothing_is_left_after_many_set_ups_and_tear_downs(count, loss, schemes):
    link = {"rate": "100Mbit", "delay": "1ms", "loss": loss}
    hosts = {"h1": "a", "h2": "c"}
    net = Watched("a-b b-c c-d d-a", link_defaults=link, router_defaults=QUIET, hosts=hosts)
    for router, name in product(net.routers.values(), schemes.values()):
        router.switch.schemes.named(name)  # a router keeps each scheme that it has met
    before, came_up = holdings(net.wait(1)), 0
    for number in range(count):
        config = TunnelConfig("gold", number % 7, "c", bandwidth_bps=1e5, **schemes)
        tunnel = net.routers["a"].switch.make_tunnel(config)
        tunnel.reconsider()
        net.wait(0.5 if loss else 0.03)
        tunnel.send(net.datagram())
        came_up += tunnel.up
        tunnel.close()
    assert came_up >= (0.9 * count if loss else count)
    assert holdings(net) != before
    assert holdings(net.wait(200 + tunnel.hold_s)) == before
    assert loss or len(net.numbers()) == count
