"""The report on one run, or on several side by side."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from testbed.experiment.expect.telling import verdict, verdict_rows
from testbed.experiment.store import REPLAY_FILE
from testbed.report import tables, traffic
from testbed.report.canvas import Plot, house_style, save_plot
from testbed.report.comparison import Run
from testbed.report.lsp_maps import lsp_maps_plot
from testbed.report.page import write_page
from testbed.report.prediction import has_prediction, prediction_plot
from testbed.report.queues import queue_rows
from testbed.report.timeline import timeline_plot
from testbed.report.topology import CAPTION, MOST_LSPS, topology_plot

_MOST_FLOWS_IN_DETAIL = 3
_PREDICTION = (
    "Before the flow starts, what the probes predict for it on each LSP; "
    "afterwards, the prediction that placed it beside what it got."
)


def write_report(folder: Path, runs: Sequence[Run], flows: Sequence[str] = ()) -> Path:
    """Write report.html and the plots, with `flows` in detail, or else the most troubled ones."""
    names = tables.flow_names(runs)
    detailed = [name for name in names if name in flows]
    detailed = detailed or traffic.most_troubled(runs, _MOST_FLOWS_IN_DETAIL)
    with house_style():
        topology = save_plot(topology_plot(runs), folder, "topology", CAPTION)
        lsp_maps = None
        if any(len(run.result.lsps) > MOST_LSPS for run in runs):
            figure, caption = lsp_maps_plot(runs)
            lsp_maps = save_plot(figure, folder, "lsps", caption)
        overview = list(_overview_plots(folder, runs, names)) if len(names) > 1 else []
        details = {name: list(_flow_plots(folder, runs, name)) for name in detailed}
        predicted = [name for name in flows or names if has_prediction(runs, name)]
        predictions = [
            save_plot(prediction_plot(runs, name), folder, f"prediction-{name}", _PREDICTION)
            for name in predicted[: len(flows) or _MOST_FLOWS_IN_DETAIL]
        ]
        timeline = None
        if any(run.result.events for run in runs):
            caption = "Signalling before the flows has negative times."
            timeline = save_plot(timeline_plot(runs), folder, "timeline", caption)
    return write_page(
        folder,
        "runs.html",
        runs=runs,
        labels=[run.label for run in runs],
        replays=list(_replays(folder, runs)),
        cautions=[caution for run in runs for caution in tables.cautions(run)],
        headline=tables.headline_rows(runs),
        verdict=verdict([run.result for run in runs]),
        verdict_rows=[
            {"run": run.label, **row} for run in runs for row in verdict_rows(run.result)
        ],
        flow_count=len(names),
        flow_rows=tables.without_empty_columns(tables.flow_rows(runs, names)),
        lsp_rows=tables.lsp_rows(runs),
        repair_rows=tables.repair_rows(runs),
        load_rows=tables.load_rows(runs),
        queue_rows=queue_rows(runs),
        event_rows=[tables.event_rows(run) for run in runs],
        measurements=[list(_flatten(run.result.fidelity.measurements)) for run in runs],
        scenarios=[json.dumps(run.result.scenario, indent=1, ensure_ascii=False) for run in runs],
        topology=topology,
        lsp_maps=lsp_maps,
        overview=overview,
        details=details,
        prediction_rows=tables.prediction_rows(runs),
        predictions=predictions,
        tcp_rows=tables.retransmission_rows(runs),
        timeline=timeline,
    )


def _replays(folder: Path, runs: Sequence[Run]) -> Iterator[tuple[str, str]]:
    """The label of each run that has a replay, and the way to it from the report."""
    for run in runs:
        path = run.result.folder and run.result.folder / REPLAY_FILE
        if path and path.is_relative_to(folder) and path.is_file():
            yield run.label, quote(path.relative_to(folder).as_posix())


def _overview_plots(folder: Path, runs: Sequence[Run], names: Sequence[str]) -> Iterator[Plot]:
    caption = "Each flow's figures; of more than 60, those that fared worst."
    yield save_plot(traffic.flows_plot(runs), folder, "flows", caption)
    caption = "The goodput of all flows together."
    yield save_plot(traffic.goodput_plot(runs, names), folder, "goodput", caption)


def _flow_plots(folder: Path, runs: Sequence[Run], flow: str) -> Iterator[Plot]:
    caption = "A dot for each arrival. Red ticks are packets that never arrived."
    yield save_plot(traffic.delay_plot(runs, flow), folder, f"delay-{flow}", caption)
    caption = "A missing dot is a loss, and a step is a wait followed by a burst."
    yield save_plot(traffic.sequence_plot(runs, flow), folder, f"sequence-{flow}", caption)
    caption = "Whole IP packets at the receiving host, duplicates left out."
    yield save_plot(traffic.goodput_plot(runs, [flow]), folder, f"goodput-{flow}", caption)
    caption = "Only packets that arrived have a delay, so read this beside the loss."
    yield save_plot(traffic.distribution_plot(runs, flow), folder, f"distribution-{flow}", caption)


def _flatten(measurements: Mapping[str, Any], prefix: str = "") -> Iterator[tables.Row]:
    for key, value in measurements.items():
        if isinstance(value, Mapping) and any(isinstance(v, Mapping) for v in value.values()):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield {"measurement": prefix + key, "value": value}
