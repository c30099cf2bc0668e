"""`import` on small files of our own: each format, each flaw, and what is refused."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.imports import flows_of, graph, import_text
from topologies.errors import ScenarioError
from topologies.importers.convert import convert
from topologies.reading.loader import load

# One network in every format. A quarter of the Earth's 40,030 km is 50.04 ms of fibre.
TRIANGLES = {
    "graphml": """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="n" for="node" attr.name="label"/><key id="x" for="node" attr.name="Longitude"/>
<key id="y" for="node" attr.name="Latitude"><default>0</default></key>
<key id="s" for="edge" attr.name="LinkSpeedRaw"/>
<graph edgedefault="undirected">
<node id="0"><data key="n">Cáceres</data><data key="x">0</data></node>
<node id="1"><data key="n">NO</data><data key="x">90</data></node>
<node id="2"><data key="n">Pole</data><data key="x">0</data><data key="y">90</data></node>
<edge source="0" target="1"><data key="s">155000000.0</data></edge>
<edge source="1" target="2"><data key="s">45000000.0</data></edge>
<edge source="2" target="0"><data key="s">2500000000.0</data></edge>
</graph></graphml>
""",
    "gml": """graph [
  node [ id 0 label "C&aacute;ceres" Longitude 0 Latitude 0 ]
  node [ id 1 label "NO" Longitude 90 Latitude 0 ]
  node [ id 2 label "Pole" Longitude 0 Latitude 90 ]
  edge [ source 0 target 1 LinkSpeed "155" LinkSpeedUnits "M" ]
  edge [ source 1 target 2 bandwidth 45 ]
  edge [ source 2 target 0 rate "2.5 Gbps" ]
]
""",
    "json": """{"directed": false, "graph": {"demands": {"0": {"1": 2, "2": 1}, "1": {"0": 3}}},
"nodes": [{"id": 0, "name": "Cáceres", "pos": [0, 0]}, {"id": 1, "name": "NO", "pos": [90, 0]},
  {"id": 2, "name": "Pole", "pos": [0, 90]}],
"edges": [{"source": 0, "target": 1, "capacity": 155, "dist": 10007.543},
  {"source": 1, "target": 2, "capacity": 45, "delay": 50.038},
  {"source": 2, "target": 0, "capacity": 2500}]}
""",
    "sndlib.xml": """<network xmlns="http://sndlib.zib.de/network">
<meta><unit>KBITPERSEC</unit></meta><networkStructure><nodes coordinatesType="geographical">
<node id="Cáceres"><coordinates><x>0</x><y>0</y></coordinates></node>
<node id="NO"><coordinates><x>90</x><y>0</y></coordinates></node>
<node id="Pole"><coordinates><x>0</x><y>90</y></coordinates></node></nodes><links>
<link><source>Cáceres</source><target>NO</target>
  <preInstalledModule><capacity>155000</capacity></preInstalledModule></link>
<link><source>NO</source><target>Pole</target><additionalModules>
  <addModule><capacity>622000</capacity></addModule>
  <addModule><capacity>45000</capacity></addModule></additionalModules></link>
<link><source>Pole</source><target>Cáceres</target>
  <preInstalledModule><capacity>2500000</capacity></preInstalledModule></link>
</links></networkStructure><demands>
<demand><source>Cáceres</source><target>NO</target><demandValue>2000</demandValue></demand>
<demand><source>NO</source><target>Cáceres</target><demandValue>3000</demandValue></demand>
<demand><source>Cáceres</source><target>Pole</target><demandValue>1000</demandValue></demand>
</demands></network>
""",
    "sndlib.txt": """?SNDlib native format; type: network; version: 1.0
