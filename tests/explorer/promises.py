"""The promises of docs/promises.md, checked against the receivers' records and the scenario.

Each check yields a sentence for each breach. None asks the product whether its condition holds.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from tests.explorer.observe import ways_of
from tests.explorer.scenarios import LOSSLESS, frame_bps, offered_bps

TWO_LEGS = ("haskin", "rfr", "1+1", "hitless")
REROUTING = ("reroute", "frr")


class Failure(NamedTuple):
    routers: frozenset
    """A link's two, or the one that died."""
    how: str
    from_s: float
    until_s: float

    def hits(self, path):
        if len(self.routers) == 1:
            return self.routers <= set(path)
        return self.routers in map(frozenset, pairwise(path))


def failures(seen):
    found, lasting = [], {}
    for event in seen.result.scenario_events:
        routers = frozenset(event.link.split("-") if event.link else [event.router])
        if event.do in ("down", "blackhole", "kill", "restart"):
            lasting.setdefault(routers, Failure(routers, event.do, event.time_s, math.inf))
        if event.do in ("up", "restart") and routers in lasting:
            found.append(lasting.pop(routers)._replace(until_s=event.time_s))
    return sorted([*found, *lasting.values()], key=lambda failure: failure.from_s)


def damage(flow):
    return flow.lost, flow.duplicates, flow.reordered


def cautions(seen):
    return getattr(seen.result, "cautions", [])


def fullest(seen):
    """The most that any link was offered, as a share of its rate."""
    way = seen.scenario.way
    return max((bps / way(*hop).rate_bps for hop, bps in offered_bps(seen).items()), default=0)


def ways_along(seen, *paths):
    return [seen.scenario.way(*hop) for path in paths for hop in pairwise(path)]


def paths_of(seen, name):
    """A flow's path and backup at the start, in its own direction."""
    flow = seen.scenario.flows[name]
    outcome = seen.result.lsps[flow.lsp]
    step = 1 if flow.source == seen.scenario.lsps[flow.lsp].source else -1
    return outcome.initial_path[::step], outcome.initial_backup[::step]


def ends_of(seen, lsp):
    return seen.scenario.hosts[lsp.source], seen.scenario.hosts[lsp.destination]


def network_without(seen, failed):
    graph = nx.Graph((link.a, link.b) for link in seen.scenario.links.values())
    for failure in failed:
        if len(failure.routers) == 1:
            graph.remove_edges_from(list(graph.edges(failure.routers)))
        else:
            graph.remove_edges_from([tuple(failure.routers)])
    return graph


def is_contended(seen):
    """Whether the reservations could exceed some link."""
    least_bps = min(way.rate_bps for way in ways_of(seen.scenario))
    return sum(lsp.bandwidth_bps for lsp in seen.scenario.lsps.values()) > least_bps


def flows_of(seen):
    """Each flow that had an LSP to start on, with its figures, its LSP's settings and result."""
    down = {row["lsp"] for row in seen.at_start if row["state"] != "up"}
    for name, flow in seen.scenario.flows.items():
        outcome = seen.result.lsps[flow.lsp]
        if outcome.initial_path and not (flow.lsp in down and is_contended(seen)):
            yield name, seen.result.flows[name], seen.scenario.lsps[flow.lsp], outcome


def a_no_loss_and_little_control(seen):
    if failures(seen) or fullest(seen) > 0.9:
        return
    for name, flow, lsp, _ in flows_of(seen):
        yield from _loss_on_sound_links(seen, name, flow, lsp)
    for hop, sent in seen.control_bytes.items():
        share = 8 * sent / seen.scenario.way(*hop).rate_bps / seen.scenario.duration_s
        if share > 0.05:
            excused = _hello_is_too_quick(seen, seen.scenario.link_between(*hop)) and cautions(seen)
            yield ("excused: " if excused else "") + f"control took {share:.1%} of {'>'.join(hop)}"


def _loss_on_sound_links(seen, name, flow, lsp):
    ways = ways_along(seen, *paths_of(seen, name))
    if flow.lost and not any(way.loss for way in ways):
        # The 1+1 paper's window turns away a packet that jitter has made late.
        excused = lsp.protection == "1+1" and any(way.jitter_s for way in ways)
        yield ("excused: " if excused and cautions(seen) else "") + f"{name} lost {flow.lost}"


