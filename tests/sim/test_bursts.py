"""Loss in bursts, in virtual time. tests/live/test_links.py has the relay's and netem's."""

import pytest

import testbed
from testbed.plan import Plan
from testbed.sim import Network
from testbed.sim.clock import Clock
from testbed.sim.wire import Wire
from tests.gilbert import assert_bursts
from topologies.reading.remarks import remarks


def scenario(link, **more):
    return {"routers": ["a", "b"], "links": {"a-b": link}} | more


def with_flow(link, rate, **more):
    ends = {"from": "h1", "to": "h2"}
    flows = {"f": ends | {"rate": rate, "size": 100}}
    return scenario(link, hosts={"h1": "a", "h2": "b"}, lsps={"l": ends}, flows=flows, **more)


def arrivals(link, count, sender="a", is_rsvp=lambda number: False):
    clock, came = Clock(), []
    link = testbed.load_scenario(scenario(link)).links["a-b"]
    wire = Wire(clock, link, sender, 1, came.append, came.append)
    clock.run_until(0)
    for number in range(count):
        (wire.send_rsvp if is_rsvp(number) else wire.send)(bytes(60) + number.to_bytes(4, "big"))
    clock.run_until(1)
    assert wire.drops["link_loss"] == count - len(came)
    return [int.from_bytes(frame[60:], "big") for frame in came]


@pytest.mark.parametrize(("loss", "burst"), [(0.02, 5), (0.1, 1), (0.3, 2.5), (0.75, 3)])
def test_bursts_have_the_mean_loss_and_length_asked_for(loss, burst):
    came = arrivals({"loss": f"{100 * loss}%", "burst": burst}, 60_000)
    assert_bursts(60_000, came, loss, burst)


def test_a_burst_takes_hellos_and_data_alike():
    came = arrivals({"loss": "10%", "burst": 4}, 20_000, is_rsvp=lambda number: number % 2)
    assert_bursts(20_000, came, 0.1, 4)


@pytest.mark.parametrize(("sender", "burst"), [("a", 8), ("b", 1 / 0.8)])
def test_one_direction_can_have_bursts_and_the_other_none(sender, burst):
    came = arrivals({"loss": "20%", "burst": [8, "none"]}, 10_000, sender)
    assert_bursts(10_000, came, 0.2, burst)


def test_an_event_begins_the_bursts_that_a_flow_then_meets():
    events = [{"at": 0, "link": "b-a", "set": {"loss": [0, "10%"], "burst": ["none", 4]}}]
    result = testbed.run(with_flow({}, "4Mbit", duration="2s", events=events), engine="sim")
    records = result.records["f"]
    assert_bursts(len(records.sent_s), records.sequence, 0.1, 4)
    assert result.cautions == []


@pytest.mark.parametrize("delay", [0, "300ms"])
def test_short_bursts_on_an_idle_link_are_not_taken_for_failures(delay):
    # Hundreds of bursts, of which one in seventy is over twenty frames long
    link = {"loss": "30%", "burst": 5, "delay": delay}
    network = Network(Plan(testbed.load_scenario(scenario(link))))
    network.run_until(150)
    assert [row for row in network.show("events") if row["event"] == "neighbour_lost"] == []


def test_a_burst_that_silences_a_quiet_link_has_a_caution():
    events = [{"at": 0, "link": "a-b", "set": {"loss": "50%", "burst": 200}}]
    result = testbed.run(with_flow({}, "1kbit", duration="60s", events=events), engine="sim")
    assert any("link a-b lost so many Hellos" in caution for caution in result.cautions)


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"loss": "80%", "burst": 2}, "can lose 66.66% at the most.* a burst of at least 4$"),
        ({"loss": [0, "100%"], "burst": 2}, "give a burst of none"),
        ({"loss": "1%", "burst": 0.5}, "use 1 to 10000"),
        ({"loss": "1%", "burst": "5ms"}, "not a number of frames"),
        ({"burst": [1, 2, 3]}, "one value or two"),
    ],
)
def test_what_no_link_could_do_is_refused_with_the_limit(link, words):
    with pytest.raises(testbed.ScenarioError, match=f"links.a-b.burst: .*{words}"):
        testbed.load_scenario(scenario(link))


def test_an_event_is_checked_against_the_link_as_it_then_is():
    def load(*settings):
        events = [{"at": f"{9 - n}s", "link": "a-b", "set": s} for n, s in enumerate(settings)]
        return testbed.load_scenario(scenario({"loss": "1%", "burst": 2}, events=events))

    load({"loss": "90%"}, {"burst": 9})
    with pytest.raises(testbed.ScenarioError, match=r"events.1.set: runs of 2 can lose"):
        load({"burst": 9}, {"loss": "90%"})


def test_a_run_is_saved_though_an_event_would_not_suit_the_link_as_it_began(tmp_path):
    settings = [{"burst": "none"}, {"loss": "100%"}]
    events = [{"at": f"0.{n + 1}s", "link": "a-b", "set": s} for n, s in enumerate(settings)]
    document = with_flow({"loss": "1%", "burst": 2}, "8kbit", duration="0.4s", events=events)
    testbed.run(document, engine="sim", out=tmp_path / "run")
    assert testbed.Result.load(tmp_path / "run").flows["f"].lost >= 1


def test_a_burst_without_loss_is_remarked_on():
    (remark,) = remarks(testbed.load_scenario(scenario({"burst": 5})))
    assert "links.a-b.burst: changes nothing without loss" in remark
    later = [{"at": "1s", "link": "a-b", "set": {"loss": "1%"}}]
    assert remarks(testbed.load_scenario(scenario({"burst": 5}, events=later))) == []
