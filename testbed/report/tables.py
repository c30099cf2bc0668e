"""The rows of figures that the terminal, the report and a sweep's CSV all show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from testbed.experiment.cautions import cautions_of
from testbed.experiment.result import FlowResult, Result
from testbed.report.comparison import Run
from testbed.report.overhead import overhead

Row = dict[str, Any]
"""A line of a table for people. Its columns depend on the runs."""
Figures = dict[str, float | None]
"""One flow's, under the keys of HEADINGS."""

ALL_FLOWS = "(all)"  # no flow can be called this
HEADINGS = {
    "sent": "Sent",
    "received": "Received",
    "lost": "Lost",
    "loss_percent": "Loss (%)",
    "duplicates": "Duplicates",
    "reordered": "Reordered",
    "goodput_mbit": "Goodput (Mbit/s)",
    "delay_mean_ms": "Mean delay (ms)",
    "delay_p50_ms": "Median delay (ms)",
    "delay_p99_ms": "p99 delay (ms)",
    "delay_max_ms": "Max delay (ms)",
    "jitter_ms": "Jitter (ms)",
    "max_gap_ms": "Longest gap (ms)",
    "restoration_ms": "Restoration (ms)",
}
_SUMMED = ("sent", "received", "lost", "duplicates", "reordered", "goodput_mbit")
_WORST = ("delay_max_ms", "max_gap_ms", "restoration_ms")


def flow_figures(result: Result) -> dict[str, Figures]:
    """Each flow's figures, and their total where there are several."""
    figures = {name: _figures(result, flow) for name, flow in result.flows.items()}
    if len(figures) > 1:
        figures[ALL_FLOWS] = _total(list(figures.values()))
    return figures


def _figures(result: Result, flow: FlowResult) -> Figures:
    lsp = result.lsps.get(flow.lsp or "")
    derived = {
        "loss_percent": _percent(flow.lost, flow.sent),
        "restoration_ms": lsp.restoration_ms if lsp else None,
        **{f"delay_{name}_ms": value for name, value in flow.delay_ms},
    }
    return {key: derived[key] if key in derived else getattr(flow, key) for key in HEADINGS}


def _total(flows: Sequence[Figures]) -> Figures:
    """Percentiles and jitter cannot be had from the flows' own, so they stay empty."""

    def known(key: str) -> list[float]:
        return [value for flow in flows if (value := flow[key]) is not None]

    total: Figures = dict.fromkeys(HEADINGS)
    total |= {key: sum(known(key)) for key in _SUMMED}
    total |= {key: max(known(key), default=None) for key in _WORST}
    total["loss_percent"] = _percent(sum(known("lost")), sum(known("sent")))
    pairs = ((flow["delay_mean_ms"], flow["received"]) for flow in flows)
    if timed := [(mean_ms, count) for mean_ms, count in pairs if mean_ms is not None and count]:
        total["delay_mean_ms"] = sum(ms * n for ms, n in timed) / sum(n for _, n in timed)
    return total


