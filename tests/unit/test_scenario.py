"""Loading a scenario: what it means, how it may be saved, `--set`, and what is refused."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from topologies import schema
from topologies.errors import ScenarioError
from topologies.reading.loader import bundled_names, load
from topologies.reading.remarks import remarks

LAB = """\
version: 1   # Cáceres
duration: 6s
link_defaults: {rate: 20Mbit, delay: 5ms, queue: 100}
router_defaults: {hello: 20ms}
routers:
  r1:
  r2: {gossip: 60%}
  r3: {buffer: 24KB, discard: 1%}
  NO: {agent: false}
hosts: {h1: r1, h2: r3}
links:
  r1-r2:
  r2-r3: {loss: [2%, 0], delay: 500 µs, queue: 64KB}
  r3-NO: {rate: none}
lsps:
  gold: {from: h1, to: h2, bandwidth: 2Mbit, recovery: glrp, path: [r1, r2, r3]}
flows:
  voice: {from: h1, to: h2, kind: udp, rate: 1Mbit, size: 200}
events:
  - {at: 2s, link: r2-r3, do: down}
  - {at: 4s, router: r3, do: kill}
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "lab.yaml"

    def run(*overrides, text=LAB):
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return load(path, overrides)

    return run


def refusal(read, *overrides, **text):
    with pytest.raises(ScenarioError) as caught:
        read(*overrides, **text)
    return re.sub(r"/\S*/", "", str(caught.value))


def test_defaults_are_merged_and_quantities_are_in_base_units(read):
    lab = read()
    assert [
        (k.rate_bps, k.delay_s, k.loss, k.queue_packets, k.queue_bytes) for k in lab.links.values()
    ] == [
        (20e6, 0.005, (0, 0), 100, None),
        (20e6, 0.0005, (0.02, 0), None, 64_000),
        (None, 0.005, (0, 0), 100, None),
    ]
    assert [router.gossip for router in lab.routers.values()] == [True, 0.6, True, True]
    r3 = lab.routers["r3"]
    assert (r3.hello_s, r3.buffer_bytes, r3.discard) == (0.02, 24_000, 0.01)
    assert (lab.name, lab.duration_s, lab.events[1].at_s) == ("lab", 6, 4)
    assert remarks(lab) == []


def test_a_bare_link_has_no_limit_delay_or_loss(read):
    (link,) = read(text="routers: [a, b]\nlinks: [a-b]").links.values()
    assert (link.rate_bps, link.delay_s, link.jitter_s, link.loss) == (None, 0, 0, (0, 0))


def test_names_are_always_text(read):
    text = "routers: [NO, 007, 1e3, null]\nlinks: [NO-007]\nhosts: {on: null, 1: 007}"
    lab = read(text=text)
    assert list(lab.routers) == ["NO", "007", "1e3", "null"]
    assert lab.hosts == {"on": "null", "1": "007"}


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1250"]
)
def test_encoding_and_line_ends_change_nothing(read, encoding, newline):
    assert read(text=LAB.replace("\n", newline).encode(encoding)) == read()


def test_keywords_are_read_in_any_letter_case(read):
    shouted = re.sub(r"\b(?!(r\d|h\d|gold|voice)\b)[A-Za-z_]+\b", lambda w: w[0].upper(), LAB)
    assert "RECOVERY: GLRP" in shouted
    assert read(text=shouted) == read()


