"""What a scenario's events do to single links and routers, in the order in which they happen.

This is the one place that knows what it means for a shared-risk group to fail.
"""

from __future__ import annotations

from collections import defaultdict

from topologies.errors import BadValue, ScenarioError
from topologies.schema import Event, Link, Scenario

_WORST_FIRST = ("down", "blackhole")


def steps(scenario: Scenario) -> list[tuple[Event, list[Event]]]:
    """Each event, with the events of one link or router that it stands for.

    A group's `up` withdraws only that group's failure, so a link stays as its other failures leave
    it. An event that names a link does what it says, whatever the link's groups have done.
    """
    groups = scenario.srlgs
    failures: dict[str, dict[str | None, str]] = defaultdict(dict)  # by link, then by group
    found = []
    for event in sorted(scenario.events, key=lambda event: event.at_s):
        if event.link and event.do:
            failures[scenario.find_link(event.link).name] = {None: event.do}
        effects = [] if event.srlg else [event]
        for link in groups.get(event.srlg or "", ()):
            before = _state(failures[link])
            failures[link][event.srlg] = event.do or "up"
            if (state := _state(failures[link])) != before:
                effects.append(event.model_copy(update={"link": link, "do": state}))
        found.append((event, effects))
    return found


def moments(scenario: Scenario) -> list[list[Event]]:
    """The single events in batches. Links that are to change state at one time do so together."""
    batches: list[list[Event]] = []
    links: set[str] = set()  # those of the last batch, if it changes links' states
    for event in single_events(scenario):
        link = scenario.find_link(event.link).name if event.link and event.do else None
        if not (link and links and link not in links and batches[-1][0].at_s == event.at_s):
            batches.append([])
            links.clear()
        batches[-1].append(event)
        links.update([link] if link else [])
    return batches


def single_events(scenario: Scenario) -> list[Event]:
    """Each has a `link` or a `router`. One that came of a group's event also has its `srlg`."""
    return [effect for _, effects in steps(scenario) for effect in effects]


def link_settings(scenario: Scenario) -> list[Link]:
    """Each link at the start, and after each `set`. Raises BadValue if one cannot be made."""
    now = dict(scenario.links)
    found = list(now.values())
    for number, event in sorted(enumerate(scenario.events), key=lambda each: each[1].at_s):
        if event.link and event.set:
            name = scenario.find_link(event.link).name
            try:
                now[name] = now[name].changed(event.set, as_named=event.link)
            except ScenarioError as error:
                raise BadValue(error.cause, "events", str(number), "set") from None
            found.append(now[name])
    return found


def _state(failures: dict[str | None, str]) -> str:
    return next((state for state in _WORST_FIRST if state in failures.values()), "up")