def _hello_is_too_quick(seen, link):
    """The user has asked for 54-byte Hellos that take more than half of the 5%."""
    set_s = [seen.scenario.routers[end].hello_s for end in (link.a, link.b)]
    rate_bps = min(way.rate_bps for way in link.ways)
    return any(8 * 54 / hello_s > 0.025 * rate_bps for hello_s in filter(None, set_s))


def covered_by_b(seen):
    """The flows for which all the conditions of promise b hold."""
    if len(failures(seen)) != 1 or fullest(seen) > 0.8:
        return
    (failure,) = failures(seen)
    graph = network_without(seen, [failure])
    preempted = {event.lsp for event in seen.result.events if event.event == "preempted"}
    # Without their second path at some time, through no fault of the failure
    bare = preempted | {row["lsp"] for row in seen.at_start if not row["protected"]}
    for name, flow, lsp, outcome in flows_of(seen):
        ends, paths = ends_of(seen, lsp), (outcome.initial_path, outcome.initial_backup)
        if (lsp.protection, lsp.recovery) not in LOSSLESS or not nx.has_path(graph, *ends):
            continue
        if lsp.recovery != "none":
            # Without GLRP at its ends it is not at default settings.
            gossips = all(seen.scenario.routers[end].gossip for end in ends)
            covered = gossips and not (is_contended(seen) and _may_lack_room(seen, flow.lsp))
        else:
            second = paths[1] and not all(map(failure.hits, paths)) and flow.lsp not in bare
            ways = ways_along(seen, *paths, *(path[::-1] for path in paths))
            covered = second and not any(way.loss for way in ways)
        if covered:
            yield name, flow, lsp


def _may_lack_room(seen, name):
    """An LSP that was ever down for over a second, where reservations compete, had no path."""
    events = [e for e in seen.result.events if e.lsp == name and e.time_s > 0]
    return any(
        not any(
            (up.event, up.direction) == ("lsp_up", down.direction)
            and 0 <= up.time_s - down.time_s < 1
            for up in events
        )
        for down in events
        if down.event == "lsp_down"
    )


def b_one_failure_costs_nothing(seen):
    for name, flow, lsp in covered_by_b(seen):
        if damage(flow) != (0, 0, 0):
            (failure,) = failures(seen)
            # A silence that ends before any router can know of it is a link's own loss.
            unnoticed = failure.how == "blackhole" and not any(
                event.event == "neighbour_lost" for event in seen.result.events
            )
            excused = lsp.protection == "rfr" and unnoticed and cautions(seen)
            scheme = f"{lsp.protection}/{lsp.recovery}"
            yield ("excused: " if excused else "") + f"{name} ({scheme}) suffered {damage(flow)}"


def c_all_comes_back_and_goes_quiet(seen):
    yield from seen.unrest[:1]
    if any(failure.until_s == math.inf for failure in failures(seen)) or is_contended(seen):
        return
    graph = network_without(seen, [])
    bridges = set(map(frozenset, nx.bridges(graph)))
    rows = seen.settled or [{"lsp": n, **r.model_dump()} for n, r in seen.result.lsps.items()]
    for row in rows:
        lsp = seen.scenario.lsps[row["lsp"]]
        can_be = bridges.isdisjoint(map(frozenset, pairwise(row["path"])))
        if lsp.path and lsp.protection in TWO_LEGS:
            can_be = nx.has_path(
                nx.restricted_view(graph, [], list(pairwise(lsp.path))), *ends_of(seen, lsp)
            )
        if row["state"] != "up":
            yield f"{row['lsp']} stays down: {row['reason']}"
        elif lsp.protection in ("frr", *TWO_LEGS) and can_be and not row["protected"]:
            yield f"{row['lsp']} stays unprotected: {row['reason']}"


