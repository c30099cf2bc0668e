"""A survey's plan, its measure of an outage and its map, without any run."""

import json
import math

import pytest
from matplotlib.colors import to_hex, to_rgb

from testbed.errors import InputError
from testbed.experiment.records import FlowRecords
from testbed.report import harm
from testbed.survey import failures, plan
from testbed.sweep import journal
from testbed.sweep.continuity import continuity_of
from tests.sim.surveys import KITE, planned
from topologies.reading.loader import load


def records(sent_ms, lost=(), delay_ms=lambda number: 20):
    found = FlowRecords()
    found.sent_s.extend(ms / 1e3 for ms in sent_ms)
    arrivals = sorted((ms + delay_ms(n), n) for n, ms in enumerate(sent_ms) if n not in lost)
    for ms, number in arrivals:
        found.arrive(number, ms / 1e3, 100)
    return found


STEADY = range(0, 1000, 10)
BURSTS = [*range(0, 200, 10), *range(2000, 2200, 10)]


@pytest.mark.parametrize(
    ("flow", "kind", "outage_ms", "lost_at_end"),
    [
        (records(STEADY), "udp", 0, 0),
        (records(STEADY, lost=range(30, 35)), "udp", 50, 0),
        (records(STEADY, lost=range(3)), "udp", 30, 0),
        (records(STEADY, delay_ms=lambda n: 20 if n < 50 else 45), "udp", 25, 0),
        (records(STEADY, lost=range(80, 100)), "udp", 190, 20),
        (records(BURSTS), "onoff", 0, 0),
        (records(BURSTS, lost=range(5, 9)), "onoff", 40, 0),
        (records(BURSTS, lost=[19]), "onoff", 10, 0),
        (records(BURSTS), "tcp", 1800, 0),
        (records(STEADY, lost=range(100)), "udp", 0, 100),
        (records([]), "udp", 0, 0),
    ],
)
def test_an_outage_is_the_networks_silence_and_not_the_sources(flow, kind, outage_ms, lost_at_end):
    found = continuity_of(flow, kind)
    assert (found.outage_ms, found.lost_at_end) == (outage_ms, lost_at_end)


def pairs(most, kinds=failures.KINDS, seed=1):
    found = failures.find_failures(load(KITE | {"seed": seed}), kinds, most)
    return {failure.name for failure in found if failure.kind == "pair"}


def test_all_pairs_are_those_in_which_each_part_adds_something():
    assert len(pairs(math.inf, ["links"])) == math.comb(5, 2)
    # Less each link with its two routers, four links with their groups, and b+west and c+north.
    assert len(pairs(math.inf)) == math.comb(12, 2) - 10 - 4 - 2


def test_a_sample_of_pairs_follows_the_seed_and_can_grow():
    assert len(pairs(5)) == 5 and pairs(5) < pairs(20) < pairs(60) == pairs(math.inf)
    assert pairs(5) == pairs(5) != pairs(5, seed=2)


def test_two_failures_cut_off_what_neither_does_alone():
    survey, _ = planned(kinds=["links"], most_pairs=math.inf)
    fatal = {case.failure.name for case in survey.variants[0].cases if "inner" in case.cut_off}
    assert fatal == {"b-c+b-d", "b-c+d-e", "c-e+b-d", "c-e+d-e"}


def test_a_router_without_an_agent_is_neither_failed_nor_a_way_round():
    survey, _ = planned("routers.d.agent=false", kinds=["routers"])
    cut_off = {case.failure.name: case.cut_off for case in survey.variants[0].cases}
    assert "d" not in cut_off and cut_off["c"] == ["outer", "inner"]


def test_the_scenarios_own_events_and_expectations_are_left_out():
    survey, scenarios = planned(source="ladder", kinds=["routers"], how="blackhole", at_s=None)
    (variant,) = survey.variants
    assert survey.left_out == ["events", "expect"]
    assert not load(json.loads(scenarios[variant.baseline])).events
    first = load(json.loads(scenarios[variant.cases[0].key]))
    assert [(e.at_s, e.router, e.do) for e in first.events] == [(1, "r0", "kill")]
    assert not first.expect


@pytest.mark.parametrize(
    ("settings", "options", "at_s", "duration_s"),
    [
        ((), {}, 0.5, 1.5),
        (("duration=60s",), {}, 1, 1 + 3),
        (("duration=60s",), {"how": "blackhole"}, 1, 1 + 0.2 + 3),  # 3.5 Hellos and a link's delay
        (("duration=60s", "flows.inner.start=7s"), {}, 8, 8 + 3),
        ((), {"at_s": 2, "watch_s": 10}, 2, 12),
    ],
)
def test_when_it_strikes_and_how_long_it_watches(settings, options, at_s, duration_s):
    survey, _ = planned(*settings, **({"at_s": None} | options))
    assert (survey.at_s, survey.variants[0].duration_s) == (at_s, duration_s)


