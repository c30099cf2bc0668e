"""A live run of the bundled `att`, beside the same run in virtual time."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median
from typing import cast

from testbed.bench.figure import Figure
from testbed.experiment.fidelity import Measurements, share_of_limit
from testbed.experiment.result import Result
from testbed.experiment.runner import run


def run_att(lab: str) -> Iterator[Figure]:
    """What a user's run costs. Its routers keep up, so each packet pays for waking them."""
    simulated = run("att", engine="sim")
    yield from figures(run("att", lab=lab), simulated)


def figures(live: Result, simulated: Result) -> Iterator[Figure]:
    measured = cast(Measurements, live.fidelity.measurements)
    visits = sum(flow.sent * len(live.lsps[flow.lsp or ""].path) for flow in live.flows.values())
    agents_s = sum(health["cpu_s"] for health in measured["agents"].values())
    others = [*measured["hosts"].values(), *filter(None, [measured["relay"]])]
    lab_s = agents_s + sum(health["cpu_s"] for health in others)
    yield Figure("run att, agents' CPU for a packet at a router", 1e6 * agents_s / visits, "us")
    yield Figure("run att, with the relay's and the hosts'", 1e6 * lab_s / visits, "us")
    yield Figure("run att, load", lab_s / measured["played_s"], "cores")
    ratios = [
        (flow.delay_ms.p50 or 0.0) / (simulated.flows[name].delay_ms.p50 or 1.0)
        for name, flow in live.flows.items()
    ]
    yield Figure("run att, median flow's delay / virtual time", median(ratios), "x", most=1.1)
    worst = max(map(share_of_limit, measured["delays"].values()))
    yield Figure("run att, worst flow's added delay / its limit", worst, "x", most=1)
    yield Figure("run att, fidelity's reasons", len(live.fidelity.reasons), "reasons", most=0)