def d_what_fits_is_placed_both_ways(seen):
    if not seen.settled:
        return
    lasting = [failure for failure in failures(seen) if failure.until_s == math.inf]
    dead = {router for f in lasting if len(f.routers) == 1 for router in f.routers}
    rows = {(row["lsp"], row["direction"]): row for row in seen.settled}
    held = {}  # for each hop: the hold priority and bandwidth of each LSP
    for (name, direction), row in rows.items():
        lsp, other = seen.scenario.lsps[name], rows.get((name, "reverse"))
        if direction == "forward" and other:
            ways = [
                (r["state"], r["state"] == "up" and r["path"][::step])
                for r, step in ((row, 1), (other, -1))
            ]
            if ways[0] != ways[1]:
                yield f"{name} is {ways[0]} one way and {ways[1]} the other"
        paths = [row["path"], row["backup"] * row["protected"]] if row["state"] == "up" else []
        for hop in (hop for path in paths for hop in pairwise(path)):
            held.setdefault(hop, []).append((lsp.priority[1], lsp.bandwidth_bps))
    for hop, reserved_bps in seen.reserved_bps.items():
        expected_bps = sum(bps for _, bps in held.get(hop, ()))
        beside_failure = any(not failure.routers.isdisjoint(hop) for failure in lasting)
        if reserved_bps > 1.0001 * seen.scenario.way(*hop).rate_bps:
            yield f"{'>'.join(hop)} is overbooked"
        elif not beside_failure and abs(reserved_bps - expected_bps) > 100:
            yield f"{'>'.join(hop)} holds {reserved_bps:.0f} bit/s for {expected_bps:.0f}"
    for (name, direction), row in rows.items():
        lsp = seen.scenario.lsps[name]
        # Only `reroute` and `frr` leave a path that has failed.
        waits = lsp.protection not in REROUTING and any(f.hits(row["path"]) for f in lasting)
        if direction == "forward" and row["state"] == "down" and not waits:
            ends = ends_of(seen, lsp)
            if dead.isdisjoint(ends) and nx.has_path(_room_for(seen, lsp, held, lasting), *ends):
                yield f"{name} fits but is down: {row['reason']}"


def _room_for(seen, lsp, held, lasting):
    graph = network_without(seen, lasting)
    room = nx.DiGraph()
    room.add_nodes_from(graph)
    leaves_its_path = lsp.protection in REROUTING and any(f.hits(lsp.path) for f in lasting)
    for a, b in graph.to_directed().edges:
        free_bps = min(
            seen.scenario.way(*hop).rate_bps
            - sum(bps for priority, bps in held.get(hop, ()) if priority <= lsp.priority[0])
            for hop in [(a, b), (b, a)][: 1 + lsp.bidirectional]
        )
        allowed = not lsp.path or leaves_its_path or (a, b) in pairwise(lsp.path)
        if allowed and lsp.bandwidth_bps + 100 < free_bps:
            room.add_edge(a, b)
    return room


def e_losses_and_times_are_accounted_for(seen):
    result = seen.result
    lost = sum(flow.lost for flow in result.flows.values())
    at_routers = sum(
        count
        for router in result.routers.values()
        for cause, count in router.drops.items()
        if not cause.startswith(("rsvp_", "repair_"))
    )
    named = at_routers + sum(sum(link.drops.values()) for link in result.links.values())
    if lost > named:
        yield f"{lost} packets were lost, and the drops name {named}"
    for name, outcome in result.lsps.items():
        yield from (f"{name}: {breach}" for breach in _wrong_times(seen, name, outcome))


def _wrong_times(seen, name, outcome):
    lsp, result = seen.scenario.lsps[name], seen.result
    own = [failure for failure in failures(seen) if failure.hits(outcome.initial_path)]
    noticed = [e for e in result.events if (e.lsp, e.event) == (name, "failure_detected")]
    if outcome.detection_ms is None or not own:
        return
    # It may have moved to make room, and met another failure there.
    began_s = [e.time_s - outcome.detection_ms / 1e3 for e in noticed]
    moved = any(
        e.lsp == name and e.event in ("lsp_up", "moved") and 0 < e.time_s < noticed[-1].time_s
        for e in result.events
    )
    causes = [
        f
        for f in (failures(seen) if moved else own)
        if any(abs(f.from_s - s) < 1e-6 for s in began_s)
    ]
    if not causes:
        yield f"detection_ms {outcome.detection_ms} counts from no failure of its own"
        return
    if lsp.protection in ("1+1", "hitless"):
        return
    failed_s = causes[0].from_s
    flows = {n: f for n, f in seen.scenario.flows.items() if f.lsp == name}
    first_s = {}
    for flow in flows:
        records = result.records[flow]
        sent_s, arrived_s = np.asarray(records.sent_s), np.asarray(records.received_s)
        after = sent_s[np.asarray(records.sequence)] > failed_s
        first_s[flow] = arrived_s[after].min(initial=math.inf)
    if outcome.restoration_ms is None:
        if (
            len(failures(seen)) == 1
            and all(s < math.inf for s in first_s.values())
            and outcome.state == "up"
        ):
            yield "restoration_ms is null, and yet its traffic came back"
        return
    restored_s = failed_s + (outcome.detection_ms + outcome.restoration_ms) / 1e3
    if len(failures(seen)) > 1 and any(failed_s < f.from_s for f in failures(seen)):
        later_s = min(f.from_s for f in failures(seen) if f.from_s > failed_s)
    else:
        later_s = math.inf
    for flow, settings in flows.items():
        # What was sent once it was restored must arrive, behind no more than a few losses.
        sent_s = np.asarray(result.records[flow].sent_s)
        following_s = sent_s[sent_s > restored_s]
        if len(following_s) > 5 and fullest(seen) <= 0.8:
            due_s = following_s[5] + _crossing_s(seen, settings)
            if first_s[flow] > due_s and due_s < later_s:
                yield f"restored at {restored_s:.3f} s, but {flow} came back at {first_s[flow]:.3f}"


