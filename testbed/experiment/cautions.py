"""What shaped a result without having been asked for. A healthy run has nothing to say.

Each kind gives one sentence, which names its worst case and counts the others.
"""

from __future__ import annotations

from collections.abc import Iterator

from agents.config import BEST_EFFORT, CONTROL_SHARE, HELLO_BITS, HELLO_SHARE
from testbed.experiment.crowding import FULL
from testbed.experiment.evidence import Evidence, packets, some
from testbed.experiment.false_failures import false_failures
from testbed.experiment.harm import harm
from testbed.experiment.load import capacity_bytes
from testbed.experiment.marking import dropped_instead, ignored, unmarked, was_slowed
from testbed.experiment.queue_cautions import queue_cautions
from testbed.experiment.result import Result
from testbed.plan import hellos_s
from topologies.schema import STREAMS

_NOT_PACKETS = ("rsvp_", "repair_")
"""How the causes begin under which routers drop their own messages."""


def find_cautions(run: Evidence) -> list[str]:
    kinds = (
        *(_agent_errors, _overflow, _full_links, _displacement, _spent_budget, _delayed_requests),
        *(
            queue_cautions,
            unmarked,
            dropped_instead,
            ignored,
            _lock_out,
            _overtaken,
            _handed_over,
            _not_up,
            _preempted,
            false_failures,
            harm,
            _control,
            _hellos,
            _still_held,
            _unexplained,
        ),
    )
    return [*_suspension(run.result), *(line for kind in kinds for line in kind(run))]


def cautions_of(result: Result) -> list[str]:
    """Its own or, if it was saved before results had any, what its events still show."""
    return list(result.cautions or _suspension(result))


def _suspension(result: Result) -> Iterator[str]:
    """Where GLRP or GoS stood aside, so that the figures are partly those of no recovery."""
    if events := [event for event in result.events if event.event == "recovery_suspended"]:
        first, which = events[0], some("LSP", [event.lsp or "" for event in events])
        yield (
            f"recovery was suspended on {which}, first at {first.time_s:.2f} s, as {first.detail}; "
            "router_defaults.suspend=false keeps it on"
        )


def _agent_errors(run: Evidence) -> Iterator[str]:
    if events := [event for event in run.result.events if event.event == "agent_error"]:
        yield (
            f"code in {some('router', [event.router for event in events])} raised exceptions, "
            f"which cost packets; the first was {events[0].detail}"
        )


def _overflow(run: Evidence) -> Iterator[str]:
    if dropped := run.dropped("queue_overflow"):
        links = [run.link_name(hop) for hop in run.congested if hop in run.overflowed]
        where = some("link", links) if links else f"a link of {some('router', dropped)}"
        yield (
            f"the queue overflowed on {where}, which dropped {packets(sum(dropped.values()))}; "
            "loss and delay there come of the overload"
        )


def _full_links(run: Evidence) -> Iterator[str]:
    if hops := [h for h in run.congested if h not in run.overflowed and h not in run.dropped_early]:
        yield (
            f"{some('link', [run.link_name(hop) for hop in hops])} ran over {FULL:.0%} full, "
            "so queueing shaped the delays"
        )


def _displacement(run: Evidence) -> Iterator[str]:
    """On a full link, each packet that is repaired takes the place of another.

    Not so if its sender is told by a mark, and gives way as it would after a loss.
    """
    lsps, found, would_heed = run.plan.scenario.lsps, [], False
    dropping = {*run.overflowed, *run.dropped_early}
    # An LSP with a class has a queue of its own, and lost nothing to others unless that dropped.
    short = {
        n for n in run.fell_short if lsps[n].service_class == BEST_EFFORT or n in run.dropping_hops
    }
    for hop in (h for h in run.congested if h in dropping and run.loads[h].repair_bytes):
        flows = [run.result.flows[name] for name, hops in run.hops.items() if hop in hops]
        repaired = [(f.lsp, f) for f in flows if f.lsp and lsps[f.lsp].recovery != "none"]
        takers = [lsp for lsp, flow in repaired if not was_slowed(flow)]
        losers = [f.lsp for f in flows if f.lsp in short - dict(repaired).keys()]
        if takers and losers:
            would_heed |= any(f.kind in STREAMS and not lsps[lsp].ecn for lsp, f in repaired)
            found.append((run.link_name(hop), takers, losers))
    if found:
        links, all_takers, all_losers = zip(*found, strict=True)
        yield (
            f"repairs for {some('LSP', sum(all_takers, []))} displaced packets of "
            f"{some('LSP', sum(all_losers, []))} on {some('link', links)}; "
            "on a full link, what recovery gains its neighbours lose"
            + ", unless `ecn: true` on its LSP makes the sender slow down"
            * would_heed
        )


def _unrepaired(run: Evidence) -> list[str]:
    lsps = run.result.lsps.items()
    return [name for name, lsp in lsps if lsp.recovery != "none" and name in run.fell_short]


def _spent_budget(run: Evidence) -> Iterator[str]:
    spent, unrepaired = run.lsps_with("budget_spent"), _unrepaired(run)
    if lsps := [name for name in unrepaired if name in spent]:
        where = f"on {some('LSP', lsps)}"
    elif unrepaired and not spent and (routers := run.counted("over_budget")):
        where = f"at {some('router', routers)}"
    else:
        return
    yield (
        f"the budget for repairs was spent {where}, so packets that could have been repaired "
        "were lost; an LSP's `budget` sets it"
    )


