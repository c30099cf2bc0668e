"""The state of the links, routers and LSPs through a run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby, pairwise
from typing import Any, Literal, NamedTuple

from agents.config import CORE_MTU
from agents.wire.mpls import ETHERNET_BYTES
from testbed.experiment.recording.conditions import Conditions, Hop
from testbed.experiment.recording.form import Recording
from testbed.experiment.result import Result
from testbed.page.changes import only_changes
from testbed.page.data import Moment
from testbed.page.states import link_state, lsp_state, router_tables
from testbed.report.replay.paths import Paths
from topologies.schema import Scenario

_FULL_FRAME_BYTES = CORE_MTU + ETHERNET_BYTES
_MOST_CHANGES = 6000
"""Of the links by the scenario's events, and again of the LSPs' paths."""


class _Change(NamedTuple):
    time_s: float
    group: Literal["links", "routers", "lsps"]
    name: str
    fields: Mapping[str, Any]


def moments_of(
    scenario: Scenario, result: Result, recording: Recording, end_s: float, left_out: list[str]
) -> list[Moment]:
    """What was read before the flows is shown from their start, and after them at `end_s`."""
    paths = (
        _Change(t, "lsps", name, state) for t, name, state in Paths(scenario, result).changes()
    )
    changes = [
        *_bounded(_played(scenario, result), "The links' and routers' states", left_out),
        *_bounded(paths, "The LSPs' paths", left_out),
        *_loads(scenario, result, recording),
        *_tables(scenario, recording),
    ]
    changes.sort(key=lambda change: change.time_s)
    changes += _totals(scenario, result, recording, end_s)
    moments = []
    known: dict[tuple[str, str], dict[str, Any]] = {}
    for time_s, together in groupby(changes, lambda change: min(max(change.time_s, 0.0), end_s)):
        moment = Moment(time_s=time_s, links={}, routers={}, lsps={})
        for _, group, name, fields in together:
            states: dict[str, Any] = moment[group]
            state = known.setdefault((group, name), {})
            if group == "lsps" and _has_moved(state, fields):
                state["reason"] = ""
            state.update(fields)
            states[name] = _consistent(state)
        moments.append(moment)
    return [m for m in only_changes(moments) if m["links"] or m["routers"] or m["lsps"]]


def _has_moved(state: Mapping[str, Any], news: Mapping[str, Any]) -> bool:
    """The reason that was read before then is of another path, and may not be read again soon."""
    return "path" in state and "path" in news and news["path"] != state["path"]


def _consistent(state: Mapping[str, Any]) -> dict[str, Any]:
    """An event has an exact time, and overrules what was read before it."""
    shown = dict(state)
    if "load_bps" in state and state.get("state") == "down":
        shown["load_bps"] = [0, 0]
    elif "load_bps" in state and "rate_bps" in state:
        ways = zip(state["load_bps"], state["rate_bps"], strict=True)
        shown["load_bps"] = [min(load, rate or load) for load, rate in ways]
    if "protected" in state and (state.get("state") == "down" or state.get("on_backup")):
        shown["protected"] = False
    return shown


def _bounded(changes: Iterable[_Change], what: str, left_out: list[str]) -> Iterator[_Change]:
    """The start, the first so many real changes, and then only how each thing ended."""
    last: dict[tuple[str, str], _Change] = {}
    count, until_s = 0, None
    for change in changes:
        before, last[change.group, change.name] = last.get((change.group, change.name)), change
        if before is None or before.fields != change.fields:
            count += change.time_s > 0
            if count <= _MOST_CHANGES:
                yield change
            elif until_s is None:
                until_s = change.time_s
    if until_s is not None:
        left_out.append(f"{what} changed so often that they are shown only until {until_s:.3f} s.")
        yield from (change._replace(time_s=math.inf) for change in last.values())


def _played(scenario: Scenario, result: Result) -> Iterator[_Change]:
    links, states = dict(scenario.links), dict.fromkeys(scenario.links, "up")
    for name, link in links.items():
        yield _Change(0.0, "links", name, link_state(link, "up"))
    for name, router in scenario.routers.items():
        yield _Change(0.0, "routers", name, {"state": "running" if router.agent else "none"})
    for event in result.scenario_events:
        if event.router:
            state = "killed" if event.do == "kill" else "running"
            gone = {"lfib": [], "gbuffer": [], "read_s": event.time_s}
            yield _Change(event.time_s, "routers", event.router, {"state": state, **gone})
        elif event.link:
            name = scenario.find_link(event.link).name
            if event.do == "set":
                links[name] = links[name].changed(event.set, as_named=event.link)
            else:
                states[name] = event.do
            yield _Change(event.time_s, "links", name, link_state(links[name], states[name]))


def _loads(scenario: Scenario, result: Result, recording: Recording) -> Iterator[_Change]:
    """A load holds from one reading of the counters until the next."""
    conditions = Conditions(scenario, result.scenario_events)
    totals: dict[str, tuple[int, int]] = {}
    unsent_bytes: dict[Hop, float] = {}

    def load_bps(hop: Hop, counted_bytes: int, from_s: float, span_s: float) -> int:
        """A counter has all of a frame at once, though a slow link takes steps to send it."""
        due_bytes = counted_bytes + unsent_bytes.get(hop, 0.0)
        room_bytes = span_s / 8 * (conditions.way(hop, from_s + span_s / 2).rate_bps or math.inf)
        unsent_bytes[hop] = min(max(due_bytes - room_bytes, 0.0), _FULL_FRAME_BYTES)
        return _brief(8 * (due_bytes - unsent_bytes[hop]) / span_s)

    for sample, following in pairwise(recording.links):
        totals |= sample.sent_bytes
        # Before the flows there is next to nothing on a link.
        from_s = max(sample.time_s, 0.0)
        span_s = following.time_s - from_s
        for name, before in totals.items() if span_s > 0 else ():
            after = following.sent_bytes.get(name, before)
            link = scenario.links[name]
            ways = zip(((link.a, link.b), (link.b, link.a)), before, after, strict=True)
            loads_bps = [load_bps(hop, last - first, from_s, span_s) for hop, first, last in ways]
            yield _Change(sample.time_s, "links", name, {"load_bps": loads_bps})
    for sample in recording.links:
        for name, drops in sample.drops.items():
            yield _Change(sample.time_s, "links", name, {"drops": drops})


def _tables(scenario: Scenario, recording: Recording) -> Iterator[_Change]:
    """And what only an ingress can say of an LSP: whether it is protected, and why not."""
    tables: dict[str, dict[str, Any]] = {}
    rows: dict[tuple[str, str], Mapping[str, Any]] = {}
    for sample in recording.routers:
        known = tables.setdefault(sample.router, {})
        known |= router_tables(sample.lfib, sample.gbuffer, sample.counters)
        yield _Change(sample.time_s, "routers", sample.router, {**known, "read_s": sample.time_s})
        rows |= {(row["lsp"], row["direction"]): row for row in sample.lsps or ()}
        for name in (row["lsp"] for row in sample.lsps or () if row["lsp"] in scenario.lsps):
            ways = rows.get((name, "forward")), rows.get((name, "reverse"))
            state = lsp_state(scenario.lsps[name], *ways, on_backup=False)
            fields = {"protected": state["protected"], "reason": state["reason"]}
            yield _Change(sample.time_s, "lsps", name, fields)


def _totals(
    scenario: Scenario, result: Result, recording: Recording, end_s: float
) -> Iterator[_Change]:
    """The result's own figures, which also count what a dead agent could not."""
    played_s = result.played_s or scenario.duration_s
    for name, router in result.routers.items():
        yield _Change(end_s, "routers", name, router_tables(counters=router.model_dump()))
    for name, link in result.links.items():
        yield _Change(end_s, "links", name, {"drops": link.drops})
        if link.load and not recording.links:
            loads = (link.load[end] for end in (scenario.links[name].a, scenario.links[name].b))
            sent = (each.data_bytes + each.repair_bytes + each.control_bytes for each in loads)
            yield _Change(
                end_s, "links", name, {"load_bps": [_brief(8 * n / played_s) for n in sent]}
            )
    for name, lsp in result.lsps.items():
        yield _Change(end_s, "lsps", name, {"protected": lsp.protected, "reason": lsp.reason})


def _brief(rate_bps: float) -> int:
    return round(float(f"{rate_bps:.3g}"))
