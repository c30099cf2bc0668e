"""The Topology Zoo's largest network in virtual time."""

import networkx as nx
import pytest

import testbed
from topologies.importers.convert import convert


def test_kdls_lsps_come_up_on_least_delay_paths_and_carry_their_flows(shared):
    kdl = convert(str(shared / "topologies/Kdl.graphml")).scenario
    result = testbed.run(kdl, ["duration=1s"], engine="sim")
    graph = nx.Graph((link.a, link.b, {"delay": link.delay_s}) for link in kdl.links.values())
    assert (len(graph), len(result.lsps)) == (754, 10)
    for name, lsp in kdl.lsps.items():
        ends = kdl.hosts[lsp.source], kdl.hosts[lsp.destination]
        assert result.lsps[name].state == "up"
        assert nx.path_weight(graph, result.lsps[name].path, "delay") == pytest.approx(
            nx.shortest_path_length(graph, *ends, weight="delay"), abs=3e-5
        )
    assert all(flow.received == flow.sent > 0 for flow in result.flows.values())
