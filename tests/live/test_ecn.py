"""ECN between the kernel's TCP and our routers. tests/long/test_ecn.py has the shares of a link."""

from tests.cases import cautioned, run_live

TCP = {"from": "a1", "to": "a2", "kind": "tcp", "cc": "reno", "window": 8}
UDP = {"from": "a1", "to": "a2", "rate": "400kbit", "ecn": True}


def test_tcp_and_udp_get_a_mark_for_each_discard_and_lose_nothing():
    flows = {
        "follows_its_lsp": TCP,
        "v6": TCP | {"ipv6": True},
        "deaf": TCP | {"ecn": False},
        "udp": UDP,
        "udp6": UDP | {"ipv6": True},
        "plain": TCP | {"from": "b1", "to": "b2"},
        "asks_for_itself": TCP | {"from": "b1", "to": "b2", "ecn": True, "lsp": "silver"},
    }
    silver = {"from": "b1", "to": "b2", "recovery": "gos", "ecn": True, "match": {"dscp": 1}}
    settings = {
        "duration": "2s",
        "links.r2-r3": {"rate": "50Mbit", "queue": 100},
        "routers.r3": {"discard": "5%", "gossip": False, "forwarding": "kernel"},
        "lsps.gold.ecn": True,
        "lsps.silver": silver,
        "flows": flows,
    }
    result = run_live("glrp-tcp-starves-neighbour", settings)
    marks = {name: flow.ce_received for name, flow in result.flows.items()}
    assert (marks.pop("deaf"), marks.pop("plain")) == (None, None)
    assert all(marks.values()), marks
    assert result.flows["udp"].lost == result.flows["udp6"].lost == 0
    router = result.routers["r3"]
    # A connection that is closed does not count what is still on its way.
    assert 0.8 * router.ce_marked_by_recovery <= sum(marks.values()) <= router.ce_marked_by_recovery
    assert router.saved_unmarked > 0
    assert cautioned(result, "could not be marked", "flow deaf")
