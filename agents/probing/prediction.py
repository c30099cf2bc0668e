"""From an LSP's estimate to what one new flow would get there."""

from __future__ import annotations

from dataclasses import dataclass

from agents.probing.equations import tcp_packets_per_s
from agents.probing.estimate import Estimate
from agents.probing.path import Path
from agents.rows import Expected

USUAL_WINDOW, USUAL_BYTES = 20, 1500
"""What is assumed of a connection that does not say: its first packet tells nothing of either."""


@dataclass(frozen=True)
class Demand:
    """A TCP connection with a window in packets or, with `rate_bps`, a UDP flow."""

    size_bytes: int = USUAL_BYTES
    window: float = USUAL_WINDOW
    rate_bps: float | None = None

    def work_s(self, path: Path, estimate: Estimate) -> float:
        """What its window holds, in the bottleneck's time."""
        window = 0.0 if self.rate_bps else min(self.window, estimate.most_window)
        return window * path.service_s(self.size_bytes)

    def load(self, path: Path) -> float:
        """The share of the bottleneck that it takes come what may."""
        return (self.rate_bps or 0.0) / (8 * self.size_bytes) * path.service_s(self.size_bytes)


@dataclass(frozen=True)
class Prediction:
    goodput_bps: float
    """Whole IP packets."""
    delay_s: float
    """The mean, one way."""

    @property
    def cost(self) -> tuple[float, float]:
        """The best LSP has the least: the most goodput and, for UDP that fits, the least delay."""
        return -self.goodput_bps, self.delay_s

    def meets(self, throughput_bps: float | None, delay_s: float | None) -> bool:
        too_late = delay_s is not None and self.delay_s > delay_s
        return self.goodput_bps >= (throughput_bps or 0.0) and not too_late

    def figures(self) -> Expected:
        return {
            "goodput_mbit": round(self.goodput_bps / 1e6, 6),
            "delay_ms": round(self.delay_s * 1e3, 3),
        }

    def __str__(self) -> str:
        return f"{self.goodput_bps / 1e6:.3g} Mbit/s and {self.delay_s * 1e3:.1f} ms"


def predict(path: Path, estimate: Estimate, demand: Demand) -> Prediction:
    service_s = path.service_s(demand.size_bytes)
    if demand.rate_bps:
        load = demand.load(path)
        sojourn_s = estimate.udp_sojourn_s(service_s, load)
        goodput_bps = demand.rate_bps / max(1 - 1 / estimate.beta + load, 1.0)
    else:
        window = min(demand.window, estimate.most_window)
        sojourn_s = estimate.tcp_sojourn_s(service_s, window)
        packets_per_s = tcp_packets_per_s(window, estimate.base_s, sojourn_s)
        goodput_bps = 8 * demand.size_bytes * packets_per_s
    # A queue that overflows cuts every window alike, which shortens the wait and keeps the shares.
    longest_s = path.longest_wait_s(estimate.udp_sojourn_s(service_s, 0.0), demand.size_bytes)
    delay_s = path.delay_s + min(sojourn_s, longest_s)
    return Prediction(goodput_bps, delay_s)
