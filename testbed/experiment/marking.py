"""Where an LSP's `ecn` could not make a sender slow down."""

from __future__ import annotations

from collections.abc import Iterator

from testbed.experiment.evidence import Evidence, some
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


def ignored(run: Evidence) -> Iterator[str]:
    flows = {n: f.cc for n, f in run.result.flows.items() if f.ce_received and f.cc in _DEAF}
    if flows:
        yield (
            f"the CE marks did not slow {some('flow', flows)} down, as "
            f"{next(iter(flows.values()))} ignores them; `cc: cubic` and `cc: reno` heed them"
        )
