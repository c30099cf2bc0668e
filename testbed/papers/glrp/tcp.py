"""Section 6's comparison of privileged and plain TCP on one path. TCP is the kernel's, so live."""

from __future__ import annotations

from collections.abc import Iterator

from testbed.experiment.result import FlowResult
from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.trials import Trials

_DISCARDS = (0.01, 0.1, 1.0, 4.0)
_LABELS = {"none": "plain", "glrp": "privileged"}


def privileged_and_plain(trials: Trials) -> Iterator[Figure | Row]:
    found: dict[str, dict[float, FlowResult]] = {label: {} for label in _LABELS.values()}
    for percent in _DISCARDS[-1:] if trials.quick else _DISCARDS:
        for recovery, label in _LABELS.items():
            settings = {
                "seed": trials.seed,
                "duration": "2s" if trials.quick else "5s",
                "links.r3-r4.loss": 0,
                "routers.r4.discard": f"{percent}%",
                "lsps.gold.recovery": recovery,
                "flows": {"bulk": {"from": "h1", "to": "h2", "kind": "tcp", "cc": "reno"}},
            }
            if result := trials.live(f"{label} TCP, {percent:g}% discarded", "line", settings):
                flow = found[label][percent] = result.flows["bulk"]
                yield Row(
                    quantity=f"{label} TCP, {percent:g}% discarded (Mbit/s)",
                    basis="section 6, no number",
                    paper=None,
                    ours=flow.payload_mbit,
                    source="live",
                )
    if not any(found.values()):
        return
    panels = [
        Panel(
            x_label="Discarded (%)",
            y_label=y_label,
            log_x=True,
            series=[
                Series(
                    label=label,
                    source="live",
                    x=list(flows),
                    y=[getattr(flow, field) for flow in flows.values()],
                    style="joined",
                )
                for label, flows in found.items()
            ],
        )
        for field, y_label in (
            ("payload_mbit", "Goodput (Mbit/s)"),
            ("retransmissions", "Segments that TCP sent again"),
        )
    ]
    caption = "Reno over the bundled line (20 Mbit/s, a round trip of 40 ms), where r4 discards."
    yield Figure(name="tcp", title="Privileged and plain TCP", caption=caption, panels=panels)