NODES (
  Cáceres ( 0 0 )
  NO ( 90 0 )  # a comment
  Pole ( 0 90 )
)
LINKS (
  L1 ( Cáceres NO ) 155.00 0.00 0.00 0.00 ( 622.00 9.00 )
  L2 ( NO Pole ) 0.00 0.00 0.00 0.00 ( 45.00 1.00 622.00 9.00 )
  L3 ( Pole Cáceres ) 2500.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D1 ( Cáceres NO ) 1 2.00 UNLIMITED
  D2 ( NO Cáceres ) 1 3.00 UNLIMITED
  D3 ( Cáceres Pole ) 1 1.00 UNLIMITED
)
""",
}


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """Imports text or bytes. The scenario is the one that the written text loads as."""
    folder = tmp_path_factory.mktemp("import")

    def run(content, **options):
        (folder / "net").write_bytes(content.encode() if isinstance(content, str) else content)
        result = convert(str(folder / "net"), **options)
        (folder / "scenario.yaml").write_text(result.text, encoding="utf-8")
        assert load(folder / "scenario.yaml") == result.scenario
        return result.scenario, "\n".join(result.assumptions)

    return run


@pytest.mark.parametrize("form", TRIANGLES)
def test_every_format_gives_the_same_network(imported, form):
    scenario, assumptions = imported(TRIANGLES[form])
    assert {name: link.rate_bps for name, link in scenario.links.items()} == {
        "Caceres-NO": 155e6,
        "NO-Pole": 45e6,
        "Pole-Caceres": 2.5e9,
    }
    assert [link.delay_s for link in scenario.links.values()] == [0.050038] * 3
    assert scenario.routers["NO"].position == (90, 0)
    assert '"Cáceres" is Caceres' in assumptions


@pytest.mark.parametrize("form", ["json", "sndlib.xml", "sndlib.txt"])
def test_demands_become_flows_in_their_busier_direction(imported, form):
    scenario, _ = imported(TRIANGLES[form])
    assert flows_of(scenario) == [("NO", "Caceres", 3e6), ("Caceres", "Pole", 1e6)]
    assert [lsp.bandwidth_bps for lsp in scenario.lsps.values()] == [3e6, 1e6]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("form", TRIANGLES)
def test_encoding_and_line_ends_change_nothing(imported, form, encoding):
    saved = TRIANGLES[form].replace("\n", "\r\n").encode(encoding)
    assert imported(saved)[0] == imported(TRIANGLES[form])[0]


@pytest.mark.parametrize("form", TRIANGLES)
def test_keywords_are_read_in_any_letter_case(imported, form):
    shouted = TRIANGLES[form]
    for word in ("node", "edge", "source", "target", "label", "capacity", "demand"):
        shouted = shouted.replace(word, word.upper())
    assert imported(shouted.replace("LINKS", "links"))[0] == imported(TRIANGLES[form])[0]


def test_a_guessed_code_page_is_stated_and_can_be_overruled(imported):
    saved = 'graph [ node [ id 1 label "Łódź" ] ]'.encode("iso-8859-2")
    assert "--encoding" in imported(saved)[1]
    scenario, assumptions = imported(saved, encoding="iso-8859-2")
    assert list(scenario.routers) == ["Lodz"]
    assert "--encoding" not in assumptions


def test_any_labels_become_distinct_names(imported):
    labels = ["Oslo", "oslo", "Oslo_2", "?", "北京", "h1", "$(reboot)\nseed: 9", "007", "null"]
    scenario, assumptions = imported(graph(labels, [(n, n + 1) for n in range(8)]))
    assert list(scenario.routers) == [
        *("Oslo", "oslo_3", "Oslo_2", "n3", "n4", "h1", "reboot_seed_9", "007", "null")
    ]
    assert scenario.seed == 1
    assert "h1" not in scenario.hosts
    assert "Repeated labels are numbered (1): oslo_3" in assumptions


def test_parallel_links_add_their_rates_and_keep_the_least_delay(imported):
    edges = [(0, 1, {"bw": 10, "delay": "3ms"}), (1, 0, {"bw": 5, "delay": "2ms"}), (1, 1)]
    scenario, assumptions = imported(graph("ab", edges))
    assert [(k.name, k.rate_bps, k.delay_s) for k in scenario.links.values()] == [
        ("a-b", 15e6, 0.002)
    ]
    assert "Parallel links are merged" in assumptions
    assert "Self-loops are dropped (1): b" in assumptions


def test_each_direction_of_a_directed_graph_keeps_its_own_figures(tmp_path):
    there = {"bw": 10, "delay": "3ms", "loss": "2%", "queue": 20}
    edges = [(0, 1, there), (1, 0, {"bw": 1, "jitter": "1ms"}), (1, 0, {"bw": 2}), (1, 2, there)]
    text = import_text(tmp_path, graph("abc", edges, directed=True, multigraph=True)).text
    assert (
        "a-b: {rate: [10Mbit, 3Mbit], delay: 3ms, loss: [2%, 0], queue: 20, jitter: [0, 1ms]}"
        in text
    )
    assert "b-c: {rate: 10Mbit, delay: 3ms, loss: 2%, queue: 20}" in text


def test_the_way_back_in_a_directed_graph_adds_no_rate(imported):
    scenario, _ = imported(graph("ab", [(0, 1, {"bw": 10}), (1, 0, {"bw": 10})], directed=True))
    assert scenario.links["a-b"].rate_bps == 10e6


@pytest.mark.parametrize(
    ("label", "rate_bps"), [("OC-3", 155.52e6), ("STM-16", 2488.32e6), ("T1", 1.544e6)]
)
def test_a_carrier_has_its_line_rate(imported, label, rate_bps):
    scenario, _ = imported(graph("ab", [(0, 1, {"LinkLabel": label})]))
    assert scenario.links["a-b"].rate_bps == pytest.approx(rate_bps)


def test_links_that_the_file_says_nothing_of_get_the_median(imported):
    edges = [(n, n + 1, {"bw": value, "dist": 200 * value}) for n, value in enumerate([1, 2, 9])]
    scenario, assumptions = imported(graph("abcde", [*edges, (3, 4)]))
    assert (scenario.links["d-e"].rate_bps, scenario.links["d-e"].delay_s) == (2e6, 0.002)
    assert "2Mbit (1): d-e" in assumptions
    assert "2ms (1): d-e" in assumptions


def test_pixels_are_not_taken_for_degrees(imported):
    nodes = [{"label": "a", "x": 0, "y": 0}, {"label": "b", "x": 800, "y": 0}]
    scenario, assumptions = imported(graph(nodes, [(0, 1)]))
    assert scenario.links["a-b"].delay_s == 0.010
    assert "2000 km across" in assumptions


def test_no_lsp_joins_separate_parts(imported):
    scenario, assumptions = imported(graph("abcdef", [(0, 1), (1, 2), (3, 4)]))
    pairs = {"".join(sorted((a, b))) for a, b, _ in flows_of(scenario)}
    assert pairs == {"ab", "ac", "bc", "de"}
    assert "3 separate parts" in assumptions


def test_demands_are_scaled_alike_to_half_of_the_thinnest_link(imported):
    edges = [(0, 1, {"bw": 6}), (1, 2, {"bw": 100})]
    scenario, _ = imported(graph("abc", edges, graph={"demands": {"0": {"1": 40, "2": 20}}}))
    assert flows_of(scenario) == [("a", "b", 2e6), ("a", "c", 1e6)]


def test_the_seed_alone_chooses_the_pairs(imported):
    ring = graph([f"r{n}" for n in range(12)], [(n, (n + 1) % 12) for n in range(12)])
    first, again, other = (flows_of(imported(ring, lsps=4, seed=seed)[0]) for seed in (1, 1, 2))
    assert len(first) == 4
    assert first == again != other


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "net: is empty"),
        ("Dear all,\nthe map follows.\n", "in no known format; give GraphML"),
        (b"\x1f\x8b\x08\x00\x01\x02\x00\x03", "compressed"),
        ("<html></html>", "XML of another kind"),
        (TRIANGLES["graphml"][:400], r"net:7: is not valid XML"),
        (TRIANGLES["json"][:100], r"net:2: is not valid JSON"),
        (TRIANGLES["gml"][:-2], r'net:1: "graph" is never closed'),
        (TRIANGLES["sndlib.txt"][:-2], r'net:12: the section "DEMANDS" is never closed'),
        (TRIANGLES["gml"].replace("target 2", "target 7"), r'net:6: an edge names the node "7"'),
        (TRIANGLES["gml"].replace("id 2", "id 1"), r'net:4: two nodes have the id "1"'),
        (TRIANGLES["gml"].replace("Longitude 90", "Longitude 9,5"), "net:3: .*point for decimals"),
        (TRIANGLES["gml"].replace("Gbps", "GB/s"), "net:7: .*bits or bytes"),
        (graph("ab", [(0, 1, {"dist": -1})]), "0 or more"),
        (graph("ab", [(0, 1, {"delay": "2h"})]), "out of range"),
        ('{"nodes": [], "nodes": []}', '"nodes" is repeated'),
        ("graph [ ]", "has no nodes"),
        ("graph [ " + "a [ " * 100, "limit of 32 levels"),
        ("[" * 100_000, "nested"),
        (graph([""] * 4097, []), "limit of 4,096 nodes"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "secret">]><graphml>&e;</graphml>', "XML entity"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(imported, content, message):
    with pytest.raises(ScenarioError, match=message):
        imported(content)


def test_a_misspelt_topohub_name_gets_the_nearest():
    with pytest.raises(ScenarioError, match="did you mean topozoo/Abilene"):
        convert("topozoo/Abilen")


@settings(max_examples=300)
@given(
    st.sampled_from(list(TRIANGLES.values())),
    st.floats(0, 1),
    st.integers(0, 12),
    st.sampled_from(["", '"', "[", "]", "(", "<", "-", "null", "nan", "1e999", "{}"]) | st.text(),
)
def test_a_damaged_file_imports_or_is_refused_in_one_line(imported, text, where, length, junk):
    at = int(where * len(text))
    try:
        scenario, _ = imported(text[:at] + junk + text[at + length :])
    except ScenarioError as error:
        assert str(error).isprintable()
        assert "/net" in str(error)
    else:
        assert scenario.routers
