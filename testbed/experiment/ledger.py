"""What the routers say during a run, kept across their deaths."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from agents.requests import Flow, Needs, Request, about
from agents.rows import (
    Counters,
    EventRow,
    ForecastRow,
    Held,
    LspRow,
    OamRow,
    Placed,
    QueueRow,
    Row,
    Wait,
    absent_lsp,
)
from testbed.errors import InputError, TestbedError
from testbed.experiment.result import LspResult, ProtocolEvent, RouterResult
from testbed.experiment.stage import Engine

_NO_AGENT = absent_lsp("no agent is running at one of its ends")


class Ledger:
    """Asks the agents that are alive, and remembers what the others had counted."""

    def __init__(self, engine: Engine) -> None:
        self.plan = engine.plan
        self.silent: dict[str, str] = {}
        """Agents that should have answered and did not, with the error."""
        self.down_at_start: dict[str, str] = {}
        """The LSPs that were not up both ways, with the reason."""
        self.queue_rows: dict[str, list[QueueRow]] = {}
        """Of each closed agent."""
        self._engine = engine
        self._killed: set[str] = set()
        self._counters: dict[str, Counters] = {name: {} for name in self.plan.scenario.routers}
        self._events: list[EventRow] = []
        self._initial: dict[str, LspRow] = {}

    def lsp_rows(self) -> list[LspRow]:
        return self._show("lsps", self.edges)

    def oam_rows(self) -> list[OamRow]:
        return self._show("oam", self.edges)

    def probe_rows(self) -> list[Row]:
        return self._show("probes", self.edges)

    def pin(self, ingress: str, flow: Flow, lsp: str) -> None:
        self._ask(ingress, about(flow, {"do": "pin", "lsp": lsp}))

    def place(self, ingress: str, flow: Flow, needs: Needs) -> Placed:
        return self._ask(ingress, about(flow, {"do": "place", "needs": needs})) or Placed()

    def lookup(self, ingress: str, flow: Flow) -> Placed:
        return self._ask(ingress, about(flow, {"do": "lookup"})) or Placed()

    def predict(self, ingress: str, flow: Flow) -> list[ForecastRow]:
        return self._ask(ingress, about(flow, {"do": "predict"})) or []

    def measure_s(self) -> float:
        """Have OAM query every LSP now. Returns how long links may take to send the queries."""
        return self._longest_wait_s({"do": "measure"})

    def settle_s(self) -> float:
        """The longest that any scheme would wait for a packet."""
        return self._longest_wait_s({"do": "settle_time"})

    @property
    def edges(self) -> list[str]:
        """The routers at which an LSP begins or ends."""
        lsps = self.plan.scenario.lsps.values()
        ends = (self.plan.router_of(end) for lsp in lsps for end in (lsp.source, lsp.destination))
        return list(dict.fromkeys(ends))

    def note_initial_paths(self) -> None:
        """Remember where the LSPs ran before anything failed."""
        rows = self.lsp_rows()
        self._initial = {row["lsp"]: row for row in rows if row["direction"] == "forward"}
        # The reverse direction's reason may only be that it waits for the other.
        for row in sorted(rows, key=lambda row: row["direction"] != "forward"):
            if row["state"] != "up":
                self.down_at_start.setdefault(row["lsp"], row["reason"])

    def held_packets(self, router: str) -> int:
        """Those that wait inside an agent."""
        return self._held(router)["packets"]

    def unhindered_s(self) -> float:
        """For how long no agent has held a packet, or had a repair's message wait its turn."""
        answers = map(self._held, self.plan.agents)
        ages_s = (0.0 if answer["packets"] else answer["delayed_ago_s"] for answer in answers)
        return min((age_s for age_s in ages_s if age_s is not None), default=math.inf)

    def peek(self, router: str, tables: Iterable[str]) -> dict[str, Any]:
        """Those tables, and `counters` over all its lives. Empty, and no more, if it is silent."""
        if router in self._killed or router in self.silent:
            return {}
        ask, counters = self._engine.command, copy.deepcopy(self._counters[router])
        try:
            found = {table: ask(router, {"do": "show", "table": table}) for table in tables}
            _add(counters, ask(router, {"do": "counters"}))
        except TestbedError:
            return {}
        return {**found, "counters": counters}

    def close(self, router: str, fate_of_held: str) -> None:
        """Take an agent's counters and events, once: before it is killed, or at the end.

        What it still holds will never arrive, and is dropped under the cause `fate_of_held`.
        """
        if held := self.held_packets(router):
            _add(self._counters[router], {"drops": {fate_of_held: held}})
        _add(self._counters[router], self._ask(router, {"do": "counters"}) or {})
        self._events += self._show("events", [router])
        self.queue_rows.setdefault(router, []).extend(self._show("queues", [router]))
        self._killed.add(router)

    def reopen(self, router: str) -> None:
        """A new agent is running there."""
        self._killed.discard(router)
        self.silent.pop(router, None)

    def routers(self, other_drops: Mapping[str, Mapping[str, int]]) -> dict[str, RouterResult]:
        """The counters of every closed agent, summed over its lives."""
        for router, drops in other_drops.items():
            _add(self._counters[router], {"drops": drops})
        return {
            name: RouterResult.model_validate(counters) for name, counters in self._counters.items()
        }

    def events(self, origin_s: float) -> list[ProtocolEvent]:
        """The events of every closed agent, in order of time."""
        rows = sorted(self._events, key=lambda row: row["time"])
        return [
            ProtocolEvent.model_validate({**row, "time_s": round(row["time"] - origin_s, 9)})
            for row in rows
        ]

    def lsps(self, rows: Sequence[LspRow]) -> dict[str, LspResult]:
        """Each LSP's last state, from the `lsps` table."""
        table = {(row["lsp"], row["direction"]): row for row in rows}
        results = {}
        for name, lsp in self.plan.scenario.lsps.items():
            directions = ("forward", "reverse") if lsp.bidirectional else ("forward",)
            ways = [table.get((name, direction), _NO_AGENT) for direction in directions]
            initial = self._initial.get(name, _NO_AGENT)
            results[name] = LspResult(
                state="up" if all(way["state"] == "up" for way in ways) else "down",
                path=ways[0]["path"],
                reverse_path=ways[1]["path"] if lsp.bidirectional else [],
                backup=ways[0]["backup"],
                initial_path=initial["path"],
                initial_backup=initial["backup"] if initial["protected"] else [],
                protection=lsp.protection,
                recovery=lsp.recovery,
                protected=all(way["protected"] for way in ways),
                reason=next((way["reason"] for way in ways if way["reason"]), ""),
            )
        return results

    def _ask(self, router: str, request: Request) -> Any:
        """An agent's answer, or None if there is no agent to give one."""
        absent = router in self._killed or not self.plan.scenario.routers[router].agent
        if absent or router in self.silent:
            return None
        try:
            return self._engine.command(router, request)
        except InputError:
            raise
        except TestbedError as error:
            self.silent[router] = str(error)
            return None

    def _show(self, table: str, routers: Iterable[str]) -> list[Any]:
        request: Request = {"do": "show", "table": table}
        return [row for router in routers for row in self._ask(router, request) or ()]

    def _held(self, router: str) -> Held:
        return self._ask(router, {"do": "held"}) or Held(packets=0, delayed_ago_s=None)

    def _longest_wait_s(self, request: Request) -> float:
        answers: list[Wait | None] = [self._ask(edge, request) for edge in self.edges]
        return max((answer["seconds"] for answer in answers if answer), default=0.0)


def _add(total: dict[str, Any], more: Mapping[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, Mapping):
            _add(total.setdefault(key, {}), value)
        elif not isinstance(value, int | float) or not isinstance(total.get(key), int | float):
            total[key] = value
        else:
            total[key] = max(total[key], value) if "peak" in key else total[key] + value
