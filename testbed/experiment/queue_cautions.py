"""What RED and the classes did to a run, and where they could not act."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

from agents.config import ASSURED, BEST_EFFORT
from testbed.experiment.evidence import Evidence, direction_of, packets, some
from testbed.experiment.load import settings_over_time


def queue_cautions(run: Evidence) -> Iterator[str]:
    for kind in (_early_drops, _policed, _not_assured, _without_agent):
        yield from kind(run)


def _early_drops(run: Evidence) -> Iterator[str]:
    if hops := run.dropped_early:
        yield (
            f"RED dropped {packets(sum(hops.values()))} on "
            f"{some('link', [run.link_name(hop) for hop, _ in hops.most_common()])}; "
            "loss and delay there come of the load"
        )


def _policed(run: Evidence) -> Iterator[str]:
    if dropped := run.dropped("policed"):
        yield (
            f"policing at {some('router', dropped)} dropped {packets(sum(dropped.values()))} "
            "that exceeded an expedited LSP's `bandwidth`"
        )


def _not_assured(run: Evidence) -> Iterator[str]:
    """An LSP that was offered no more than its bandwidth lost packets in its own queue."""
    scenario, found = run.plan.scenario, []
    for name, lsp in scenario.lsps.items():
        hop = run.dropping_hops.get(name)
        if not (hop and lsp.service_class == ASSURED and name in run.fell_short):
            continue
        offered_bps: dict[str, float] = defaultdict(float)
        for flow in (n for n, each in run.result.flows.items() if each.lsp == name):
            offered_bps[direction_of(run.plan, flow, name)] += (
                scenario.flows[flow].rate_bps or math.inf
            )
        if max(offered_bps.values()) <= lsp.bandwidth_bps:
            found.append((name, run.link_name(hop)))
    if found:
        names, links = zip(*found, strict=True)
        yield (
            f"{some('LSP', names)} lost packets within its `bandwidth`, as its queue dropped some "
            f"on {some('link', links)}; bursts may have outgrown `queue`, or headers and bypasses, "
            "for which nothing is reserved, have overbooked the link"
        )


def _without_agent(run: Evidence) -> Iterator[str]:
    """Where traffic left a router that is not ours, by a link that should have RED or classes."""
    scenario, result, missed = run.plan.scenario, run.result, []
    for name, hops in run.hops.items():
        has_class = scenario.lsps[result.flows[name].lsp or ""].service_class != BEST_EFFORT
        for hop in sorted(hop for hop in hops if not scenario.routers[hop[0]].agent):
            link = scenario.link_between(*hop)
            over_time = (
                settings_over_time(scenario, link.name, result.scenario_events) if link else ()
            )
            if any(
                k.leaving(hop[0]).rate_bps and (has_class or k.aqm == "red") for _, k in over_time
            ):
                missed.append(run.link_name(hop))
    if missed:
        yield (
            f"{some('link', missed)} had one drop-tail queue, as RED and classes need our agent "
            "at the end that sends"
        )
