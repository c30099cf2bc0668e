"""Where an ingress puts an LSP, what gives way to it, and what it says when there is no place."""

from itertools import combinations, pairwise
from random import Random

import networkx as nx
import pytest

from tests.sim.signalling import PATH, PATH_TEAR, Watched, gold


def delays(**links):
    return {name.replace("_", "-"): {"delay": f"{ms}ms"} for name, ms in links.items()}


# From a to z: 2 ms through b, 4 ms through c, and 9 ms directly.
THREE_WAYS = delays(a_b=1, b_z=1, a_c=2, c_z=2, a_z=9)
# The shortest path, a b c z, leaves no other. The only disjoint pair is a b e z and a d c z.
TRAP = delays(a_b=1, b_c=1, c_z=1, a_d=2, d_c=2, b_e=3, e_z=3)


def lsp(source, destination, mbit, **more):
    ends = {"from": source, "to": destination, "bidirectional": False}
    return {**ends, "bandwidth": f"{mbit}Mbit", **more}


def on_routers(links, **lsps):
    ends = {each[end] for each in lsps.values() for end in ("from", "to")}
    return Watched(links, hosts={f"h{name}": name for name in sorted(ends)}, lsps=lsps)


@pytest.mark.parametrize(
    ("settings", "route"),
    [
        ({}, "a b z"),
        ({"exclude": ["b"]}, "a c z"),
        ({"exclude": ["z-b", "a-c"]}, "a z"),
        ({"via": ["c"]}, "a c z"),
        ({"path": ["a", "z"]}, "a z"),
        ({"bandwidth": "6Mbit"}, "a c z"),
        ({"max_delay": "2ms"}, "a b z"),
    ],
    ids=str,
)
def test_both_directions_take_the_quickest_path_within_the_constraints(settings, route):
    links = THREE_WAYS | {"b-z": {"rate": "5Mbit"}}
    net = Watched(links, **gold("a", "z", **settings)).wait(1)
    assert (net.route(), net.route(direction="reverse")[::-1]) == (route, route)
    assert net.carries()


def test_a_path_that_takes_exactly_max_delay_is_allowed():
    net = Watched(delays(a_b=100, b_z=200), **gold("a", "z", max_delay="300ms")).wait(2)
    assert net.lsp()["state"] == "up"


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"bandwidth": "11Mbit"}, "no path from a to z (it needs 11 Mbit/s)"),
        ({"exclude": ["b", "c", "a-z"]}, "no path from a to z (it excludes b, c, a-z)"),
        ({"max_delay": "1ms"}, "the quickest path takes 2 ms, which is more than its max_delay"),
        ({"path": ["a", "z"], "bandwidth": "11Mbit"}, "link a-z is slower than its bandwidth"),
    ],
    ids=str,
)
def test_an_lsp_that_cannot_be_placed_says_why(settings, reason):
    net = Watched(THREE_WAYS, **gold("a", "z", **settings))
    assert net.wait_ready(timeout_s=1)
    row = net.lsp()
    assert (row["state"], row["placeable"], row["reason"]) == ("down", False, reason)


def test_an_lsp_whose_path_message_fits_no_link_says_so():
    net = Watched("a-z", **gold("a", "z", options={"text": 1600 * "x"}))
    assert net.wait_ready(timeout_s=1)
    assert (net.lsp()["state"], net.lsp()["reason"]) == ("down", "a: message too big")


def test_an_lsp_is_placed_once_a_link_is_fast_enough():
    net = Watched("a-z", **gold("a", "z", bandwidth="11Mbit")).wait(1)
    net.set_link("a-z", {"rate": "11Mbit"})
    assert net.wait(0.2).carries()
    assert (net.lsp()["reason"], net.lsp()["placeable"]) == ("", True)


def test_an_unprotected_lsp_names_the_cut_and_waits_for_its_own_path():
    net = Watched(THREE_WAYS, **gold("a", "z")).wait(1)
    net.link("b-z", "down")
    row = net.wait(10).lsp()
    assert (row["state"], row["reason"]) == ("down", "link b-z is down")
    assert net.reserved_mbit("a>b") == 0
    net.link("b-z", "up")
    assert net.wait(0.2).carries()
    assert net.route() == "a b z"