def _crossing_s(seen, flow):
    """Ample time to cross the network: its ten slowest links, each behind a few frames."""
    times_s = (
        max(way.delay_s + way.jitter_s + 5 * 12e3 / way.rate_bps for way in link.ways)
        for link in seen.scenario.links.values()
    )
    return sum(sorted(times_s)[-10:])


def f_what_shaped_the_result_is_said(seen):
    result, said = seen.result, cautions(seen)
    overflowed = any(router.drops.get("queue_overflow") for router in result.routers.values())
    harmed = [
        name
        for name, flow, lsp, _ in flows_of(seen)
        if (lsp.protection, lsp.recovery) in LOSSLESS and damage(flow) != (0, 0, 0)
    ]
    if not said and (overflowed or harmed):
        yield f"no caution, though {harmed[0] + ' was harmed' if harmed else 'a queue overflowed'}"
    all_up = all(row["state"] == "up" for row in seen.at_start)
    lossy = any(max(link.loss) for link in seen.scenario.links.values())
    whole = not any(flow.lost for flow in result.flows.values())
    odd = lossy or any(_hello_is_too_quick(seen, link) for link in seen.scenario.links.values())
    if said and all_up and whole and not (failures(seen) or odd) and fullest(seen) <= 0.9:
        yield f"a healthy run has a caution: {said[0]}"


def covered_by_g(seen):
    """The flows of a class that keep within its bandwidth, and whose LSP nothing has disturbed."""
    preempted = {event.lsp for event in seen.result.events if event.event == "preempted"}
    for name, flow, lsp, _ in flows_of(seen):
        paths = paths_of(seen, name)
        is_hit = any(failure.hits(path) for failure in failures(seen) for path in paths)
        is_within = frame_bps(seen.scenario.flows[name], lsp) <= lsp.bandwidth_bps
        if (
            lsp.service_class != "best_effort"
            and is_within
            and not (is_hit or flow.lsp in preempted)
        ):
            yield name, flow, lsp


def g_a_class_is_safe_from_congestion(seen):
    for name, flow, lsp in covered_by_g(seen):
        yield from _loss_on_sound_links(seen, name, flow, lsp)


def load_is_what_the_links_carried(seen):
    for hop, packet_bytes in seen.packet_bytes.items():
        link = seen.result.links[seen.scenario.link_between(*hop).name]
        load = getattr(link, "load", {}).get(hop[0])
        if load and load.data_bytes + load.repair_bytes != packet_bytes:
            yield f"{'>'.join(hop)} carried {packet_bytes} bytes of packets, and not {load}"


PROMISES = {
    "a": a_no_loss_and_little_control,
    "b": b_one_failure_costs_nothing,
    "c": c_all_comes_back_and_goes_quiet,
    "d": d_what_fits_is_placed_both_ways,
    "e": e_losses_and_times_are_accounted_for,
    "f": f_what_shaped_the_result_is_said,
    "g": g_a_class_is_safe_from_congestion,
    "load": load_is_what_the_links_carried,
}


def findings(seen, promises=PROMISES):
    """For each promise with anything to say: its breaches, and the manual's exceptions."""
    return {key: found for key in promises if (found := list(PROMISES[key](seen)))}


def breaches(seen, promises=PROMISES):
    found = findings(seen, promises)
    real = {key: [s for s in lines if not s.startswith("excused")] for key, lines in found.items()}
    return {key: lines for key, lines in real.items() if lines}
