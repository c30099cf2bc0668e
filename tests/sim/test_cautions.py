"""Whatever shaped a result without being asked for is said, and nothing else is."""

import csv
import json
from types import SimpleNamespace

import pytest

from testbed import load_scenario
from testbed.experiment.crowding import Journey, crowded
from testbed.experiment.records import FlowRecords
from tests.cases import case, cautioned
from tests.sim.schemes import damage, event, gold, line, simulate, two_paths, voice
from tests.sim.test_compare import verb

CUT = event(0.5, "w2-w3", "down")


@pytest.mark.parametrize("protection", ["haskin", "rfr", "1+1", "hitless"])
@pytest.mark.parametrize("events", [[], [CUT]])
def test_a_scheme_that_does_what_it_should_gets_none(protection, events):
    assert simulate(two_paths(4, 4), gold(protection=protection), events=events).cautions == []


@pytest.mark.parametrize("recovery", ["none", "glrp", "gos"])
def test_loss_that_the_scenario_asks_for_gets_none(recovery):
    assert simulate(line(3, loss="2%"), gold(recovery=recovery)).cautions == []


def test_an_overflow_names_its_link_direction_and_count():
    back = voice(**{"from": "h2", "to": "h1"})
    result = simulate(line(4), gold(recovery="none"), back, {"links.r2-r3.rate": "1Mbit"})
    (caution,) = result.cautions
    assert f"link r2-r3 from r3, which dropped {result.flows['voice'].lost} packets" in caution


def test_a_link_that_is_full_without_overflowing_gets_one():
    result = simulate(line(2, rate="1780kbit"), gold(recovery="none"))  # 1,744 with headers
    assert result.flows["voice"].lost == 0
    assert len(result.cautions) == 1 and cautioned(result, "r1-r2 from r1", "95% full")


@pytest.mark.parametrize("hello", [None, "100ms"])
def test_hellos_that_the_user_made_too_quick_for_a_link_are_named(hello):
    """Ten Hellos a second, of 54 bytes, are 6.75% of the link."""
    parts = line(2, rate="64kbit"), gold(recovery="none"), voice(rate="10kbit")
    result = simulate(*parts, router_defaults={"hello": hello}, duration="9s")
    assert cautioned(result, "Hellos alone take 6.8%") == bool(result.cautions) == bool(hello)


def test_packets_that_the_one_plus_one_window_takes_for_late_get_one():
    result = simulate(two_paths(2, 2, jitter="4ms"), gold(protection="1+1"))
    lost = result.flows["voice"].lost
    assert lost > 0 and cautioned(result, f"turned away {lost} packets", "overtaken")
    assert len(result.cautions) == 1


def test_an_lsp_that_never_came_up_gets_one():
    assert cautioned(simulate(line(2), gold(bandwidth="30Mbit")), "started without LSP gold")


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"events": [event(0.5, "w4", "kill")]}, "the router at one end died"),
        ({"events": [CUT, event(0.5, "b1-b2", "down")]}, "a failure left no path"),
        ({"links.w1-w2.loss": "5%"}, "links lose packets of their own"),
        (
            {"events": [event(0.5, "w2-w3", "blackhole"), event(0.51, "w2-w3", "up")]},
            "too short to be detected",
        ),
    ],
)
def test_loss_under_a_lossless_scheme_is_given_its_reason(settings, reason):
    result = simulate(two_paths(), gold(protection="rfr"), settings)
    lost, *_ = damage(result)
    assert lost and cautioned(result, f"LSP gold lost {lost} packets", reason)
    assert not cautioned(result, "no drop by cause")


@pytest.mark.parametrize(
    "command",
    [
        "run",
        "compare --vary lsps.l.protection=1+1,hitless",
        "sweep --vary lsps.l.protection=1+1,hitless --seeds 1 --workers 1",
    ],
)
def test_a_caution_reaches_the_terminal_the_files_and_the_report(command, tmp_path):
    scenario, words = case("one-plus-one-loss-without-cause"), "window locked out"
    done = verb(*command.split(), scenario, "--engine=sim", "--out", tmp_path)
    assert " ".join(done.stderr.split()).count(words) == 1
    if command == "run":
        assert words in json.loads((tmp_path / "result.json").read_text())["cautions"][0]
        verb("report", tmp_path)
    if command.startswith("sweep"):
        rows = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
        found = {row["lsps.l.protection"]: words in row["cautions"] for row in rows}
        assert found == {"1+1": True, "hitless": False}
    assert words in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "settings",
    [
        {"events": [{"at": "6s", "link": "r1-r2", "set": {"rate": "1600kbit"}}]},
        {"links.r1-r2.rate": "1600kbit", "flows.voice.start": "6s"},
    ],
)
def test_a_link_that_is_full_for_a_part_of_the_run_gets_one(settings):
    parts = line(2, queue=1000), gold(recovery="none"), settings
    result = simulate(*parts, duration="8s")
    assert result.flows["voice"].lost == 0 and result.links["r1-r2"].load["r1"].utilisation < 0.5
    assert cautioned(result, "r1-r2 from r1", "95% full")