def test_only_an_lsp_that_no_flow_could_take_gets_one_and_it_fits_the_slowest_link():
    back = ("flows.inner.from=he", "flows.inner.to=hb")
    survey, scenarios = planned(*back, "lsps.idle={from: c, to: a}", "links.d-e.rate=64kbit")
    (variant,) = survey.variants
    flow = load(json.loads(scenarios[variant.baseline])).flows["on_idle"]
    assert variant.added_flows == ["on_idle"]
    assert (flow.source, flow.destination, flow.rate_bps) == ("at_c", "ha", 0.05 * 64000)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: failures.parse_kinds("links,ruoters"), "did you mean routers"),
        (lambda: failures.parse_pairs("0"), "write all, or a number"),
        (lambda: plan.parse_time("--at", "2"), "--at: .* has no unit"),
        (lambda: planned(at_s=2), "would not happen; give an earlier time"),
        (lambda: planned("flows={}", "lsps={}"), "add an LSP"),
        (lambda: planned(source="line", kinds=["srlgs"]), "give links a group"),
    ],
)
def test_bad_input_is_refused_with_its_cure(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()


def test_a_survey_may_grow_but_not_turn_into_another(tmp_path):
    journal.begin(tmp_path, planned(kinds=["links"])[0], overwrite=False)
    journal.begin(tmp_path, planned()[0], overwrite=False)
    with pytest.raises(InputError, match="different survey"):
        journal.begin(tmp_path, planned(how="blackhole")[0], overwrite=False)


def test_a_survey_with_a_sample_of_pairs_may_add_kinds_but_not_shrink(tmp_path):
    journal.begin(tmp_path, planned(kinds=["links"], most_pairs=2)[0], overwrite=False)
    journal.begin(tmp_path, planned(most_pairs=2)[0], overwrite=False)
    with pytest.raises(InputError, match="different survey"):
        journal.begin(tmp_path, planned(most_pairs=1)[0], overwrite=False)


@pytest.mark.parametrize(
    ("match", "added"),
    [
        ("{protocol: udp, ports: [80]}", []),
        ("{ports: [81]}", ["on_inner"]),
        ("{dscp: ef}", ["on_inner"]),
    ],
)
def test_an_lsp_is_idle_unless_a_flow_meets_its_match(match, added):
    survey, _ = planned(f"lsps.inner.match={match}", "flows.inner.port=80", kinds=["srlgs"])
    assert survey.variants[0].added_flows == added


def test_the_map_marks_the_routers_and_groups_that_cut_flows_off():
    parts = [("router", "b"), ("router", "c"), ("srlg", "west"), ("srlg", "north")]
    marks = [harm.Mark(kind, name, 0, 0, False, name in ("b", "west")) for kind, name in parts]
    figure = harm.map_plot([harm.Panel("kite", load(KITE), marks)], harm.LOSS)
    axes = figure.axes[0]
    (ring,) = axes.collections
    assert ring.get_offsets().tolist() == axes.lines[5 + 1].get_xydata().tolist()
    west, north = axes.get_legend().legend_handles
    assert west.get_edgecolor()[3] and not north.get_edgecolor()[3]
    assert "cuts flows off" in [text.get_text() for text in figure.legends[0].texts]


def test_the_map_darkens_with_harm_and_dashes_what_cuts_a_flow_off():
    harms = {"a-b": (0, 0), "b-c": (5, 20), "c-e": (500, 300), "b-d": (1, math.inf)}
    marks = [harm.Mark("link", name, *each, True, name == "a-b") for name, each in harms.items()]
    for scale in (harm.LOSS, harm.OUTAGE):
        figure = harm.map_plot([harm.Panel("kite", load(KITE), marks)], scale)
        *judged, unknown = figure.axes[0].lines[:5]
        lightness = [sum(to_rgb(line.get_color())) for line in judged]
        assert lightness == sorted(set(lightness), reverse=True)
        assert [line.get_linestyle() != "-" for line in judged] == [True, False, False, False]
        (legend,) = figure.legends
        keys = dict(zip((t.get_text() for t in legend.texts), legend.legend_handles, strict=True))
        assert to_hex(keys["no figure"].get_facecolor()) == unknown.get_color()
