"""CSV and edge lists, as spreadsheets and scripts save them."""

import networkx as nx
import pytest

from tests.imports import import_text, links_of, said
from topologies.errors import ScenarioError
from topologies.importers.convert import convert

PLAIN = "source,target,capacity,delay\nA,B,1000,2.5\nB,C,155.52,5\n"
LINKS = {"A-B": (1e9, 0.0025), "B-C": (155.52e6, 0.005)}
SAVED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "Excel's Unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "upper case": PLAIN.upper(),
    "names in another case": PLAIN.replace("\nB,", "\nb,"),
    "empty rows": "\n,,,\n" + PLAIN.replace("\n", "\n,,,\n\n"),
    "bars and padding": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", "  "),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "quoted commas": 'source,target,capacity,delay\nA,B,1000,"2,5"\nB,C,"155,52",5\n',
    "grouped digits": "from;to;bw;delay\nA;B;1.000;2,5\nB;C;155,52;5\n",
    "narrow spaces": "from;to;bw;delay\nA;B;1\u202f000;2,5\nB;C;155,52;5\n",
    "a title and a total": "Links from A to C, 2024\n\n" + PLAIN + "Total,,1155.52,\n",
    "a header twice": PLAIN.replace("B,C", "source,target,capacity,delay\nB,C"),
    "units in the header": "Id,Node A,Node B,Rate [Gbit/s],Delay (µs)\n"
    "1,A,B,1,2500\n2,B,C,.15552,5000",
    "a row of units": "src,dst,bw,delay\n,,kbps,s\nA,B,1000000,0.0025\nB,C,155520,0.005\n",
    "a column of units": "from,to,bw,unit,delay\nA,B,1,Gbps,2.5\nB,C,155.52,Mbps,5\n",
    "units in cells": "u,v,speed,latency\nA,B,1 Gbps,2.5 ms\nB,C,STM-1,5ms\n",
    "a header as a comment": "# from to bw delay\nA B 1000 2.5  # new\nB C 155.52 5\n",
    "ends in another language": "Von;Nach;Mbit/s;ms\nA;B;1000;2,5\nB;C;155,52;5\n",
    "an index column": ",source,target,bw,delay\n0,A,B,1000,2.5\n1,B,C,155.52,5\n",
    "both directions": PLAIN + "B,A,1000,2.5\nC,B,155.52,5\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_the_way_it_was_saved_changes_nothing(tmp_path, way):
    imported = import_text(tmp_path, SAVED[way])
    assert links_of(imported) == LINKS
    assert imported.scenario == import_text(tmp_path, PLAIN).scenario


def test_networkxs_edge_list_keeps_its_attributes(tmp_path):
    edges = [("A", "B", {"bw": 1000, "delay": "2.5ms"}), ("B", "C", {"bw": 155.52, "delay": 5})]
    nx.write_edgelist(nx.Graph(edges), tmp_path / "net")
    assert links_of(convert(str(tmp_path / "net"))) == LINKS


def test_names_in_another_script_can_be_found_again(tmp_path):
    imported = import_text(tmp_path, "from,to\nМосква,Тверь\n")
    assert '"Москва" is n0, "Тверь" is n1' in said(imported)


def test_columns_without_a_header_are_not_guessed_at(tmp_path):
    text = "node1 node2 64\nnode2 node3 128\n"
    imported = import_text(tmp_path, text)
    assert links_of(imported) == {"node1-node2": (1e9, 1e-3), "node2-node3": (1e9, 1e-3)}
    assert "names one (1): column3" in said(imported)
    assert links_of(import_text(tmp_path, text, rate="column3:kbit"))["node2-node3"][0] == 128e3


@pytest.mark.parametrize(
    ("number", "point_bps", "comma_bps"), [("1.000", 1e6, 1e9), ("1,500", 1.5e9, 1.5e6)]
)
def test_an_ambiguous_number_is_refused_until_the_user_decides(
    tmp_path, number, point_bps, comma_bps
):
    text = f"source;target;bw\nA;B;10\nB;C;{number}\n"
    with pytest.raises(ScenarioError, match=f'net:3: bw: "{number}" is ambiguous; give --decimal'):
        import_text(tmp_path, text)
    assert links_of(import_text(tmp_path, text, decimal="point"))["B-C"][0] == point_bps
    assert links_of(import_text(tmp_path, text, decimal="comma"))["B-C"][0] == comma_bps


def test_a_decimal_mark_that_was_inferred_is_stated(tmp_path):
    assert '"1.000" is 1000: decimals follow a comma' in said(
        import_text(tmp_path, SAVED["grouped digits"])
    )
    assert '"1.500" is 1.5' in said(import_text(tmp_path, "source,target,bw\nA,B,1.500\n"))


def test_a_link_that_alone_is_listed_from_both_ends_is_pointed_out(tmp_path):
    imported = import_text(tmp_path, PLAIN + "B,A,1000,2.5\n")
    assert links_of(imported)["A-B"][0] == 2e9
    assert "counts as two (1): A-B" in said(imported)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("2.5", "2,5"), "net:2: has 5 cells under a header of 4"),
        (PLAIN.replace("A,B", "A,"), "net:2: .* lacks an end"),
        (PLAIN.replace("A,B", '"A,B'), "net:2: is not valid CSV"),
        (PLAIN.replace("1000", "#REF!"), 'net:2: capacity: "#REF!" is not a number'),
        (PLAIN.replace("B,C,155.52,5", "B;C;155.52;5"), "net:3: .* lacks an end"),
        ("from,to,bw (Gbps)\n,,Mbps\nA,B,1\n", 'net:3: .* two units, "Gbps" and "Mbps"'),
        ("target,capacity,delay\nB,100,5\n", "net:1: .* does not name a link's two ends"),
        ("source,target\n", "a header and no links"),
        (",A,B\nA,0,1\nB,1,0\n", "is a matrix"),
        ("0 1 1\n1 0 1\n1 1 0\n", "is a matrix"),
        ("routers: [a, b]\nlinks: [a-b]\n", "in no known format"),
        ("source,target,demand\nA,B,5\n", "is a demand matrix"),
        ("source,target\n" + "\n" * 250_001, "limit of 250,000 lines"),
        ("source,target\n" + "a,b\n" * 32_769, "limit of 32,768 edges"),
        ("source,target\n" + "".join(f"a,{n}\n" for n in range(4096)), "limit of 4,096 nodes"),
        ("source,target\na," + "b" * 5000, "limit of 4,096 characters"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_table_is_refused_with_its_place_and_cause(tmp_path, content, message):
    with pytest.raises(ScenarioError, match=message):
        import_text(tmp_path, content)
