"""The curves of each flow, from its packets' records."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from testbed.experiment.records import FlowRecords
from testbed.experiment.result import Result
from testbed.page.data import Series

_MOST_FLOWS = 300
_STEPS_OF_ALL_FLOWS, _FEWEST_STEPS, _MOST_STEPS = 24_000, 50, 400
_PACKETS_A_STEP = 10  # with fewer, goodput shows only how many happened to fall in a step


def series_of(result: Result, end_s: float, left_out: list[str]) -> list[Series]:
    """Of too many flows, those that lost most."""
    worst = set(sorted(result.flows, key=lambda name: -result.flows[name].lost)[:_MOST_FLOWS])
    if len(worst) < len(result.flows):
        left_out.append(
            f"Of {len(result.flows)} flows, the {len(worst)} that lost most are plotted."
        )
    steps = min(max(_STEPS_OF_ALL_FLOWS // max(len(worst), 1), _FEWEST_STEPS), _MOST_STEPS)
    step_s = _round_up(end_s / steps)
    return [
        curve
        for name, records in result.records.items()
        if name in worst and records.sent_s
        for curve in _curves(name, records, step_s, end_s)
    ]


def _curves(flow: str, records: FlowRecords, step_s: float, end_s: float) -> Iterator[Series]:
    def curve(measure: str, unit: str, step_s: float, values: NDArray[np.float64]) -> Series:
        rounded = [None if math.isnan(each) else float(f"{each:.4g}") for each in values.tolist()]
        return Series(
            flow=flow, measure=measure, unit=unit, start_s=0, step_s=step_s, values=rounded
        )

    sent_s, received_s = np.asarray(records.sent_s), np.asarray(records.received_s)
    gap_s = float(np.ptp(sent_s)) / len(sent_s)
    wide_s = max(step_s, _round_up(min(_PACKETS_A_STEP * gap_s, end_s / 10) or step_s))
    # A last step that the run does not fill would show a fall that never was.
    whole = max(math.floor(end_s / wide_s + 1e-9), 1)
    got_bytes = np.bincount(_steps(received_s, wide_s), np.asarray(records.new_bytes), whole)
    yield curve("Goodput", "Mbit/s", wide_s, got_bytes[:whole] * 8e-6 / wide_s)
    count = math.floor(end_s / step_s) + 1
    # Each step of a steady flow has a packet, so that a gap in the curve is one in the flow.
    filled_s = max(step_s, _round_up(min(1.5 * gap_s, end_s / 10) or step_s))
    slowest_ms = np.full(math.floor(end_s / filled_s) + 1, math.nan)
    steps = _steps(received_s, filled_s).clip(max=len(slowest_ms) - 1)
    np.fmax.at(slowest_ms, steps, records.delays_s() * 1e3)
    yield curve("Longest delay", "ms", filled_s, slowest_ms)
    lost = np.bincount(_steps(sent_s[records.lost()], step_s), minlength=count)
    yield Series(
        flow=flow, measure="Lost", unit="packets", start_s=0, step_s=step_s, values=lost.tolist()
    )


def _steps(times_s: NDArray[np.float64], step_s: float) -> NDArray[np.intp]:
    """The nudge keeps a time that lies on a border from falling either way by rounding."""
    return np.maximum(times_s / step_s + 1e-7, 0).astype(np.intp)


def _round_up(step_s: float) -> float:
    """To 1, 2, 2.5 or 5 times a power of ten."""
    unit_s = 10.0 ** math.floor(math.log10(step_s))
    return next(
        float(f"{n * unit_s:.3g}") for n in (1, 2, 2.5, 5, 10) if n * unit_s >= 0.98 * step_s
    )
