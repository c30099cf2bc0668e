"""Figure 6: a TCP transfer across the cut of the bundled `ladder`. TCP is the kernel's, so live."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from testbed.experiment.records import FlowRecords
from testbed.experiment.result import Result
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
_CUTS_S = (1.51, 1.53, 1.55, 1.57)
"""Spread over a round trip. The window travels as one burst, and a cut can fall between two."""


def _across_cut(trials: Trials, scheme: str, cut_s: float) -> Result | None:
    cut = {"at": f"{cut_s}s", "link": "r3-r4", "do": "down"}
    settings = _SETTINGS | {"lsps.gold.protection": scheme, "events": [cut]}
    return trials.live(f"TCP with {_SCHEMES[scheme]}", "ladder", settings)


def figure_6(trials: Trials) -> Iterator[Figure | Row]:
    records = {}
    for cut_s in _CUTS_S:
        haskin = _across_cut(trials, "haskin", cut_s)
        if haskin is None or haskin.flows["ftp"].lost:
            break
    for name, label in _SCHEMES.items():
        result = haskin if name == "haskin" else _across_cut(trials, name, cut_s)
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
        f"10 ms. The last link of the path fails at {cut_s} s, the first of up to four moments at "
        "which the cut caught segments under Haskin's scheme.",
        panels=panels,
    )


def _delivered(records: FlowRecords, start_s: float, end_s: float) -> tuple[list[float], ...]:
    """The times of the arrivals in a span, and how many segments could be read after each."""
    times_s = np.asarray(records.received_s)
    segments = np.cumsum(np.asarray(records.new_bytes)) / _PACKET_BYTES
    within = (start_s <= times_s) & (times_s <= end_s)
    return times_s[within].tolist(), segments[within].tolist()
