"""The verb `compare`."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from testbed.cli.output import (
    JsonOption,
    LabOption,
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
    PcapOption,
    ReplayOption,
    has_failed,
    note_remarks,
    progress_bar,
    tell_verdicts,
)
from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.experiment.result import Result
    from testbed.report.comparison import Run
    from testbed.sweep.grid import Point

VaryOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=a,b,c", help="The values to try for a key. Repeat it for every combination."
    ),
]
FlowOption = Annotated[
    list[str] | None, typer.Option("--flow", metavar="NAME", help="A flow to plot in detail.")
]


def compare(
    scenario: ScenarioArgument,
    vary: VaryOption = None,
    engine: EngineOption = Engine.mininet,
    out: OutOption = None,
    flows: FlowOption = None,
    pcap: PcapOption = False,
    overwrite: OverwriteOption = False,
    settings: SetOption = None,
    lab: LabOption = "default",
    as_json: JsonOption = False,
    replay: ReplayOption = True,
) -> None:
    """Run a scenario once for each value, and show the results side by side."""
    from testbed.experiment import runner, store
    from testbed.report import comparison, tables
    from testbed.sweep import grid

    axes = grid.parse_axes(vary or ())
    if not axes:
        raise InputError(
            "--vary: missing; name what to compare, as in lsps.gold.recovery=none,glrp"
        )
    if grid.size(axes) > comparison.MOST_RUNS:
        raise InputError(
            f"--vary: {grid.size(axes)} runs do not fit side by side; "
            f"compare at most {comparison.MOST_RUNS}, or use `sweep`"
        )
    points = grid.expand(scenario, settings or (), axes, engine.value)
    check_flows(flows, (name for point in points for name in point.scenario.flows))
    note_remarks(point.scenario for point in points)

    def play(point: "Point", place: Path) -> "Result":
        with (
            store.claimed(place, "", overwrite=True),
            progress_bar(comparison.label_of(point.values)) as progress,
        ):
            return runner.play_into(
                place, point.scenario, engine.value, pcap, lab, progress, replay
            )

    runs: list[Run] = []
    with store.claimed(out, points[0].scenario.name, overwrite) as folder:
        try:
            _play_all(points, folder, play, runs)
        finally:
            # Whatever went wrong, the user gets to see what was measured.
            if runs and as_json:
                print_json([run.result.model_dump(mode="json") for run in runs])
            elif runs:
                print_table(tables.headline_rows(runs))
            tell_verdicts({run.label: run.result for run in runs}, as_json)
        note(f"Report: {report_on_runs(folder, runs, flows, replay)}")
    if len(runs) < len(points) or any(has_failed(run.result) for run in runs):
        raise typer.Exit(1)


def _play_all(
    points: Sequence["Point"],
    folder: Path,
    play: Callable[["Point", Path], "Result"],
    runs: list["Run"],
) -> None:
    """Play each in turn into `runs`. Whatever stops that, those so far stay ready for `report`."""
    from testbed.experiment import store
    from testbed.report import comparison

    for number, point in enumerate(points, 1):
        place = folder / comparison.folder_name(number, point.values)
        try:
            runs.append(comparison.Run(point.values, play(point, place)))
        except store.NotSaved as error:
            runs.append(comparison.Run(point.values, error.result))
            raise
        except KeyboardInterrupt:
            if not runs:
                raise
            note(f"Interrupted after {len(runs)} of {len(points)} runs.")
            return
        if number == 1:
            store.discard_figures(folder)
        comparison.save_index(folder, runs)
        if runs[-1].result.interrupted:
            return


def report_on_runs(
    folder: Path, runs: Sequence["Run"], flows: list[str] | None, replay: bool = True
) -> Path:
    """A replay that cannot be written costs neither the other replays nor the report."""
    from testbed.report.comparison import label_of
    from testbed.report.replay import write_replay
    from testbed.report.runs import write_report
    from testbed.report.tables import cautions

    for run in runs:
        for caution in cautions(run):
            note(f"Caution: {caution}")
    errors = []
    for run in runs if replay else ():
        try:
            note(f"Replay: {write_replay(run.result, label_of(run.values))}")
        except InputError as error:
            errors.append(error)
    page = write_report(folder, runs, flows or ())
    if errors:
        note(f"Report: {page}")
        raise errors[0]
    return page


def check_flows(chosen: list[str] | None, names: Iterable[str]) -> None:
    """Refuse a `--flow` that no run has."""
    from topologies.errors import quote, suggest

    known = dict.fromkeys(names)
    for name in chosen or ():
        if name not in known:
            raise InputError(f"--flow: there is no flow {quote(name)}; {suggest(name, known)}")
