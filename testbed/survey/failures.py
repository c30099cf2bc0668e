"""What can fail in a network, the events that make it fail, and whom that cuts off."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from random import Random
from typing import Literal

from pydantic import BaseModel

from testbed.errors import InputError
from testbed.experiment.islands import Islands
from testbed.sweep.grid import MOST_RUNS
from topologies.errors import quote, suggest
from topologies.schema import Scenario
from topologies.units import format_seconds

KINDS = ("links", "routers", "srlgs")
PAIR = "pair"


class Part(BaseModel, frozen=True):
    """One thing that can fail."""

    kind: Literal["link", "router", "srlg"]
    name: str
    links: tuple[str, ...]
    """Those that then carry nothing: the link itself, the router's, or the group's."""

    def includes(self, other: Part) -> bool:
        return other.kind != "router" and set(other.links) <= set(self.links)


class Failure(BaseModel, frozen=True):
    """One part, or two that fail at the same moment."""

    parts: tuple[Part] | tuple[Part, Part]

    @property
    def name(self) -> str:
        return "+".join(part.name for part in self.parts)

    @property
    def kind(self) -> str:
        return PAIR if len(self.parts) > 1 else self.parts[0].kind

    @property
    def links(self) -> list[str]:
        return list(dict.fromkeys(link for part in self.parts for link in part.links))

    @property
    def routers(self) -> list[str]:
        return [part.name for part in self.parts if part.kind == "router"]

    def hits(self, path: Sequence[str]) -> bool:
        links = self.links
        return any(f"{a}-{b}" in links or f"{b}-{a}" in links for a, b in pairwise(path))

    def events(self, at_s: float, how: str) -> list[dict[str, str]]:
        """As a scenario has them. A router that is cut also takes its links' carrier with it."""
        # Routers die first, or they would have time to react to losing their links.
        actions = [("router", router, "kill") for router in self.routers]
        for part in self.parts:
            if part.kind != "router":
                actions.append((part.kind, part.name, how))
            elif how == "down":
                actions += [("link", link, how) for link in part.links]
        at = format_seconds(at_s)
        return [{"at": at, kind: name, "do": do} for kind, name, do in dict.fromkeys(actions)]

    def cuts_off(self, scenario: Scenario) -> list[str]:
        """The flows that no scheme could save: an end's router is dead, or no path is left."""
        alive = {name for name, router in scenario.routers.items() if router.agent}
        failed = set(self.links)
        whole = ((link.a, link.b) for name, link in scenario.links.items() if name not in failed)
        islands = Islands(alive - set(self.routers), whole)
        return [
            name
            for name, flow in scenario.flows.items()
            if not islands.joins(scenario.hosts[flow.source], scenario.hosts[flow.destination])
        ]


def parse_kinds(text: str) -> list[str]:
    """`--fail links,routers`"""
    words = [word.strip().lower() for word in text.split(",")]
    for word in words:
        if word not in KINDS:
            raise InputError(f"--fail: cannot fail {quote(word)}; {suggest(word, KINDS)}")
    return [kind for kind in KINDS if kind in words]


def parse_pairs(text: str | None) -> float:
    """`--pairs all` or `--pairs 50`, as the most that are wanted."""
    if text is None:
        return 0
    if text.strip().lower() == "all":
        return math.inf
    if not re.fullmatch(r"[1-9][0-9]{0,17}", text.strip()):
        raise InputError(f"--pairs {text}: not a count of pairs; write all, or a number such as 50")
    return int(text)


def find_failures(scenario: Scenario, kinds: Sequence[str], most_pairs: float) -> list[Failure]:
    """Each part of those kinds alone, and then the pairs of them."""
    parts = list(_parts(scenario, kinds))
    if not parts:
        cure = "give links a group, as in r1-r2: {srlg: [duct1]}" * (list(kinds) == ["srlgs"])
        raise InputError(
            f"--fail {','.join(kinds)}: the scenario has none; {cure or 'name another kind'}"
        )
    singles = [Failure(parts=(part,)) for part in parts]
    return singles + [Failure(parts=pair) for pair in _pairs(parts, most_pairs, scenario.seed)]


def _parts(scenario: Scenario, kinds: Sequence[str]) -> Iterator[Part]:
    if "links" in kinds:
        yield from (Part(kind="link", name=name, links=(name,)) for name in scenario.links)
    if "routers" in kinds:
        attached: dict[str, list[str]] = {name: [] for name in scenario.routers}
        for name, link in scenario.links.items():
            attached[link.a].append(name)
            attached[link.b].append(name)
        for name, router in scenario.routers.items():
            if router.agent:
                yield Part(kind="router", name=name, links=tuple(attached[name]))
    if "srlgs" in kinds:
        yield from (Part(kind="srlg", name=n, links=links) for n, links in scenario.srlgs.items())


def _pairs(parts: Sequence[Part], most: float, seed: int) -> list[tuple[Part, Part]]:
    """A larger sample includes a smaller one, so that a survey can grow and still resume."""
    possible = math.comb(len(parts), 2)
    if min(most, possible) > MOST_RUNS:
        raise InputError(
            f"--pairs: {min(most, possible):.0f} pairs are too many, as the most runs is "
            f"{MOST_RUNS}; take a sample, as in --pairs 100"
        )
    places = range(len(parts))
    chosen: list[tuple[int, int]] = []
    for a, b in combinations(places, 2) if most >= possible else _shuffled(places, seed):
        if len(chosen) >= most:
            break
        # A router with one of its own links, or a group with one of its own, is no second failure.
        if not parts[a].includes(parts[b]) and not parts[b].includes(parts[a]):
            chosen.append((a, b))
    return [(parts[a], parts[b]) for a, b in sorted(chosen)]


def _shuffled(places: range, seed: int) -> Iterator[tuple[int, int]]:
    """Every pair once, without listing the millions that a large network has."""
    random = Random(f"{seed}/pairs")
    drawn: set[tuple[int, int]] = set()
    while len(drawn) < math.comb(len(places), 2):
        a, b = sorted(random.sample(places, 2))
        if (a, b) not in drawn:
            drawn.add((a, b))
            yield a, b
