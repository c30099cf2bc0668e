"""A finished run, sorted for the questions that its cautions ask."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from agents.scheme.registry import traits_of
from testbed.experiment.crowding import BACKLOG_S, FULL, Hop, Journey, crowded
from testbed.experiment.outages import Outage, find_outages
from testbed.experiment.queues import queues_of
from testbed.experiment.result import LinkLoad, ProtocolEvent, Result
from testbed.plan import Plan


def direction_of(plan: Plan, flow: str, lsp: str) -> str:
    """Which way a flow's packets go along an LSP."""
    sources = plan.scenario.flows[flow].source, plan.scenario.lsps[lsp].source
    return "forward" if len(set(map(plan.router_of, sources))) == 1 else "reverse"


def some(noun: str, names: Collection[str]) -> str:
    """`LSP gold and 2 more`"""
    first, *others = dict.fromkeys(names)
    return f"{noun} {first}" + (f" and {len(others)} more" if others else "")


def packets(count: int) -> str:
    return f"{count:,} packet{'s' * (count != 1)}"


@dataclass(frozen=True)
class Evidence:
    plan: Plan
    result: Result
    down_at_start: Mapping[str, str]
    """Those LSPs, each with its reason."""
    refused_frames: Mapping[Hop, int]
    """By the links' queues, at the routers that dropped a packet for that."""
    dropping_hops: Mapping[str, Hop]
    """Where the queue of an LSP with a class dropped its packets."""

    @cached_property
    def outages(self) -> list[Outage]:
        return find_outages(self.result.scenario_events)

    @cached_property
    def events(self) -> dict[str, list[ProtocolEvent]]:
        """For each LSP of the scenario."""
        events: dict[str, list[ProtocolEvent]] = {name: [] for name in self.result.lsps}
        for event in self.result.events:
            events.get(event.lsp or "", []).append(event)
        return events

    @cached_property
    def loads(self) -> dict[Hop, LinkLoad]:
        return {
            hop: self.result.links[name].load[hop[0]]
            for name, link in self.plan.scenario.links.items()
            for hop in ((link.a, link.b), (link.b, link.a))
        }

    @cached_property
    def congested(self) -> list[Hop]:
        """Those whose queue overflowed, the worst first, and then those that were merely full."""
        full = {h: k.utilisation for h, k in self.loads.items() if (k.utilisation or 0) > FULL}
        queues_s = crowded(self.plan.scenario, self.result, self._journeys())
        measures = (self.refused_frames, full, queues_s)
        hops = {*self.overflowed, *self.dropped_early, *full, *queues_s}
        return sorted(hops, key=lambda hop: ([-(each.get(hop) or 0) for each in measures], hop))

    @cached_property
    def dropped_early(self) -> Counter[Hop]:
        """The packets that RED dropped."""
        found: Counter[Hop] = Counter()
        for hop, _, queue in queues_of(self.result.links, self.plan.scenario):
            found[hop] += queue.drops.get("red", 0)
        return +found

    @cached_property
    def overflowed(self) -> set[Hop]:
        return {hop for hop, count in self.refused_frames.items() if count}

    @cached_property
    def hops(self) -> dict[str, set[Hop]]:
        """For each flow that had an LSP, wherever its packets may have gone."""
        found = {}
        for name, flow in self.result.flows.items():
            if flow.lsp:
                direction = direction_of(self.plan, name, flow.lsp)
                found[name] = {hop for p in self.paths(flow.lsp, direction) for hop in pairwise(p)}
        return found

    @cached_property
    def troubled(self) -> set[Hop]:
        """The hops of each flow that lost packets, or had some held up as on a full link."""
        found: set[Hop] = set()
        for name, hops in self.hops.items():
            delays_s = self.result.records[name].delays_s()
            late = len(delays_s) and delays_s.max() - delays_s.min() > BACKLOG_S
            if late or self.result.flows[name].lost:
                found |= hops
        return found

    @cached_property
    def fell_short(self) -> set[str]:
        """The LSPs that lost packets, even if the senders made that good."""
        flows = self.result.flows.values()
        return {flow.lsp for flow in flows if flow.lsp and (flow.lost or flow.retransmissions)}

    def paths(self, name: str, direction: str = "forward") -> list[list[str]]:
        """Each path, backup and bypass that an LSP had from the start on."""
        lsp, step = self.result.lsps[name], 1 if direction == "forward" else -1
        later = (e.path for e in self.events[name] if e.direction == direction and e.time_s >= 0)
        return [lsp.initial_path[::step], lsp.initial_backup[::step], *later]

    def _journeys(self) -> list[Journey]:
        journeys = []
        for name, flow in self.result.flows.items():
            if flow.lsp:
                lsp, records = self.result.lsps[flow.lsp], self.result.records[name]
                direction = direction_of(self.plan, name, flow.lsp)
                step = 1 if direction == "forward" else -1
                events = [e for e in self.events[flow.lsp] if e.direction == direction]
                journeys.append(Journey(records, lsp.initial_path[::step], events))
                if traits_of(lsp.protection).duplicates:
                    journeys.append(Journey(records, lsp.initial_backup[::step], []))
        return journeys

    def lsps_with(self, event: str) -> list[str]:
        """Those that logged it once the flows had started."""
        return [
            name
            for name, events in self.events.items()
            if any(e.event == event and e.time_s >= 0 for e in events)
        ]

    def dropped(self, cause: str) -> dict[str, int]:
        """By each router that dropped any packet for that."""
        routers = self.result.routers.items()
        return {name: router.drops[cause] for name, router in routers if router.drops.get(cause)}

    def counted(self, counter: str) -> list[str]:
        """The routers at which it is not zero."""
        return [name for name, router in self.result.routers.items() if getattr(router, counter, 0)]

    def link_name(self, hop: Hop) -> str:
        """`r2-r3 from r2`"""
        return f"{self.plan.scenario.find_link('-'.join(hop)).name} from {hop[0]}"
