"""The delay that the machine added to a flow: its holds, less what links made up for."""

from __future__ import annotations

from collections.abc import Mapping

from agents.linux.holding import Held, flow_key
from testbed.experiment.fidelity import FlowDelay
from testbed.experiment.flows import FlowPlan
from testbed.experiment.metrics import spread_ms
from testbed.experiment.stage import Measured

HOSTS = "the hosts"
"""The place at which a sender's own time is noted: from its stamp until the network has it."""


def key_of(plan: FlowPlan) -> str:
    """By which the lab's processes know the flow's packets."""
    flow = plan.identity
    return flow_key(flow["protocol"], flow["source"], flow["destination"], flow["port"])


def flow_delay(plan: FlowPlan, measured: Measured, places: Mapping[str, Held]) -> FlowDelay:
    """Each place counts by the share of the flow that passed it, so the path may have changed."""
    records, key = measured.records, key_of(plan)
    p50_ms = spread_ms(records.delays_s()).p50
    if p50_ms is None:
        return {"p50_ms": None, "added_ms": None}
    holds = {place: held[key] for place, held in places.items() if key in held}
    # Of the copies that 1+1 sends by two ways, only one is the packet that arrives.
    copies = max([1.0, *(packets / len(records.sent_s) for packets, _ in holds.values())])
    arrivals, added_ms = len(records.sent_s) - len(records.lost()), {}
    for place, (packets, hold_ms) in holds.items():
        share = packets / arrivals / (1 if place in (HOSTS, plan.ingress) else copies)
        added_ms[place] = min(share, 1.0) * hold_ms
    # Links also make up for the kernel's queues being late, which nobody has timed.
    at_ends_ms = added_ms.get(HOSTS, 0.0) + added_ms.get(plan.egress, 0.0)
    return {"p50_ms": p50_ms, "added_ms": round(max(sum(added_ms.values()), at_ends_ms), 3)}
