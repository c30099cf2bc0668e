"""Public topologies through `import`, and the bundled `att` that is derived from one."""

import json

import networkx as nx
import pytest

from testbed.loading import load_scenario
from topologies import att
from topologies.importers.convert import convert
from topologies.importers.sources import read_topology, topohub_files
from topologies.reading.loader import BUNDLED, load
from topologies.reading.remarks import remarks

# Nodes and edges, as each file's publisher counts them.
SIZES = {
    "Abilene.graphml": (11, 14),
    "AttMpls.gml": (25, 57),
    "AttMpls.graphml": (25, 57),
    "Cogentco.gml": (197, 245),
    "Cudi.gml": (51, 52),
    "DeutscheTelekom.graphml": (39, 62),
    "Geant2012.graphml": (40, 61),
    "Interoute.graphml": (110, 158),
    "Kdl.graphml": (754, 899),
    "sndlib-abilene.xml": (12, 15),
    "sndlib-polska.txt": (12, 18),
    "topohub-africa_nosc.json": (136, 164),
}


def checked(source, folder):
    """What `import` and then `check` do."""
    path = folder / "imported.yaml"
    path.write_text(convert(str(source)).text, encoding="utf-8")
    scenario = load_scenario(path)
    assert remarks(scenario) == [], source
    assert scenario.lsps and scenario.flows, source
    return scenario


def graph_of(scenario):
    return nx.Graph((link.a, link.b) for link in scenario.links.values())


@pytest.mark.parametrize("name", SIZES)
def test_a_public_file_imports_whole_and_passes_check(shared, tmp_path, name):
    path = shared / "topologies" / name
    scenario = checked(path, tmp_path)
    assert (len(scenario.routers), len(read_topology(str(path)).edges)) == SIZES[name]
    if path.suffix == ".graphml":
        theirs = nx.Graph(nx.read_graphml(path))
        theirs.remove_edges_from(list(nx.selfloop_edges(theirs)))
        name_of = dict(zip(theirs, scenario.routers, strict=True))
        assert nx.utils.edges_equal(
            nx.relabel_nodes(theirs, name_of).edges, graph_of(scenario).edges
        )


@pytest.mark.slow
@pytest.mark.parametrize(("collection", "least"), [("topozoo", 200), ("sndlib", 26)])
def test_all_of_topohub_imports_and_passes_check(tmp_path, collection, least):
    files = {name: path for name, path in topohub_files().items() if name.startswith(collection)}
    assert len(files) >= least
    for name, path in files.items():
        nodes = json.loads(path.read_bytes())["nodes"]
        assert len(checked(name, tmp_path).routers) == len(nodes), name


def test_gml_and_graphml_of_one_network_agree(shared):
    gml, graphml = (convert(str(shared / f"topologies/AttMpls.{x}")) for x in ("gml", "graphml"))
    assert gml.scenario == graphml.scenario


def test_new_york_is_1145_km_of_fibre_from_chicago(shared):
    abilene = convert(str(shared / "topologies/Abilene.graphml")).scenario
    assert abilene.link_between("New_York", "Chicago").delay_s == pytest.approx(1145 * 5e-6, 0.01)


def test_topohubs_lengths_between_pixels_are_not_believed():
    imported = convert("sndlib/newyork")
    assert max(link.delay_s for link in imported.scenario.links.values()) < 0.015
    assert any("took pixels for degrees" in sentence for sentence in imported.assumptions)


def test_att_is_what_its_rule_gives():
    assert att.generate() == (BUNDLED / "att.yaml").read_text(encoding="utf-8")
    assert att.generate(2).partition("routers:")[2] != att.generate().partition("routers:")[2]


def test_att_has_the_papers_size_and_ranges():
    scenario = load("att")
    graph = graph_of(scenario)
    core = graph.subgraph(name for name in graph if graph.degree[name] > 1)
    assert (len(graph) - len(core), len(core)) == (120, 30)
    assert (len(graph.edges), len(core.edges)) == (180, 60)
    assert nx.is_biconnected(core)

    gossips = {name for name, router in scenario.routers.items() if router.gossip}
    assert len(gossips) == 8
    assert min(map(graph.degree, gossips)) >= max(map(graph.degree, set(graph) - gossips))
    assert len(scenario.lsps) >= 60

    def span(amounts):
        return min(amounts), max(amounts)

    assert span([link.rate_bps for link in scenario.links.values()]) == (45e6, 2.5e9)
    assert span([flow.rate_bps for flow in scenario.flows.values()]) == (64e3, 4e6)
    assert span([scenario.routers[name].discard for name in gossips]) == (0.0001, 0.04)