def test_lsps_fill_the_links_and_the_one_too_many_says_where():
    net = on_routers(THREE_WAYS, **{f"n{n}": lsp("a", "z", 5) for n in range(7)}).wait(3)
    up = sorted(" ".join(row["path"]) for row in net.show("lsps") if row["state"] == "up")
    assert up == 2 * ["a b z"] + 2 * ["a c z"] + 2 * ["a z"]
    (left,) = (row for row in net.show("lsps") if row["state"] == "down")
    assert "link a-z: no bandwidth" in left["reason"]
    assert [net.reserved_mbit(f"a>{peer}") for peer in "bcz"] == [10, 10, 10]


def test_the_one_free_way_among_many_is_found_at_once():
    links, lsps = {}, {"gold": lsp("a", "z", 6)}
    for n in range(14):
        links |= {f"a-m{n}": {"delay": f"{n + 2}ms"}, f"m{n}-z": None}
        lsps |= {f"n{n}": lsp(f"m{n}", "z", 6, path=[f"m{n}", "z"])} if n < 13 else {}
    row = on_routers(links, **lsps).wait(1).lsp()
    assert (row["state"], row["path"]) == ("up", ["a", "m13", "z"])


def test_an_lsp_that_is_up_gives_no_reason_while_it_tries_for_a_better_path():
    net = on_routers(THREE_WAYS, gold=lsp("a", "z", 6, protection="reroute"), n=lsp("b", "z", 6))
    row = net.wait(30).lsp()
    assert (row["state"], row["path"], row["reason"]) == ("up", ["a", "c", "z"], "")
    assert len(net.events("lsp_up")) == 2


@pytest.mark.parametrize(
    ("holding", "setting_up", "preempts"),
    [(7, 3, True), (3, 3, False), ([7, 2], 3, False), (3, [4, 0], False)],
)
def test_only_a_stronger_setup_than_hold_preempts(holding, setting_up, preempts):
    first, later = lsp("b", "z", 6, priority=holding), lsp("a", "z", 6, priority=setting_up)
    net = on_routers(delays(a_b=20, b_z=1), first=first, later=later).wait(20)
    winner, loser = ("later", "first") if preempts else ("first", "later")
    assert (net.lsp(winner)["state"], net.lsp(loser)["state"]) == ("up", "down")
    assert "link b-z: no bandwidth" in net.lsp(loser)["reason"]
    assert (len(net.events("preempted")), net.reserved_mbit("b>z")) == (preempts, 6)


def test_preemption_takes_the_weakest_and_no_more_and_the_victim_moves():
    lsps = {f"p{p}": lsp("a", "z", 3, priority=p) for p in (4, 6, 5)}
    links = THREE_WAYS | delays(s_b=30)
    net = on_routers(links, **lsps, strong=lsp("s", "z", 4, priority=0)).wait(1)
    assert [net.route(name) for name in ("p4", "p5", "p6")] == ["a b z", "a b z", "a c z"]
    assert net.errors("b>a") == [(2, 5)]
    assert (net.reserved_mbit("a>b"), net.reserved_mbit("b>z")) == (6, 10)


def test_make_before_break_shares_a_full_link_and_loses_nothing():
    links = delays(s_a=1) | THREE_WAYS
    net = Watched(links, **gold("s", "z", bandwidth="10Mbit", protection="reroute")).wait(1)
    net.flow(1000).wait(0.3)
    moved_s = net.now
    net.set_link("b-z", {"delay": "4ms"})
    net.wait(1)
    assert (net.route(), net.route(direction="reverse")) == ("s a c z", "z c a s")
    assert sorted(net.numbers()) == list(range(1000))
    assert moved_s < net.times("a>c", PATH)[0] < net.times("a>b", PATH_TEAR)[0]
    assert [net.reserved_mbit(hop) for hop in ("s>a", "a>b", "a>c")] == [10, 0, 10]
    assert not net.events("lsp_down")


@pytest.mark.parametrize("protection", ["haskin", "rfr", "1+1", "hitless"])
def test_a_disjoint_pair_is_found_where_the_shortest_path_is_a_trap(protection):
    net = Watched(TRAP, **gold("a", "z", protection=protection)).wait(1)
    for direction, step in (("forward", 1), ("reverse", -1)):
        pair = [net.route("gold", direction, key)[::step] for key in ("path", "backup")]
        assert (pair, net.lsp("gold", direction)["protected"]) == (["a d c z", "a b e z"], True)


