"""Why an LSP whose schemes promise to lose, duplicate and reorder nothing did so all the same."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from agents.scheme.registry import traits_of
from testbed.experiment.evidence import Evidence, packets, some
from testbed.experiment.islands import Islands
from testbed.experiment.load import settings_over_time
from testbed.experiment.outages import Outage
from topologies.schema import Lsp

_END_DIED = "probably because the router at one end died"
_NO_PATH = "probably because a failure left no path"
BEYOND_ANY_SCHEME = (_END_DIED, _NO_PATH)
"""How the cautions end that tell of what no scheme could have prevented."""


def is_lossless(lsp: Lsp) -> bool:
    protection = traits_of(lsp.protection)
    return protection.lossless or (protection.reroutes and traits_of(lsp.recovery).lossless)


def harm(run: Evidence) -> Iterator[str]:
    """One sentence for each reason, however many LSPs share it."""
    groups: dict[str, tuple[list[str], Counter[str]]] = {}
    for name, flow in run.result.flows.items():
        if not flow.lsp or not is_lossless(lsp := run.plan.scenario.lsps[flow.lsp]):
            continue
        damage = Counter(lost=flow.lost)
        if flow.kind != "arq":  # which makes copies and late packets of its own
            damage.update(duplicated=flow.duplicates, reordered=flow.reordered * lsp.ordered)
        if +damage:
            lsps, total = groups.setdefault(_reason(run, name, flow.lsp), ([], Counter()))
            lsps.append(flow.lsp)
            total += damage
    for reason, (lsps, total) in groups.items():
        what = " and ".join(f"{verb} {packets(count)}" for verb, count in total.items())
        yield f"{some('LSP', lsps)} {what} in spite of protection, {reason}"


def _reason(run: Evidence, flow: str, name: str) -> str:
    """The first condition of the promise that did not hold."""
    scenario, outcome = run.plan.scenario, run.result.lsps[name]
    lsp, hops = scenario.lsps[name], run.hops[flow]
    ends = [run.plan.router_of(end) for end in (lsp.source, lsp.destination)]
    met = [outage for outage in run.outages if any(map(outage.hits, hops))]
    logged = {event.event for event in run.events[name] if event.time_s >= 0}
    by_copies = traits_of(lsp.protection).lossless
    if name in run.down_at_start:
        return "probably for not being up at the start"
    if any(outage.routers == {end} for outage in met for end in ends):
        return _END_DIED
    if any(_cuts_off(run, ends, outage.from_s) for outage in met):
        return _NO_PATH
    if "preempted" in logged:
        return "probably because of preemption"
    # A link that is full and drops nothing can still starve the replay of a failure.
    if (
        not hops.isdisjoint(run.congested if met else run.overflowed)
        or "recovery_suspended" in logged
    ):
        return "probably because a link was overloaded"
    if "budget_spent" in logged:
        return "probably because the budget for repairs was spent"
    if len({outage.failure for outage in met}) > 1:
        return "probably because there were several failures"
    if by_copies and met and (not outcome.initial_backup or _hits_both(run, name, met[0])):
        return "probably because no second path avoided the failure"
    if by_copies and any(_is_lossy(run, hop) for hop in hops):
        return "probably because links lose packets of their own, which takes `recovery` to repair"
    if by_copies and met and logged.isdisjoint(("failure_detected", "backup_failed")):
        return "probably because a failure was too short to be detected"
    if met and outcome.state != "up":
        return "probably because no other path had room or met the constraints"
    if not by_copies and not all(scenario.routers[end].gossip for end in ends):
        return "probably because the router at one end does not gossip"
    if any(_is_lossy(run, hop) for hop in hops):
        return "probably because lossy links took the repairs too"
    return "for no reason that the scenario shows; see the drops by cause"


def _hits_both(run: Evidence, name: str, outage: Outage) -> bool:
    lsp = run.result.lsps[name]
    together = [each for each in run.outages if each.failure == outage.failure]
    paths = (lsp.initial_path, lsp.initial_backup)
    return all(any(each.hits(path) for each in together) for path in paths)


def _is_lossy(run: Evidence, hop: tuple[str, str]) -> bool:
    scenario, played = run.plan.scenario, run.result.scenario_events
    link = scenario.link_between(*hop)
    return link is not None and any(
        any(each.loss) for _, each in settings_over_time(scenario, link.name, played)
    )


def _cuts_off(run: Evidence, ends: Sequence[str], time_s: float) -> bool:
    """Whether no links joined the two routers at that time."""
    lasting = [outage for outage in run.outages if outage.lasts_at(time_s)]
    hops = ((router, neighbour) for router, ports in run.plan.ports.items() for neighbour in ports)
    whole = (hop for hop in hops if not any(outage.hits(hop) for outage in lasting))
    return not Islands(run.plan.ports, whole).joins(*ends)
