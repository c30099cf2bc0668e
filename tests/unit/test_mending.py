"""A refusal shows its line as it should have been written.

Each case spoils a sound scenario. The line that is shown, put in place, must give that one back.
"""

import re

import pytest

from testbed import ScenarioError, load_scenario
from tests.cases import case
from topologies.reading.remarks import remarks

LAB = """\
version: 1
name: my_lab
duration: 6s
link_defaults: {delay: 5ms}  # each way
routers: [r1, r2, r3, pe_1]
hosts: {h1: r1, h2: r3}
links:
  r1-r2: {rate: 1Gbit, queue: 1000, jitter: 1.5ms, srlg: duct}
  r2-r3: {loss: [2%, 3%], queue: 64KB, srlg: duct}
  r3-pe_1: {delay: 9ms}
  r1-pe_1:
    rate: 20Mbit
    loss: 0.5%
lsps:
  gold: {from: h1, to: h2, path: [r1, r2, r3], protection: frr, priority: [5, 1]}
  back:
    from: h2
    to: h1
    via: [pe_1, r1]
    match: {protocol: udp, ports: [80, 5000-5010]}
    probe: true
flows:
  voice: {from: h1, to: h2, size: 1500, start: 2s, stop: 5s, ipv6: true, lsp: gold, rate: 1Mbit}
  video:
    from: h1
    rate: 1Mbit
    to: h2
events:
  - {at: 2s, link: r2-r3, do: down}
  - {at: 3s, router: r2, do: kill}
  - {at: 4s, link: r1-r2, set: {loss: 5%}}
  - {at: 5s, srlg: duct, do: up}
expect:
  flows.voice.lost: "> 5"
  flows.*.delay_ms.p99: 10..20
  lsps.gold.state: "!= down"
  lsps.back.path: [r3, pe_1, r1]
  cautions: []
"""

