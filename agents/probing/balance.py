"""Where the loss rate, the windows and the queue settle once a new flow has joined.

The loss that the probe has counted is that of the moment. A newcomer lengthens the queue, so RED
drops more, or the queue overflows, until all the windows have shrunk enough to fit.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from agents.probing import sawtooth
from agents.probing.demand import USUAL_WINDOW, Demand
from agents.probing.estimate import Estimate
from agents.probing.path import Path

_LEAST_LOSS, _MOST_LOSS = 1e-9, 0.5
_HALVINGS = 11  # of the logarithm's range, which leaves 1%


class Outcome(NamedTuple):
    """The new flow's lot at one loss rate. The means are over its packets."""

    loss: float
    sojourn_s: float
    longest_s: float
    """The sojourn at the top of its sawtooth."""
    window: float = 0.0
    packets_per_s: float = 0.0
    tooth_s: float = 0.0


class Balance:
    """`loss` is the rate of loss events before the flow comes."""

    def __init__(self, path: Path, estimate: Estimate, demand: Demand, loss: float) -> None:
        self._path, self._estimate, self._demand, self._loss = path, estimate, demand, loss
        self._service_s = path.service_s(demand.size_bytes)
        self._wait_s = estimate.udp_sojourn_s(self._service_s, 0.0)
        self._rtt_s = estimate.base_s + self._wait_s
        self._full_s = path.longest_wait_s(self._wait_s, demand.size_bytes)
        self._red_before = path.red_share(self._wait_s, demand.size_bytes)
        self._limit = demand.window
        if demand.unlimited:  # any window that is sure to overflow the queue will do
            self._limit = 2 * (estimate.base_s + self._full_s) / self._service_s + 1

    def settle(self) -> Outcome:
        """At the least loss rate that the queue does not push up."""
        outcome = self._at(self._loss)
        if not self._drops_more(outcome):
            return outcome
        low, high = max(self._loss, _LEAST_LOSS), max(self._loss, _MOST_LOSS)
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self._drops_more(self._at(middle)) else (low, middle)
        return self._at(high)

    def _drops_more(self, outcome: Outcome) -> bool:
        red = self._path.red_share(outcome.sojourn_s, self._demand.size_bytes)
        is_full = outcome.longest_s > max(self._full_s, self._wait_s) + self._service_s
        return is_full or red - self._red_before > outcome.loss - self._loss

    def _at(self, loss: float) -> Outcome:
        estimate, demand, service_s = self._with_others_at(loss), self._demand, self._service_s
        if demand.rate_bps:
            sojourn_s = estimate.udp_sojourn_s(service_s, demand.load(self._path))
            return Outcome(loss, sojourn_s, sojourn_s)
        tooth = sawtooth.teeth(demand.cc, loss, self._limit, self._rtt_s)
        longest_s = estimate.tcp_sojourn_s(service_s, tooth[-1].window)
        chance = self._loss / loss if loss else 0.0
        stretches = sawtooth.teeth(demand.cc, loss, self._limit, self._rtt_s, chance)
        packets = rounds = time_s = waited_s = 0.0
        for window, count in stretches:
            sojourn_s = estimate.tcp_sojourn_s(service_s, window)
            packets, rounds = packets + count * window, rounds + count
            # Stalls, of packets and of acknowledgements, cost nothing while a queue feeds the link.
            stalled_s = estimate.idle_sojourn_s + 2 * estimate.stalls.holding_s(window)
            time_s += count * (estimate.base_s + max(sojourn_s, stalled_s))
            waited_s += count * window * sojourn_s
        tooth_s = time_s * len(tooth) / len(stretches)
        return Outcome(
            loss, waited_s / packets, longest_s, packets / rounds, packets / time_s, tooth_s
        )

    def _with_others_at(self, loss: float) -> Estimate:
        windows_s = self._estimate.windows_s
        if loss == self._loss or not windows_s:
            return self._estimate
        # Their windows are known only in sum. If there is loss, it is taken to be what limits each.
        usual = min(USUAL_WINDOW, windows_s / self._service_s)
        each = self._free_window(self._loss) if self._loss else usual
        left = min(self._free_window(loss) / each, 1.0)
        return replace(self._estimate, windows_s=left * windows_s)

    def _free_window(self, loss: float) -> float:
        return sawtooth.mean_window(sawtooth.teeth("reno", loss, math.inf, self._rtt_s))
