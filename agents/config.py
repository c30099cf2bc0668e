"""What a router is told when it starts. Everything else it learns from RSVP."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

CORE_MTU = 1600
"""Room for a 1,500-byte packet with GoS's option, the control word and a deep label stack."""

UNLIMITED_RATE_BPS = 1e9
"""What buffers and pacing assume of a link that has no rate limit."""

CONTROL_SHARE = 0.05
"""The most that our own frames take of a link. agents.forwarding.allowance divides it."""
HELLO_BITS = 8 * 54
"""With its IP and Ethernet headers."""
HELLO_SHARE = 0.02
"""The most that Hellos take of a link, unless the user has set their interval."""
DEAD_INTERVALS = 3.5
"""After that many Hello intervals of silence, a neighbour is lost (RFC 3209 section 5.3)."""


def hello_interval_s(hello_s: float, is_set: bool, rate_bps: float) -> float:
    """What becomes of a router's `hello` on a link of that rate."""
    # A Hello jumps the queue, but must wait for a frame that has begun to leave.
    least_bits = 8 * CORE_MTU / 2 if is_set else HELLO_BITS / HELLO_SHARE
    return max(hello_s, least_bits / rate_bps)


EXPEDITED, ASSURED, BEST_EFFORT = CLASSES = ("expedited", "assured", "best_effort")


class Service(NamedTuple):
    """How an expedited or assured LSP is served."""

    name: str
    rate_bps: float
    is_reserved: bool = True
    """Admission has made room for that rate."""
    lsp: str = ""
    """Its name, by which a queue reports whose packets it has dropped."""

    def unreserved(self) -> Service:
        return self._replace(is_reserved=False)


class RedCurve(NamedTuple):
    """RED's settings for one queue (Floyd and Jacobson 1993, section 4)."""

    min_length: float
    max_length: float
    """The two thresholds of the average length: in bytes if `in_bytes`, or else in packets."""
    max_p: float
    weight: float
    in_bytes: bool
    ecn: bool
    """A packet that can be marked CE is marked, and not dropped."""

    def p_b(self, average_length: float) -> float:
        """The paper's probability, before the packets since the last are counted in."""
        if average_length >= self.max_length:
            return 1.0
        if average_length <= self.min_length:
            return 0.0
        return self.max_p * (average_length - self.min_length) / (self.max_length - self.min_length)

    def share_hit(self, average_length: float) -> float:
        """Of the arriving packets, those dropped or marked. Counting them in doubles `p_b`."""
        return min(2 * self.p_b(average_length), 1.0)


@dataclass(frozen=True)
class TeLink:
    """One link of the traffic-engineering database or, if `is_one_way`, one direction of it."""

    a: str
    b: str
    a_address: str
    b_address: str
    rate_bps: float | None = None
    delay_s: float = 0.0
    jitter_s: float = 0.0
    queue_bytes: int = 0
    """The most that the outgoing queue can hold, were every packet full size."""
    queue_packets: int | None = None
    """None where the queue is limited in bytes."""
    srlg: Sequence[str] = ()
    """The shared-risk groups that it belongs to."""
    burst: float = 0.0
    """How many frames it is known to lose in a row, on average, so that Hellos can outlast that."""
    is_one_way: bool = False
    """The figures are those from a to b, and another entry has those of the way back."""
    red: RedCurve | None = None
    """None where the queue drops only what finds it full."""

    def __post_init__(self) -> None:
        if self.red:  # JSON has made a list of it
            object.__setattr__(self, "red", RedCurve(*self.red))


@dataclass(frozen=True)
class TeRouter:
    """One router of the traffic-engineering database."""

    address: str
    gossip: bool = True
    hello_s: float = 0.1
    hello_is_set: bool = False
    """The user chose `hello_s`, so it holds even where Hellos then exceed their share."""
    is_ours: bool = True
    """It runs our agent, and not another maker's software."""


@dataclass(frozen=True)
class PortConfig:
    """A point-to-point interface to a neighbouring router."""

    neighbour: str
    name: str
    address: str
    mac: bytes
    neighbour_address: str
    neighbour_mac: bytes


@dataclass(frozen=True)
class Fec:
    """Which packets belong on a tunnel. Empty fields match anything but addresses."""

    sources: tuple[str, ...] = ()
    destinations: tuple[str, ...] = ()
    protocol: int | None = None
    ports: frozenset[int] = frozenset()
    """A packet matches if its source or destination port is one of these."""
    dscp: int | None = None


@dataclass(frozen=True)
class TunnelConfig:
    """What an ingress is to signal: one direction of a scenario's LSP."""

    name: str
    tunnel_id: int
    egress: str
    fec: Fec = Fec()
    reverse: bool = False
    """This is the way back of a bidirectional LSP."""
    bidirectional: bool = False
    """Our agent at the egress signals the other direction, and the two stay together."""
    bandwidth_bps: float = 0.0
    setup_priority: int = 7
    hold_priority: int = 7
    path: tuple[str, ...] = ()
    backup: tuple[str, ...] = ()
    via: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    """Routers (`r3`) and links (`r3-r4`) that a computed path avoids."""
    max_delay_s: float | None = None
    protection: str = "none"
    recovery: str = "none"
    level: int = 1
    diameter: int = 8
    ordered: bool = True
    window: int = 100
    equalize: bool = False
    cover: str = "node"
    divert: bool = False
    budget: float = 0.25
    gos_ports: tuple[int, ...] = ()
    probe: bool = False
    estimator: str = "slope"
    options: Mapping[str, Any] = field(default_factory=dict)
    """Settings for a user's own scheme."""
    avoid_srlgs: tuple[str, ...] = ()
    """Shared-risk groups that a computed path keeps out of, as far as it can."""
    service_class: str = BEST_EFFORT
    unreserved_bps: float = 0.0
    """What its class is served at, if it reserves nothing: a bypass has that of its LSP."""
    ecn: bool = False
    """A packet that recovery has saved from congestion is marked CE."""


@dataclass(frozen=True)
class RouterConfig:
    """Everything one agent starts with."""

    name: str
    address: str
    ports: tuple[PortConfig, ...]
    routers: Mapping[str, TeRouter]
    links: tuple[TeLink, ...]
    tunnels: tuple[TunnelConfig, ...] = ()
    seed: int = 1
    """Must differ between lives of one router: its Hello instance comes from it."""
    life: int = 0
    """How often the router has been restarted."""
    hello_s: float = 0.1
    refresh_s: float = 10.0
    gossip: bool | float = True
    """A fraction turns Gossip on once that much of a link's bandwidth is reserved."""
    buffer_bytes: int | None = None
    discard: float = 0.0
    suspend: bool = True
    """Suspend recovery on the LSPs that overload a link ahead."""
    forwarding: str = "fast"
    lsps_in_all: int = 0
    """How many the scenario has, by which the kernel's tables are sized."""
    probed_in_all: int = 0
    """How many of them are probed, by which the probes share their budget."""
    hook: str | None = None
    """`module:function`, given each frame as a scapy packet under `forwarding: scapy`."""
    turns_s: Mapping[str, float] = field(default_factory=dict)
    """For some LSPs, how long after the router's start they are first signalled."""
