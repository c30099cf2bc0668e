"""Holding an expedited LSP to its bandwidth, where it enters our routers."""

from __future__ import annotations

from agents.config import EXPEDITED
from agents.forwarding.classes import ClassedHop
from agents.forwarding.metering import Policer, packet_bytes
from agents.forwarding.port import Forward
from agents.node import Node
from agents.tunnels.binding import Binding


def count_policed(node: Node, lsp: Binding | None) -> None:
    node.drops["policed"] += 1
    if lsp and lsp.next_hop:
        node.queues_to(lsp.next_hop.neighbour).tallies[EXPEDITED].drops["policed"] += 1


def policed_in_transit(node: Node, lsp: Binding, onward: Forward) -> Forward:
    """For the first of our routers after another maker's ingress, which may not have policed."""
    state = lsp.state
    service, previous = state.service, lsp.previous_router
    is_first = not state.treatment and previous and not node.te.routers[previous].is_ours
    if not (is_first and service and service.name == EXPEDITED):
        return onward
    policer = Policer(service.rate_bps)

    def forward(bits: int, payload: bytes) -> bool:
        hop = lsp.next_hop
        policer.rate_bps = hop.meter.rate_bps if isinstance(hop, ClassedHop) else 0.0
        size = packet_bytes(bits, payload)
        if not size or not policer.rate_bps or policer.admits(size, node.clock.now):
            return onward(bits, payload)
        count_policed(node, lsp)
        return False

    return forward
