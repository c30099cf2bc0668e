"""What is valid in a scenario, but is probably not what its author meant.

None of it is an error, because an experiment may want it: `--set lsps={}`, `--set duration=1s`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from topologies.carrying import may_be_marked
from topologies.reading.hopeless import hopeless_lsps
from topologies.reading.overrides import PLACE
from topologies.reading.queueing import idle_queueing
from topologies.schema import ACKNOWLEDGED, Link, Lsp, Scenario
from topologies.timeline import link_settings, steps
from topologies.units import format_rate, format_seconds
from topologies.ways import Way

Remark = tuple[str, str]

_HELLO_BITS = 8 * 54  # with its IP and Ethernet headers
_CONTROL_SHARE = 0.05


def remarks(scenario: Scenario) -> list[str]:
    """One line for each, with its place and key."""
    checks = (
        _idle_defaults,
        _too_late,
        _odd_parts,
        _idle_bursts,
        idle_queueing,
        _odd_groups,
        hopeless_lsps,
        _stranded_flows,
    )
    return [str(scenario.error(*remark)) for check in checks for remark in check(scenario)]


def _idle_defaults(scenario: Scenario) -> Iterator[Remark]:
    tree, places = scenario._outline.tree, scenario._outline.places
    for defaults, section in (("link_defaults", "links"), ("router_defaults", "routers")):
        for key in tree.get(defaults) or ():
            parts = (tree[section] or {}).values()
            unused = all(own and own.get(key) is not None for own in parts)
            if unused and places[defaults, key] == PLACE:
                cure = f"set '{section}.*.{key}' instead"
                yield (
                    f"{defaults}.{key}",
                    f"changes nothing, as all {section} set their own; {cure}",
                )


def _too_late(scenario: Scenario) -> Iterator[Remark]:
    end = f"the run ends at {format_seconds(scenario.duration_s)}"
    for number, event in enumerate(scenario.events):
        if event.at_s >= scenario.duration_s:
            yield f"events.{number}.at", f"{end}, so this event does not happen"
    for name, flow in scenario.flows.items():
        if flow.start_s >= scenario.duration_s:
            yield f"flows.{name}.start", f"{end}, so this flow sends nothing"


def _odd_parts(scenario: Scenario) -> Iterator[Remark]:
    for link in scenario.links.values():
        yield from dict.fromkeys(r for way in link.ways for r in _odd_way(scenario, link, way))
    for name, lsp in scenario.lsps.items():
        if lsp.ecn and lsp.recovery == "none":
            cure = "add recovery: glrp or gos"
            yield f"lsps.{name}.ecn", f"marks only packets that recovery has saved; {cure}"
    ways = [way for link in scenario.links.values() for way in link.ways]
    red_marks = any(link.ecn for link in scenario.links.values()) or any(
        "ecn" in map(str.lower, event.set) for event in scenario.events
    )
    for name, flow in scenario.flows.items():
        if flow.ecn and not (red_marks or may_be_marked(scenario, flow)):
            cure = "add ecn: true to its LSP, or to a link that has aqm: red"
            yield f"flows.{name}.ecn", f"nothing will mark its packets; {cure}"
        limits = (flow.rate_bps, flow.window, flow.transfer_bytes, *(way.rate_bps for way in ways))
        if flow.kind == "quic" and not any(limits):
            effect = "it may fill a processor live, and take minutes in virtual time"
            yield f"flows.{name}", f"neither it nor any link has a rate, so {effect}; give one"
    for name, router in scenario.routers.items():
        if router.hook and router.forwarding != "scapy":
            yield f"routers.{name}.hook", "is not called; add forwarding: scapy"


def _odd_way(scenario: Scenario, link: Link, way: Way) -> Iterator[Remark]:
    key = f"links.{link.name}"
    if way.jitter_s > way.delay_s:
        effect = "no frame can arrive early, so the mean delay will be higher than set"
        yield f"{key}.jitter", f"is larger than the delay; {effect}"
    if way.rate_bps and way.queue_bytes != way.queue.bytes:
        effect = f"it is taken as {way.queue_bytes}B; for less, give it in packets"
        yield f"{key}.queue", f"has no room for a full frame, so {effect}"
    # The default interval is lengthened to suit the link.
    hello_bps = _HELLO_BITS / min(scenario.routers[r].hello_s or math.inf for r in (link.a, link.b))
    if way.rate_bps and hello_bps > _CONTROL_SHARE * way.rate_bps:
        need = f"RSVP's Hellos alone would take {format_rate(round(hello_bps))}"
        yield f"{key}.rate", f"{need}; raise it, or give its routers a longer hello"


def _idle_bursts(scenario: Scenario) -> Iterator[Remark]:
    """One that all links have by default need act on only one of them."""
    settings, places = link_settings(scenario), scenario._outline.places
    bursty = {k.name for k in settings if any(way.burst for way in k.ways)}
    acting = {k.name for k in settings if any(way.burst and way.loss for way in k.ways)}
    idle = [name for name in scenario.links if name in bursty - acting]
    own = [name for name in idle if ("links", name, "burst") in places]
    for name in own or ([] if acting else idle[:1]):
        yield f"links.{name}.burst", "changes nothing without loss; add, for example, loss: 2%"


def _odd_groups(scenario: Scenario) -> Iterator[Remark]:
    groups = scenario.srlgs
    for group, links in groups.items():
        if len(links) == 1:
            yield f"links.{links[0]}.srlg", f"no other link is in {group}, so it shares no risk"
    numbers = {id(event): number for number, event in enumerate(scenario.events)}
    for event, effects in steps(scenario):
        if event.srlg and event.do == "up" and not effects:
            cause = f"no link is failed by {event.srlg} alone at that time"
            yield f"events.{numbers[id(event)]}", f"{cause}, so this event brings none up"


def _stranded_flows(scenario: Scenario) -> Iterator[Remark]:
    served = {ends for lsp in scenario.lsps.values() for ends in _directions(lsp)}
    for name, flow in scenario.flows.items():
        if not _is_served(scenario, flow.source, flow.destination, served):
            cause = f"no LSP leads from {flow.source} to {flow.destination}"
            yield f"flows.{name}", f"{cause}, so every packet will be lost"
        elif flow.kind in ACKNOWLEDGED and not _is_served(
            scenario, flow.destination, flow.source, served
        ):
            cause = f"no LSP leads back from {flow.destination} to {flow.source}"
            yield f"flows.{name}", f"{cause}, so nothing will be acknowledged"


def _directions(lsp: Lsp) -> list[tuple[str, str]]:
    forward = lsp.source, lsp.destination
    return [forward, (lsp.destination, lsp.source)] if lsp.bidirectional else [forward]


def _is_served(
    scenario: Scenario, source: str, destination: str, served: set[tuple[str, str]]
) -> bool:
    near, far = scenario.hosts[source], scenario.hosts[destination]
    pairs = {(a, b) for a in (source, near) for b in (destination, far)}
    return near == far or not served.isdisjoint(pairs)