# What is right, and what people write for it.
SLIPS = {
    "version: 1": ["version: v1", "version = 1", "version:1", "```yaml\nversion: 1"],
    "my_lab": ["my lab"],
    "duration: 6s": ["duration: 6", "duration 6s", "time: 6s", "duration: 6s;", " duration: 6s"],
    "{delay: 5ms}": ["{delay: 5}", "{delay: 0.005}", "{delay: 5m}", "{latency: 5}", "{delay: 5ms"],
    "link_defaults: {delay: 5ms}": ["delay: 5ms", "link_defaults: delay: 5ms"],
    "[r1, r2, r3, pe_1]": ["r1, r2, r3, pe_1", "r1 r2 r3 pe_1", "[r1, r2, r3, pe_1"],
    "routers:": ["nodes:", "router:"],
    "pe_1": ["pe-1", "pe.1", "pé_1"],
    "{h1: r1, h2: r3}": ["h1=r1, h2=r3", "{h1: [r1, r2], h2: {router: r3}}", "{h1: R1, h2: r3}"],
    "links:\n": ["links:\n  h1-r1:\n", "links\n"],
    "  r1-r2: {": ["  r1->r2: {", "  r1 r2: {", "  r1 <-> r2: {", "\tr1-r2: {", "  R1-r2: {"],
    "rate: 1Gbit": ["rate: 1G", "bw: 1000", "rate: 1GbE", "rate:1Gbit", "rate=1Gb", "rate 1gbti"],
    "1Gbit, ": ["1Gbit ", "125MB/s, ", "1,000Mbit, ", "1 000 Mbit, "],
    "queue: 1000": ["queue: 1.000", "queue: 1,000", "queue: 1_000", "queue: [1000]"],
    "1.5ms": ["1,5ms", "1.5mss"],
    "[2%, 3%]": ["[2, 3]", "2%, 3%", "[0.02, 0.03]", "[2%, 3%"],
    "64KB, srlg: duct": ["64K, srlg: duct", "64KB, srlg: Duct", "64KB, group: duct"],
    "{delay: 9ms}": ["9ms", "delay=9ms", "{dealy: 9ms}"],
    "    loss: 0.5%": ["    loss: 0,5%", "  loss: 0.5%", "   loss: 0.5%", "    loss: 0.5%,"],
    "    rate: 20Mbit": ["\trate: 20Mbit", "    rate:20Mbit"],
    "[r1, r2, r3]": [
        "r1-r2-r3",
        "r1 -> r2 -> r3",
        "r1, r2, r3",
        "[r1 r2 r3]",
        "[r3, r2, r1]",
        "[r2]",
        "[h1, r1, r2, r3, h2]",
    ],
    "frr": ["fast-reroute", "Fast Reroute", "frrr"],
    "protection: frr": ["recovery: frr"],
    "[5, 1]": ["[1, 5]"],
    "via: [pe_1, r1]": ["via: pe_1, r1"],
    "protocol: udp": ["proto: udp", "protocol: upd"],
    "[80, 5000-5010]": ["[80, 5010-5000]", "80, 5000-5010"],
    "probe: true": ["probe: 1", "probe: ture"],
    "voice: {from: h1": ["voice: {from: r1", "voice: {src: H1"],
    "size: 1500": ["size: 1.500", "size: 1,500", "packet_size: 1500"],
    "start: 2s, stop: 5s": ["start: 2, stop: 5", "start: 2s, end: 5s"],
    "ipv6: true": ["ipv6"],
    "lsp: gold": ["lsp: glod"],
    ", rate: 1Mbit}": ["}"],
    "    rate: 1Mbit\n": [""],
    "do: down": ["do: cut", "action: fail", "do: kill"],
    "link: r2-r3": ["link: [r2, r3]", "router: r2-r3", "link: R2-r3"],
    "router: r2, do: kill": ["router: r2, do: down", "link: r2, do: kill", "node: r2, do: crash"],
    "set: {loss: 5%}": ["loss: 5%", "set: 5%", "set: loss=5%", "set: {loss: 5}"],
    "srlg: duct, do": ["srlg: dcut, do", "link: duct, do"],
    '"> 5"': ["> 5", "more than 5", "“> 5”"],
    "flows.voice.lost": ["flows.vioce.lost", "flow.voice.lots", "flows..voice.lost"],
    "delay_ms.p99": ["p99", "delay_p99_ms", "delay.p99"],
    "10..20": ["[10, 20]", "20..10"],
    '"!= down"': ["!= down", '"!= dwon"'],
    "[r3, pe_1, r1]": ["r3-pe_1-r1"],
    "cautions: []": ["cautions: 0", "cautions: none"],
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("mending") / "lab.yaml"

    def run(text, *overrides):
        path.write_text(text, encoding="utf-8")
        return load_scenario(path, overrides)

    return run


@pytest.fixture(scope="module")
def sound(read):
    return read(LAB)


def refusal(read, text, *overrides):
    with pytest.raises(ScenarioError) as caught:
        read(text, *overrides)
    return caught.value


def mended(read, text):
    """With the lines of the refusal in place, each of which its message must show."""
    error = refusal(read, text)
    assert error.lines, error
    for new in list(error.lines.values())[:3]:
        assert all(f"`{line}`" in str(error) for line in new.split("\n") if line), error
    return "\n".join(error.lines.get(n, old) for n, old in enumerate(text.split("\n"), 1))


@pytest.mark.parametrize(
    ("right", "wrong"), [(right, wrong) for right, slips in SLIPS.items() for wrong in slips]
)
def test_the_line_that_is_shown_means_what_was_meant(read, sound, right, wrong):
    assert read(mended(read, LAB.replace(right, wrong))) == sound


@pytest.mark.parametrize(
    ("name", "words", "line"),
    [
        ("queue-thousands", "is ambiguous", "  r1-r2: {queue: 1000}"),
        ("size-thousands", "write 1500", "  f: {from: h1, to: h2, rate: 1Mbit, size: 1500}"),
        ("rate-1G", "write 1Gbit", "  r1-r2: {rate: 1Gbit}"),
        ("fast-reroute", "did you mean frr?", "  a: {from: h1, to: h2, protection: frr}"),
        ("host-in-links", "h1 is a host", "links: [r1-r2, r2-r3]"),
        ("hyphenated-names", "routers: [pe_1, p_1]", "links: [pe_1-p_1]"),
        ("path-as-text", "is one word", "  a: {from: h1, to: h2, path: [r1, r2, r3]}"),
        ("host-with-two-uplinks", "a host has one router", "hosts: {h1: r1}"),
    ],
)
def test_a_file_that_once_had_no_usable_cure_has_one(read, name, words, line):
    text = case(name).read_text()
    assert words in str(refusal(read, text))
    assert line in mended(read, text).split("\n")
    assert read(mended(read, text)).links


@pytest.mark.parametrize(
    ("written", "lines"),
    [
        ("links: {a-b: {loss: 0.5}}", ["loss: 50%", "loss: 0.5%"]),
        ("links: {a-b: {loss: [2, 0.5]}}", ["[2%, 50%]", "[2%, 0.5%]"]),
        ("links: {a-b: {rate: 2,488Gbit}}", ["rate: 2488Gbit", "rate: 2.488Gbit"]),
        ("links: {a-b: {rate: 100Mbyte}}", ["rate: 800Mbit"]),
        ("links: {a-b: {rate: 1MB/s}}", ["rate: 8Mbit", "rate: 1Mbit"]),
        ("duration: 1m30s", []),
        ("lsps: {g: {from: a, to: b, include: b}}", ["via: b"]),
        ("lsps: {g: {from: a, to: b, unidirectional: true}}", []),
        ("lsps: {g: {from: a, to: b, unordered: true}}", []),
        ("lsps: {g: {from: a, to: b, min_delay: 1ms}}", []),
        ("lsps: {g: {from: a, to: b, protection: node}}", []),
        ("lsps: {g: {from: a, to: b, protection: no-reroute}}", []),
        ("lsps: {g: {from: a, to: b, protection: '1:1'}}", []),
        ("routers: [a, b, r1 r2]", ["r1, r2"]),
    ],
)
def test_each_meaning_is_shown_and_no_word_that_only_looks_alike(read, written, lines):
    parts = {"routers": "routers: [a, b]", "links": "links: [a-b]", written.split(":")[0]: written}
    shown = re.findall("could read `(.*?)`", str(refusal(read, "\n".join(parts.values()))))
    assert len(shown) == len(lines)
    assert all(line in whole for line, whole in zip(lines, shown, strict=True))


def test_links_may_be_given_by_their_ends():
    assert list(load_scenario(case("links-as-pairs")).links) == ["r1-r2", "r2-r3"]
    assert load_scenario(case("links-from-to")).links["r1-r2"].delay_s == 0.005


def test_a_name_among_the_settings_is_moved_before_them(read):
    text = "routers:\n- {name: a}\n- {name: b, gossip: no}\nlinks: [a-b]"
    assert [router.gossip for router in read(mended(read, text)).routers.values()] == [True, False]


def test_a_fault_elsewhere_does_not_hide_the_line(read):
    error = refusal(read, LAB.replace("6s", "6").replace("do: down", "do: dance"))
    assert error.lines == {3: "duration: 6s"}
    assert str(error).endswith("write 6s, 6ms or 6us. Line 3 could read `duration: 6s`")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("r3-pe_1", "r3-pe_12"),  # more likely a router that was left out
        ("[r1, r2, r3]", "[r1, r3]"),  # there are two ways
        ("1Gbit", "5ms"),
        ("loss: 0.5%", "loss, 0.5%"),  # further in, it would be YAML, and a part of the rate
        ("size: 1500", "size: 9000"),
        ("version: 1", "version: 2"),
        ("links:\n", "links:\n  h1-r1: {delay: 1ms}\n"),  # its delay would be lost
    ],
)
def test_no_line_is_shown_where_the_right_one_cannot_be_known(read, right, wrong):
    error = refusal(read, LAB.replace(right, wrong))
    assert (error.lines, " could read" in str(error)) == ({}, False)


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("links.r1-r2.dealy=5", "links.r1-r2.delay=5ms"),
        ("lsps.glod.level=2", "lsps.gold.level=2"),
        ("duration: 2s", "duration=2s"),
        ("expect.flows.voice.sent<5", "expect.flows.voice.sent=<5"),
    ],
)
def test_an_override_is_shown_as_it_should_have_been_typed(read, wrong, right):
    assert re.search("option could read `(.*)`", str(refusal(read, LAB, wrong)))[1] == right


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ([], "bandwidth: is more than the 10Mbit of the widest path from r1 to r3"),
        (["links.r1-r3={rate: 100Mbit}"], None),
        (["links.r1-r3={rate: 50Mbit}"], "the 50Mbit of the widest path"),
        (["links.r1-r3={}", "lsps.a.exclude=r3-r1"], "exclude: leaves no path from r1 to r3"),
        (["links.r1-r3={delay: 3ms}", "lsps.a.max_delay=2ms"], "is less than the 3ms"),
        (["links.r1-r3={delay: 3ms}", "lsps.a.max_delay=3ms"], None),
    ],
)
def test_an_lsp_that_no_path_could_carry_gets_a_warning(settings, warning):
    found = remarks(load_scenario(case("lsp-wider-than-link"), settings))
    assert [warning in each for each in found] == ([True] if warning else [])
