"""Where an LSP's or a link's `ecn` could not make a sender slow down."""

from __future__ import annotations

from collections.abc import Iterator

from testbed.experiment.evidence import Evidence, some
from testbed.experiment.load import settings_over_time
from testbed.experiment.result import FlowResult
from topologies.schema import STREAMS

_DEAF = ("bbr",)
"""The congestion controls that negotiate ECN, and then ignore it."""


def was_slowed(flow: FlowResult) -> bool:
    """Whether it was marked, and its sender is one that heeds the marks."""
    return bool(flow.ce_received) and flow.kind in STREAMS and flow.cc not in _DEAF


def unmarked(run: Evidence) -> Iterator[str]:
    """The routers' count alone would not do, as TCP's acknowledgements are never ECN-capable."""
    routers, lsps = set(run.counted("saved_unmarked")), run.plan.scenario.lsps
    flows = [
        name
        for name, flow in run.result.flows.items()
        if flow.lsp and lsps[flow.lsp].ecn and flow.ce_received is None and flow.sent
        if any(routers.intersection(hop) for hop in run.hops[name])
    ]
    if flows:
        yield (
            f"packets that recovery saved from congestion could not be marked, as "
            f"{some('flow', flows)} did not use ECN; a flow's `ecn: true` makes it"
        )


def dropped_instead(run: Evidence) -> Iterator[str]:
    """A link's `ecn`, unlike an LSP's, does not turn on that of the flows."""
    scenario, events = run.plan.scenario, run.result.scenario_events
    marking = {
        hop
        for hop in run.dropped_early
        if (link := scenario.link_between(*hop))
        if any(then.ecn for _, then in settings_over_time(scenario, link.name, events))
    }
    flows = [
        name
        for name, flow in run.result.flows.items()
        if flow.kind in STREAMS and flow.ce_received is None and scenario.flows[name].ecn is None
        if flow.lost and marking.intersection(run.hops.get(name, ()))
    ]
    if flows:
        yield (
            f"RED could not mark the packets of {some('flow', flows)}, which did not use ECN; "
            "a flow's `ecn: true` makes it"
        )


def ignored(run: Evidence) -> Iterator[str]:
    flows = {n: f.cc for n, f in run.result.flows.items() if f.ce_received and f.cc in _DEAF}
    if flows:
        yield (
            f"the CE marks did not slow {some('flow', flows)} down, as "
            f"{next(iter(flows.values()))} ignores them; `cc: cubic` and `cc: reno` heed them"
        )
