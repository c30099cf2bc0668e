"""The page's data with its long tables made small. script/state.js unpacks them."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from testbed.page.data import PageData, Row

_TABLES = ("lfib", "gbuffer")


def packed(data: PageData) -> dict[str, Any]:
    """Each router's table and each clip's frames become places in `rows`.

    A row is there once however many readings have it, as the place of its keys in `shapes`, and
    then its values.
    """
    shapes: dict[tuple[str, ...], int] = {}
    places: dict[str, int] = {}
    rows: list[list[object]] = []

    def place(row: Row) -> int:
        values = [shapes.setdefault(tuple(row), len(shapes)), *row.values()]
        found = places.setdefault(json.dumps(values), len(rows))
        if found == len(rows):
            rows.append(values)
        return found

    def pack(owner: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
        return {**owner, **{key: list(map(place, owner[key])) for key in keys if key in owner}}

    moments = [
        {**each, "routers": {name: pack(its, _TABLES) for name, its in each["routers"].items()}}
        for each in data["moments"]
    ]
    clips = [pack(clip, ["frames"]) for clip in data.get("clips", ())]
    return {**data, "moments": moments, "clips": clips, "shapes": list(shapes), "rows": rows}
