"""Shared-risk groups: how they are written, and what their events do."""

import pytest

import testbed
from tests.cases import case, cautioned
from topologies.reading.remarks import remarks
from topologies.timeline import single_events

DUCT = case("one-duct-takes-both-paths")


def with_events(*events):
    """Each is "TARGET ACTION", a second after the one before."""
    written = [
        {"at": f"{at}s", "link" if "-" in target else "srlg": target, "do": do}
        for at, (target, do) in enumerate(map(str.split, events))
    ]
    return testbed.load_scenario(DUCT, {"events": written, "duration": "9s"})


def test_a_scenario_knows_its_groups_and_keeps_them_when_stored():
    scenario = testbed.load_scenario(DUCT)
    assert scenario.srlgs == {"duct": ("a-b", "a-c"), "bridge": ("a-c", "c-d")}
    assert testbed.load_scenario(scenario.resolved()) == scenario
    assert remarks(scenario) == []


@pytest.mark.parametrize(
    ("events", "states"),
    [
        (["duct down", "bridge down", "duct up", "bridge up"], {0: "down", 3: "up"}),
        (["duct down", "bridge blackhole", "duct up"], {0: "down", 2: "blackhole"}),
        (["c-a down", "duct down", "duct up"], {0: "down"}),
        (["duct down", "bridge down", "a-c up", "duct up"], {0: "down", 2: "up"}),
        (["duct down", "a-c up", "duct down"], {0: "down", 1: "up", 2: "down"}),
    ],
)
def test_a_link_in_two_groups_stays_as_its_remaining_failures_leave_it(events, states):
    played = single_events(with_events(*events))
    assert {e.at_s: e.do for e in played if e.link in ("a-c", "c-a")} == states


@pytest.mark.parametrize("how", ["down", "blackhole"])
def test_a_groups_event_equals_its_links_events_at_that_instant(how):
    links = [
        {"at": at, "link": link, "do": do}
        for at, do in (("0.5075s", how), ("1.5075s", "up"))
        for link in ("a-b", "a-c")
    ]
    settings = {"lsps.gold.protection": "reroute"}
    whole = testbed.run(DUCT, {**settings, "events.0.do": how}, engine="sim")
    apart = testbed.run(DUCT, {**settings, "events": links}, engine="sim")
    assert (whole.flows, whole.lsps) == (apart.flows, apart.lsps)
    assert whole.flows["voice"].lost >= 100  # a second's packets
    assert [e.label for e in whole.scenario_events[:2]] == [f"a-{r} {how} (duct)" for r in "bc"]


def test_a_caution_counts_a_groups_links_as_one_failure():
    detour = ["routers.e={}", "links.a-e={delay: 50ms}", "links.e-d={}"]
    assert cautioned(testbed.run(DUCT, detour, engine="sim"), "no second path avoided the failure")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("events.0.srlg=dcut", 'there is no group "dcut"; did you mean duct'),
        ("events.0.do=kill", 'a group cannot "kill"'),
        ("events.0.link=a-b", "an event acts on one thing"),
        ("events.0={at: 1s, srlg: duct, set: {loss: 1%}}", "only a link can be set"),
        ("events.0={at: 1s, link: a-b, set: {srlg: x}}", "a link's groups are its own"),
        ("link_defaults.srlg=duct", "a link's groups are its own"),
        ("links.b-d.srlg=Duct", "Duct and duct differ only in letter case"),
        ("links.b-d.srlg=b", "b is a router's name"),
    ],
)
def test_a_misused_group_is_refused(setting, message):
    with pytest.raises(testbed.ScenarioError, match=message):
        testbed.load_scenario(DUCT, [setting])


def test_check_remarks_on_a_group_of_one_and_a_repair_that_mends_nothing():
    (remark,) = remarks(testbed.load_scenario(DUCT, ["links.b-d.srlg=dcut"]))
    assert "no other link is in dcut" in remark
    (remark,) = remarks(with_events("duct down", "bridge up"))
    assert "events.1: no link is failed by bridge alone" in remark
