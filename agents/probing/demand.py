"""A new flow, as far as the ingress knows it."""

from __future__ import annotations

from dataclasses import dataclass

from agents.probing.path import Path

USUAL_WINDOW, USUAL_BYTES = 20, 1500
"""What is assumed of a connection that does not say: its first packet tells nothing of either."""


@dataclass(frozen=True)
class Demand:
    """A TCP connection with a window in packets or, with `rate_bps`, a UDP flow."""

    size_bytes: int = USUAL_BYTES
    window: float = USUAL_WINDOW
    rate_bps: float | None = None
    cc: str = "reno"
    unlimited: bool = False
    """Only its congestion control limits its window. The paper's equations still use `window`."""
    most_bps: float | None = None
    """A connection's own cap on its rate."""

    def work_s(self, path: Path) -> float:
        """What its window holds, in the bottleneck's time."""
        return 0.0 if self.rate_bps else self.window * path.service_s(self.size_bytes)

    def load(self, path: Path) -> float:
        """The share of the bottleneck that it takes come what may."""
        return (self.rate_bps or 0.0) / (8 * self.size_bytes) * path.service_s(self.size_bytes)
