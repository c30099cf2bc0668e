"""Moments made small, by leaving out what stayed the same."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from testbed.page.data import Moment


def only_changes(moments: Iterable[Moment]) -> list[Moment]:
    """Of each link, router and LSP, only the fields that differ from their last value."""
    known: dict[tuple[str, str, str], object] = {}

    def changed(group: str, states: Mapping[str, Mapping[str, object]]) -> dict[str, Any]:
        news: dict[str, dict[str, object]] = {}
        for name, state in states.items():
            for field, value in state.items():
                key = group, name, field
                if key not in known or known[key] != value:
                    known[key] = news.setdefault(name, {})[field] = value
        return news

    return [
        Moment(
            time_s=moment["time_s"],
            links=changed("links", moment["links"]),
            routers=changed("routers", moment["routers"]),
            lsps=changed("lsps", moment["lsps"]),
        )
        for moment in moments
    ]
