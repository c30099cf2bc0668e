"""What the routers say during a run, kept across their deaths."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from testbed.errors import InputError, TestbedError
from testbed.experiment.result import LspResult, ProtocolEvent, RouterResult
from testbed.experiment.stage import Engine

Row = dict[str, Any]


class Ledger:
    """Asks the agents that are alive, and remembers what the others had counted."""

    def __init__(self, engine: Engine) -> None:
        self.plan = engine.plan
        self.silent: dict[str, str] = {}
        """Agents that should have answered and did not, with the error."""
        self.down_at_start: dict[str, str] = {}
        """The LSPs that were not up both ways, with the reason."""
        self._engine = engine
        self._killed: set[str] = set()
        self._counters: dict[str, Row] = {name: {} for name in self.plan.scenario.routers}
        self._events: list[Row] = []
        self._initial: dict[str, Row] = {}

    def ask(self, router: str, request: Row) -> Any:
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

    def show(self, table: str, routers: Iterable[str]) -> list[Row]:
        """A table's rows from those routers."""
        request = {"do": "show", "table": table}
        return [row for router in routers for row in self.ask(router, request) or ()]

    @property
    def edges(self) -> list[str]:
        """The routers at which an LSP begins or ends."""
        lsps = self.plan.scenario.lsps.values()
        ends = (self.plan.router_of(end) for lsp in lsps for end in (lsp.source, lsp.destination))
        return list(dict.fromkeys(ends))

    def note_initial_paths(self) -> None:
        """Remember where the LSPs ran before anything failed."""
        rows = self.show("lsps", self.edges)
        self._initial = {row["lsp"]: row for row in rows if row["direction"] == "forward"}
        # The reverse direction's reason may only be that it waits for the other.
        for row in sorted(rows, key=lambda row: row["direction"] != "forward"):
            if row["state"] != "up":
                self.down_at_start.setdefault(row["lsp"], row["reason"])

    def held_packets(self, router: str) -> int:
        """Those that wait inside an agent."""
        return int((self.ask(router, {"do": "held"}) or {}).get("packets", 0))

    def unhindered_s(self) -> float:
        """For how long no agent has held a packet, or had a repair's message wait its turn."""
        answers = filter(None, (self.ask(router, {"do": "held"}) for router in self.plan.agents))
        ages_s = (0.0 if answer["packets"] else answer["delayed_ago_s"] for answer in answers)
        return min((age_s for age_s in ages_s if age_s is not None), default=math.inf)

    def close(self, router: str, fate_of_held: str) -> None:
        """Take an agent's counters and events, once: before it is killed, or at the end.

        What it still holds will never arrive, and is dropped under the cause `fate_of_held`.
        """
        if held := self.held_packets(router):
            _add(self._counters[router], {"drops": {fate_of_held: held}})
        _add(self._counters[router], self.ask(router, {"do": "counters"}) or {})
        self._events += self.show("events", [router])
        self._killed.add(router)

    def reopen(self, router: str) -> None:
        """A new agent is running there."""
        self._killed.discard(router)
        self.silent.pop(router, None)

    def routers(self, other_drops: Mapping[str, Mapping[str, int]]) -> dict[str, RouterResult]:
        """The counters of every closed agent, summed over its lives."""
        for router, drops in other_drops.items():
            _add(self._counters[router], {"drops": drops})
        return {name: RouterResult(**counters) for name, counters in self._counters.items()}

    def events(self, origin_s: float) -> list[ProtocolEvent]:
        """The events of every closed agent, in order of time."""
        rows = sorted(self._events, key=lambda row: row["time"])
        return [
            ProtocolEvent.model_validate({**row, "time_s": round(row["time"] - origin_s, 9)})
            for row in rows
        ]

    def lsps(self, rows: Sequence[Row]) -> dict[str, LspResult]:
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


_NO_AGENT: Row = {
    "state": "down",
    "path": [],
    "backup": [],
    "protected": False,
    "reason": "no agent is running at one of its ends",
}


def _add(total: Row, more: Mapping[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, Mapping):
            _add(total.setdefault(key, {}), value)
        elif not isinstance(value, int | float) or not isinstance(total.get(key), int | float):
            total[key] = value
        else:
            total[key] = max(total[key], value) if "peak" in key else total[key] + value
