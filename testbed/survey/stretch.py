"""What the links carried from the moment of the failures on, so that like is compared with like."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from testbed.experiment.result import LinkLoad, LinkResult, Result
from testbed.report.comparison import Run
from testbed.report.overhead import overhead


@dataclass(frozen=True)
class Load:
    """Means over that stretch."""

    total_mbit: float
    fullest_link: str | None
    fullest_percent: float | None
    """Of its rate, in its busier direction. None if no link has a rate."""


def load_since(prelude: Result, run: Result, failed: Collection[str] = ()) -> Load:
    """Of the links that have not failed."""
    total_bytes, shares = 0, []
    for name, link in _links_since(prelude, run).items():
        for load in link.load.values() if name not in failed else ():
            total_bytes += load.data_bytes + load.repair_bytes + load.control_bytes
            if load.utilisation is not None:
                shares.append((round(100 * load.utilisation, 3), name))
    percent, fullest = max(shares) if shares else (None, None)
    stretch_s = (run.played_s or 0.0) - (prelude.played_s or 0.0)
    return Load(round(8e-6 * total_bytes / stretch_s, 6), fullest, percent)


def overhead_since(prelude: Result, run: Result) -> float | None:
    """In percent. The Hellos of the time before the flows started would swell the whole run's."""
    flows = {
        name: flow.model_copy(
            update={"received": max(flow.received - prelude.flows[name].received, 0)}
        )
        for name, flow in run.flows.items()
    }
    stretch = run.model_copy(update={"flows": flows, "links": _links_since(prelude, run)})
    return overhead(Run({}, stretch))["overhead_percent"]


def _links_since(prelude: Result, run: Result) -> dict[str, LinkResult]:
    """The whole run's load, less that of a run which ends where the failures strike."""
    whole_s, before_s = run.played_s or 0.0, prelude.played_s or 0.0

    def less(whole: LinkLoad, before: LinkLoad) -> LinkLoad:
        utilisation = None
        if whole.utilisation is not None and before.utilisation is not None:
            busy_s = whole.utilisation * whole_s - before.utilisation * before_s
            utilisation = min(max(busy_s / (whole_s - before_s), 0.0), 1.0)
        return LinkLoad(
            data_bytes=whole.data_bytes - before.data_bytes,
            repair_bytes=whole.repair_bytes - before.repair_bytes,
            control_bytes=whole.control_bytes - before.control_bytes,
            utilisation=utilisation,
        )

    return {
        name: LinkResult(
            load={end: less(k, prelude.links[name].load[end]) for end, k in link.load.items()}
        )
        for name, link in run.links.items()
    }
