"""What the routers say during a run, kept across their deaths."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from testbed.errors import InputError, TestbedError
from testbed.experiment.result import LspResult, ProtocolEvent, RouterResult, ScenarioEvent
from testbed.experiment.stage import Engine

Row = dict[str, Any]
_FAILURES = ("down", "blackhole", "kill", "restart", "set")


class Ledger:
    """Asks the agents that are alive, and remembers what the others had counted."""

    def __init__(self, engine: Engine) -> None:
        self.plan = engine.plan
        self.silent: dict[str, str] = {}
        """Agents that should have answered and did not, with the error."""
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

    def held_packets(self, router: str) -> int:
        """Those that wait inside an agent."""
        return int((self.ask(router, {"do": "held"}) or {}).get("packets", 0))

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

    def lsps(
        self, rows: Sequence[Row], events: Sequence[ProtocolEvent], played: Sequence[ScenarioEvent]
    ) -> dict[str, LspResult]:
        """Each LSP's last state, from the `lsps` table, and how it met its first failure."""
        table = {(row["lsp"], row["direction"]): row for row in rows}
        forward_events: dict[str | None, list[ProtocolEvent]] = {}
        for event in events:
            if event.direction == "forward" and event.time_s >= 0:
                forward_events.setdefault(event.lsp, []).append(event)
        results = {}
        for name, lsp in self.plan.scenario.lsps.items():
            directions = ("forward", "reverse") if lsp.bidirectional else ("forward",)
            ways = [table.get((name, direction), _NO_AGENT) for direction in directions]
            initial = self._initial.get(name, _NO_AGENT)
            detection_ms, restoration_ms = failure_times_ms(forward_events.get(name, ()), played)
            results[name] = LspResult(
                state="up" if all(way["state"] == "up" for way in ways) else "down",
                path=ways[0]["path"],
                reverse_path=ways[1]["path"] if lsp.bidirectional else [],
                backup=ways[0]["backup"],
                initial_path=initial["path"],
                initial_backup=initial["backup"],
                protection=lsp.protection,
                recovery=lsp.recovery,
                protected=all(way["protected"] for way in ways),
                reason=next((way["reason"] for way in ways if way["reason"]), ""),
                detection_ms=detection_ms,
                restoration_ms=restoration_ms,
            )
        return results


_NO_AGENT: Row = {
    "state": "down",
    "path": [],
    "backup": [],
    "protected": False,
    "reason": "no agent is running at one of its ends",
}


def failure_times_ms(
    events: Sequence[ProtocolEvent], played: Sequence[ScenarioEvent]
) -> tuple[float | None, float | None]:
    """From the scenario's event to the first detection, and from there to the first restoration."""
    detected_s = next((e.time_s for e in events if e.event == "failure_detected"), None)
    if detected_s is None:
        return None, None
    restored_s = next(
        (e.time_s for e in events if e.event == "restored" and e.time_s >= detected_s), None
    )
    earlier = [e for e in played if e.time_s <= detected_s and e.do in _FAILURES]
    causes = [e for e in earlier if e.do != "set"] or earlier
    return (
        round((detected_s - causes[-1].time_s) * 1e3, 6) if causes else None,
        None if restored_s is None else round((restored_s - detected_s) * 1e3, 6),
    )


def _add(total: Row, more: Mapping[str, Any]) -> None:
    for key, value in more.items():
        if isinstance(value, Mapping):
            _add(total.setdefault(key, {}), value)
        elif not isinstance(value, int | float) or not isinstance(total.get(key), int | float):
            total[key] = value
        else:
            total[key] = max(total[key], value) if "peak" in key else total[key] + value
