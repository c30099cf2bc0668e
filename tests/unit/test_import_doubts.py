"""Files that invite a believable wrong number: each gives the right one, or says why it cannot."""

import pytest

from tests.imports import graph, import_text, links_of, said, saved
from topologies.errors import ScenarioError
from topologies.importers.labels import delay_in, speed_in

CHAIN = "from,to,bw\nA,B,10\nB,C,10\n"


@pytest.mark.parametrize(
    ("table", "rate", "delay"),
    [
        ("Line rate (Gbit/s),owd_us\nA,B,10,2000", "Line rate (Gbit/s)", "owd_us"),
        ("max_bw_gbps,Length (km)\nA,B,10,400", "max_bw_gbps", "Length (km)"),
        ("peakGbps,fibre_km_total\nA,B,10,400", "peakGbps", "fibre_km_total"),
        ("Port speed,OWD\n,,Gbit/s,us\nA,B,10,2000", "Port speed", "OWD"),
        ("bw,Span\n-,-,Gbit/s,km\nA,B,10,400", "bw", "Span"),
        ("bw_GBps,distance\nA,B,10,400", "bw_GBps:Gbit", "distance"),
    ],
)
def test_an_option_keeps_the_unit_that_the_file_states(tmp_path, table, rate, delay):
    imported = import_text(tmp_path, f"from,to,{table}", rate=rate, delay=delay)
    assert links_of(imported) == {"A-B": (10e9, 0.002)}


@pytest.mark.parametrize(
    ("header", "ends"),
    [
        ("link_id,node_i,node_j,capacity", None),
        ("id,u,v,bw", None),
        (",s,t,bw", None),
        ("Link ID,Site A Name,Site B Name,bw", None),
        ("Nr,Von,Nach,Mbit/s", None),
        ("Nr,Left,Right,bw", "left,Right"),
    ],
)
def test_an_id_is_not_an_end(tmp_path, header, ends):
    imported = import_text(tmp_path, f"{header}\n1,A,B,10\n2,B,C,10\n", ends=ends)
    assert list(links_of(imported)) == ["A-B", "B-C"]


@pytest.mark.parametrize(
    "text",
    [
        "San+Jose,+CA1 Reno,+NV2 4\nReno,+NV2 Ely,+NV3 7\n",
        "(0, 0) (1, 0) {}\n(0, 0) (0, 1) {}\n",
        "Site 1,Site 2\nSite 2,Site 3\n",
        "New York,Ely,{'bw': 10, 'delay': 5}\nEly,Reno,{'bw': 20, 'delay': 7}\n",
        "3 2\n0 1 100Gbps\n1 2 100Gbps\n",
        CHAIN + "Total,2 links,20\n",
        "from,to\n1,2.0\n2,3.0\n",
    ],
)
def test_three_routers_in_a_row_stay_that(tmp_path, text):
    scenario = import_text(tmp_path, text).scenario
    assert (len(scenario.routers), len(scenario.links)) == (3, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Nr,Left,Right,bw\n1,A,B,10\n", "--ends NAME,NAME"),
        ("Link,Left,Right\nL1,A,B\n", "--ends NAME,NAME"),
        ("source,from,to\nmap,A,B\n", "--ends NAME,NAME"),
        ("from,to,bw_GBps\nA,B,1\n", "--rate bw_GBps:Gbit or --rate bw_GBps:Gbyte"),
        ("from,to,bw\nA,B,10 Gbps\nB,C,40\n", '"40" has no unit, and others are in Gbps'),
        ("3 2\n0 1\n1 2\n", "could be a link, or the numbers"),
        ("a,b c,d\n", "by spaces or by"),
        (CHAIN + "Total,B,20\n", "a total or a link"),
    ],
)
def test_a_doubt_is_refused_with_its_cure(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=message):
        import_text(tmp_path, text)


def test_a_header_in_capitals_says_nothing_about_bytes(tmp_path):
    imported = import_text(tmp_path, "FROM,TO,BW_MBPS,DELAY_MS\nA,B,100,2\n")
    assert links_of(imported) == {"A-B": (100e6, 0.002)}
    assert "B is taken as bits" in said(imported)


def test_another_column_shows_the_decimal_mark(tmp_path):
    imported = import_text(tmp_path, 'from,to,bw,delay\nA,B,1.000,"2,5"\n')
    assert links_of(imported) == {"A-B": (1e9, 0.0025)}


def test_samples_of_one_demand_are_not_added_up(tmp_path):
    samples = saved(tmp_path, "time,from,to,demand\n0,A,C,1\n5,A,C,1\n", "samples")
    with pytest.raises(ScenarioError, match="samples:3: repeats the demand"):
        import_text(tmp_path, CHAIN, demands=samples)


def test_repetitas_short_delays_and_repeated_demands_are_pointed_out(tmp_path):
    nodes = "NODES 2\nlabel x y\na 42 -100\nb 69 -80\n"
    edges = "EDGES 1\nlabel src dest bw delay\ne 0 1 1000 23\n"
    demands = "DEMANDS 2\nlabel src dest bw\nd 0 1 3\nf 0 1 4\n"
    words = said(import_text(tmp_path, nodes + edges + demands))
    assert "under 20 km" in words
    assert "added up (1): 0 to 1" in words


def test_a_number_beside_a_speed_or_a_time_is_not_mixed_into_it():
    unclear = ["Link 1 - 10 Gbps", "10.0.0.0/30 - 100M", "VLAN 20 - 1G", "10.000 Mbit/s", "10±1G"]
    assert [label for label in unclear if speed_in(label)] == []
    clear = {"10/100/1000 Mbps": 10e6, "1.544 Mbps": 1544e3, "2.488 Gbps": 2488e6}
    assert {label: speed_in(label).bps for label in clear} == clear
    assert speed_in("10.000 Mbit/s", "comma").bps == 10e9
    assert [delay_in(f"10G, 5{joint}1 ms") for joint in ("±", " +/- ", " to ")] == [None] * 3


def test_the_rest_of_a_label_is_listed(tmp_path):
    edges = [(0, 1, {"label": "10 Mbps, 5 ms, 2% loss"}), (1, 2, {"label": "10G 400 km"})]
    assert 'not read (2): "2% loss", "400 km"' in said(import_text(tmp_path, graph("abc", edges)))


def test_jitter_is_in_the_unit_of_the_delays(tmp_path):
    text = graph("ab", [(0, 1, {"delay": 500, "jitter": 50})], graph={"delay_unit": "us"})
    assert import_text(tmp_path, text).scenario.links["a-b"].jitter_s == 50e-6


@pytest.mark.parametrize(
    "odd", [{"buffer": 0.5}, {"loss": 120}, {"cap": "yes"}, {"prop_delay": {"mean": 5}}]
)
def test_an_attribute_that_makes_no_sense_is_left_unread(tmp_path, odd):
    imported = import_text(tmp_path, graph("ab", [(0, 1, odd)]))
    assert imported.scenario == import_text(tmp_path, graph("ab", [(0, 1)])).scenario
    assert f"names one (1): {next(iter(odd))}." in said(imported)
