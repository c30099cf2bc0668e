"""From a running lab to the page's moments and events. It asks only when it is asked."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import cycle, islice, pairwise
from typing import Any

from testbed.frames import LinkCounters
from testbed.lab.client import STUCK_S
from testbed.lab.journal import write_setting
from testbed.lab.processes.state import Folder
from testbed.lab.status import find_problems
from testbed.page import states
from testbed.page.data import Event, LinkState, LspState, Moment, RouterState
from testbed.view.line import Line
from testbed.view.sight import Sight
from testbed.view.tables import Rows, Tables

FRESH_S = 0.4
"""For so long one poll serves every tab. Each asks twice a second."""
MOST_EVENTS = 1000
_LONGEST_AVERAGE_S = 3.0
_UNCHOSEN_LFIB_S = 5.0
_UNPROMPTED = 10
"""An agent says when it has news. So many more are asked in turn at each poll, for their drops and
to find one that is stuck, and as many ingresses for what changes with no event."""
_DURING_A_RUN = "A run is using this lab. Its result will list whatever you change or send here."


class Watcher:
    """Follows one life of a lab. Only one thread at a time may use it."""

    def __init__(self, lab: Sight) -> None:
        self.origin_s = time.monotonic()
        self._lab, self._scenario = lab, lab.plan.scenario
        self._description = lab.describe()
        self._polled_s = self._counted_s = -math.inf
        self._lines: dict[str, Line] = {}
        self._tables = Tables(self._lines)
        self._links: dict[str, tuple[dict[str, Any], LinkState]] = {}
        self._counters: dict[str, LinkCounters] = {}
        self._loads_bps: dict[str, list[float]] = {}
        self._lsp_rows: dict[str, Rows | None] = {}
        self._marks: dict[str, RouterState] = {}
        self._has_gbuffers = any(lsp.recovery != "none" for lsp in self._scenario.lsps.values())
        self._events: deque[Event] = deque(maxlen=MOST_EVENTS)
        self.event_count = self._last_change = 0
        self._is_of_run = False
        self._faulty: set[str] = set()
        lsps = self._description["lsps"].values()
        self._ingresses = {name for lsp in lsps for name in lsp["ingresses"]}
        self._next_routers = cycle(self._scenario.routers)
        self._next_ingresses = cycle(self._ingresses)

    def close(self) -> None:
        for line in self._lines.values():
            line.close()

    def expire(self) -> None:
        """The lab has just been changed."""
        self._polled_s = -math.inf

    def poll(self) -> None:
        """Unless that has only just been done."""
        began_s = time.monotonic()
        if began_s - self._polled_s < FRESH_S:
            return
        self._description = self._lab.describe()
        self._count_loads()
        self._connect()
        in_turn = set(islice(self._next_routers, _UNPROMPTED))
        events = sorted([*self._changes(), *self._news(in_turn)], key=lambda event: event["time_s"])
        self._events += events
        self.event_count += len(events)
        for router in in_turn:
            self._read_marks(router, began_s)
        in_turn = set(islice(self._next_ingresses, _UNPROMPTED))
        for router in self._ingresses:
            rows = self._tables.read(router, "lsps", began_s if router in in_turn else -math.inf)
            if _routes(rows) != _routes(self._lsp_rows.get(router)):
                self._tables.forget(router)
            self._lsp_rows[router] = rows
        self._polled_s = began_s

    def moment(self, chosen_router: str = "", chosen_lsp: str = "") -> Moment:
        """As of the last poll, with the tables of the router and the LSP that are chosen."""
        if chosen_router in self._scenario.routers:
            self._read_marks(chosen_router, self._polled_s)
        routers = {
            router: RouterState(state=entry["agent"]) | self._marks.get(router, RouterState())
            for router, entry in self._description["routers"].items()
        }
        lsps = {lsp: self._lsp(lsp, lsp == chosen_lsp) for lsp in self._scenario.lsps}
        if (name := chosen_router) in routers:
            lfib, gbuffer, counters = (
                self._tables.read(name, table, self._polled_s)
                for table in ("lfib", "gbuffer", "counters")
            )
            routers[name] |= states.router_tables(lfib, gbuffer, counters[0] if counters else None)
        if chosen_lsp in lsps:
            lsp = lsps[chosen_lsp]
            bypasses = [bypass["path"] for bypass in lsp.get("bypasses", ())]
            ways = (lsp.get("path", ()), lsp.get("backup", ()), lsp.get("reverse_path", ()))
            for router in {router for way in (*ways, *bypasses) for router in way} & routers.keys():
                lfib = self._tables.read(router, "lfib", self._polled_s)
                routers[router] |= states.router_tables(lfib)
        return Moment(
            time_s=self.page_time_s(self._polled_s),
            links={link: self._link(link) for link in self._scenario.links},
            routers=routers,
            lsps=lsps,
        )

    def events_after(self, count: int) -> list[Event]:
        return list(self._events)[max(len(self._events) - (self.event_count - count), 0) :]

    def settings(self, link: str) -> dict[str, str]:
        """A link's present settings, as `link set` takes them."""
        entry = self._description["links"].get(link, {})
        return {key: write_setting(value) for key, value in entry.items()}

    def cautions(self) -> list[str]:
        folder, description = Folder(self._lab.name), self._description
        faults = [f"{name}: its agent met exceptions; see {folder.log}" for name in self._faulty]
        problems = find_problems(description, {}, folder)
        return [
            *[_DURING_A_RUN] * self._is_of_run,
            *problems,
            *sorted(faults),
            *description["notes"],
        ]

    def page_time_s(self, monotonic_s: float) -> float:
        return round(monotonic_s - self.origin_s, 6)

    def _count_loads(self) -> None:
        asked_s = time.monotonic()
        if asked_s - self._counted_s < FRESH_S:  # over less, a load would be mostly noise
            return
        before, self._counters = self._counters, self._lab.link_counters()
        counted_s = (asked_s + time.monotonic()) / 2
        span_s, self._counted_s = counted_s - self._counted_s, counted_s
        # After a time in which nobody looked, the average would pass for the present load.
        self._loads_bps = {
            name: [
                round((sum(sent) - sum(before[name]["load_bytes"][end])) * 8 / span_s)
                for end, sent in counters["load_bytes"].items()
            ]
            for name, counters in self._counters.items()
            if span_s < _LONGEST_AVERAGE_S
        }

    def _connect(self) -> None:
        for name, entry in self._description["routers"].items():
            line = self._lines.get(name)
            if line:
                line.listen()
            if line and (entry["agent"] != "running" or line.has_ended):
                self._lines.pop(name).close()
                self._tables.forget(name)
                self._marks.pop(name, None)
                self._faulty.discard(name)
            if entry["agent"] == "running" and name not in self._lines:
                self._lines[name] = Line(entry["socket"])

    def _changes(self) -> Iterator[Event]:
        journal = self._lab.changes(self._last_change)
        self._is_of_run = journal["is_of_run"]
        for change in journal["changes"]:
            self._last_change = change["number"]
            time_s = self.page_time_s(change["time_s"])
            event = Event(time_s=time_s, source="scenario", text=change["text"])
            if "link" in change:
                event["link"] = self._scenario.find_link(change["link"]).name
            if "router" in change:
                event["router"] = change["router"]
            yield event

    def _read_marks(self, router: str, since_s: float) -> None:
        """The map marks each router that has dropped frames or keeps a GBuffer, chosen or not."""
        gbuffer = self._tables.read(router, "gbuffer", since_s) if self._has_gbuffers else None
        self._marks[router] = marks = states.router_tables(gbuffer=gbuffer)
        if counters := self._tables.read(router, "counters", since_s):
            marks["drops"] = counters[0]["drops"]

    def _news(self, in_turn: set[str]) -> Iterator[Event]:
        for name, line in self._lines.items():
            rows, untold = line.news() if line.has_news or name in in_turn else ([], 0)
            if line.silent_s > STUCK_S:
                self._description["routers"][name]["agent"] = "stuck"
            if rows:
                self._tables.forget(name)
            if untold:
                text = f"{name}: {untold} more events, which `show events {name}` lists"
                time_s = self.page_time_s(rows[0]["time"])
                yield Event(time_s=time_s, source="router", text=text, router=name)
            for row in rows:
                if row["event"] == "agent_error":
                    self._faulty.add(name)
                yield states.router_event({**row, "router": name}, self.page_time_s(row["time"]))

    def _link(self, name: str) -> LinkState:
        entry = self._description["links"][name]
        if name not in self._links or self._links[name][0] != entry:
            link = self._lab.read_link(name, entry)
            self._links[name] = entry, states.link_state(link, entry["state"])
        state = self._links[name][1].copy()
        state["drops"] = self._counters[name]["drops"]
        if name in self._loads_bps:
            state["load_bps"] = self._loads_bps[name]
        return state

    def _lsp(self, name: str, is_chosen: bool) -> LspState:
        lsp, ingresses = self._scenario.lsps[name], self._description["lsps"][name]["ingresses"]
        rows: dict[str, dict[str, Any]] = {}
        for router in ingresses:
            table = self._lsp_rows[router]
            if table is None and self._description["routers"][router]["agent"] == "running":
                return LspState(reason=f"{router} is slow to answer, so its state is not known")
            rows |= {row["direction"]: row for row in table or () if row["lsp"] == name}
        on_backup = lsp.protection != "none" and states.is_on_backup(
            name, self._tables.read(ingresses[0], "lfib") or ()
        )
        state = states.lsp_state(lsp, rows.get("forward"), rows.get("reverse"), on_backup)
        path = state["path"]
        # An ingress does not know the bypasses, which matter once its path has a failure on it.
        # Hellos can also lose a link that is up, and then only the ingress's reason tells.
        is_diverted = "on the bypass" in state["reason"]
        if lsp.protection == "frr" and (is_chosen or is_diverted or self._is_broken(path)):
            since_s = self._polled_s - (0 if is_chosen else _UNCHOSEN_LFIB_S)
            lfibs = self._tables.lfibs_along(path, since_s)
            routes, diverting = states.tunnel_routes(lfibs), states.diverting_routers(name, lfibs)
            state["bypasses"] = states.bypasses_of(name, lsp, path, routes, diverting)
        return state

    def _is_broken(self, path: Sequence[str]) -> bool:
        links, routers = self._description["links"], self._description["routers"]
        crossed = (self._scenario.link_between(*hop) for hop in pairwise(path))
        return any(link and links[link.name]["state"] != "up" for link in crossed) or any(
            routers[name]["agent"] not in ("running", "none") for name in path if name in routers
        )


def _routes(rows: Rows | None) -> list[object]:
    """Without the counters that schemes add, which change all the time."""
    return [(row["state"], row["path"], row["backup"]) for row in rows or ()]
