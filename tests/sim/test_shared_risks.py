"""Backups and bypasses keep out of the shared-risk groups of what they protect."""

import random
from itertools import combinations, pairwise

import networkx as nx
import pytest

import testbed
from tests.sim.schemes import DUCT, ROUND_THE_DUCT, SLOW
from tests.sim.signalling import Watched, gold

LOSSLESS = [
    {"protection": "rfr"},
    {"protection": "hitless"},
    {"protection": "frr", "recovery": "glrp"},
    {"protection": "frr", "recovery": "glrp", "cover": "link"},
]


def up(links, **settings):
    net = Watched(links, **gold("a", "z", **settings))
    assert net.wait_ready()
    return net


def failing(links, settings, how):
    flow = {"from": "h1", "to": "h2", "rate": "1Mbit"}
    scenario = {
        "routers": sorted({end for name in links for end in name.split("-")}),
        "link_defaults": {"rate": "10Mbit", "delay": "1ms"},
        "links": links,
        **gold("a", "z", **settings),
        "flows": {"voice": flow},
        "events": [{"at": "0.3s", "srlg": "duct", "do": how}],
        "duration": "1.2s",
    }
    return testbed.run(scenario, engine="sim")


@pytest.mark.parametrize("how", ["down", "blackhole"])
@pytest.mark.parametrize("settings", LOSSLESS)
def test_failing_a_group_loses_nothing(settings, how):
    result = failing(ROUND_THE_DUCT, settings, how)
    flow = result.flows["voice"]
    assert result.lsps["gold"].initial_path == ["a", "b", "c", "z"]
    assert (flow.sent, flow.lost, flow.duplicates, flow.reordered) == (750, 0, 0, 0)


@pytest.mark.parametrize("how", ["down", "blackhole"])
@pytest.mark.parametrize("settings", LOSSLESS)
@pytest.mark.parametrize("both", [("a-b", "b-c"), ("a-b", "c-z")])
def test_nor_does_it_with_both_links_on_the_working_path(both, settings, how):
    links = ROUND_THE_DUCT | {"b-c": None, "d-e": SLOW} | dict.fromkeys(both, DUCT)
    flow = failing(links, settings, how).flows["voice"]
    assert (flow.lost, flow.duplicates, flow.reordered) == (0, 0, 0)


@pytest.mark.parametrize("protection", ["rfr", "haskin", "1+1", "hitless"])
@pytest.mark.parametrize("more", [{}, {"path": ["a", "b", "c", "z"]}, {"via": ["c"]}])
def test_a_backup_avoids_the_group(protection, more):
    row = up(ROUND_THE_DUCT, protection=protection, **more).lsp()
    assert ("".join(row["backup"]), row["shared_srlgs"], row["reason"]) == ("afgz", [], "")


def test_a_bypass_avoids_the_group_of_its_link():
    net = up(ROUND_THE_DUCT, protection="frr", bidirectional=False)
    paths = {event["lsp"]: event["path"] for event in net.events("lsp_up", "b")}
    assert paths == {"bypass b>z avoiding c": list("bafgz")}
    assert (net.lsp()["protected"], net.lsp()["reason"]) == (True, "")


def test_a_bypass_round_the_link_is_taken_if_that_round_the_router_shares_its_risk():
    links = {"a-b": DUCT, "b-z": None, "a-c": None, "c-z": DUCT, "a-d": SLOW, "d-b": SLOW}
    net = up(links | {"c-b": SLOW}, protection="frr", bidirectional=False, path=list("abz"))
    assert [e["lsp"] for e in net.events("lsp_up", "a")][-1] == "bypass a>b avoiding a-b"
    assert net.lsp()["shared_srlgs"] == []


@pytest.mark.parametrize(
    ("protection", "reason"),
    [
        ("hitless", "shared risk: both its paths are in exit"),
        ("frr", "shared risk: the bypass round a-b is in exit too"),
    ],
)
def test_a_group_that_cannot_be_avoided_is_named_and_the_others_still_are(protection, reason):
    exits = {"a-b": {"srlg": "exit"}, "a-d": {"srlg": "exit"}, "a-f": SLOW | {"srlg": "exit"}}
    net = up(ROUND_THE_DUCT | exits, protection=protection, path=list("abcz"))
    row = net.lsp()
    assert (row["protected"], row["shared_srlgs"], row["reason"]) == (True, ["exit"], reason)
    assert "".join(row["backup"]) == ("afgz" if protection == "hitless" else "")


@pytest.mark.parametrize("more", [{"max_delay": "6ms"}, {"backup": list("adez")}])
def test_a_backup_that_is_held_in_the_group_says_so(more):
    row = up(ROUND_THE_DUCT, protection="rfr", path=list("abcz"), **more).lsp()
    assert ("".join(row["backup"]), row["shared_srlgs"]) == ("adez", ["duct"])


def random_mesh(seed):
    draw = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed)
    names = dict(enumerate("abcdzefgh"))
    links = {
        f"{names[a]}-{names[b]}": {"delay": f"{draw.randint(1, 9)}ms", "srlg": []}
        for a, b in graph.edges
    }
    for group in range(5):
        for name in draw.sample(sorted(links), 4):
            links[name]["srlg"].append(f"g{group}")
    return nx.relabel_nodes(graph, names), links


def fewest_shared(graph, links):
    """By trying every pair of paths."""
    by_ends = {frozenset(name.split("-")): link["srlg"] for name, link in links.items()}
    paths = [set(map(frozenset, pairwise(p))) for p in nx.all_simple_paths(graph, "a", "z")]
    risks = [(path, {group for ends in path for group in by_ends[ends]}) for path in paths]
    return min(len(g & h) for (p, g), (q, h) in combinations(risks, 2) if p.isdisjoint(q))


@pytest.mark.parametrize("seed", range(20))
def test_on_a_mesh_the_pair_shares_no_more_groups_than_it_must(seed):
    graph, links = random_mesh(seed)
    row = up(links, protection="rfr").lsp()
    assert (row["protected"], len(row["shared_srlgs"])) == (True, fewest_shared(graph, links))
    one, other = (
        {
            g
            for a, b in pairwise(row[key])
            for g in (links.get(f"{a}-{b}") or links[f"{b}-{a}"])["srlg"]
        }
        for key in ("path", "backup")
    )
    assert row["shared_srlgs"] == sorted(one & other)
