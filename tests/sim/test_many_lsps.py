"""An ingress with many LSPs spreads its signalling and its OAM over time."""

import pytest

from tests.sim.signalling import PATH, Watched

COUNT = 600


@pytest.fixture(scope="module")
def network():
    lsps = {f"l{n}": {"from": "a", "to": "b", "bidirectional": False} for n in range(COUNT)}
    return Watched({"a-b": {"rate": "100Mbit", "queue": 20}}, lsps=lsps).wait(7)


def test_a_few_hundred_paths_leave_at_once_and_the_rest_follow(network):
    paths = [m for m in network.messages if m.content.type == PATH]
    assert 100 < sum(m.time < 0.1 for m in paths) < COUNT / 2
    assert [row["state"] for row in network.show("lsps")] == ["up"] * COUNT


def test_oam_reaches_every_lsp_through_a_short_queue(network):
    assert len({row["lsp"] for row in network.show("oam", "b")}) == COUNT


def test_an_lsps_first_packet_causes_no_signalling():
    lsps = {f"l{n}": {"from": "h1", "to": "h2", "bidirectional": False} for n in range(100)}
    hosts, seldom = {"h1": "a", "h2": "b"}, {"refresh": "1h"}
    network = Watched("a-b", hosts=hosts, lsps=lsps, router_defaults=seldom).wait(2)
    network.messages.clear()
    for tunnel in network.routers["a"].switch.tunnels:
        tunnel.send(network.datagram())
    assert network.wait(2).times("a>b", PATH) == []
    assert len(network.received["h2"]) == 100
