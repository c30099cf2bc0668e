"""What `import` makes of labels, units and positions, and what it says of the rest."""

import os
import subprocess
import sys

import pytest

from tests.imports import FOLDER, graph, import_text, links_of, said, saved
from topologies.errors import ScenarioError
from topologies.importers.convert import convert
from topologies.importers.labels import speed_in
from topologies.reading.loader import load

# Line rates are those of ITU-T G.703 and G.707.
LABELS = {
    "45 Mbps DS-3": 45e6,
    "OC192/STM64": 9953.28e6,
    "OC3 and below/STM1": 155.52e6,
    "POS OC-48": 2488.32e6,
    "OC-192c (Future)": 9953.28e6,
    "STM-64x2": 19906.56e6,
    "2 x STM-1 + E3": 345.408e6,
    "2x10Gb/s": 20e9,
    "10G + 1G": 11e9,
    "2×2.5G": 5e9,
    "10GEx24": 240e9,
    "10Gex12": 120e9,
    "8*GbE": 8e9,
    "GE": 1e9,
    "10 Gigabit Ethernet": 10e9,
    "TenGigE": 10e9,
    "1G Ethernet": 1e9,
    "Fast Ethernet": 100e6,
    "1000BASE-LX": 1e9,
    "10GBASE-LR": 10e9,
    "10-20Gbps": 15e9,
    "300M-1Gb/s": 650e6,
    "1-4.999Gbps": 2999.5e6,
    "34 to 155 Mbit/s": 94.5e6,
    "155/622 Mbps": 155e6,
    "34 Mbps over STM-1": 34e6,
    "< 2.5 Gbps": 2.5e9,
    "2,5 Gbit/s": 2.5e9,
    "155mb/s": 155e6,
    "24 MB/s": 24e6,
    "10 Mbyte/s": 80e6,
    "9600 bit/s": 9600,
    "KreoNet2  10Gbit/s": 10e9,
    "10 Mbps, 5 ms": 10e6,
}
NO_SPEED = [
    "Completion 2007-2008",
    "Orange",
    "Ethernet",
    "72 Lambda ROADM",
    "5ms",
    "100m",
    "120 km",
]
NO_SPEED += ["2,488 Mbps", "2 500 Mbps", "Site1", "T10", "Geneva", "Santa Fe", "ge-0/0/1", "0 Mbps"]


def one_link(folder, attributes, **options):
    return import_text(folder, graph("ab", [(0, 1, attributes)]), lsps=0, **options)


def test_speeds_are_read_as_people_write_them():
    assert {label: speed_in(label).bps for label in LABELS} == LABELS


def test_other_labels_give_no_speed():
    assert [label for label in NO_SPEED if speed_in(label)] == []


@pytest.mark.parametrize(
    ("name", "link", "rate_bps", "delay_ms", "words"),
    [
        ("zoo-label-speeds.gml", "A-B", 45e6, 1, '"45 Mbps DS-3" is 45Mbit'),
        ("zoo-label-speeds.gml", "D-E", 21.5e6, 1, "the middle of the range"),
        ("sndlib-both-directions.txt", "A-B", 64e6, 1.96, "one link's directions"),
        ("sndlib-bitspersec.txt", "A-B", 1e9, 1.96, "smallest module"),
        ("sndlib-huge-capacity.txt", "A-B", 1e13, 1.96, "capped at 10000Gbit"),
        ("unread-attributes.graphml", "A-B", 100e6, 20, "seed"),
        ("graph-level-units.graphml", "A-B", 10e9, 0.02, "seed"),
        ("networkx-pos.gml", "A-B", 1e9, 5.7, "great circle"),
        ("gephi-xy-as-degrees.graphml", "A-B", 1e9, 11.37, "a drawing's"),
        ("yed-group-and-label.graphml", "P1-P2", 10e6, 1, 'left out (1): "Core"'),
        ("edge-list.csv", "B-C", 100e6, 5, "in capacity are taken as Mbit/s"),
        ("repetita.graph", "A-B", 9953.28e6, 1.913, "names one (1): weight"),
        ("dot-taken-for-gml.dot", "a-b", 1e9, 1, "rankdir"),
    ],
)
def test_files_that_were_once_misread(name, link, rate_bps, delay_ms, words):
    imported = convert(str(FOLDER / name))
    assert links_of(imported)[link] == (rate_bps, pytest.approx(delay_ms / 1000, rel=0.005))
    assert words in said(imported)
    assert "Core" not in imported.scenario.routers


def test_mininets_loss_jitter_and_queue_are_kept():
    link = convert(str(FOLDER / "edge-loss-dropped.gml")).scenario.links["A-B"]
    assert (link.loss, link.jitter_s, link.queue_packets) == ((0.02, 0.02), 0.001, 20)


def test_a_loss_rate_is_a_probability_and_a_buffer_may_be_in_bytes(tmp_path):
    imported = one_link(tmp_path, {"loss_rate": 0.01, "buffer": 64, "buffer_unit": "KB"})
    link = imported.scenario.links["a-b"]
    assert (link.loss, link.queue_bytes) == ((0.01, 0.01), 64_000)
    assert "loss_rate are taken as probability" in said(imported)


def test_other_uses_of_those_names_are_listed_as_not_read(tmp_path):
    imported = one_link(tmp_path, {"queue": "DropTail", "loss": "3 dB"})
    assert imported.scenario.links["a-b"].loss == (0, 0)
    assert "names one (2): queue, loss." in said(imported)


