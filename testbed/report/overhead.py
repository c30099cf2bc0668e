"""What a run's schemes cost, beside sending each delivered packet once along its first path."""

from __future__ import annotations

from agents.wire.mpls import ETHERNET_BYTES
from testbed.report.comparison import Run

COST_HEADINGS = {
    "overhead_percent": "Overhead (%)",
    "repair_percent": "Repairs (%)",
    "control_percent": "Control (%)",
}
_FRAMING_BYTES = ETHERNET_BYTES + 4  # and one label


def overhead(run: Run) -> dict[str, float | None]:
    """All that the links carried beyond the least, their repairs and their control, in % of it."""
    loads = [load for link in run.result.links.values() for load in link.load.values()]
    least_bytes = _least_bytes(run) if loads else None
    if not least_bytes:
        return dict.fromkeys(COST_HEADINGS)
    repair_bytes = sum(load.repair_bytes for load in loads)
    control_bytes = sum(load.control_bytes for load in loads)
    all_bytes = sum(load.data_bytes for load in loads) + repair_bytes + control_bytes
    parts = (all_bytes - least_bytes, repair_bytes, control_bytes)
    return {key: 100 * part / least_bytes for key, part in zip(COST_HEADINGS, parts, strict=True)}


def _least_bytes(run: Run) -> int | None:
    """None if some flow's path is not known, as when probing spreads it over several."""
    scenario, total_bytes = run.scenario, 0
    for name, flow in run.result.flows.items():
        settings, lsp = scenario.flows[name], run.result.lsps.get(flow.lsp or "")
        if lsp and (path := lsp.initial_path or lsp.path):
            total_bytes += flow.received * (settings.size_bytes + _FRAMING_BYTES) * (len(path) - 1)
        elif flow.received:
            ends = (settings.source, settings.destination)
            if len({scenario.hosts.get(end, end) for end in ends}) > 1:
                return None
    return total_bytes
