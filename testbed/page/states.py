"""From the rows of `show` and a link's settings to the parts of a moment, live or replayed."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from testbed.page.data import Bypass, Event, LinkState, LspState, RouterState
from topologies.schema import Link, Lsp

Row = Mapping[str, Any]
Routes = Mapping[str, Sequence[str]]
"""The routers of each tunnel that is up, by its name."""

_PHRASES = {
    "lsp_up": "{lsp} is up",
    "lsp_down": "the working path of {lsp} is down",
    "backup_up": "the backup of {lsp} is up",
    "backup_down": "the backup of {lsp} is down",
    "backup_failed": "the backup of {lsp} has failed",
    "failure_detected": "detected a failure of {lsp}",
    "moved": "moved {lsp}",
    "restored": "restored {lsp}",
    "reverted": "reverted {lsp}",
}


def link_state(link: Link, state: str) -> LinkState:
    """All but its load and drops. `link` has the settings that hold now."""
    return LinkState(
        state=state,
        rate_bps=[way.rate_bps for way in link.ways],
        loss=[way.loss for way in link.ways],
        settings={key: value for key, value in link.written_as_at_first().items() if key != "srlg"},
    )


def router_tables(
    lfib: Iterable[Row] | None = None,
    gbuffer: Iterable[Row] | None = None,
    counters: Row | None = None,
) -> RouterState:
    """All but its state, from those of its tables that have been read."""
    state = RouterState()
    if lfib is not None:
        state["lfib"] = [_unnamed(row) for row in lfib]
    if gbuffer is not None:
        state["gbuffer"] = [_unnamed(row) for row in gbuffer]
    if counters is not None:
        state["drops"] = dict(counters.get("drops", {}))
        state["counters"] = {k: v for k, v in _unnamed(counters).items() if v and k != "drops"}
    return state


def lsp_state(lsp: Lsp, forward: Row | None, reverse: Row | None, on_backup: bool) -> LspState:
    """All but its bypasses, from its rows of `show lsps`. None is an ingress that gave none."""
    rows = [forward, reverse][: 1 + lsp.bidirectional]
    reasons = (row["reason"] if row else "no agent is running at one of its ends" for row in rows)
    state = LspState(
        state="up" if all(row and row["state"] == "up" for row in rows) else "down",
        path=forward["path"] if forward else [],
        backup=forward["backup"] if forward else [],
        on_backup=on_backup,
        protected=all(row and row["protected"] for row in rows),
        reason=next(filter(None, reasons), ""),
    )
    if lsp.bidirectional:
        state["reverse_path"] = reverse["path"] if reverse else []
    return state


def is_on_backup(name: str, ingress_lfib: Iterable[Row]) -> bool:
    """Whether the ingress has a label for that LSP's backup, and none for its working path."""
    roles = {
        row["role"]
        for row in ingress_lfib
        if (row["lsp"], row["direction"], row["action"]) == (name, "forward", "push")
        and row["out_label"] is not None
    }
    return roles == {"backup"}


def tunnel_routes(lfibs: Mapping[str, Sequence[Row]]) -> dict[str, list[str]]:
    """Each bypass, followed label by label. One that leaves these routers' LFIBs is left out."""
    by_label = {(router, row["in_label"]): row for router, rows in lfibs.items() for row in rows}
    routes = {}
    for router, rows in lfibs.items():
        for head in rows:
            if head["action"] == "push" and head["lsp"].startswith("bypass "):
                route = [router]
                row: Row | None = head
                while row and row["next_hop"] and row["next_hop"] not in route:
                    route.append(row["next_hop"])
                    row = by_label.get((row["next_hop"], row["out_label"]))
                if head["lsp"].startswith(f"bypass {router}>{route[-1]} "):
                    routes[head["lsp"]] = route
    return routes


def diverting_routers(name: str, lfibs: Mapping[str, Sequence[Row]]) -> set[str]:
    """Those that send that LSP's forward direction into a bypass."""
    return {
        router
        for router, rows in lfibs.items()
        for row in rows
        if (row["lsp"], row["direction"]) == (name, "forward") and row["bypass_label"] is not None
    }


def bypasses_of(
    name: str, lsp: Lsp, path: Sequence[str], routes: Routes, diverting: Collection[str]
) -> list[Bypass]:
    """The bypass of each router on `path`: round the next router, or else round the link to it."""
    found: list[Bypass] = []
    if lsp.protection != "frr":
        return found
    for at, (near, far) in enumerate(pairwise(path)):
        names = [f"bypass {near}>{far} avoiding {near}-{far}"]
        if lsp.cover == "node" and at + 2 < len(path):
            names.insert(0, f"bypass {near}>{path[at + 2]} avoiding {far}")
        if lsp.service_class != "best_effort":  # it has its own, with labels of their own
            names = [f"{shared} for {name}" for shared in names]
        if bypass := next((each for each in names if each in routes), None):
            found.append(Bypass(name=bypass, path=routes[bypass], in_use=near in diverting))
    return found


def router_event(row: Row, time_s: float) -> Event:
    """From a row of `show events`, with its `router`."""
    name, words = row.get("lsp"), row["event"].replace("_", " ")
    if name:
        about = f"{name} (reverse)" if row.get("direction") == "reverse" else name
        words = _PHRASES.get(row["event"], "{lsp}: {words}").format(lsp=about, words=words)
    text = f"{row['router']}: {words}" + (f" ({row['detail']})" if row["detail"] else "")
    event = Event(time_s=time_s, source="router", text=text, router=row["router"])
    if name:
        event["lsp"] = name
    return event


def _unnamed(row: Row) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key != "router"}