def test_anchors_merge_under_a_mappings_own_keys(read):
    links = "links:\n  a-b: &slow {rate: 1Mbit, delay: 9ms}\n  b-c: {<<: *slow, delay: 1ms}"
    link = read(text=f"routers: [a, b, c]\n{links}").links["b-c"]
    assert (link.rate_bps, link.delay_s) == (1e6, 0.001)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("500 µs", "5", ':13: links.r2-r3.delay: "5" has no unit; write 5s, 5ms or 5us'),
        ("20Mbit", "20MB", ':3: link_defaults.rate: "20MB" could be bits or bytes'),
        ("delay: 500", "dealy: 500", ":13: links.r2-r3.dealy: unknown key; did you mean delay?"),
        ("rate: none", "bw: 1Mbit", ":14: links.r3-NO.bw: unknown key; did you mean rate?"),
        ("flows:", "flow:", ":17: flow: unknown key; did you mean flows?"),
        ("rate: none", "rate:1Mbit", ":14: links.r3-NO.rate:1mbit: unknown key; write key: value"),
        ("[2%, 0]", "", ":13: links.r2-r3.loss: an empty value is not a percentage"),
        ("recovery: glrp", "probe", ":16: lsps.gold.probe: an empty value is neither true nor"),
        ("r3-NO", "r1-r2", ':14: "r1-r2" is repeated (first on line 12)'),
        ("r3-NO", "r2-r1", ":14: links.r2-r1: is the same link as r1-r2"),
        ("duration: 6s", "seed: 1\nSeed: 2", ":3: seed: is repeated (first at lab.yaml:2)"),
        ("r3-NO", "r3-No", ':14: links.r3-No: there is no router "No"; did you mean NO?'),
        ("r3-NO", "r3-r3", ":14: links.r3-r3: joins a router to itself"),
        ("h2: r3", "R1: r3", ":10: hosts.R1: has the name of routers.r1"),
        ("  r1:", "  $(id):", ':6: routers: "$(id)" is not a name'),
        ("r1, r2, r3", "r1, r3", ":16: lsps.gold.path: there is no link r1-r3; add it, or go on"),
        ("r1, r2, r3", "r1, r2", ":16: lsps.gold.path: runs from r1 to r2, not between the ends"),
        ("r1, r2, r3", "r1, r2, r1", ":16: lsps.gold.path: passes r1 twice"),
        ("recovery: glrp", "level: 4", ':16: lsps.gold.level: "4" is out of range; use 1 to 3'),
        ("recovery: glrp", "priority: [1, 5]", ":16: lsps.gold.priority: the hold priority is"),
        ("gold: {from: h1, ", "gold: {", ':16: lsps.gold: has no "from"'),
        ("rate: 1Mbit, ", "", ":18: flows.voice: a flow of kind udp needs a rate"),
        ("to: h2, kind", "to: r3, kind", ":18: flows.voice.to: r3 is a router"),
        ("size: 200", "lsp: gould", ':18: flows.voice.lsp: there is no LSP "gould"; did you mean'),
        ("do: down", "do: kill", ':20: events.0.do: a link cannot "kill"'),
        ("do: down", "set: {loss: 5}", ':20: events.0.set.loss: "5" has no unit'),
        ("do: down", "set: 5%", ':20: events.0.set: "5%" stands where keys belong'),
        ("link: r2-r3", "link: r1-r3", ':20: events.0.link: there is no link "r1-r3"'),
        ("router: r3", "router: NO", ":21: events.1.router: NO runs no agent"),
        ("version: 1", "version: 2", ':1: version: this release cannot read version "2"'),
        ("  r1:", "\tr1:", ":6: is not valid YAML (a tab); indent with spaces"),
        ("h2: r3}", "h2: r3", ":10: is not valid YAML"),
        ("version", "```yaml\nversion", ":1: is not valid YAML (a backquote)"),
        ("events:", "---\nevents:", ":20: a second YAML document"),
        ("6s", "!!python/name:os.system", ":2: the tag"),
        ("6s", '"\\e[2J"', ':2: duration: "\\x1b[2J" is not a time'),
        ("6s", '"\\ud800"', ':2: duration: "\\ud800" holds a character that is not Unicode'),
        ("6s", "[" * 40, ":2: is nested deeper than the limit of 32"),
        ("6s", "6" * 5000, ":2: duration: "),
        ("Cáceres", "x" * 2_000_000, ": is larger than the limit of 2 MB"),
        (LAB, "# nothing\n", ": is empty"),
        (LAB, "routers: [a]", ': has no "links"'),
    ],
    ids=lambda value: value[:20],
)
def test_a_slip_is_refused_with_its_line_key_and_cure(read, old, new, message):
    assert refusal(read, text=LAB.replace(old, new, 1)).startswith(f"lab.yaml{message}")


def test_more_routers_than_the_limit_are_refused():
    with pytest.raises(ScenarioError, match="has 4,097 entries and the limit is 4,096"):
        load({"routers": [f"r{n}" for n in range(4097)], "links": []})


def test_a_mapping_that_contains_itself_is_refused():
    endless = {"routers": ["a"]}
    endless["links"] = endless
    with pytest.raises(ScenarioError):
        load(endless)


@pytest.mark.parametrize(
    ("source", "message"), [("lader", "did you mean ladder"), ("/", "is a folder"), ("", "no such")]
)
def test_a_wrong_source_is_named(source, message):
    with pytest.raises(ScenarioError, match=message):
        load(source)


def test_set_changes_one_key_and_keeps_the_rest(read):
    assert read("links.r2-r3.loss=0") == read(text=LAB.replace("loss: [2%, 0], ", ""))


def test_set_reads_a_pair_of_losses_in_the_direction_named(read):
    assert read("links.r3-r2.loss=[1%, 3%]").links["r2-r3"].loss == (0.03, 0.01)
    assert read("links.r3-r2.loss.0=5%").links["r2-r3"].loss == (0.02, 0.05)


def test_a_changed_link_keeps_what_is_not_named(read):
    link = read().links["r2-r3"].changed({"Loss": ["1%", "3%"], "rate": "none"}, "r3-r2")
    assert (link.loss, link.rate_bps, link.delay_s) == ((0.03, 0.01), None, 0.0005)


def test_set_on_a_default_spares_links_with_their_own_value(read):
    for lab in (read("link_defaults.delay=1ms"), load(read(), ["link_defaults.delay=1ms"])):
        assert [link.delay_s for link in lab.links.values()] == [0.001, 0.0005, 0.001]
    assert {link.delay_s for link in read("links.*.delay=1ms").links.values()} == {0.001}


