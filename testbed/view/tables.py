"""The routers' tables, each read as seldom as the page allows."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from typing import Any

from testbed.view.line import Line

Rows = list[dict[str, Any]]


class Tables:
    def __init__(self, lines: Mapping[str, Line]) -> None:
        self._lines = lines
        self._kept: dict[str, dict[str, tuple[float, Rows | None]]] = {}

    def read(self, router: str, table: str, since_s: float = -math.inf) -> Rows | None:
        """As it was at `since_s` or later. None if the router has no agent that answers."""
        if router not in self._lines or self._lines[router].silent_s:
            return None
        kept = self._kept.setdefault(router, {})
        if table not in kept or kept[table][0] < since_s or kept[table][1] is None:
            kept[table] = time.monotonic(), self._lines[router].ask({"do": "show", "table": table})
        return kept[table][1]

    def forget(self, router: str) -> None:
        """Something has happened there."""
        self._kept.pop(router, None)

    def lfibs_along(self, path: Iterable[str], since_s: float) -> dict[str, Rows]:
        """Those of these routers, and of all that their bypasses pass through."""
        lfibs = {router: self.read(router, "lfib", since_s) or [] for router in path}
        heads = [row for rows in lfibs.values() for row in rows if row["action"] == "push"]
        for head in (row for row in heads if row["lsp"].startswith("bypass ")):
            row: dict[str, Any] | None = head
            passed = set()
            while row and (router := row["next_hop"]) and router not in passed:
                passed.add(router)
                rows = lfibs[router] = self.read(router, "lfib", since_s) or []
                row = next((each for each in rows if each["in_label"] == row["out_label"]), None)
        return lfibs
