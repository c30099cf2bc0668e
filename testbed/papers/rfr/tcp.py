"""Figure 6: a TCP transfer across the cut of the bundled `ladder`. TCP is the kernel's, so live."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from testbed.experiment.records import FlowRecords
from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.trials import Trials

_PACKET_BYTES = 1052  # 1,000 of data, after IP, TCP and its time stamps
_CLOSE_UP_S = (1.4, 2.1)
_SETTINGS = {
    "duration": "3s",
    "link_defaults.delay": "10ms",
    "flows": {
        "ftp": {"from": "h1", "to": "h2", "kind": "tcp", "cc": "reno"}
        | {"size": _PACKET_BYTES, "window": 20}
    },
}
_SCHEMES = {"rfr": "RFR", "haskin": "Haskin"}


def figure_6(trials: Trials) -> Iterator[Figure | Row]:
    records = {}
    for name, label in _SCHEMES.items():
        settings = _SETTINGS | {"lsps.gold.protection": name}
        result = trials.live(f"TCP with {label}", "ladder", settings)
        if result is None:
            return
        flow, records[label] = result.flows["ftp"], result.records["ftp"]
        for quantity, ours, paper in (
            ("TCP segments lost", flow.lost, 0),
            ("TCP segments reordered", flow.reordered, 0),
            ("TCP segments sent again", flow.retransmissions, 0),
            ("TCP segments delivered in 3 s", _delivered(records[label], 0, 3)[1][-1], None),
        ):
            yield Row(
                quantity=f"{quantity}, {label}",
                basis="Fig. 6",
                paper=paper if name == "rfr" else None,
                ours=ours,
                source="live",
            )
    panels = []
    for title, span_s in (("Whole transfer", (0.0, 3.0)), ("Around the cut", _CLOSE_UP_S)):
        series = []
        for label, packets in records.items():
            x, y = _delivered(packets, *span_s)
            series.append(Series(label=label, source="live", x=x, y=y, style="curve"))
        y_label = "Segments delivered in order"
        panels.append(Panel(title=title, x_label="Time (s)", y_label=y_label, series=series))
    yield Figure(
        name="figure-6",
        title="Figure 6: TCP across the cut",
        caption="Reno with a window of 20 segments of 1,000 bytes, on links of 10 Mbit/s and "
        "10 ms. The last link of the path fails at 1.51 s.",
        panels=panels,
    )


def _delivered(records: FlowRecords, start_s: float, end_s: float) -> tuple[list[float], ...]:
    """The times of the arrivals in a span, and how many segments could be read after each."""
    times_s = np.asarray(records.received_s)
    segments = np.cumsum(np.asarray(records.new_bytes)) / _PACKET_BYTES
    within = (start_s <= times_s) & (times_s <= end_s)
    return times_s[within].tolist(), segments[within].tolist()
