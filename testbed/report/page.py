"""Fills an HTML template. Whatever comes from a scenario or a result is escaped."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from testbed.experiment.store import REPORT_FILE, atomic
from testbed.report.canvas import colour
from testbed.report.overhead import COST_HEADINGS
from testbed.report.tables import HEADINGS, Row


def write_page(folder: Path, template: str, **content: Any) -> Path:
    """Write report.html, and return its path."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("testbed.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"cell": _cell, "columns": _columns, "heading": _heading}
    environment.globals["colour"] = colour
    with atomic(folder / REPORT_FILE) as path:
        path.write_text(environment.get_template(template).render(content), encoding="utf-8")
    return folder / REPORT_FILE


def _columns(rows: Sequence[Row]) -> dict[str, bool]:
    """Each column, and whether it holds numbers."""
    numeric: dict[str, bool] = {}
    for row in rows:
        for key, value in row.items():
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            numeric[key] = numeric.get(key, key in HEADINGS) or is_number
    return numeric


def _heading(key: str) -> str:
    # A scenario's dotted key stays as it was typed.
    known = HEADINGS.get(key) or COST_HEADINGS.get(key)
    return known or (key if "." in key else key[:1].upper() + key[1:])


def _cell(value: object) -> str:
    if value is None or value == "":
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        # One loss in a million must not read as none.
        return f"{value:,.2f}" if abs(value) >= 0.1 or value == 0 else f"{value:.2g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_cell(item)}" for key, item in value.items())
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    return str(value)
