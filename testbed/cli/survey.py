"""The verb `survey`."""

from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.compare import VaryOption
from testbed.cli.output import (
    JsonOption,
    ScenarioArgument,
    SetOption,
    note,
    print_json,
    print_table,
)
from testbed.cli.run import Engine, EngineOption, OutOption, OverwriteOption
from testbed.cli.sweep import SchedulerOption, WorkersOption, check_workers, runs_made
from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.survey.report import SurveyReport


class How(str, Enum):
    """Whether the neighbours lose the carrier, or have to miss Hellos."""

    down = "down"
    blackhole = "blackhole"


def survey(
    scenario: ScenarioArgument,
    fail: Annotated[
        str, typer.Option(metavar="KINDS", help="What to fail, each in turn.")
    ] = "links,routers,srlgs",
    how: Annotated[How, typer.Option(help="down is a cut; blackhole is silent.")] = How.down,
    vary: VaryOption = None,
    pairs: Annotated[
        str | None,
        typer.Option(metavar="all|N", help="Also fail two at once: all pairs, or a seeded sample."),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="When to fail.  [default: up to 1s after the last flow starts]"
        ),
    ] = None,
    watch: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="How long a run goes on after that.  "
            "[default: until the scenario ends, at most 3s after it could be noticed]",
        ),
    ] = None,
    worst: Annotated[
        int, typer.Option(min=0, metavar="N", help="Worst cases to save for each value.")
    ] = 5,
    engine: EngineOption = Engine.mininet,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    out: OutOption = None,
    overwrite: OverwriteOption = False,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fail each link, router and shared-risk group in turn. The same --out resumes."""
    from testbed.survey import cautions, failures, plan
    from testbed.sweep import cluster, grid
    from topologies.reading.remarks import remarks

    kinds, most_pairs = failures.parse_kinds(fail), failures.parse_pairs(pairs)
    at_s, watch_s = plan.parse_time("--at", at), plan.parse_time("--watch", watch)
    axes = grid.parse_axes(vary or ())
    for key in axes:
        if key.partition(".")[0].strip().lower() in plan.LEFT_OUT:
            raise InputError(
                f"--vary {key}: a survey leaves out the scenario's events and expectations; "
                "choose its failures with --fail, --how and --at"
            )
    if grid.size(axes) > grid.MOST_RUNS:
        raise InputError(f"--vary: {grid.size(axes)} combinations are too many; give fewer values")
    check_workers(workers, scheduler, engine)
    points = grid.expand(scenario, settings or (), axes, engine.value)
    planned, scenarios = plan.plan(
        points,
        engine.value,
        kinds=kinds,
        how="down" if how == How.down else "blackhole",
        most_pairs=most_pairs,
        at_s=at_s,
        watch_s=watch_s,
        worst=worst,
    )
    cluster.require_machine(engine.value, scheduler)
    doubts = dict.fromkeys(line for point in points for line in remarks(point.scenario))
    for line in (*doubts, *cautions.method(planned)):
        note(line)
    with runs_made(planned, scenarios, out, overwrite, scheduler, workers) as folder:
        written = report_on_survey(folder)
    if as_json:
        print_json(written.rows)
    else:
        print_table(written.headline)
        if written.worst:
            print()
            print_table(written.worst, "The worst case, which `run` plays:")
    note(f"Report: {written.page}")
    if not written.is_complete:
        raise typer.Exit(1)


def report_on_survey(folder: Path) -> "SurveyReport":
    """Write a survey's CSV files, worst cases and report, and tell the user what to beware of."""
    from testbed.survey.report import write_report

    written = write_report(folder)
    for caution in written.cautions:
        note(f"Caution: {caution}")
    return written
