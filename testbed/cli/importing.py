"""The verb import."""

import codecs
import os
import sys
import textwrap
from pathlib import Path
from typing import Annotated, Literal

import typer

from testbed.cli.output import JsonOption, print_json
from testbed.cli.scenarios import SECTIONS, summary
from testbed.errors import InputError

_CHOICE = "NAME[:UNIT]"
_LONGEST_ASSUMPTION = 300


def import_topology(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="GraphML, GML, DOT, SNDlib, REPETITA, node-link JSON, CSV or an edge list, "
            "or a topohub name: topozoo/Abilene.",
        ),
    ],
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="SCENARIO", help="Where to write it; - prints it."),
    ] = "-",
    lsps: Annotated[int, typer.Option(min=0, max=5000, help="How many LSPs and flows.")] = 10,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Chooses their ends.")] = 1,
    demands: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Demands for this network: SNDlib, REPETITA or CSV."),
    ] = None,
    rate: Annotated[
        str | None,
        typer.Option(metavar=_CHOICE, help="Where the file has a link's rate, such as cap:kbit."),
    ] = None,
    delay: Annotated[
        str | None,
        typer.Option(metavar=_CHOICE, help="Where it has the delay: weight:us, or weight:km."),
    ] = None,
    ends: Annotated[
        str | None,
        typer.Option(metavar="NAME,NAME", help="The columns of a table that are a link's ends."),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="Which mark decimals follow, in numbers such as 1.000 and 1,500."),
    ] = None,
    positions: Annotated[
        Literal["degrees", "drawing"] | None,
        typer.Option(help="Whether the nodes' positions are on a map or in a drawing."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Make a scenario of a topology, and list the assumptions that took."""
    from topologies.importers.convert import convert

    imported = convert(
        source,
        lsps,
        seed,
        encoding,
        demands=demands,
        rate=rate,
        delay=delay,
        ends=ends,
        decimal=decimal,
        positions=positions,
    )
    if output != "-":
        _save(imported.text, Path(output), [source, demands or source], force)
    if as_json:
        counts = {section: len(getattr(imported.scenario, section)) for section in SECTIONS}
        where = {"text": imported.text} if output == "-" else {"output": output}
        print_json({**where, **counts, "assumptions": imported.assumptions})
    elif output == "-":
        _show(imported.text)
    else:
        _show(f"Wrote {output}: {summary(imported.scenario)}. Assumptions:\n")
        for sentence in imported.assumptions:
            short = textwrap.shorten(
                sentence, _LONGEST_ASSUMPTION, placeholder=" ... (see the file)"
            )
            _show(f"- {short}\n")


def _show(text: str) -> None:
    """Only comments have other letters than ASCII's, and those are escaped unless UTF-8 is in use.

    So a scenario that is redirected to a file is valid UTF-8 under any locale.
    """
    in_use = codecs.lookup(sys.stdout.encoding or "utf-8").name
    encoding = "utf-8" if in_use == "utf-8" else "ascii"
    print(text.encode(encoding, "backslashreplace").decode(encoding), end="")


def _save(text: str, path: Path, sources: list[str], force: bool) -> None:
    from testbed.experiment.store import atomic

    # The new file takes the old one's place, which must not happen to /dev/null or to a link.
    target = Path(os.path.realpath(path))
    if not os.path.isfile(target) and (os.path.exists(path) or not os.path.isdir(target.parent)):
        raise InputError(f"{path}: cannot be a file; give -o a file's name in a folder that exists")
    if os.path.exists(target):
        if any(os.path.exists(source) and target.samefile(source) for source in sources):
            raise InputError(f"{path}: is the topology itself or its demands; give -o another name")
        if not force and path.read_bytes() != text.encode():
            raise InputError(f"{path}: already exists; choose another name, or add --force")
    with atomic(target) as partial:
        partial.write_text(text, encoding="utf-8")