def test_a_lowered_rate_is_not_blamed_on_a_stronger_lsp():
    lowered = {"at": "0.5s", "link": "r1-r2", "set": {"rate": "3Mbit"}}
    result = simulate(line(2), gold(bandwidth="5Mbit"), events=[lowered])
    assert cautioned(result, "LSP gold lost a reservation", "rate was lowered")


def test_an_lsp_that_never_came_up_has_the_reason_of_its_forward_direction():
    first = {"lsps.first": {"from": "h2", "to": "h1"}}
    result = simulate(line(2), first, gold(bandwidth="30Mbit"))
    assert cautioned(result, "started without LSP gold", "it needs 30 Mbit/s")


def test_a_backup_that_never_came_up_is_not_reported_as_one():
    narrow = {"links.b1-b2.rate": "4Mbit"}
    result = simulate(two_paths(), gold(protection="rfr", bandwidth="5Mbit"), narrow, events=[CUT])
    assert result.lsps["gold"].initial_backup == []
    assert cautioned(result, "no second path")


def test_of_links_in_a_row_only_the_full_one_is_named_whatever_is_lost_behind_it():
    rates = {"links.r1-r2.rate": "1500kbit", "links.r2-r3.rate": "1700kbit"}
    late = voice(start="6s") | {"links.r3-r4.loss": "20%"}
    result = simulate(line(4, queue=1000), gold(recovery="none"), rates, late, duration="8s")
    assert [caution[:27] for caution in result.cautions] == ["link r1-r2 from r1 ran over"]


def test_of_equal_links_in_a_row_the_first_is_named():
    parts = line(4, queue=1000, rate="1500kbit"), gold(recovery="none"), voice(start="6s")
    result = simulate(*parts, duration="8s")
    assert [caution[:27] for caution in result.cautions] == ["link r1-r2 from r1 ran over"]


def test_a_stream_that_is_read_in_lumps_does_not_seem_to_fill_its_link():
    """It takes 0.6 of 1 Mbit/s, and every fourth packet is late and releases the three behind."""
    scenario = load_scenario("line", {"link_defaults.rate": "1Mbit", "flows": {}, "expect": {}})
    records = FlowRecords()
    for number in range(300):
        is_late = number % 4 == 0
        records.sent_s.append(number / 50)
        records.arrive(number, number / 50 + 0.07 * is_late, 4 * 1500 * is_late)
    result = SimpleNamespace(played_s=6.0, scenario_events=[])
    assert crowded(scenario, result, [Journey(records, ["r1", "r2"], [])]) == {}


def test_repairs_displace_nothing_where_no_queue_overflows():
    ends = {"from": "h1", "to": "h2"}
    plain = {"lsps.plain": ends, "flows.other": ends | {"lsp": "plain", "rate": "1Mbit", "port": 9}}
    scenario = line(2, queue=1000, rate="2500kbit", loss="2%")
    result = simulate(scenario, plain, voice(lsp="gold"))
    assert result.flows["other"].lost and cautioned(result, "95% full")
    assert not cautioned(result, "displaced")


@pytest.mark.parametrize("recovery", ["none", "glrp"])
@pytest.mark.parametrize("restarts", [False, True])
def test_signalling_that_prolongs_an_outage_gets_one_though_data_leave_room(recovery, restarts):
    """Thirty LSPs have to be signalled again over 64 kbit/s, of which their data take a quarter."""
    ends = {"from": "h1", "to": "h2"}
    scenario = line(3, rate="64kbit", queue=1000) | {
        "duration": "20s",
        "lsps": {f"l{i}": ends | {"recovery": recovery} for i in range(30)},
        "flows": {
            f"f{i}": ends | {"lsp": f"l{i}", "rate": "400bit", "size": 100, "start": f"{60 * i}ms"}
            for i in range(30)
        },
        "events": [event(3, "r2", "restart")] * restarts,
    }
    result = simulate(scenario)
    share = 8 * result.links["r1-r2"].load["r1"].control_bytes / 20 / 64e3
    assert (share > 0.05) == cautioned(result, "own frames took over 5%") == restarts
    assert restarts or result.cautions == []
