"""From an LSP's estimate to what one new flow would get there."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from agents.probing.balance import Balance
from agents.probing.demand import Demand
from agents.probing.equations import tcp_packets_per_s
from agents.probing.estimate import Estimate
from agents.probing.loss import Loss
from agents.probing.path import Path
from agents.probing.sawtooth import MODELLED, renos_loss
from agents.rows import Expected

__all__ = ["Demand", "Prediction", "predict"]

_CURVE_EVENTS = 4
"""RED's curve counts for as much as that many losses, since the packets' sizes are a guess."""
_NEARLY_FULL = 0.6  # by the wait: the probe's own packets take places, and it may miss the peak


@dataclass(frozen=True)
class Prediction:
    goodput_bps: float
    """Whole IP packets."""
    delay_s: float
    """The mean, one way."""
    window: float = 0.0
    """The mean that a connection would have."""
    added_loss: float = 0.0
    """By how much the flow would raise the loss rate, as it fills a queue."""
    tooth_s: float = 0.0
    """The time between two of a connection's losses."""
    doubt: str | None = None
    """Why the figures cannot be trusted."""

    @property
    def cost(self) -> tuple[float, float]:
        """The best LSP has the least: the most goodput and, for UDP that fits, the least delay."""
        return -self.goodput_bps, self.delay_s

    def meets(self, throughput_bps: float | None, delay_s: float | None) -> bool:
        too_late = delay_s is not None and self.delay_s > delay_s
        return self.goodput_bps >= (throughput_bps or 0.0) and not too_late

    def figures(self) -> Expected:
        figures: Expected = {
            "goodput_mbit": round(self.goodput_bps / 1e6, 6),
            "delay_ms": round(self.delay_s * 1e3, 3),
        }
        if self.doubt:
            figures["doubt"] = self.doubt
        return figures

    def __str__(self) -> str:
        figures = f"{self.goodput_bps / 1e6:.3g} Mbit/s and {self.delay_s * 1e3:.1f} ms"
        return f"{figures} (in doubt, as {self.doubt})" if self.doubt else figures


def predict(path: Path, estimate: Estimate, demand: Demand) -> Prediction:
    free = _uncapped(path, estimate, demand)
    most_bps = min(demand.most_bps or math.inf, path.policed_bps or math.inf)
    if free.goodput_bps <= most_bps:
        return free
    steady = _uncapped(path, estimate, Demand(demand.size_bytes, rate_bps=most_bps))
    return replace(steady, goodput_bps=most_bps, window=free.window * most_bps / free.goodput_bps)


def _uncapped(path: Path, estimate: Estimate, demand: Demand) -> Prediction:
    loss = estimate.loss
    if loss is None:
        return _by_the_paper(path, estimate, demand)
    if not demand.rate_bps and demand.cc not in MODELLED:
        # BBR, the usual one, takes no notice of loss and keeps its queue short.
        filling = estimate.base_s / path.service_s(demand.size_bytes)
        window = max(demand.window, filling * demand.unlimited)
        return _by_the_paper(path, estimate, replace(demand, window=window))
    return at_loss(path, estimate, demand, _loss_rate(path, estimate, demand, loss))


def at_loss(path: Path, estimate: Estimate, demand: Demand, rate: float) -> Prediction:
    """The default estimator's prediction, were that the rate of loss events now."""
    outcome = Balance(path, estimate, demand, rate).settle()
    if demand.rate_bps:
        lost = estimate.loss.share if estimate.loss else 0.0
        early = path.red_share(outcome.sojourn_s, demand.size_bytes) > 0
        lost = min(lost + (outcome.loss - rate) * early, 1.0)
        goodput_bps = min(_udp_goodput_bps(path, estimate, demand), (1 - lost) * demand.rate_bps)
    else:
        goodput_bps = 8 * demand.size_bytes * outcome.packets_per_s
    # A packet waits for its own repair, and on average for half of one that is under way.
    stalls, packets_per_s = estimate.stalls, goodput_bps / 8 / demand.size_bytes
    held_s = stalls.holding_s(1) + stalls.holding_s(packets_per_s * stalls.each_s) / 2
    delay_s = _delay_s(path, estimate, demand, outcome.sojourn_s) + held_s
    return Prediction(goodput_bps, delay_s, outcome.window, outcome.loss - rate, outcome.tooth_s)


def overflows(path: Path, estimate: Estimate, demand: Demand) -> bool:
    """Whether the loss seems to be that of a drop-tail queue which connections keep filling."""
    full_s = path.longest_wait_s(0.0, demand.size_bytes)
    wait_s = estimate.udp_sojourn_s(path.service_s(demand.size_bytes), 0.0)
    is_full = estimate.peak_s > _NEARLY_FULL * full_s and wait_s > estimate.peak_s / 2
    is_lossy = estimate.loss is not None and estimate.loss.episodes > 1
    return is_full and is_lossy and bool(estimate.windows_s) and not path.red


def _loss_rate(path: Path, estimate: Estimate, demand: Demand, loss: Loss) -> float:
    """The count's, unless the kind of queue says more about what connections meet."""
    service_s = path.service_s(demand.size_bytes)
    wait_s = estimate.udp_sojourn_s(service_s, 0.0)
    if overflows(path, estimate, demand):
        # An overflow cuts each window once, however many packets it drops. So it is the time
        # between two that tells how far the windows climb, though none can exceed their sum.
        rounds = loss.span_s / loss.episodes / (estimate.base_s + wait_s)
        peak = min(2 * rounds, 4 / 3 * (estimate.windows_s or 0.0) / service_s)
        return min(loss.rate or 1.0, renos_loss(max(peak, 2.0)))
    by_curve = path.red_share(wait_s, demand.size_bytes)
    if by_curve <= loss.rate or not estimate.windows_s:
        return loss.rate
    return (loss.events + _CURVE_EVENTS) / (loss.packets + _CURVE_EVENTS / by_curve)


def _by_the_paper(path: Path, estimate: Estimate, demand: Demand) -> Prediction:
    """Every connection keeps one window, whatever becomes of the queue."""
    service_s, window = path.service_s(demand.size_bytes), 0.0
    if demand.rate_bps:
        sojourn_s = estimate.udp_sojourn_s(service_s, demand.load(path))
        goodput_bps = _udp_goodput_bps(path, estimate, demand)
    else:
        window = min(demand.window, estimate.most_window)
        sojourn_s = estimate.tcp_sojourn_s(service_s, window)
        packets_per_s = tcp_packets_per_s(window, estimate.base_s, sojourn_s)
        goodput_bps = 8 * demand.size_bytes * packets_per_s
    return Prediction(goodput_bps, _delay_s(path, estimate, demand, sojourn_s), window)


def _udp_goodput_bps(path: Path, estimate: Estimate, demand: Demand) -> float:
    return (demand.rate_bps or 0.0) / max(1 - 1 / estimate.beta + demand.load(path), 1.0)


def _delay_s(path: Path, estimate: Estimate, demand: Demand, sojourn_s: float) -> float:
    """No wait is longer than a full queue's."""
    wait_s = estimate.udp_sojourn_s(path.service_s(demand.size_bytes), 0.0)
    return path.delay_s + min(sojourn_s, path.longest_wait_s(wait_s, demand.size_bytes))