def test_ans_and_ntt_have_the_speeds_in_their_labels(shared):
    ans, ntt = (convert(str(shared / f"topologies/{name}.gml")) for name in ("Ans", "Ntt"))
    assert {rate for rate, _ in links_of(ans).values()} == {45e6}
    # Ntt.gml has 170 edges of OC-192, 20 of OC-48, 18 of OC-12 and 8 of OC-3.
    total_bps = (170 * 192 + 20 * 48 + 18 * 12 + 8 * 3) * 51.84e6
    assert sum(rate for rate, _ in links_of(ntt).values()) == pytest.approx(total_bps)


def test_the_zoos_speed_of_one_fibre_gives_way_to_the_label_of_the_bundle(tmp_path):
    zoo = {"LinkLabel": "10GEx4", "LinkSpeed": "10", "LinkSpeedUnits": "G", "LinkSpeedRaw": 1e10}
    assert links_of(one_link(tmp_path, zoo))["a-b"][0] == 40e9
    edited = one_link(tmp_path, zoo | {"LinkSpeedRaw": 1e6})
    assert links_of(edited)["a-b"][0] == 1e6
    assert '"10GEx4" beside 1Mbit' in said(edited)


def test_numbered_edges_are_not_carriers(tmp_path):
    edges = [(n, n + 1, {"label": f"E{n + 1}"}) for n in range(3)]
    assert "gives no speed" in said(import_text(tmp_path, graph("abcd", edges)))


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"Bandwidth (kbit/s)": 64, "LinkDelay_us": 250}, (64e3, 250e-6)),
        ({"capacityGbps": 2.5, "length in miles": 1000}, (2.5e9, 8.047e-3)),
        ({"bw": 10, "bw_unit": "Gb/s", "distance": "2000 m"}, (10e9, 10e-6)),
        ({"rate (Mbyte/s)": 10, "latency [s]": 0.5}, (80e6, 0.5)),
        ({"capacity_mbps": "2 Gbps", "delay_ms": "3us"}, (2e9, 3e-6)),
        ({"speed": "OC-3", "label": "backbone, 7 ms"}, (155.52e6, 7e-3)),
        ({"capacity": "n/a", "delays": 5, "delay_min": 5}, (1e9, 1e-3)),
    ],
)
def test_units_that_the_file_states_are_used(tmp_path, attributes, expected):
    assert links_of(one_link(tmp_path, attributes))["a-b"] == expected


def test_every_attribute_that_is_not_read_is_listed(tmp_path):
    edges = [(0, 1, {"rate": 1, "capacity": 2, "Owner": "x"}), (1, 2, {"capacity": 3, "Owner": 1})]
    nodes = [{"label": name, "cpu": 4} for name in "abc"]
    listed = said(import_text(tmp_path, graph(nodes, edges, graph={"year": 2011})))
    assert "names one (2): capacity (on 1), Owner." in listed
    assert "nodes that are not read (1): cpu." in listed
    assert "graph that are not read (1): year." in listed


def test_options_map_the_files_own_attributes(tmp_path):
    own = {"c": 64, "w": 200, "capacity": 5}
    imported = one_link(tmp_path, own, rate="C:kbit", delay="w:us")
    assert links_of(imported) == {"a-b": (64e3, 200e-6)}
    assert "names one (1): capacity" in said(imported)
    assert links_of(one_link(tmp_path, own, delay="w:km")) == {"a-b": (5e6, 1e-3)}


@pytest.mark.parametrize(
    ("attributes", "options", "message"),
    [
        ({"weight": 1}, {"rate": "wieght:Mbit"}, "no edge has .*did you mean weight"),
        ({"weight": 1}, {"rate": "weight:ms"}, '"ms" is no unit of rate'),
        ({"C (MB/s)": 1}, {"rate": "C (MB/s)"}, "bits or bytes.*--rate 'C .MB/s.':Mbit"),
        ({"bw": "1,500"}, {}, "--decimal point for 1500, or --decimal comma for 1.5"),
        ({"bw": "fast"}, {}, 'edges.0: bw: "fast" is not a number'),
        ({"rate_bps": 10}, {}, "the least is 1kbit"),
        ({"Capacity": 10, "capacity": 20}, {}, "the key is repeated"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, attributes, options, message):
    with pytest.raises(ScenarioError, match=message):
        one_link(tmp_path, attributes, **options)


def test_x_and_y_are_degrees_if_the_user_or_the_file_says_so(tmp_path):
    nodes = [{"label": "a", "x": 0, "y": 0}, {"label": "b", "x": 90, "y": 0}]
    text, stated = graph(nodes, [(0, 1)]), graph(nodes, [(0, 1)], graph={"crs": "EPSG:4326"})
    assert links_of(import_text(tmp_path, text))["a-b"][1] == 0.010
    assert links_of(import_text(tmp_path, text, positions="degrees"))["a-b"][1] == 0.050038
    assert links_of(import_text(tmp_path, stated))["a-b"][1] == 0.050038


def test_a_drawn_position_is_not_compared_with_one_on_the_map(tmp_path):
    nodes = [{"label": "a", "lon": 0, "lat": 0}, {"label": "b", "lon": 90, "lat": 0}]
    imported = import_text(tmp_path, graph([*nodes, {"x": 3, "y": 4}], [(0, 1), (1, 2)]))
    assert [delay_s for _, delay_s in links_of(imported).values()] == [0.050038] * 2


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_the_scenario_is_printed_whatever_the_output_can_encode(tmp_path, encoding):
    command = [sys.executable, "-m", "testbed", "import", FOLDER / "non-ascii-label.gml"]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    printed = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    assert list(load(saved(tmp_path, printed.decode("ascii"), "s.yaml")).links) == ["Sile-B"]