@pytest.mark.parametrize("seed", range(25))
def test_the_pair_is_as_short_as_any_that_networkx_can_list(seed):
    graph, random = nx.connected_watts_strogatz_graph(8, 4, 0.5, seed=seed), Random(seed)
    nx.set_edge_attributes(graph, {e: random.choice([1, 1, 2, 9, 20]) for e in graph.edges}, "ms")
    links = {f"r{a}-r{b}": {"delay": f"{ms}ms"} for a, b, ms in graph.edges(data="ms")}
    row = Watched(links, **gold("r0", "r4", protection="haskin")).wait(0.5).lsp()
    ours = [[int(name[1:]) for name in row[key]] for key in ("path", "backup")]

    def total_ms(pair):
        return sum(nx.path_weight(graph, path, "ms") for path in pair)

    pairs = combinations(nx.all_simple_paths(graph, 0, 4), 2)
    assert set(ours[0]) & set(ours[1]) == {0, 4}
    assert total_ms(ours) == min(total_ms(p) for p in pairs if len({*p[0]} & {*p[1]}) == 2)


def test_a_longer_pair_is_taken_if_only_that_keeps_to_max_delay():
    links = delays(a_b=1, b_c=1, c_z=1, a_c=5, b_z=5, a_z=8)
    net = Watched(links, **gold("a", "z", protection="haskin", max_delay="6ms")).wait(1)
    assert {net.route(), net.route(key="backup")} == {"a b z", "a c z"}


def test_a_pair_shares_a_router_if_it_must_but_no_link():
    bow_tie = "a-b b-m a-c c-m m-d d-z m-e e-z"
    row = Watched(bow_tie, **gold("a", "z", protection="hitless")).wait(1).lsp()
    assert row["protected"]
    assert not {*pairwise(row["path"])} & {*pairwise(row["backup"])}


@pytest.mark.parametrize("full", ["b", "c"])
def test_a_pair_stays_disjoint_when_a_full_link_turns_one_leg_back(full):
    links = delays(a_b=2, b_z=1, a_c=2, c_z=9, a_z=30)
    lsps = {
        "gold": lsp("a", "z", 6, protection="hitless"),
        "n": lsp(full, "z", 6, path=[full, "z"]),
    }
    net = on_routers(links, **lsps).wait(1)
    free = "a c z" if full == "b" else "a b z"
    assert {net.route(), net.route(key="backup")} == {free, "a z"}
    assert net.lsp()["protected"]


@pytest.mark.parametrize(
    ("links", "settings", "route", "reason"),
    [
        ("a-b b-z", {}, "a b z", "no disjoint path from a to z"),
        (TRAP, {"path": list("abcz")}, "a b c z", "no disjoint path from a to z"),
        (TRAP, {"max_delay": "4ms"}, "a b c z", "the quickest disjoint path takes 7 ms"),
        (THREE_WAYS, {"max_delay": "3ms"}, "a b z", "the quickest disjoint path takes 4 ms"),
    ],
)
@pytest.mark.parametrize("protection", ["rfr", "1+1"])
def test_without_a_second_leg_the_lsp_is_up_and_says_it_is_unprotected(
    links, settings, route, reason, protection
):
    net = Watched(links, **gold("a", "z", protection=protection, **settings))
    assert net.wait_ready(timeout_s=1)
    row = net.lsp()
    assert (row["state"], row["protected"], net.route()) == ("up", False, route)
    assert row["reason"].startswith(f"unprotected: {reason}")
    assert net.carries()


@pytest.mark.parametrize("cut", ["b-z", "c-z"])
def test_a_lost_leg_is_reported_until_it_is_back(cut):
    net = Watched(THREE_WAYS, **gold("a", "z", protection="hitless")).wait(1)
    net.link(cut, "down")
    row = net.wait(1).lsp()
    assert (row["state"], row["reason"]) == ("up", f"unprotected: link {cut} is down")
    net.link(cut, "up")
    row = net.wait(1).lsp()
    assert (row["protected"], row["reason"]) == (True, "")


def test_the_way_to_a_loose_hop_leaves_a_way_on_from_it():
    """The quickest way to v is by m, and the only way on from v is by m too."""
    links = {"a-m": {}, "m-v": {}, "m-z": {}, "a-s": {"delay": "9ms"}, "s-v": {}}
    assert Watched(links, **gold("a", "z", via=["v"])).wait(1).route() == "a s v m z"
