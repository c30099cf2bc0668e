"""REPETITA, and demands in a file beside their network."""

import pytest

from tests.imports import FOLDER, flows_of, import_text, links_of, said, saved
from topologies.errors import ScenarioError
from topologies.importers.convert import convert

GRAPH = (FOLDER / "repetita.graph").read_text()
DEMANDS = "DEMANDS 2\nlabel src dest bw\ndemand_0 0 1 300\ndemand_1 1 0 2500\n"
MATRIX = str(FOLDER / "sndlib-demand-matrix.txt")
XML_MATRIX = """<network><meta><unit>KBITPERSEC</unit></meta>
<networkStructure><nodes><node id="1"/><node id="2"/></nodes><links/></networkStructure>
<demands><demand><source>2</source><target>1</target><demandValue> 64 </demandValue></demand>
</demands></network>"""
WAYS = {
    "as published": lambda text: text,
    "on Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "upper case": str.upper,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "semicolons": lambda text: text.replace(" ", ";"),
    "a spreadsheet's": lambda text: text.replace(" ", ",").replace("\n", ",,\n,,,,\n"),
    "a title": lambda text: "Made in 2016\n" + text,
}


@pytest.mark.parametrize("way", WAYS)
def test_repetitas_graph_and_demands_however_they_were_saved(tmp_path, way):
    demands = saved(tmp_path, WAYS[way](DEMANDS), "demands")
    imported = import_text(tmp_path, WAYS[way](GRAPH), demands=demands)
    assert links_of(imported) == {"A-B": (9953.28e6, 0.001913)}
    assert flows_of(imported.scenario) == [("B", "A", 2.5e6)]


def test_the_delays_of_repetitas_rocketfuel_maps_are_in_ms(tmp_path):
    text = GRAPH.replace("2.35 48.85", "0.0 0.0").replace("4.83 45.76", "0 0").replace("1913", "16")
    imported = import_text(tmp_path, text)
    assert links_of(imported)["A-B"][1] == 0.016
    assert "taken to be in ms" in said(imported)
    assert links_of(import_text(tmp_path, text, delay="delay:us"))["A-B"][1] == 16e-6


def test_a_delay_that_beats_light_is_pointed_out(tmp_path):
    # Light needs 1.3 ms from Paris to Lyon.
    assert "less than light" in said(import_text(tmp_path, GRAPH.replace("1913", "650")))
    assert "less than light" not in said(import_text(tmp_path, GRAPH))


def test_directions_that_differ_are_kept_and_flows_fit_the_slower(tmp_path):
    imported = import_text(tmp_path, GRAPH.replace("1 0 10 9953280", "1 0 10 100"))
    assert "directions differ have pairs of values, there and then back (1)" in said(imported)
    (link,) = imported.scenario.links.values()
    assert [way.rate_bps for way in link.ways] == [9953280e3, 100e3]
    assert [lsp.bandwidth_bps for lsp in imported.scenario.lsps.values()] == [50e3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPH.rpartition("edge_1")[0], "net:6: EDGES promises 2 lines, and 1 follow"),
        (GRAPH.partition("EDGES")[0], "has no EDGES"),
        (GRAPH.replace(" 1913\n", "\n", 1), "net:8: .*too few or too many values"),
        (GRAPH.replace("0 1 10", "0 7 10"), 'net:8: an edge names the node "7"'),
        (GRAPH + "\n" * 250_000, "limit of 250,000 lines"),
        (DEMANDS, "is a demand matrix.*--demands"),
        (XML_MATRIX, "is a demand matrix.*--demands"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, content, message):
    with pytest.raises(ScenarioError, match=message):
        import_text(tmp_path, content)


def test_an_sndlib_matrix_is_refused_alone_and_taken_beside_its_network():
    with pytest.raises(ScenarioError, match="is a demand matrix, and has no links"):
        convert(MATRIX)
    # The network counts in bit/s, and the matrix in Mbit/s.
    imported = convert(str(FOLDER / "sndlib-bitspersec.txt"), demands=MATRIX)
    assert flows_of(imported.scenario) == [("A", "B", 2.5e6)]


def test_a_matrix_replaces_topohubs_demands_and_goes_by_name_not_by_id(tmp_path):
    imported = convert("sndlib/di-yuan", demands=saved(tmp_path, XML_MATRIX))
    assert flows_of(imported.scenario) == [("2", "1", 64e3)]
    assert "the network's own are ignored" in said(imported)


def test_demands_may_be_a_table(tmp_path):
    demands = saved(tmp_path, "From;To;Traffic (kbit/s)\nc;a;64,5\n")
    imported = convert(str(FOLDER / "edge-list.csv"), demands=demands)
    assert flows_of(imported.scenario) == [("C", "A", 64.5e3)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (XML_MATRIX, 'net:3: a demand names the node "2"'),
        (DEMANDS, "in the order of a REPETITA graph"),
        (GRAPH, "has no demands"),
    ],
    ids=["other nodes", "numbered nodes", "a network"],
)
def test_demands_of_another_network_are_refused(tmp_path, content, message):
    with pytest.raises(ScenarioError, match=message):
        convert(str(FOLDER / "edge-list.csv"), demands=saved(tmp_path, content))
