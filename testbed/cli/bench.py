"""`bench`: how fast this machine runs the lab."""

import os
from importlib import import_module
from typing import Annotated

import typer

from testbed.cli.output import JsonOption, note, print_json, print_table
from testbed.errors import InputError

_PARTS = {
    "run": "backbone:run_att",
    "forwarding": "forwarding:forwarding",
    "edges": "forwarding:edges",
    "scaling": "forwarding:scaling",
    "tcp": "paths:five_routers",
    "relay": "paths:relay",
    "start": "size:start_up",
    "att": "size:att",
    "sim": "size:virtual_time",
}


def bench(
    parts: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PART]...", help=f"Some of {', '.join(_PARTS)}. By default, all."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure speed and memory. All parts take about seven minutes, on an idle machine."""
    from testbed.experiment.environment import describe_environment
    from testbed.lab.machine import require_lab

    chosen = [part.lower() for part in parts or _PARTS]
    for part in chosen:
        if part not in _PARTS:
            raise InputError(f"bench: there is no part {part!r}; choose from {', '.join(_PARTS)}")
    if set(chosen) != {"sim"}:
        require_lab()
    rows = []
    for part in chosen:
        note(f"measuring {part}")
        module, function = _PARTS[part].split(":")
        measure = getattr(import_module(f"testbed.bench.{module}"), function)
        rows += [{"part": part, **figure.row()} for figure in measure(f"bench{os.getpid()}")]
    if as_json:
        print_json({"environment": describe_environment(), "figures": rows})
    else:
        print_table(rows)
