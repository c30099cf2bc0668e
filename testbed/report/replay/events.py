"""The list of what happened in a run."""

from __future__ import annotations

from bisect import bisect_right

from testbed.experiment.result import RESULT_FILE, ProtocolEvent, Result
from testbed.page.data import Event
from testbed.page.states import router_event
from topologies.schema import Scenario

_MOST_PLAYED, _MOST_LOGGED = 1000, 2500
_REACTION_S = 1.0


def events_of(scenario: Scenario, result: Result, end_s: float, left_out: list[str]) -> list[Event]:
    """Where there are too many, the routers' reactions to the scenario's events come first."""
    events = []
    for played in result.scenario_events[:_MOST_PLAYED]:
        event = Event(time_s=played.time_s, source="scenario", text=played.label)
        if played.link:
            event["link"] = scenario.find_link(played.link).name
        elif played.router:
            event["router"] = played.router
        events.append(event)
    played_s = [event["time_s"] for event in events]

    def rank(event: ProtocolEvent) -> tuple[bool, bool]:
        before = bisect_right(played_s, event.time_s)
        is_reaction = before and event.time_s - played_s[before - 1] < _REACTION_S
        return not is_reaction, bool(event.lsp and event.lsp not in scenario.lsps)

    logged = [event for event in result.events if 0 <= event.time_s <= end_s]
    for each in sorted(logged, key=rank)[:_MOST_LOGGED]:
        events.append(router_event(each.model_dump(), each.time_s))
    if missing := len(logged) + len(result.scenario_events) - len(events):
        left_out.append(f"The list of events lacks {missing:,} of them, which {RESULT_FILE} has.")
    if any(event.time_s < 0 for event in result.events):
        left_out.append("The replay begins with the flows, after the LSPs were first signalled.")
    return sorted(events, key=lambda event: event["time_s"])
