"""What an ingress knows of an LSP without measuring it: what the IGP advertises."""

from __future__ import annotations

from dataclasses import dataclass

from agents.config import EXPEDITED, UNLIMITED_RATE_BPS, RedCurve, TunnelConfig
from agents.te.database import Route, TeDatabase
from agents.wire.mpls import CONTROL_WORD_BYTES, ETHERNET_BYTES

FORWARDING_S = 0.001
"""A wait up to this long may be the routers', and no queue's."""

_LABEL_BYTES = 4
_LARGEST_BYTES = 1500


@dataclass(frozen=True)
class Path:
    """The paper's model of an LSP: one queue, and a propagation delay."""

    rate_bps: float
    delay_s: float
    """One way. The least round trip cannot stand in for it, as the queue may never empty."""
    queue_bytes: int = 0
    queue_packets: int | None = None
    framing_bytes: int = ETHERNET_BYTES + _LABEL_BYTES
    red: RedCurve | None = None
    has_recovery: bool = False
    policed_bps: float | None = None
    back_bps: float = UNLIMITED_RATE_BPS
    """The rate of the narrowest link on the way back."""

    @classmethod
    def along(cls, te: TeDatabase, route: Route, sequenced: bool, lsp: TunnelConfig) -> Path:
        """Takes the first of the narrowest links for the bottleneck."""
        rate_bps = te.rate_bps(route)
        link = next((k for k in te.links(route) if k.rate_bps == rate_bps), None)
        link = link or next(iter(te.links(route)), None)  # none has a limit
        queue = (link.queue_bytes, link.queue_packets) if link else (0, None)
        framing_bytes = cls.framing_bytes + CONTROL_WORD_BYTES * sequenced
        return cls(
            rate_bps,
            te.delay_s(route),
            *queue,
            framing_bytes,
            red=link.red if link else None,
            has_recovery=lsp.recovery != "none",
            policed_bps=lsp.bandwidth_bps if lsp.service_class == EXPEDITED else None,
            back_bps=te.rate_bps(route[::-1]),
        )

    @property
    def has_bottleneck(self) -> bool:
        return self.rate_bps < UNLIMITED_RATE_BPS

    @property
    def frame_s(self) -> float:
        """The service time of the largest packet."""
        return self.service_s(_LARGEST_BYTES)

    def service_s(self, size_bytes: int) -> float:
        """The paper's s: how long an IP packet of that size occupies the bottleneck."""
        return 8 * (size_bytes + self.framing_bytes) / self.rate_bps

    def red_share(self, wait_s: float, size_bytes: int) -> float:
        """What RED drops or marks where that is the mean wait, behind packets of that size."""
        if self.red is None:
            return 0.0
        unit_s = 8 / self.rate_bps if self.red.in_bytes else self.service_s(size_bytes)
        return self.red.share_hit((wait_s - self.service_s(size_bytes)) / unit_s)

    def longest_wait_s(self, wait_s: float, size_bytes: int) -> float:
        """The most that `wait_s` can grow to, as packets of that size fill the queue."""
        if not self.queue_packets:
            return 8 * self.queue_bytes / self.rate_bps
        # Those that are waiting may be of any size, and the largest would leave the most room.
        waiting = min(wait_s / self.service_s(_LARGEST_BYTES), self.queue_packets)
        room = self.queue_packets - waiting
        return waiting * self.service_s(_LARGEST_BYTES) + room * self.service_s(size_bytes)
