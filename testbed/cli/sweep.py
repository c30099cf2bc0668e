"""The verb `sweep`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.compare import FlowOption, VaryOption, check_flows
from testbed.cli.output import (
    JsonOption,
    ScenarioArgument,
    SetOption,
    note,
    print_json,
    print_table,
)
from testbed.cli.run import (
    Engine,
    EngineOption,
    OutOption,
    OverwriteOption,
    note_remarks,
    progress_bar,
)
from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.sweep.job import Outcome
    from testbed.sweep.journal import Index
    from testbed.sweep.report import SweepReport

SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Your own Dask scheduler.")
]
WorkersOption = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Local workers in virtual time.  [default: cores]"),
]


def sweep(
    scenario: ScenarioArgument,
    vary: VaryOption = None,
    seeds: Annotated[
        str, typer.Option(metavar="N", help="How many seeds (5), or which (3-7, or 1,4,9).")
    ] = "5",
    engine: EngineOption = Engine.mininet,
    scheduler: SchedulerOption = None,
    workers: WorkersOption = None,
    out: OutOption = None,
    flows: FlowOption = None,
    overwrite: OverwriteOption = False,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run every combination of values with several seeds. The same --out resumes."""
    from testbed.sweep import cluster, grid, journal

    axes = grid.parse_axes(vary or ())
    if any(key.lower() == "seed" for key in axes):
        raise InputError("--vary seed: a sweep sets the seed itself; use --seeds")
    check_workers(workers, scheduler, engine)
    if (count := grid.size(axes) * len(grid.parse_seeds(seeds, 1))) > grid.MOST_RUNS:
        raise InputError(f"--vary: {count} runs are too many; the most is {grid.MOST_RUNS}")
    points = grid.expand(scenario, settings or (), axes, engine.value)
    check_flows(flows, (name for point in points for name in point.scenario.flows))
    note_remarks(point.scenario for point in points)
    cluster.require_machine(engine.value, scheduler)
    manifest, scenarios = journal.plan(
        points, grid.parse_seeds(seeds, points[0].scenario.seed), engine.value
    )
    with runs_made(manifest, scenarios, out, overwrite, scheduler, workers) as folder:
        written = report_on_sweep(folder, flows)
    if as_json:
        print_json(written.rows)
    else:
        print_table(written.headline)
    note(f"Report: {written.page}")
    if any(row["status"] != "ok" for row in written.rows):
        raise typer.Exit(1)


def check_workers(workers: int | None, scheduler: str | None, engine: Engine) -> None:
    if workers and (scheduler or (workers > 1 and engine != Engine.sim)):
        raise InputError(
            "--workers: only a local cluster in virtual time can choose its workers; leave it out"
        )


@contextmanager
def runs_made(
    manifest: "Index",
    scenarios: dict[str, str],
    out: Path | None,
    overwrite: bool,
    scheduler: str | None,
    workers: int | None,
) -> Iterator[Path]:
    """Begin or resume, and hold the folder for the report once the runs have ended."""
    from testbed.experiment import store
    from testbed.sweep import journal

    resuming = out is not None and (out / manifest.FILE).is_file()
    with store.claimed(out, manifest.name, overwrite or resuming) as folder:
        journal.begin(folder, manifest, overwrite)
        _make_runs(folder, manifest, scenarios, scheduler, workers)
        yield folder


def _make_runs(
    folder: Path,
    manifest: "Index",
    scenarios: dict[str, str],
    scheduler: str | None,
    workers: int | None,
) -> None:
    """Make the runs that `folder` lacks, until Ctrl-C."""
    from testbed.sweep import cluster, journal, makers

    made_by = {key: makers.maker_of(result) for key, result in journal.results(folder, scenarios)}
    jobs = {key: text for key, text in scenarios.items() if key not in made_by}
    done = len(made_by)
    note(f"{len(jobs)} runs to make, {done} already made. To resume, add: --out {folder}")
    if caution := makers.caution_on_resuming(made_by.values()):
        note(f"Caution: {caution}")
    try:
        with progress_bar(manifest.name) as progress:

            def finished(key: str, outcome: "Outcome") -> None:
                nonlocal done
                journal.record(folder, key, outcome)
                done += 1
                progress(done / len(scenarios))

            if jobs:
                cluster.run_all(jobs, manifest.engine, scheduler, workers, finished, note)
    except KeyboardInterrupt:
        note(f"Interrupted. To resume, add: --out {folder}")


def report_on_sweep(folder: Path, flows: list[str] | None) -> "SweepReport":
    """Write a sweep's CSV files and report, and tell the user what to beware of."""
    from testbed.sweep.report import write_report

    written = write_report(folder, flows or ())
    for caution in written.cautions:
        note(f"Caution: {caution}")
    return written
