"""Fifty LSPs lose a fast link, and the only way round it is slow."""

from collections import Counter

import testbed
from tests.cases import cautioned, totals
from tests.explorer.observe import port_of
from tests.sim.signalling import Watched

ENDS = {"from": "h1", "to": "h2"}


def network(slow, count=50, **lsp):
    links = {"a-b": {}, "b-c": {}, "c-d": {}, "b-x": {}, "x-y": {"rate": slow}, "y-c": {}}
    return {
        "link_defaults": {"rate": "10Mbit", "delay": "5ms"},
        "routers": {name: {} for name in "abcdxy"},
        "hosts": {"h1": "a", "h2": "d"},
        "links": links,
        "lsps": {f"l{n}": ENDS | lsp for n in range(count)},
    }


def after_a_cut(scenario, rate, duration):
    flow = {"size": 200, "rate": rate}
    flows = {
        f"f{n}": ENDS | flow | {"lsp": lsp, "port": 5000 + n, "start": f"{20 * n}ms"}
        for n, lsp in enumerate(scenario["lsps"])
    }
    cut = {"at": "2s", "link": "b-c", "do": "down"}
    more = {"flows": flows, "events": [cut], "duration": duration}
    return testbed.run(scenario | more, engine="sim")


def test_the_merge_point_waits_for_paths_that_queue_in_a_slow_bypass():
    scenario = network("64kbit", protection="frr", path=list("abcd"))
    result = after_a_cut(scenario, "850bit", "20s")
    assert totals(result)[1:] == (0, 0, 0)
    assert not [event for event in result.events if event.event == "path_timed_out"]


def test_the_routers_keep_to_their_share_of_a_bypass():
    net = Watched(**network("128kbit", protection="frr", path=list("abcd"))).wait(2)
    net.link("b-c", "down")
    net.wait(10)
    sent_bytes = Counter()
    net.tap("x-y", lambda sender, f: sent_bytes.update({sender: len(f) * (port_of(f) is None)}))
    for _ in range(3):
        sent_bytes.clear()
        net.wait(10)
        assert 0 < max(sent_bytes.values()) < 0.05 * 128e3 / 8 * 10
    assert {row["reason"][:13] for row in net.show("lsps")} == {"on the bypass"}


def test_an_outage_of_a_second_is_replayed_without_waiting_for_fifty_turns():
    """The hundred Paths and Resvs alone take 0.8 s on the slow link."""
    result = after_a_cut(network("256kbit", protection="reroute", recovery="glrp"), "1600bit", "8s")
    assert totals(result)[1:] == (0, 0, 0)
    assert max(lsp.restoration_ms for lsp in result.lsps.values()) < 2000
    assert not cautioned(result, "had to wait")


def test_a_slow_link_that_no_bypass_takes_keeps_no_reservation_waiting():
    scenario = network("10Mbit", protection="frr", bandwidth="100kbit", bidirectional=False)
    scenario["links"] |= {"y-c": {"delay": "50ms"}, "y-d": {}, "x-z": {"rate": "16kbit"}}
    scenario["routers"]["z"] = {}
    net = Watched(**scenario).wait(2)
    assert net.reserved_mbit("c>d") == 5
    net.link("b-c", "down")
    assert net.wait(5).reserved_mbit("c>d") == 0
