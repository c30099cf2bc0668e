"""Links whose two directions differ: whatever reads a link takes the right one."""

import pytest

import testbed
from agents.node import Node
from agents.wire.private import GReq
from testbed.plan import Plan
from testbed.sim import Network
from topologies.reading.remarks import remarks

ENDS = {"from": "h1", "to": "h2"}
BACK = {"from": "h2", "to": "h1"}
FRAME_BYTES = 1000 + 18


def network(links, lsp=(), **more):
    routers = sorted({end for name in links for end in name.split("-")})
    parts = {"routers": routers, "hosts": {"h1": "a", "h2": "z"}, "links": links}
    return {"duration": "1s", **parts, "lsps": {"l": ENDS | dict(lsp)}, **more}


def run(document):
    return testbed.run(document, engine="sim")


def placed(document):
    started = Network(Plan(testbed.load_scenario(document)))
    started.run_until(3)
    return next(row for row in started.show("lsps") if row["direction"] == "forward")


def mirrored(document):
    """The same network, with every link named from its other end."""

    def turn(name, settings):
        pairs = {key: v[::-1] if isinstance(v, list) else v for key, v in settings.items()}
        return "-".join(name.split("-")[::-1]), pairs

    events = []
    for event in document.get("events", ()):
        link, settings = turn(event["link"], event.get("set", {}))
        events.append(event | {"link": link} | ({"set": settings} if settings else {}))
    links = dict(turn(*each) for each in document["links"].items())
    return document | {"links": links, "events": events}


def test_pairs_are_written_back_and_equal_halves_are_one_value():
    pairs = {"rate": ["10Mbit", "none"], "delay": ["5ms", "1ms"], "queue": [10, "64KB"]}
    scenario = testbed.load_scenario(network({"a-z": pairs | {"jitter": ["1ms", "1000us"]}}))
    assert scenario.resolved()["links"]["a-z"] == pairs | {"jitter": "1ms", "loss": "0%"}
    assert testbed.load_scenario(scenario.resolved()) == scenario
    link = scenario.links["a-z"]
    assert (link.jitter_s, link.leaving("z").queue_bytes) == (0.001, 64_000)
    with pytest.raises(TypeError, match="leaving"):
        bool(link.rate_bps)


@pytest.mark.parametrize(
    "setting",
    ["links.z-a.delay=[7ms, 1ms]", "links.z-a={delay: [7ms, 1ms]}", "links.z-a.delay.0=7ms"],
)
def test_an_override_may_name_a_link_from_its_other_end(setting):
    scenario = testbed.load_scenario(network({"a-z": {"delay": ["1ms", "2ms"]}}), [setting])
    assert [way.delay_s for way in scenario.links["a-z"].ways] == [0.001, 0.007]


@pytest.mark.parametrize("turn", [dict, mirrored])
def test_each_direction_has_its_own_delay_rate_and_utilisation(turn):
    link = {"rate": ["10Mbit", "1Mbit"], "delay": ["30ms", "5ms"], "jitter": [0, "2ms"]}
    flow = {"rate": "400kbit", "size": 1000}
    result = run(turn(network({"a-z": link}, flows={"down": ENDS | flow, "up": BACK | flow})))
    down, up = result.flows["down"].delay_ms, result.flows["up"].delay_ms
    assert (down.min, down.p50) == pytest.approx([30 + 8e3 * FRAME_BYTES / 10e6] * 2, abs=0.01)
    assert up.p50 == pytest.approx(5 + 8e3 * FRAME_BYTES / 1e6, abs=1) and up.max - up.min > 3
    (load,) = (link.load for link in result.links.values())
    assert [load[end].utilisation for end in "az"] == pytest.approx([0.0407, 0.407], rel=0.05)


@pytest.mark.parametrize("rate", ["10Mbit/1Mbit", {"down": "10Mbit", "up": "1Mbit"}])
def test_a_pair_in_another_form_is_shown_its_own(rate):
    with pytest.raises(testbed.ScenarioError, match=r"links.a-z.rate: .*\[10Mbit, 1Mbit\]"):
        testbed.load_scenario(network({"a-z": {"rate": rate}}))


def test_an_event_overloads_one_direction_and_the_caution_names_it():
    flow = {"rate": "2Mbit", "size": 1000}
    events = [{"at": 0, "link": "z-a", "set": {"rate": ["1Mbit", "9Mbit"], "queue": [10, 500]}}]
    flows = {"down": ENDS | flow, "up": BACK | flow}
    result = run(network({"a-z": {}}, flows=flows, events=events))
    assert result.flows["down"].lost == 0
    assert result.flows["up"].received == pytest.approx(1e6 / 8 / FRAME_BYTES + 10, abs=3)
    assert "link a-z from z" in result.cautions[0]


@pytest.mark.parametrize("turn", [dict, mirrored])
@pytest.mark.parametrize(
    ("lsp", "path"),
    [
        ({}, "az"),
        ({"from": "h2", "to": "h1"}, "zma"),
        ({"bandwidth": "2Mbit"}, "amz"),
        ({"bandwidth": "2Mbit", "bidirectional": False}, "az"),
        ({"max_delay": "25ms"}, "amz"),
        ({"max_delay": "25ms", "bidirectional": False}, "az"),
    ],
)
def test_a_path_is_chosen_by_its_own_direction_and_a_two_way_one_must_suit_both(turn, lsp, path):
    links = {
        "a-z": {"rate": ["10Mbit", "1Mbit"], "delay": ["1ms", "50ms"]},
        **{name: {"rate": "10Mbit", "delay": "10ms"} for name in ("a-m", "m-z")},
    }
    row = placed(turn(network(links, lsp)))
    assert (row["state"], row["path"]) == ("up", list(path))


