"""The report's table of queues: each class, wherever a link had RED or an LSP with a class."""

from __future__ import annotations

from collections.abc import Sequence

from testbed.report.comparison import Run
from testbed.report.tables import Row


def queue_rows(runs: Sequence[Run]) -> list[Row]:
    """Those that dropped or marked the most come first."""
    found = [
        (-sum(queue.drops.values()) - queue.marked, name, sender, run.label, kind, queue)
        for run in runs
        for name, link in run.result.links.items()
        for sender, classes in link.queues.items()
        for kind, queue in classes
        if queue.arrivals or queue.drops
    ]
    return [
        {
            "link": name,
            "from": sender,
            "run": label,
            "class": kind,
            "Sent": queue.sent,
            "Overflowed": queue.drops.get("queue_overflow", 0),
            "Dropped by RED": queue.drops.get("red", 0),
            "Policed": queue.drops.get("policed", 0),
            "Marked CE": queue.marked,
            "Mean queue": queue.mean_packets,
            "Longest queue": queue.peak_packets,
        }
        for _, name, sender, label, kind, queue in sorted(found, key=lambda each: each[:5])
    ]