def test_set_adds_and_removes(read):
    lab = read(
        "lsps={}",
        "events.0=null",
        "events.1={at: 5s, link: r1-r2, set: {loss: 5%}}",
        "flows.bulk={from: h2, to: h1, kind: tcp}",
        "links.r2-r3.delay=null",
    )
    assert (lab.lsps, [event.at_s for event in lab.events]) == ({}, [4, 5])
    assert (lab.flows["bulk"].size_bytes, lab.links["r2-r3"].delay_s) == (1500, 0.005)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("links.r2-r3.delay=5", 'links.r2-r3.delay: "5" has no unit'),
        ("lsps.glod.level=2", "lsps.glod: is not in the scenario; did you mean gold?"),
        ("links.r1-r3.loss=1%", "links.r1-r3: is not in the scenario"),
        ("events.7.at=1s", 'events: the list has no item "7"'),
        ("duration.x=1", "duration: is one value"),
        ("duration", '"duration" has no value'),
        ("duration=", '"duration=" has no value'),
        ("links..loss=0", '"links..loss" is not a key'),
        ("lsps={", "lsps: is not valid YAML"),
    ],
)
def test_a_bad_set_is_blamed_on_the_command_line(read, setting, message):
    assert refusal(read, setting).startswith(f"--set: {message}")


def test_match_and_options_are_typed(read):
    lsp = read(
        "lsps.gold.match={protocol: UDP, ports: [80, 5000-5002], dscp: af41}",
        "lsps.gold.options={Copies: 2, eager: true, tag: '7'}",
    ).lsps["gold"]
    assert (lsp.match.protocol, lsp.match.ports, lsp.match.dscp) == (17, (80, 5000, 5001, 5002), 34)
    assert lsp.options == {"Copies": 2, "eager": True, "tag": "7"}


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        (["duration=3s"], "events.1.at: the run ends at 3s"),
        (["flows.voice.start=7s"], "flows.voice.start: the run ends at 6s"),
        (["lsps={}"], "flows.voice: no LSP leads from h1 to h2"),
        (["lsps.gold.bidirectional=no", "flows.voice.kind=arq"], "no LSP leads back from h2"),
        (["lsps.gold.bandwidth=21Mbit"], "is more than the 20Mbit of r1-r2"),
        (["links.r1-r2.jitter=6ms"], "links.r1-r2.jitter: is larger than the delay"),
        (["links.r3-NO.rate=8kbit", "lsps.gold.bandwidth=0", "routers.*.hello=100ms"], "4.32kbit"),
        (["routers.r1.hook=mine:hook"], "add forwarding: scapy"),
        (["links.*.loss=0", "link_defaults.loss=1%"], "link_defaults.loss: changes nothing"),
        (["links=[r2-r3]", "lsps.gold.path=[]"], "no links join r1 to r3"),
    ],
)
def test_a_likely_oversight_gets_one_warning(read, settings, warning):
    (remark,) = remarks(read(*settings))
    assert warning in remark


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_scenario_is_sound_and_loads_back_from_its_result(name):
    scenario = load(name)
    assert remarks(scenario) == []
    assert load(json.loads(json.dumps(scenario.resolved()))) == scenario


PARTS = {
    "": schema.Scenario,
    "routers.r1.": schema.Router,
    "links.r3-r2.": schema.LinkSettings,
    "lsps.gold.": schema.Lsp,
    "lsps.gold.match.": schema.Match,
    "flows.voice.": schema.Flow,
    "flows.voice.needs.": schema.Needs,
    "events.0.": schema.Event,
}
KEYS = [prefix + key for prefix, part in PARTS.items() for key in part.known_keys()]
WORDS = "null [] {} [[]] [1,2] {a:} *a &a 0 1 -1 2ms 3% 1Mbit 1e999s nan true r2 h1 r1-r2 ? '"
JUNK = st.text(max_size=8) | st.sampled_from(WORDS.split())


@settings(max_examples=300)
@given(st.sampled_from(KEYS), JUNK, st.integers(0, 2 * len(LAB)), JUNK)
def test_any_damage_loads_or_is_refused_in_one_line(read, key, value, at, junk):
    try:
        if at < len(LAB):
            scenario = read(text=LAB[:at] + junk + LAB[at + 2 :])
        else:
            scenario = read(f"{key}={value}")
    except ScenarioError as error:
        assert str(error).isprintable()
        assert re.match(r"--set: |\S*lab.yaml", str(error))
    else:
        assert load(json.loads(json.dumps(scenario.resolved()))) == scenario


MANUAL = Path(__file__).parents[2] / "docs" / "scenario.md"


def test_the_manual_names_every_key_and_its_example_is_sound(read):
    text = MANUAL.read_text(encoding="utf-8")
    assert [key for key in KEYS if f"`{key.rpartition('.')[2]}`" not in text] == []
    assert remarks(read(text=re.search(r"```yaml\n(.*?)```", text, re.DOTALL)[1])) == []
