"""Checks that a scenario's parts fit together: every name is known and every path is whole."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from topologies.errors import BadValue, ScenarioError, quote, suggest
from topologies.fixes import Fix, choosing, instead, removing, setting
from topologies.schema import Flow, Link, Lsp, Scenario
from topologies.timeline import link_settings
from topologies.words import other_name


def check_references(scenario: Scenario) -> None:
    """Raises BadValue for the first part that does not fit."""
    _check_nodes(scenario)
    for name, link in scenario.links.items():
        _refuse_uplink(scenario, link)
        for end in (link.a, link.b):
            _check_router(scenario, end, "links", name)
        if link.a == link.b:
            raise BadValue("joins a router to itself; name two routers", "links", name)
        if scenario.link_between(link.b, link.a) is not link:
            cure = "a link works both ways, so keep one of the two"
            twin = f"{link.b}-{link.a}"
            raise BadValue(
                f"is the same link as {name}; {cure}", "links", twin, fixes=[_without(twin)]
            )
    for name, lsp in scenario.lsps.items():
        _check_lsp(scenario, lsp, "lsps", name)
    for name, flow in scenario.flows.items():
        check_flow(scenario, flow, "flows", name)
    groups = scenario.srlgs
    _check_groups(scenario, groups)
    for number, event in enumerate(scenario.events):
        if event.srlg:
            _check_known(event.srlg, groups, "group", "events", str(number), "srlg")
        if event.link:
            _check_link(scenario, event.link, "events", str(number), "link")
        if event.router:
            _check_agent(scenario, event.router, "events", str(number), "router")
    link_settings(scenario)


def router_of(scenario: Scenario, node: str) -> str:
    return scenario.hosts.get(node, node)


def _check_nodes(scenario: Scenario) -> None:
    if not scenario.routers:
        raise BadValue("is empty; list at least one router", "routers")
    seen: dict[str, str] = {}
    for section, names in (("routers", scenario.routers), ("hosts", scenario.hosts)):
        for name in names:
            # Nodes are looked up as host names, which ignore letter case.
            if name.lower() in seen:
                raise BadValue(f"has the name of {seen[name.lower()]}; rename one", section, name)
            seen[name.lower()] = f"{section}.{name}"
    for name, router in scenario.hosts.items():
        _check_router(scenario, router, "hosts", name)


def _refuse_uplink(scenario: Scenario, link: Link) -> None:
    for host, router in ((link.a, link.b), (link.b, link.a)):
        if host in scenario.hosts:
            cause = f"{host} is a host, which hosts: already joins to {scenario.hosts[host]}"
            cure = "links: holds only those between routers, so leave this one out"
            fixes = [_without(link.name)] * (scenario.hosts[host] == router)
            raise BadValue(f"{cause}; {cure}", "links", link.name, fixes=fixes)


def _without(item: str) -> Fix:
    """Only if it has no settings, which would be lost with it."""
    return removing(rf"{re.escape(item)}(?::\s*?(?:\{{\}})?)?")


def _check_groups(scenario: Scenario, groups: Mapping[str, Sequence[str]]) -> None:
    """A failure is known by its name, and a slip of the shift key must not split a group."""
    seen: dict[str, str] = {}
    for group, (link, *_) in groups.items():
        if group in scenario.routers:
            cure = f"give the group another, such as {group}_duct"
            raise BadValue(
                f"{group} is a router's name; {cure}",
                "links",
                link,
                "srlg",
                fixes=[instead(group, f"{group}_duct")],
            )
        if (first := seen.setdefault(group.lower(), group)) != group:
            cause = f"{group} and {first} differ only in letter case"
            raise BadValue(
                f"{cause}; write {first}, or another name",
                "links",
                link,
                "srlg",
                fixes=[instead(group, first)],
            )


def _check_known(name: str, known: Collection[str], what: str, *key: str) -> None:
    if name not in known:
        raise BadValue(
            f"there is no {what} {quote(name)}; {suggest(name, known)}",
            *key,
            fixes=other_name(name, known),
        )


def _check_router(scenario: Scenario, name: str, *key: str) -> None:
    if name in scenario.hosts and name not in scenario.routers:
        router = scenario.hosts[name]
        cause = f"{name} is a host, and only a router can stand here; its router is {router}"
        fixes = [removing(name)] * (key[-1] in ("path", "backup")) + [instead(name, router)]
        raise BadValue(cause, *key, fixes=fixes)
    _check_known(name, scenario.routers, "router", *key)


def _check_agent(scenario: Scenario, name: str, *key: str) -> None:
    _check_router(scenario, name, *key)
    if not scenario.routers[name].agent:
        raise BadValue(f"{name} runs no agent; choose another router, or set agent: true", *key)


def _check_link(scenario: Scenario, name: str, *key: str) -> None:
    try:
        scenario.find_link(name)
    except ScenarioError as error:
        ends = (
            fix
            for end in name.split("-")
            if end not in scenario.routers
            for fix in other_name(end, scenario.routers)
        )
        raise BadValue(str(error), *key, fixes=list(ends)) from None


def _check_lsp(scenario: Scenario, lsp: Lsp, *key: str) -> None:
    for word, node in (("from", lsp.source), ("to", lsp.destination)):
        if node not in scenario.hosts and node not in scenario.routers:
            _check_known(node, [*scenario.hosts, *scenario.routers], "host or router", *key, word)
    ends = router_of(scenario, lsp.source), router_of(scenario, lsp.destination)
    if ends[0] == ends[1]:
        raise BadValue(f"begins and ends at {ends[0]}; choose ends on different routers", *key)
    for word, path in (("path", lsp.path), ("backup", lsp.backup)):
        if path:
            _check_path(scenario, path, ends, *key, word)
    for router in lsp.via:
        _check_router(scenario, router, *key, "via")
    for avoided in lsp.exclude:
        (_check_link if "-" in avoided else _check_router)(scenario, avoided, *key, "exclude")
        if avoided in (*ends, *lsp.via):
            raise BadValue(f"the LSP has to pass {avoided}; do not exclude it", *key, "exclude")


def _check_path(
    scenario: Scenario, path: tuple[str, ...], ends: tuple[str, str], *key: str
) -> None:
    seen: set[str] = set()
    for router in path:
        _check_router(scenario, router, *key)
        if router in seen:
            raise BadValue(f"passes {router} twice; remove the loop", *key)
        seen.add(router)
    if (path[0], path[-1]) != ends:
        cure = f"list every router from {ends[0]} to {ends[1]}, or use via: for loose hops"
        raise BadValue(
            f"runs from {path[0]} to {path[-1]}, not between the ends; {cure}",
            *key,
            fixes=[setting(key[-1], f"[{', '.join(_between(path, ends))}]")],
        )
    for near, far in pairwise(path):
        if not scenario.link_between(near, far):
            peers = [r for r in scenario.routers if scenario.link_between(near, r)]
            cure = (
                f"add it, or go on to a neighbour of {near} ({', '.join(peers) or 'it has none'})"
            )
            ways = [r for r in peers if scenario.link_between(r, far) and r not in path]
            fixes = [instead(near, f"{near}, {ways[0]}")] if len(ways) == 1 else []
            raise BadValue(f"there is no link {near}-{far}; {cure}", *key, fixes=fixes)


def _between(path: Sequence[str], ends: tuple[str, str]) -> list[str]:
    """The path turned round, or with the ends that it lacks."""
    if path[0] == ends[1] or path[-1] == ends[0]:
        path = path[::-1]
    return [ends[0], *(router for router in path if router not in ends), ends[1]]


def check_flow(scenario: Scenario, flow: Flow, *key: str) -> None:
    for word, host in (("from", flow.source), ("to", flow.destination)):
        if host in scenario.routers:
            cure = f"flows run between hosts, so attach one with hosts: {{NAME: {host}}}"
            own = [name for name, router in scenario.hosts.items() if router == host]
            cure = f"flows run between hosts, such as {own[0]} here" if own else cure
            raise BadValue(
                f"{host} is a router; {cure}", *key, word, fixes=choosing(host, *own[:1])
            )
        _check_known(host, scenario.hosts, "host", *key, word)
    if flow.source == flow.destination:
        raise BadValue(f"begins and ends at {flow.source}; choose two hosts", *key)
    if flow.lsp is None:
        return
    _check_known(flow.lsp, scenario.lsps, "LSP", *key, "lsp")
    lsp = scenario.lsps[flow.lsp]
    ends = router_of(scenario, lsp.source), router_of(scenario, lsp.destination)
    wanted = scenario.hosts[flow.source], scenario.hosts[flow.destination]
    if wanted != ends and not (lsp.bidirectional and wanted == ends[::-1]):
        cure = f"choose an LSP from {wanted[0]} to {wanted[1]}"
        raise BadValue(f"{flow.lsp} runs from {ends[0]} to {ends[1]}; {cure}", *key, "lsp")
