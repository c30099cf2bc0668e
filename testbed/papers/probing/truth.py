"""What was really in a bottleneck, from the hosts' record of each packet and not from the probe."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.experiment.result import Result
from testbed.papers.probing.network import Bottleneck, service_s
from topologies.reading.loader import load

Floats = NDArray[np.float64]


class Estimates(NamedTuple):
    """What `show probes` said of one LSP through a run."""

    time_s: Floats
    alpha_ms: Floats
    beta: Floats
    overhead_percent: Floats


def estimates(result: Result, lsp: str, start_s: float = 0.0) -> Estimates:
    rows = [
        [row[key] for key in Estimates._fields]
        for row in result.probes
        if (row["lsp"], row["direction"]) == (lsp, "forward")
        if "beta" in row and row["time_s"] >= start_s
    ]
    return Estimates(*np.array(rows, dtype=np.float64).reshape(-1, len(Estimates._fields)).T)


class Truth:
    """Of one bottleneck. Each figure is a mean between two times."""

    def __init__(self, result: Result, bottleneck: Bottleneck) -> None:
        flows = load(result.scenario).flows
        self._delay_s = bottleneck.delay_s
        self._flows = [(flows[name], result.records[name]) for name in bottleneck.flows]

    def alpha_ms(self, start_s: float, end_s: float) -> float:
        """Eq. 6. A packet is in the queue for its delay less the links' own."""
        work_s = 0.0
        for flow, records in self._flows:
            if flow.kind == "tcp":
                left_s = np.asarray(records.received_s) - self._delay_s
                joined_s = np.asarray(records.received_s) - records.delays_s()
                inside_s = np.minimum(left_s, end_s) - np.maximum(joined_s, start_s)
                work_s += service_s(flow.size_bytes) * float(inside_s.clip(min=0).sum())
        return 1e3 * work_s / (end_s - start_s)

    def beta(self, start_s: float, end_s: float) -> float:
        """Eq. 6, for the UDP that was offered."""
        work_s = sum(
            service_s(flow.size_bytes) * _count(np.asarray(records.sent_s), start_s, end_s)
            for flow, records in self._flows
            if flow.kind != "tcp"
        )
        return 1 / (1 - work_s / (end_s - start_s))

    def carried(self, start_s: float, end_s: float) -> float:
        """The share of the link that the flows got. On a busy link the rest is overhead."""
        work_s = sum(
            service_s(flow.size_bytes) * _count(np.asarray(records.received_s), start_s, end_s)
            for flow, records in self._flows
        )
        return work_s / (end_s - start_s)


def error_percent(predicted: float | None, achieved: float | None) -> float:
    """A prediction that was never made, or a flow that got nothing, counts as wholly wrong."""
    return 100 * abs(predicted / achieved - 1) if predicted is not None and achieved else 100.0


def _count(times_s: Floats, start_s: float, end_s: float) -> int:
    return int(np.count_nonzero((start_s <= times_s) & (times_s < end_s)))