def _delayed_requests(run: Evidence) -> Iterator[str]:
    routers = run.counted("requests_delayed")
    lsps = [n for n in _unrepaired(run) if any(set(routers) & set(p) for p in run.paths(n))]
    if routers:
        outcome = f"may be why {some('LSP', lsps)} lost packets" if lsps else "prolonged the gaps"
        yield (
            f"requests for repairs had to wait at {some('router', routers)} for the link's share "
            f"of control traffic, which {outcome}"
        )


def _lock_out(run: Evidence) -> Iterator[str]:
    if dropped := run.dropped("locked_out"):
        lsps = run.lsps_with("locked_out")
        where = f"on {some('LSP', lsps)}" if lsps else f"at {some('router', dropped)}"
        yield (
            f"the 1+1 window locked out {packets(sum(dropped.values()))} {where}, as more in a "
            "row were missed than the window is long; raise `window`, or use protection: hitless"
        )


def _overtaken(run: Evidence) -> Iterator[str]:
    if dropped := run.dropped("overtaken"):
        yield (
            f"the 1+1 window at {some('router', dropped)} turned away "
            f"{packets(sum(dropped.values()))} that later ones had overtaken; "
            "protection: hitless waits for those"
        )


def _handed_over(run: Evidence) -> Iterator[str]:
    if routers := [name for name, router in run.plan.scenario.routers.items() if router.handover]:
        yield (
            f"a run starts no software on what is handed over ({some('router', routers)}), "
            "and without any, nothing passes there"
        )


def _not_up(run: Evidence) -> Iterator[str]:
    if lsps := run.down_at_start:
        reason = next(iter(lsps.values())) or "its ingress gave no reason"
        yield f"the flows started without {some('LSP', lsps)}, which had not come up ({reason})"


def _preempted(run: Evidence) -> Iterator[str]:
    if lsps := run.lsps_with("preempted"):
        events = (e for e in run.events[lsps[0]] if e.event == "preempted" and e.time_s >= 0)
        cause = next(events).detail
        yield f"{some('LSP', lsps)} lost a reservation while the flows ran (preempted {cause})"


def _control(run: Evidence) -> Iterator[str]:
    """Only where traffic suffered, since elsewhere the routers' frames took what nobody wanted."""
    scenario, result, shares = run.plan.scenario, run.result, {}
    probed = (name for name, lsp in scenario.lsps.items() if lsp.probe)
    # Probes count as control, and are meant to load their path.
    spared = {router for name in probed for path in run.paths(name) for router in path}
    suspects = (hop for hop in run.loads if hop in run.congested or hop in run.troubled)
    for hop in (hop for hop in suspects if run.loads[hop].data_bytes and set(hop) - spared):
        name = scenario.find_link("-".join(hop)).name
        room_bytes = capacity_bytes(
            scenario, name, hop[0], result.scenario_events, result.played_s or 0
        )
        if room_bytes and run.loads[hop].control_bytes > CONTROL_SHARE * room_bytes:
            shares[hop] = run.loads[hop].control_bytes / room_bytes
    if shares:
        hops = sorted(shares, key=lambda hop: -shares[hop])
        yield (
            f"the routers' own frames took over {CONTROL_SHARE:.0%} of "
            f"{some('link', [run.link_name(hop) for hop in hops])}, "
            f"and {shares[hops[0]]:.1%} at the most"
        )


def _hellos(run: Evidence) -> Iterator[str]:
    """Their interval is lengthened on a slow link, but not if the user has set it."""
    scenario, shares = run.plan.scenario, {}
    for name, link in scenario.links.items():
        if link.has_rate and run.result.links[name].load[link.a].control_bytes:
            slower_bps = min(way.rate_bps for way in link.ways if way.rate_bps)
            shares[name] = HELLO_BITS / min(hellos_s(scenario, link)) / slower_bps
    # What the other frames may take leaves half a percent to spare.
    if names := [name for name, share in shares.items() if share > HELLO_SHARE + 0.005]:
        names.sort(key=lambda name: -shares[name])
        yield (
            f"at the `hello` that was set, Hellos alone take {shares[names[0]]:.1%} of "
            f"{some('link', names)}, so the routers' own frames can exceed {CONTROL_SHARE:.0%}; "
            "lengthen `hello`, or leave it out"
        )


def _still_held(run: Evidence) -> Iterator[str]:
    if dropped := run.dropped("held_at_end"):
        yield (
            f"the run ended with {packets(sum(dropped.values()))} still held in "
            f"{some('router', dropped)}, which count as lost"
        )


def _unexplained(run: Evidence) -> Iterator[str]:
    result = run.result
    lost = sum(flow.lost - flow.corrupted for flow in result.flows.values())
    places = [r.drops for r in result.routers.values()] + [k.drops for k in result.links.values()]
    drops = (each for place in places for each in place.items())
    named = sum(count for cause, count in drops if not cause.startswith(_NOT_PACKETS))
    if lost > named:
        yield f"no drop by cause accounts for {lost - named:,} of the {packets(lost)} lost"
