"""Reads the links' counters and the routers' tables now and then, within fixed bounds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median_low
from typing import Any

from testbed.errors import TestbedError
from testbed.experiment.ledger import Ledger
from testbed.experiment.outages import routers_of
from testbed.experiment.recording.form import LinkSample, RouterSample
from testbed.experiment.recording.labels import Labels
from testbed.experiment.result import ScenarioEvent
from testbed.experiment.stage import Stage

_MOST_FIRST_ROWS = 8000
"""Of all routers' tables at one time."""
_MOST_CHANGED_ROWS = 12_000
"""Of all the tables that are kept in between."""


class Sampler:
    """Keeps only what has changed. Its times are on the stage's clock."""

    def __init__(self, stage: Stage, ledger: Ledger, labels: Labels) -> None:
        self.links: list[LinkSample] = []
        self.routers: list[RouterSample] = []
        self._stage, self._ledger, self._labels = stage, ledger, labels
        self._plan = plan = stage.engine.plan
        recovers = any(lsp.recovery != "none" for lsp in plan.scenario.lsps.values())
        edges = set(ledger.edges)
        self._tables = {
            name: ["lfib"]
            + ["gbuffer"] * (recovers and router.gossip is not False)
            + ["lsps"] * (name in edges)
            for name, router in plan.scenario.routers.items()
        }
        self._last: dict[tuple[str, str], Any] = {}
        self._most_rows = _MOST_FIRST_ROWS
        """Of one table."""
        self._changed_rows = 0
        self._cut_short = self._skipped = False

    def read_links(self) -> None:
        try:
            counters = self._stage.engine.link_counters()
        except TestbedError:
            return  # the run itself will say what has become of the lab
        sample = LinkSample(time_s=self._stage.now)
        for name, link in self._plan.scenario.links.items():
            load = counters[name]["load_bytes"]
            if self._is_news(name, "sent", sent := (sum(load[link.a]), sum(load[link.b]))):
                sample.sent_bytes[name] = sent
            if self._is_news(name, "drops", counters[name]["drops"]):
                sample.drops[name] = counters[name]["drops"]
        self.links.append(sample)

    def read_all_routers(self) -> None:
        """At the start and at the end, when every router is read whatever has been kept."""
        answers = {router: self._ask(router) for router in self._plan.agents}
        sizes = [len(t) for _, tables in answers.values() for t in tables.values()]
        self._most_rows = _fair_share(sizes, _MOST_FIRST_ROWS)
        for router, (time_s, tables) in answers.items():
            self._keep(router, time_s, tables)

    def has_room(self, share: float) -> bool:
        """For more tables, when that share of the readings has been taken."""
        room = self._changed_rows <= _MOST_CHANGED_ROWS * min(share + 0.1, 1.0)
        self._skipped |= not room
        return room

    def read_router(self, router: str) -> None:
        self._changed_rows += self._keep(router, *self._ask(router))

    def concerned(self, events: Sequence[ScenarioEvent]) -> list[str]:
        """The routers of those events, and then the others of the LSPs that pass there."""
        near = dict.fromkeys(router for event in events for router in sorted(routers_of(event)))
        lfibs = {router: self._last.get((router, "lfib"), ()) for router in self._plan.agents}
        lsps = {row["lsp"] for rows in lfibs.values() for row in rows if row["next_hop"] in near}
        others = (name for name, rows in lfibs.items() if any(row["lsp"] in lsps for row in rows))
        return [name for name in dict.fromkeys([*near, *others]) if name in lfibs]

    def left_out(self) -> Iterator[str]:
        if steps_s := [b.time_s - a.time_s for a, b in pairwise(self.links)]:
            yield (
                "A link's load is its mean between two readings, which are about "
                f"{median_low(steps_s):.2g} s apart."
            )
        if self._cut_short:
            yield f"Of a router's longer tables, only the first {self._most_rows} rows are kept."
        if self._skipped:
            yield "The routers' tables changed so much that they were read less often."

    def _ask(self, router: str) -> tuple[float, dict[str, Any]]:
        tables = self._ledger.peek(router, self._tables[router])
        if tables:
            self._labels.learn_lfib(router, tables["lfib"])
        return self._stage.now, tables

    def _keep(self, router: str, time_s: float, tables: dict[str, Any]) -> int:
        """Returns how many rows that took."""
        if not tables:
            return 0
        sample, rows = RouterSample(time_s=time_s, router=router), 0
        for name, table in tables.items():
            if name != "counters" and len(table) > self._most_rows:
                table, self._cut_short = table[: self._most_rows], True
            if self._is_news(router, name, table):
                if name != "counters":
                    table = [{k: v for k, v in row.items() if k != "router"} for row in table]
                setattr(sample, name, table)
                rows += 1 if name == "counters" else len(table)
        self.routers.append(sample)
        return rows

    def _is_news(self, owner: str, field: str, value: object) -> bool:
        is_news = self._last.get((owner, field)) != value
        self._last[owner, field] = value
        return is_news


def _fair_share(sizes: Sequence[int], room: int) -> int:
    """The greatest length to which those tables can be cut, and fit in `room` together."""
    for count, size in enumerate(sorted(sizes)):
        if size * (len(sizes) - count) > room:
            return max(room // (len(sizes) - count), 20)
        room -= size
    return max(sizes, default=0) + room
