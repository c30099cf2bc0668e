"""The verbs that work on scenario files: check and import."""

import os
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.output import JsonOption, ScenarioArgument, SetOption, note, print_json
from testbed.errors import InputError

if TYPE_CHECKING:
    from topologies.schema import Scenario

_SECTIONS = {"routers": "router", "links": "link", "hosts": "host", "lsps": "LSP", "flows": "flow"}
_LONGEST_ASSUMPTION = 300


def check(
    scenario: ScenarioArgument, overrides: SetOption = None, as_json: JsonOption = False
) -> None:
    """Validate a scenario without building anything."""
    from testbed.loading import load_scenario
    from topologies.reading.remarks import remarks

    loaded = load_scenario(scenario, overrides or ())
    warnings = remarks(loaded)
    if as_json:
        print_json({"ok": True, "warnings": warnings, "scenario": loaded.resolved()})
        return
    for warning in warnings:
        note(f"warning: {warning}")
    print(f"{loaded.name} is valid: {_summary(loaded)}")


def import_topology(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="GraphML, GML, SNDlib or node-link JSON, or a topohub name: topozoo/Abilene.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="SCENARIO", help="Where to write it; - prints it."),
    ] = "-",
    lsps: Annotated[int, typer.Option(min=0, max=5000, help="How many LSPs and flows.")] = 10,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Chooses their ends.")] = 1,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Make a scenario of a topology, and list the assumptions that took."""
    from topologies.importers.convert import convert

    imported = convert(source, lsps, seed, encoding)
    if output != "-":
        _save(imported.text, Path(output), source, force)
    if as_json:
        counts = {section: len(getattr(imported.scenario, section)) for section in _SECTIONS}
        where = {"text": imported.text} if output == "-" else {"output": output}
        print_json({**where, **counts, "assumptions": imported.assumptions})
    elif output == "-":
        print(imported.text, end="")
    else:
        print(f"Wrote {output}: {_summary(imported.scenario)}. Assumptions:")
        for sentence in imported.assumptions:
            short = textwrap.shorten(
                sentence, _LONGEST_ASSUMPTION, placeholder=" ... (see the file)"
            )
            print(f"- {short}")


def _save(text: str, path: Path, source: str, force: bool) -> None:
    from testbed.experiment.store import atomic

    # The new file takes the old one's place, which must not happen to /dev/null or to a link.
    target = Path(os.path.realpath(path))
    if not os.path.isfile(target) and (os.path.exists(path) or not os.path.isdir(target.parent)):
        raise InputError(f"{path}: cannot be a file; give -o a file's name in a folder that exists")
    if os.path.exists(target):
        if os.path.exists(source) and target.samefile(source):
            raise InputError(f"{path}: is the topology itself; give -o another name")
        if not force and path.read_bytes() != text.encode():
            raise InputError(f"{path}: already exists; choose another name, or add --force")
    with atomic(target) as partial:
        partial.write_text(text, encoding="utf-8")


def _summary(scenario: "Scenario") -> str:
    counts = {noun: len(getattr(scenario, section)) for section, noun in _SECTIONS.items()}
    counts["event"] = len(scenario.events)
    return ", ".join(f"{n} {noun}{'' if n == 1 else 's'}" for noun, n in counts.items())
