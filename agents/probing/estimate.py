"""What the probe hands an estimator, and what the estimator makes of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from agents.probing import equations
from agents.probing.loss import Loss
from agents.probing.ticks import Count


@dataclass(frozen=True)
class Round:
    """One window of the probe. Its first packet is the lead, and all of them are the train."""

    sent_s: float
    packets: int
    rtt_s: float
    """The lead's."""
    one_way_s: float
    """The lead's."""
    mean_one_way_s: float
    sent_span_s: float
    arrived_span_s: float
    widening_s: float
    """The most by which two neighbours arrived further apart than they left."""
    chained: bool
    """The lead left as the lead before it was answered."""
    clean: bool = True
    """TCP sent nothing again meanwhile, so these times are the network's."""
    lost: int = 0
    answers_spread_s: float = 0.0
    """By how much the slowest answer took longer to come back than the fastest."""
    held_s: float = 0.0
    """The most by which mishaps in the rounds before can have torn this train apart."""
    ticks: Count = Count()
    """Those that the egress has judged since the round before."""


class Stalls(NamedTuple):
    """Recovery hides a loss, but holds up the packets behind it until it is repaired."""

    rate: float = 0.0
    """For each packet: the mean of the two directions."""
    each_s: float = 0.0

    def holding_s(self, packets: float) -> float:
        """The mean hold-up of that many packets in a row, one way. Repairs of several overlap."""
        return -self.each_s * math.expm1(-self.rate * packets)


@dataclass(frozen=True)
class Estimate:
    """The state of one LSP's bottleneck."""

    alpha_s: float
    beta: float
    base_s: float
    """The round trip without the bottleneck's queue, the paper's Δ."""
    probe_s: float = 0.0
    """The probe's own work: in the queue or, with `windows_s`, in its window."""
    most_window: float = math.inf
    """What loss leaves of any connection's window, by the paper's rule."""
    windows_s: float | None = None
    """The work in the other connections' windows. Without it, alpha is taken as constant."""
    idle_sojourn_s: float = 0.0
    """The wait where no queue stands: behind a packet or two, and in the routers."""
    loss: Loss | None = None
    """What has been counted. The paper's estimator does not count."""
    stalls: Stalls = Stalls()
    peak_s: float = 0.0
    """The longest wait of the last few seconds."""
    beta_margin: float = 1.0
    """The factor by which two standard errors would raise beta."""

    def tcp_sojourn_s(self, service_s: float, window: float) -> float:
        if self.windows_s is None:
            alpha_s = self.alpha_s + self.probe_s
            return equations.tcp_sojourn_s(alpha_s, self.beta, self.base_s, service_s, window)
        return self._sojourn_s(self.windows_s + service_s * window, 0.0)

    def udp_sojourn_s(self, service_s: float, load: float) -> float:
        if self.windows_s is None:
            return equations.udp_sojourn_s(self.alpha_s + self.probe_s, self.beta, load)
        before_s, after_s = (
            equations.chance_wait_s(service_s, 1 - 1 / self.beta + more) for more in (0.0, load)
        )
        return max(self._sojourn_s(self.windows_s, load), self.idle_sojourn_s + after_s - before_s)

    def joined_by(self, work_s: float, load: float) -> Estimate:
        """With that much more in TCP windows, and that much more of the link taken by UDP."""
        beta = 1 / max(1 / self.beta - load, 1e-3)
        if self.windows_s is None:
            return replace(self, alpha_s=self.alpha_s + work_s, beta=beta)
        return replace(self, windows_s=self.windows_s + work_s, beta=beta)

    def _sojourn_s(self, windows_s: float, load: float) -> float:
        rtt_s = equations.busy_round_trip_s(windows_s + self.probe_s, self.beta, load)
        return max(rtt_s - self.base_s, self.idle_sojourn_s)


class Estimator(Protocol):
    """Says how to probe, and reads the result."""

    size_bytes: int
    """Of the probe's IP packets."""

    @property
    def extra_pause_s(self) -> float:
        """How much longer than usual it pauses, as it shares its budget with other probes."""

    def next_round(self, now: float) -> tuple[float, int]:
        """When the next round is to begin, and its window. Asked as each lead is answered."""

    def tick_gap_s(self, now: float) -> float | None:
        """How long until the next tick, if it wants any."""

    def take(self, finished: Round) -> None:
        """A round's last packet has been answered."""

    def estimate(self) -> Estimate | None:
        """None until there is enough to go by."""
