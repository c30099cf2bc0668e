"""How a flow's service was interrupted, read from its packets before they are thrown away."""

from __future__ import annotations

import numpy as np
from pydantic import BaseModel

from testbed.experiment.records import FlowRecords
from topologies.schema import ACKNOWLEDGED


class Continuity(BaseModel):
    """What `max_gap_ms` cannot tell: whose silence it was, and whether it ended."""

    outage_ms: float = 0.0
    """The longest time without an arrival, less the source's own longest pause within it."""
    lost_at_end: int = 0
    """How many packets were sent after the newest one that arrived."""
    delivered_until_s: float | None = None
    """When that one was sent."""


def continuity_of(records: FlowRecords, kind: str) -> Continuity:
    sent_s, sequence = np.asarray(records.sent_s), np.asarray(records.sequence)
    if not len(sequence):
        return Continuity(lost_at_end=len(sent_s))
    first = np.sort(np.unique(sequence, return_index=True)[1])
    arrived_s = np.asarray(records.received_s)[first]
    newest = np.maximum.accumulate(sequence[first]).astype(np.intp)
    pauses_s = np.diff(sent_s, append=sent_s[-1])
    if kind in ACKNOWLEDGED:
        # These wait for acknowledgements, so their long pauses are the network's doing.
        pauses_s = np.minimum(pauses_s, np.median(pauses_s))
    # For each arrival, the longest pause from the newest packet so far up to the next to arrive.
    own_s = np.maximum.reduceat(pauses_s, newest)
    between_s = (np.diff(arrived_s) - own_s[:-1]).max(initial=0.0)
    before_s = sent_s[sequence.min()] - sent_s[0]
    after_s = sent_s[-1] - sent_s[newest[-1]] - own_s[-1]
    return Continuity(
        outage_ms=round(1e3 * float(max(before_s, between_s, after_s)), 3),
        lost_at_end=len(sent_s) - 1 - int(newest[-1]),
        delivered_until_s=float(sent_s[newest[-1]]),
    )
