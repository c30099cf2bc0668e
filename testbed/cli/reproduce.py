"""The verb `reproduce`."""

import sys
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.output import JsonOption, LabOption, note, print_json, print_table
from testbed.cli.run import Engine, OutOption, OverwriteOption
from testbed.errors import InputError, TestbedError
from testbed.papers import PAPERS

if TYPE_CHECKING:
    from testbed.papers.form import Reproduction


def reproduce(
    paper: Annotated[str, typer.Argument(metavar="PAPER", help=f"One of {', '.join(PAPERS)}.")],
    engine: Annotated[
        Engine | None,
        typer.Option(
            help="sim leaves out the live points; mininet insists on them.  "
            "[default: live points if a lab can be built]"
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer points and shorter runs.")] = False,
    seed: Annotated[int, typer.Option(min=0, max=2**31, help="For random loss and traffic.")] = 1,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    lab: LabOption = "reproduce",
    as_json: JsonOption = False,
) -> None:
    """Redraw a paper's figures from its formulas, virtual time and the live lab."""
    from testbed.experiment import store
    from testbed.experiment.environment import describe_environment
    from testbed.papers.form import Figure, Reproduction
    from testbed.papers.trials import Trials
    from testbed.report.paper import write_report

    name = _known(paper)
    module = import_module(PAPERS[name])
    obstacle = _why_not_live(engine)
    trials = Trials(None if obstacle else lab, seed, quick, note)
    if obstacle:
        trials.cautions.append(f"There are no live points: {obstacle}.")
    if quick:
        trials.cautions.append("With --quick there are fewer points, from shorter runs.")
    found = Reproduction(
        paper=name, title=module.TITLE, environment=describe_environment(), seed=seed
    )
    failure: BaseException | None = None
    with store.claimed(out, name, overwrite) as folder:
        try:
            for item in module.reproduce(trials):
                (found.figures if isinstance(item, Figure) else found.rows).append(item)
        except (KeyboardInterrupt, TestbedError) as error:
            if not (found.figures or found.rows):
                raise
            failure = error
            trials.cautions.append(f"The rest is missing: {str(error) or 'interrupted'}.")
        found.cautions = trials.cautions
        _show(found, as_json)
        _save(found, folder)
        note(f"Report: {write_report(folder, found)}")
    if failure:
        raise typer.Exit(1)


def _known(paper: str) -> str:
    from topologies.errors import quote, suggest

    name = paper.lower().replace("1+1", "one-plus-one")
    if name not in PAPERS:
        raise InputError(f"PAPER: {quote(paper)} is not a paper; {suggest(name, PAPERS)}")
    return name


def _why_not_live(engine: Engine | None) -> str | None:
    if engine is Engine.sim:
        return "--engine sim leaves them out"
    try:
        if sys.platform != "linux":
            raise TestbedError("the live lab needs Linux; use --engine sim")
        from testbed.lab.machine import require_lab

        require_lab()
    except TestbedError as error:
        if engine is Engine.mininet:
            raise
        return str(error)
    return None


def _show(found: "Reproduction", as_json: bool) -> None:
    if as_json:
        print_json(found.model_dump(mode="json"))
    else:
        print_table(found.table(), found.title)
    for caution in found.cautions:
        note(f"Caution: {caution}")


def _save(found: "Reproduction", folder: Path) -> None:
    from testbed.experiment import store

    store.discard_figures(folder)
    with store.atomic(folder / store.REPRODUCTION_FILE) as path:
        path.write_text(found.model_dump_json(indent=1) + "\n", encoding="utf-8")
