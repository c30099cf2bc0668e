"""The verb `run`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path
from time import monotonic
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

if TYPE_CHECKING:
    from testbed.experiment.result import Result
    from topologies.schema import Scenario

_REDRAW_S = 0.2


class Engine(str, Enum):
    """What plays a scenario."""

    mininet = "mininet"
    sim = "sim"


EngineOption = Annotated[
    Engine, typer.Option(help="mininet is the live lab; sim is virtual time, and runs anywhere.")
]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to save.  [default: a new folder under results/]"),
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier results in the --out folder.")
]
PcapOption = Annotated[bool, typer.Option("--pcap", help="Save a capture of every link.")]
ReplayOption = Annotated[
    bool, typer.Option("--replay/--no-replay", help="Record the run, and write replay.html.")
]


def run(
    scenario: ScenarioArgument,
    engine: EngineOption = Engine.mininet,
    out: OutOption = None,
    pcap: PcapOption = False,
    overwrite: OverwriteOption = False,
    settings: SetOption = None,
    lab: LabOption = "default",
    as_json: JsonOption = False,
    replay: ReplayOption = True,
) -> None:
    """Bring a scenario up, play its flows and events, measure, and take it down.

    The exit status is 1 if an expectation of the scenario fails.
    """
    from testbed.experiment import runner, store
    from testbed.experiment.loading import load_scenario

    loaded = load_scenario(scenario, settings or ())
    runner.check(loaded, engine.value)
    note_remarks([loaded])
    with store.claimed(out, loaded.name, overwrite) as folder:
        try:
            with progress_bar(loaded.name) as progress:
                result = runner.play_into(folder, loaded, engine.value, pcap, lab, progress, replay)
        except store.NotSaved as error:
            _show(error.result, as_json)
            raise
    _show(result, as_json)
    note(f"Saved in {folder}. For plots: mpls-testbed report {folder}")
    if replay:
        from testbed.report.replay import write_replay

        note(f"Replay: {write_replay(result)}")
    if has_failed(result):
        raise typer.Exit(1)


def has_failed(result: "Result") -> bool:
    return result.interrupted or not all(each.ok for each in result.expectations)


def tell_verdicts(results: Mapping[str, "Result"], as_json: bool) -> None:
    """Print the expectations of each run, by its label. Beside JSON, only those that failed."""
    from testbed.experiment.expect.telling import failures, verdict, verdict_rows

    if not (sentence := verdict(list(results.values()))):
        return
    if as_json:
        for label, result in results.items():
            for failure in failures(result):
                note(f"Failed: {label}{': ' if label else ''}{failure}.")
        note(sentence)
        return
    print()
    print_table(
        [
            {"run": label, **row} if label else row
            for label, result in results.items()
            for row in verdict_rows(result)
        ]
    )
    print(sentence, flush=True)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. The bar shows only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    # No thread to redraw it: a live run forks, and needs the processor for itself.
    bar = Progress(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
        disable=not console.is_terminal,
    )
    task, drawn_s = bar.add_task(description.replace("[", r"\["), total=1.0), 0.0

    def show(share: float) -> None:
        nonlocal drawn_s
        if monotonic() - drawn_s >= _REDRAW_S or share >= 1:
            drawn_s = monotonic()
            with suppress(OSError):  # a closed terminal must not cost the results
                bar.update(task, completed=share, refresh=True)

    if bar.disable:
        yield lambda share: None
        return
    with bar:
        yield show


def note_remarks(scenarios: Iterable["Scenario"]) -> None:
    """Say once what is valid but probably not meant, before time is spent on it."""
    from topologies.reading.remarks import remarks

    lines = []
    for scenario in scenarios:
        lines += remarks(scenario)
        if scenario.has_lost_expectations:
            lines.append(f"{scenario.name} is changed, so its bundled expectations do not apply.")
    for line in dict.fromkeys(lines):
        note(line)


def _show(result: "Result", as_json: bool) -> None:
    if as_json:
        print_json(result.model_dump(mode="json"))
    else:
        _print_figures(result)
    tell_verdicts({"": result}, as_json)
    for warning in _warnings(result):
        note(warning)


def _print_figures(result: "Result") -> None:
    flows = [
        {
            "flow": name,
            **flow.model_dump(
                include={"kind", "lsp", "sent", "received", "lost", "duplicates", "reordered"}
            ),
            "p50_ms": flow.delay_ms.p50,
            "p99_ms": flow.delay_ms.p99,
            "jitter_ms": flow.jitter_ms,
            "max_gap_ms": flow.max_gap_ms,
            "goodput_mbit": flow.goodput_mbit,
        }
        for name, flow in result.flows.items()
    ]
    transfers = [
        {"flow": name, "transfers": flow.transfers.started, "completed": flow.transfers.completed}
        | {f"{key}_ms": time_ms for key, time_ms in flow.transfers.completion_ms}
        for name, flow in result.flows.items()
        if flow.transfers
    ]
    predictions = [
        {
            "flow": name,
            "predicted_mbit": flow.predicted.goodput_mbit,
            "achieved_mbit": flow.goodput_mbit,
            "predicted_ms": flow.predicted.delay_ms,
            "achieved_ms": flow.delay_ms.mean,
        }
        for name, flow in result.flows.items()
        if flow.predicted
    ]
    shown = {"state", "path", "protection", "recovery", "detection_ms", "restoration_ms"}
    lsps = [{"lsp": name, **lsp.model_dump(include=shown)} for name, lsp in result.lsps.items()]
    drops = [
        {"dropped_at": name, "cause": cause, "packets": count}
        for name, place in (result.routers | result.links).items()
        for cause, count in place.drops.items()
        if count
    ]
    for rows in (flows, transfers, predictions, lsps, drops):
        if rows:
            print_table(rows)
            print()
    print(f"fidelity: {'ok' if result.fidelity.ok else 'NOT OK'}", flush=True)
    if remark := result.fidelity.twin_remark:
        print(f"twin: {remark}", flush=True)


def _warnings(result: "Result") -> Iterator[str]:
    for line in result.cautions:
        yield f"Caution: {line}."
    if not result.flows:
        yield "The scenario has no flows, so no traffic was measured."
    for name, lsp in result.lsps.items():
        if lsp.state != "up":
            yield f"LSP {name} ended down: {lsp.reason or 'its ingress gave no reason'}"
    for name, flow in result.flows.items():
        if flow.refused:
            yield f"Flow {name} was refused: {flow.refused}"
        elif flow.lsp is None and flow.lost and not flow.received:
            yield f"Flow {name} matches no LSP that is up, so nothing arrived."
        if result.scenario["flows"][name].get("needs") and not (flow.predicted or flow.refused):
            yield f"Flow {name} was not placed by probing, so its needs were not checked."
        if flow.predicted and flow.predicted.doubt:
            yield f"The prediction for flow {name} was in doubt, as {flow.predicted.doubt}."
        if flow.corrupted:
            yield f"Flow {name} had {flow.corrupted} packets arrive with changed content."
    for reason in result.fidelity.reasons:
        yield f"Do not trust these figures: {reason}."
    yield from result.fidelity.advice
    if result.interrupted:
        yield f"Interrupted after {result.played_s:.1f} s; the figures cover that much."
