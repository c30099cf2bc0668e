"""Graphviz's DOT."""

import pytest

from tests.imports import import_text, links_of, said
from topologies.errors import ScenarioError
from topologies.importers import dot

NETWORK = r"""/* a map */
// of four towns
graph "lab 1" {
  charset="latin1"; node [label="\N"];
  edge [bw=100, delay="5ms"];
  A -- B -- "C";
  subgraph cluster_south { d [label=<<b>Évora</b>>]; edge [bw=""]; C:p -- d [label="OC-3\nleased"] }
  A -- d [style=invis]
}  // the end
"""
LINKS = {"A-B": (100e6, 0.005), "B-C": (100e6, 0.005), "C-Evora": (155.52e6, 0.005)}
HUNDREDS = "{" + " ".join(f"n{number}" for number in range(200)) + "}"
THOUSANDS = "{" + " ".join(f"n{number}" for number in range(4000)) + "}"


def test_defaults_chains_subgraphs_and_labels_are_read(tmp_path):
    imported = import_text(tmp_path, NETWORK)
    assert links_of(imported) == LINKS
    assert 'left out (1): "A" to "d"' in said(imported)


def test_the_way_it_was_saved_changes_nothing(tmp_path):
    text = NETWORK.replace("graph", "GRAPH").replace("edge [bw=100,", "Edge [bw=100; ")
    saved = text.replace("delay", "Delay").replace("\n", "\r\n\r\n").encode("utf-16")
    assert links_of(import_text(tmp_path, saved)) == LINKS


def test_the_two_arrows_of_a_digraph_are_one_link(tmp_path):
    text = 'digraph { a [pos="0,0!"]; b [pos="72,0"]; a -> b -> a [capacity="1Gbps"] }'
    assert links_of(import_text(tmp_path, text)) == {"a-b": (1e9, 0.010)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("graph {\n a -- b\n b -> c }", "net:3: is not valid DOT .*->"),
        ("graph {\n 1a -- b }", "net:2: is not valid DOT .*1a.*quotes"),
        ("graph { a -- b", "net:1: is not valid DOT"),
        ("graph { a -- b } graph { c -- d }", "goes on after the end of its graph"),
        ("graph {" + "{" * 40 + "a" + "}" * 41, "limit of 32 levels"),
        (f"graph {{ {HUNDREDS} -- {HUNDREDS} }}", "limit of 32,768 edges"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(tmp_path, content, message):
    with pytest.raises(ScenarioError, match=message):
        import_text(tmp_path, content)


def test_sixteen_million_edges_in_one_statement_stop_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(dot, "MEMORY_BYTES", 60_000_000)
    with pytest.raises(ScenarioError, match="within the limit of 10 s and 60 MB"):
        import_text(tmp_path, f"graph {{ {THOUSANDS} -- {THOUSANDS} }}")
