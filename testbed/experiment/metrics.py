"""From a flow's records to its figures, for both engines."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed.experiment.records import FlowRecords
from testbed.experiment.result import FlowResult, Spread, Transfers
from testbed.experiment.stage import Measured

_JITTER_GAIN = 1 / 16
_JITTER_MEMORY = 1000  # older packets weigh less than 1e-28 in RFC 3550's estimate


def flow_figures(measured: Measured) -> FlowResult:
    """Every figure but `duplicates` looks only at each packet's first arrival."""
    records = measured.records
    sent_s = np.asarray(records.sent_s)
    sequence, received_s = _first_arrivals(records)
    delays_s = received_s - sent_s[sequence]
    variation_s = np.abs(np.diff(delays_s))
    # A queue that drains after the source has stopped must not make a link look faster than it is.
    span_s = max(measured.active_s, float(np.ptp(received_s)) if len(received_s) else 0.0)
    mbit_per_byte = 8e-6 / span_s if span_s else 0.0
    new_bytes = int(np.asarray(records.new_bytes).sum(dtype=np.int64))
    max_gap_ms = _max_gap_ms(sent_s, sequence, received_s, measured.waiting_until_s)
    if measured.opening_s is not None:
        max_gap_ms = max(max_gap_ms or 0.0, _ms(measured.opening_s))
    return FlowResult(
        sent=len(sent_s),
        received=len(sequence),
        lost=len(sent_s) - len(sequence),
        duplicates=len(records.sequence) - len(sequence),
        # RFC 4737 section 3.3: a packet is reordered if a higher number came before it.
        reordered=int(np.count_nonzero(sequence < np.maximum.accumulate(sequence))),
        corrupted=measured.corrupted,
        max_gap_ms=max_gap_ms,
        jitter_ms=_jitter_ms(variation_s),
        mean_variation_ms=_ms(variation_s.mean()) if len(variation_s) else None,
        delay_ms=spread_ms(delays_s),
        goodput_mbit=round(new_bytes * mbit_per_byte, 9),
        payload_mbit=round(measured.payload_bytes * mbit_per_byte, 9),
        ce_received=measured.ce_received,
        cc=measured.cc,
        retransmissions=measured.retransmissions,
        timeouts=measured.timeouts,
        rtt_ms=None if measured.rtts_s is None else spread_ms(measured.rtts_s),
        transfers=_transfers(measured),
    )


def spread_ms(samples_s: ArrayLike) -> Spread:
    """Summarise some times. A percentile is always one of the samples."""
    samples = np.asarray(samples_s, dtype=np.float64)
    if not len(samples):
        return Spread()
    p50, p99 = np.percentile(samples, [50, 99], method="inverted_cdf")
    return Spread(
        min=_ms(samples.min()),
        mean=_ms(samples.mean()),
        p50=_ms(p50),
        p99=_ms(p99),
        max=_ms(samples.max()),
    )


def _ms(seconds: float | np.floating[Any]) -> float:
    return round(float(seconds) * 1e3, 6)


def _first_arrivals(records: FlowRecords) -> tuple[NDArray[np.uint32], NDArray[np.float64]]:
    sequence, received_s = np.asarray(records.sequence), np.asarray(records.received_s)
    if len(records.sent_s) - len(records.lost()) == len(sequence):
        return sequence, received_s
    first = np.sort(np.unique(sequence, return_index=True)[1])
    return sequence[first], received_s[first]


def _max_gap_ms(
    sent_s: NDArray[np.float64],
    sequence: NDArray[np.uint32],
    received_s: NDArray[np.float64],
    waiting_until_s: float | None,
) -> float | None:
    """The longest silence. An outage at either end counts, although no arrival bounds it."""
    stalled_s = 0.0  # a source that waits for an acknowledgement sends nothing to show that outage
    if waiting_until_s is not None and len(sent_s):
        stalled_s = waiting_until_s - (received_s[-1] if len(received_s) else sent_s[0])
    if len(sent_s) < 2:
        return _ms(stalled_s) if stalled_s > 0 else None
    if not len(sequence):
        return _ms(max(sent_s[-1] - sent_s[0], stalled_s))
    before_s, after_s = sent_s[sequence.min()] - sent_s[0], sent_s[-1] - sent_s[sequence.max()]
    return _ms(max(before_s, after_s, stalled_s, np.diff(received_s).max(initial=0.0)))


def _jitter_ms(variation_s: NDArray[np.float64]) -> float | None:
    """RFC 3550 section 6.4.1, as it stands after the last packet."""
    if not len(variation_s):
        return None
    jitter_s = 0.0
    for difference_s in variation_s[-_JITTER_MEMORY:].tolist():
        jitter_s += (difference_s - jitter_s) * _JITTER_GAIN
    return _ms(jitter_s)


def _transfers(measured: Measured) -> Transfers | None:
    if measured.transfers_started is None:
        return None
    return Transfers(
        started=measured.transfers_started,
        completed=len(measured.completions_s),
        completion_ms=spread_ms(measured.completions_s),
    )
