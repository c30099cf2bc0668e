"""Options that several verbs share, and printing: tables for people, JSON for scripts."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled one's name.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key by dotted path."),
]
LabOption = Annotated[
    str, typer.Option("--lab", metavar="NAME", help="Which lab, where several coexist.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def print_json(document: object) -> None:
    """Print the one document that `--json` promises."""
    print(json.dumps(document, indent=2))


def note(message: str) -> None:
    """Tell the user something without disturbing standard output."""
    print(message, file=sys.stderr, flush=True)


def print_table(rows: Sequence[Mapping[str, Any]], title: str | None = None) -> None:
    """Print rows under their keys, never cutting or wrapping a cell, so that grep works."""
    if title:
        print(title)
    if not rows:
        print("(none)")
        return
    columns = list(dict.fromkeys(key for row in rows for key in row))
    lines = [columns, *([format_cell(row.get(key)) for key in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def format_cell(value: object) -> str:
    """A JSON value as people like to read it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3f}".rstrip("0").rstrip(".") if abs(value) >= 0.01 else f"{value:.2g}"
    if isinstance(value, Mapping):
        return " ".join(f"{key}={format_cell(item)}" for key, item in value.items()) or "-"
    if isinstance(value, list | tuple):
        return " ".join(map(format_cell, value)) or "-"
    return "-" if value is None or value == "" else str(value)
