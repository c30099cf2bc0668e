"""Failure detection: quick when a neighbour is gone, and silent when it is not."""

import pytest

from agents.wire.objects import HelloAck, HelloRequest
from agents.wire.rsvp import Message
from tests.sim.signalling import FOREIGN, HELLO, Peer, Watched, gold


def pair(hello="20ms", **link):
    return Watched({"a-b": link}, router_defaults={"hello": hello}, **gold("a", "b"))


def states(net):
    return [row["state"] for row in net.show("neighbors")]


def test_lost_carrier_is_noticed_at_once_at_both_ends():
    net = pair().wait(1)
    net.link("a-b", "down")
    assert [row["time"] for row in net.events("neighbour_lost")] == [1, 1]
    net.link("a-b", "up")
    assert states(net.wait(0.01)) == ["up", "up"]


@pytest.mark.parametrize("interval_s", [0.005, 0.02, 1])
@pytest.mark.parametrize(("dead", "alive"), ["ab", "ba"])
def test_a_silent_neighbour_is_lost_after_three_and_a_half_intervals(interval_s, dead, alive):
    net = pair(f"{interval_s}s", rate="none").wait(3.33)
    net.router(dead, "kill")
    net.wait(5)
    (lost,) = net.events("neighbour_lost")
    last_heard_s = net.times(f"{dead}>{alive}", HELLO)[-1] + 0.001
    assert lost["time"] == pytest.approx(last_heard_s + 3.5 * interval_s)
    assert last_heard_s > 3.33 - interval_s


def test_an_idle_link_carries_one_request_and_one_ack_an_interval():
    net = pair().wait(10)
    for hop in ("a>b", "b>a"):
        assert len(net.seen(hop, HELLO)) == pytest.approx(500, abs=3)


def test_a_restart_between_two_hellos_is_noticed_by_its_instance():
    net = pair("1s").wait(2.5)
    net.router("b", "restart")
    (lost,) = net.wait(0.01).events("neighbour_lost")
    assert "instance changed" in lost["detail"]
    assert states(net) == ["up", "up"]


@pytest.mark.parametrize("protection", ["none", "reroute", "frr"])
def test_an_lsp_through_a_restarted_router_survives_the_next_one_noticing_late(protection):
    settings = gold("a", "d", protection=protection, path=list("abcd"))
    timers = {"hello": "1s", "refresh": "60s"}
    net = Watched("a-b b-c c-d a-e e-c", router_defaults=timers, **settings).wait(2.5)
    net.tap("b-c", lambda _, frame: len(frame) != 54 or net.now > 3.8)  # no Hello gets through
    net.router("b", "restart")
    net.wait(15)
    assert net.events("neighbour_lost", "c")[0]["time"] > 3.8
    assert net.carries() and net.lsp(direction="reverse")["state"] == "up"


@pytest.mark.parametrize("loss", [["100%", 0], [0, "100%"]])
def test_a_link_that_fails_one_way_is_lost_at_both_ends(loss):
    net = pair().wait(1)
    net.set_link("a-b", {"loss": loss})
    assert sorted(row["router"] for row in net.wait(0.1).events("neighbour_lost")) == ["a", "b"]
    assert len(net.wait(5).events("neighbour_lost")) == 2
    assert {row["reason"] for row in net.show("lsps")} == {"link a-b is down", "link b-a is down"}
    net.set_link("a-b", {"loss": 0})
    assert net.wait(0.5).carries()


def test_a_neighbour_that_never_sends_hellos_is_not_declared_dead():
    net = Watched("a-x", {"x": FOREIGN}, router_defaults={"hello": "5ms"}).wait(60)
    assert (states(net), net.events("neighbour_lost")) == (["up"], [])
    assert len(net.seen("a>x", HELLO)) <= 121


def test_a_foreign_request_is_acknowledged_and_a_zero_instance_is_a_loss():
    net = Watched("a-x", {"x": FOREIGN})
    x = Peer(net, "x", "a")
    x.say(Message(HELLO, (HelloRequest(7, 0),)))
    (answer,) = (message for message in x.heard(HELLO) if message.find(HelloAck))
    assert (answer.require(HelloAck).destination_instance, answer.send_ttl) == (7, 1)
    x.say(Message(HELLO, (HelloRequest(0, 0),)))
    assert states(net) == ["down"]


@pytest.mark.parametrize("stray", [HelloRequest(12345, 0), HelloAck(12345, 1), HelloAck(0, 0)])
def test_one_stray_hello_does_not_part_two_routers_for_good(stray):
    net = pair().wait(1)
    Peer(net, "b", "a").say(Message(HELLO, (stray,)))
    assert states(net.wait(2)) == ["up", "up"]
    assert net.carries()


@pytest.mark.parametrize(
    ("hello", "link"),
    [
        ("20ms", {"loss": "10%"}),
        ("5ms", {"delay": "50ms"}),
        ("100ms", {"delay": "2s"}),
        ("20ms", {"delay": "30ms", "jitter": "30ms"}),
    ],
    ids=str,
)
def test_a_bad_link_that_works_raises_no_alarm(hello, link):
    assert not pair(hello, **link).wait(20).events("neighbour_lost")


def test_a_long_link_settles_after_a_failure():
    net = pair("20ms", delay="200ms").wait(2)
    net.link("a-b", "blackhole")
    net.wait(0.1).link("a-b", "up")
    losses = len(net.wait(3).events("neighbour_lost"))
    assert (len(net.wait(10).events("neighbour_lost")), states(net)) == (losses, ["up", "up"])


def test_lengthening_a_link_raises_no_alarm():
    net = pair("100ms").wait(1)
    net.set_link("a-b", {"delay": "600ms"})
    assert not net.wait(5).events("neighbour_lost")


@pytest.mark.parametrize(
    ("hello", "rate", "gap_s"), [("5ms", "10Mbit", 5e-4), (None, "28kbit", 0.1)]
)
def test_a_saturated_link_raises_no_alarm(hello, rate, gap_s):
    net = pair(hello, rate=rate, queue=20).wait(1)
    net.flow(2000, gap_s, size=1500).wait(2000 * gap_s)
    assert net.drops("a")["queue_overflow"] > 1000
    assert not net.events("neighbour_lost")


def test_a_stalled_machine_raises_no_alarm_and_a_death_in_it_is_still_noticed():
    net = pair("5ms").wait(1)
    a, b = net.routers.values()
    net.router("a", "kill")  # so that this test alone drives the two
    net.router("b", "kill")
    for now in (1.04, 1.041):  # both wake 40 ms late, before either has heard the other
        a.run_timers(now)
        b.run_timers(now)
    assert (a.node.ports["b"].up, b.node.ports["a"].up) == (True, True)
    while a.next_deadline() < 1.04 + 3.5 * 0.005:
        a.run_timers(a.next_deadline())
    assert not a.node.ports["b"].up
