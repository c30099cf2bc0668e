"""What playing a scenario needs from an engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from agents.requests import Request
from testbed.experiment.flows import FlowPlan
from testbed.experiment.records import FlowRecords
from testbed.experiment.result import Fidelity
from testbed.frames import LinkCounters
from testbed.plan import Plan

SETTLE_S = 0.25
"""From when the LSPs are ready until flows begin, in which the set-up's last messages pass."""


class Engine(Protocol):
    """The operations that a live Lab and a simulated Network share."""

    @property
    def plan(self) -> Plan: ...
    def command(self, router: str, request: Request, /) -> Any: ...
    def link_states(self, states: Mapping[str, str], /) -> object: ...
    def set_link(self, name: str, settings: Mapping[str, Any], /) -> object: ...
    def router(self, name: str, action: str, /) -> object: ...
    def link_counters(self) -> Mapping[str, LinkCounters]: ...


class Timers(Protocol):
    """A clock, real or virtual, on which a source schedules its packets."""

    @property
    def now(self) -> float: ...
    def at(self, time_s: float, action: Callable[[], object]) -> None: ...


class Tally(NamedTuple):
    """How far some traffic has got."""

    arrivals: int = 0
    missing: int = 0
    """Packets that have been sent and have not arrived."""
    unacknowledged: int = 0
    """Packets that their sender will send again."""

    @classmethod
    def total(cls, tallies: Sequence[Tally]) -> Tally:
        """Several tallies as one."""
        return cls(*map(sum, zip(*tallies, strict=True)))


class Effort(NamedTuple):
    """What it took to run the two ends of a live quic flow."""

    held_s: float
    """How long they kept a packet and its acknowledgement, on average, waiting or working."""
    peak_busy: float
    """The most of one processor that their process needed while the flow ran."""


@dataclass
class Measured:
    """What the two ends of a flow noted."""

    records: FlowRecords = field(default_factory=FlowRecords)
    active_s: float = 0.0
    """How long the source was meant to be sending."""
    waiting_until_s: float | None = None
    """When the flow ended, if its source was then still waiting for an acknowledgement."""
    opening_s: float | None = None
    """How long a quic flow waited for its first handshake, in which it sent no data."""
    effort: Effort | None = None
    payload_bytes: int = 0
    corrupted: int = 0
    ce_received: int | None = None
    """Packets that arrived marked CE. None if the flow does not use ECN."""
    cc: str | None = None
    retransmissions: int | None = None
    timeouts: int | None = None
    rtts_s: Sequence[float] | None = None
    transfers_started: int | None = None
    completions_s: Sequence[float] = ()
    cautions: Sequence[str] = ()
    kept_up: bool = True
    """False if the machine was too slow to send all that was due."""


class Stage(Protocol):
    """An engine with hosts that can send. `now` is on the clock of the routers' events."""

    placement_lead_s: float
    """How long before its start a flow must be placed."""
    waiting_is_free: bool
    """Its time is not the user's."""

    @property
    def engine(self) -> Engine: ...
    @property
    def link_backend(self) -> str: ...
    @property
    def notes(self) -> Sequence[str]:
        """Where the network is not as the scenario asked."""

    @property
    def now(self) -> float: ...

    def wait_until(self, time_s: float) -> None:
        """Let the network run."""

    def urgency(self, urgent: bool) -> AbstractContextManager[None]:
        """A context in which the caller goes ahead of busy routers, or gives way to them."""

    def prepare(self, flows: Sequence[FlowPlan]) -> None:
        """Get the senders and receivers ready."""

    def begin(self) -> float:
        """Start each flow at its own time, counted from the origin that this returns."""

    def stop(self, flow: str | None = None) -> None:
        """Have one flow, or all, send nothing new from now on."""

    def restart(self, router: str, requests: Sequence[Request]) -> None:
        """Restart an agent, and put these to it before any packet reaches it."""

    def agent_changing(self, router: str, dead: bool) -> None:
        """An agent is about to be killed, or has been restarted."""

    def flows_ended(self) -> None:
        """Their time is up, and only packets in flight remain."""

    def tally(self) -> Tally:
        """All flows together."""

    def finish(self) -> dict[str, Measured]:
        """Stop listening too, and hand over the records."""

    def drops_outside_agents(self) -> Mapping[str, Mapping[str, int]]:
        """For each router, the drops that its agent could not count."""

    def refused_frames(self, router: str) -> Mapping[tuple[str, str], int]:
        """For the router and each neighbour, the frames that found that link's queue full."""

    def fidelity(self, measured: Mapping[str, Measured], event_lateness_s: float) -> Fidelity:
        """Whether the machine shaped the result."""