@pytest.mark.parametrize(
    ("lsp", "reason", "remark"),
    [
        (
            {"bandwidth": "2Mbit"},
            "it needs 2 Mbit/s",
            "and back, so it cannot come up; it reserves",
        ),
        ({"bandwidth": "2Mbit", "path": ["a", "z"]}, "on the way back", "1Mbit of a-z from z"),
        ({"max_delay": "20ms"}, "takes 50 ms", "50ms of the shortest path back"),
    ],
)
def test_an_lsp_that_the_way_back_cannot_carry_says_so(lsp, reason, remark):
    links = {"a-z": {"rate": ["10Mbit", "1Mbit"], "delay": ["1ms", "50ms"]}}
    assert reason in placed(network(links, lsp))["reason"]
    (said,) = remarks(testbed.load_scenario(network(links, lsp)))
    assert remark in said
    assert remarks(testbed.load_scenario(network(links, lsp | {"bidirectional": False}))) == []


def test_hellos_suit_the_slower_direction():
    started = Network(Plan(testbed.load_scenario(network({"a-z": {"rate": ["1Gbit", "8kbit"]}}))))
    started.run_until(30)
    rows = started.show("neighbors")
    assert [(row["state"], row["hello_ms"]) for row in rows] == [("up", 8 * 54 / 0.02 / 8)] * 2


@pytest.mark.parametrize("delay", [["2ms", "80ms"], ["80ms", "2ms"]])
def test_glrp_waits_one_true_round_trip_and_so_asks_only_once(delay, monkeypatch):
    requests, send = [], Node.send_in_hello

    def note(node, item, *more, **options):
        requests.extend([item] * isinstance(item, GReq))
        return send(node, item, *more, **options)

    monkeypatch.setattr(Node, "send_in_hello", note)
    link = {"rate": "10Mbit", "delay": delay, "loss": ["2%", 0]}
    flows = {"f": ENDS | {"rate": "500kbit"}}
    result = run(network({"a-z": link}, {"recovery": "glrp"}, flows=flows, duration="3s"))
    lost, load = result.links["a-z"].drops["link_loss"], result.links["a-z"].load["a"]
    assert result.flows["f"].lost == 0 and lost > 10
    assert load.repair_bytes / (200 + 22) <= lost
    assert len(requests) <= lost


def test_repeats_on_a_fast_way_do_not_fill_the_slow_way_back_with_answers():
    slow_back = {"rate": ["300kbit", "64kbit"], "delay": ["120ms", "1ms"]}
    links = dict.fromkeys(("a-b", "b-c", "c-z", "a-m", "m-z"), slow_back)
    lsp = ENDS | {"protection": "hitless", "bidirectional": False, "path": list("abcz")}
    result = run(network(links, lsps={f"l{n}": lsp for n in range(8)}, duration="4s"))
    back_bytes = [link.load[name[-1]].control_bytes for name, link in result.links.items()]
    assert 8 * max(back_bytes) / 4 < 0.05 * 64e3


UNEVEN = {
    "a-b": {"rate": ["10Mbit", "4Mbit"], "delay": ["2ms", "60ms"], "queue": [100, "64KB"]},
    "b-c": {"rate": ["5Mbit", "8Mbit"], "delay": ["1ms", "70ms"]},
    "z-c": {"rate": ["4Mbit", "20Mbit"], "delay": ["50ms", "3ms"]},
    "a-m": {"rate": ["6Mbit", "9Mbit"], "delay": ["90ms", "1ms"]},
    "m-z": {"rate": "10Mbit", "delay": ["40ms", "2ms"]},
    "m-b": {"rate": "10Mbit", "delay": ["1ms", "100ms"]},
}


@pytest.mark.parametrize(
    "lsp",
    [{"protection": "rfr"}, {"protection": "hitless"}, {"protection": "frr", "recovery": "glrp"}],
    ids=lambda lsp: lsp["protection"],
)
def test_a_failure_costs_nothing_whichever_end_a_link_is_named_from(lsp, monkeypatch):
    # The end with the lower address leads the Hellos, so each must keep its address.
    connect = Plan._connect

    def alike(plan, link, number):
        a, b = sorted((link.a, link.b))
        connect(plan, link.model_copy(update={"a": a, "b": b}), number)

    monkeypatch.setattr(Plan, "_connect", alike)
    events = [
        {"at": "0.1s", "link": "c-b", "set": {"delay": ["75ms", "2ms"]}},
        {"at": "0.5s", "link": "b-c", "do": "blackhole"},
    ]
    flows = {"down": ENDS | {"rate": "300kbit"}, "up": BACK | {"rate": "300kbit"}}
    document = network(UNEVEN, lsp, flows=flows, events=events, duration="2s")
    one, other = run(document), run(mirrored(document))
    for name in flows:
        flow, twin = one.flows[name], other.flows[name]
        assert (flow.lost, flow.duplicates, flow.reordered) == (0, 0, 0)
        assert twin.model_dump() == flow.model_dump()
    assert one.lsps == other.lsps and one.cautions == other.cautions == []
    assert [k.load for k in one.links.values()] == [k.load for k in other.links.values()]


def test_an_event_cannot_put_reds_thresholds_in_the_wrong_order():
    event = {"at": "1s", "link": "r2-r3", "set": {"red_max": "50%"}}
    red = {"links.r2-r3.aqm": "red", "links.r2-r3.red_min": "70%", "events": [event]}
    with pytest.raises(testbed.ScenarioError, match="70% is above red_max, which is 50%"):
        testbed.load_scenario("line", red)