def _percent(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def flow_names(runs: Iterable[Run]) -> list[str]:
    """Every flow that any run has."""
    return list(dict.fromkeys(name for run in runs for name in run.result.flows))


def flow_rows(runs: Sequence[Run], names: Iterable[str]) -> list[Row]:
    """A row for each flow and run, with the runs of one flow together."""
    figures = [flow_figures(run.result) for run in runs]
    return [
        {"flow": name, "run": run.label, **of_run[name]}
        for name in names
        for run, of_run in zip(runs, figures, strict=True)
        if name in of_run
    ]


def headline_rows(runs: Sequence[Run], most_flows: int = 6) -> list[Row]:
    """What to see first: every flow while they are few, and otherwise just their total."""
    names = flow_names(runs)
    rows = flow_rows(runs, [*names, ALL_FLOWS] if len(names) <= most_flows else [ALL_FLOWS])
    # The cost is the whole run's, so it stands beside the total of several flows.
    costs = {run.label: overhead(run) for run in runs}
    for row in rows:
        cost = costs[row["run"]]
        row |= cost if len(names) == 1 or row["flow"] == ALL_FLOWS else dict.fromkeys(cost)
    hidden = ["received", "delay_max_ms", "jitter_ms"]
    if len(names) <= most_flows:
        hidden.append("delay_mean_ms")
    return without_empty_columns(rows, hidden)


def without_empty_columns(rows: Sequence[Row], hidden: Iterable[str] = ()) -> list[Row]:
    """Leave out the columns in which no row has anything to say."""
    used = {key for row in rows for key, value in row.items() if value not in (None, "", [])}
    used -= set(hidden)
    return [{key: value for key, value in row.items() if key in used} for row in rows]


def _flows(runs: Sequence[Run]) -> Iterator[tuple[Row, FlowResult]]:
    for name in flow_names(runs):
        for run in runs:
            if name in run.result.flows:
                yield {"flow": name, "run": run.label}, run.result.flows[name]


def prediction_rows(runs: Sequence[Run]) -> list[Row]:
    """What probing expected of each flow that it placed, and what the flow got."""
    return [
        {
            **which,
            "LSP": flow.lsp,
            "Predicted goodput (Mbit/s)": flow.predicted.goodput_mbit,
            "Achieved goodput (Mbit/s)": flow.goodput_mbit,
            "Predicted delay (ms)": flow.predicted.delay_ms,
            "Achieved delay (ms)": flow.delay_ms.mean,
            **({"In doubt, as": flow.predicted.doubt} if flow.predicted.doubt else {}),
        }
        for which, flow in _flows(runs)
        if flow.predicted
    ]


def retransmission_rows(runs: Sequence[Run]) -> list[Row]:
    """What the senders of tcp, quic and arq flows had to do."""
    rows = []
    for which, flow in _flows(runs):
        if flow.retransmissions is None:
            continue
        row = which | {
            "congestion control": flow.cc,
            "retransmissions": flow.retransmissions,
            "time-outs": flow.timeouts,
            "marked CE": flow.ce_received,
            "Median round trip (ms)": flow.rtt_ms.p50 if flow.rtt_ms else None,
            "Payload (Mbit/s)": flow.payload_mbit,
        }
        if flow.transfers:
            row["transfers"] = flow.transfers.started
            row["completed"] = flow.transfers.completed
            row["Mean completion (ms)"] = flow.transfers.completion_ms.mean
        rows.append(row)
    return without_empty_columns(rows)


def lsp_rows(runs: Sequence[Run]) -> list[Row]:
    """How each LSP ended."""
    rows = [
        {
            "LSP": name,
            "run": run.label,
            "state": lsp.state,
            "protection": lsp.protection,
            "recovery": lsp.recovery,
            "final path": lsp.path,
            "Detection (ms)": lsp.detection_ms,
            "restoration_ms": lsp.restoration_ms,
            "note": lsp.reason,
        }
        for run in runs
        for name, lsp in run.result.lsps.items()
    ]
    return without_empty_columns(sorted(rows, key=lambda row: str(row["LSP"])))


def repair_rows(runs: Sequence[Run]) -> list[Row]:
    """What the routers and links themselves counted, summed over the network."""
    rows = []
    for run in runs:
        routers, links = run.result.routers.values(), run.result.links.values()
        drops = [router.drops for router in routers] + [link.drops for link in links]
        rows.append(
            {
                "run": run.label,
                "GReqs sent": sum(router.greq_sent for router in routers),
                "GBuffer hits": sum(router.gbuffer_hits for router in routers),
                "GBuffer misses": sum(router.gbuffer_misses for router in routers),
                "recovered, by diameter": _summed(r.recovered_by_diameter for r in routers),
                "marked CE by recovery": sum(
                    getattr(r, "ce_marked_by_recovery", 0) for r in routers
                )
                or None,
                "drops, by cause": _summed(drops),
            }
        )
    return without_empty_columns(rows)


def load_rows(runs: Sequence[Run]) -> list[Row]:
    """What each router sent into each link that carried packets, the fullest first."""
    rows: list[Row] = [
        {
            "link": name,
            "from": sender,
            "run": run.label,
            "Data (bytes)": load.data_bytes,
            "Repairs (bytes)": load.repair_bytes,
            "Control (bytes)": load.control_bytes,
            "Utilisation (%)": None if load.utilisation is None else 100 * load.utilisation,
        }
        for run in runs
        for name, link in run.result.links.items()
        if any(load.data_bytes or load.repair_bytes for load in link.load.values())
        for sender, load in link.load.items()
    ]
    # A saved result has its keys sorted, so ties must not be left to their order.
    rows.sort(key=lambda row: (-(row["Utilisation (%)"] or 0), row["link"], row["from"]))
    return without_empty_columns(rows)


def _summed(counts: Iterable[Mapping[str, int]]) -> str:
    total: Counter[str] = Counter()
    for count in counts:
        total.update(count)
    return ", ".join(f"{key}: {number}" for key, number in sorted(total.items()) if number)


def event_rows(run: Run) -> list[Row]:
    """The scenario's events and the routers', in order of time."""
    played: list[Row] = [
        {"Time (ms)": 1000 * event.time_s, "where": "scenario", "event": event.label}
        for event in run.result.scenario_events
    ]
    noticed: list[Row] = [
        {"Time (ms)": 1000 * event.time_s, "where": event.router, "event": event.event}
        | {"LSP": event.lsp, "direction": event.direction, "detail": event.detail}
        for event in run.result.events
    ]
    return without_empty_columns(sorted(played + noticed, key=lambda row: row["Time (ms)"]))


def cautions(run: Run) -> list[str]:
    """Why this run's figures may not mean what they seem to."""
    result = run.result
    found = cautions_of(result)
    if not result.fidelity.ok:
        reasons = "; ".join(result.fidelity.reasons + result.fidelity.advice)
        found.append(f"the machine shaped this result: {reasons}")
    if result.interrupted:
        found.append(f"interrupted after {result.played_s or 0:.1f} s")
    found += [
        f"flow {name} was not started: {flow.refused}"
        for name, flow in result.flows.items()
        if flow.refused
    ]
    return [f"{run.label}: {caution}" for caution in found]
