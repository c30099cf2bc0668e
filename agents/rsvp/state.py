"""What a router remembers of one LSP: its path state and reservation state (RFC 2205)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

from agents.config import Service
from agents.forwarding.port import Port
from agents.rsvp.diffserv import service_of
from agents.rsvp.lifetime import Lifetime
from agents.rsvp.refresh import Refresh
from agents.te.database import Route
from agents.wire.intserv import SenderTspec
from agents.wire.objects import (
    SE_STYLE,
    ErrorSpec,
    Hop,
    RsvpObject,
    SenderTemplate,
    Session,
    SessionAttribute,
)
from agents.wire.private import Treat, Treatment
from agents.wire.routes import RecordRoute, Subobject
from agents.wire.rsvp import Message, Reservation, attribute_of


class Upcalls:
    """All that RSVP asks and tells of whoever forwards an LSP's frames. As it stands, nobody."""

    in_label: int | None = None
    """What the Resv gives the previous router. None is sent until there is one."""
    record_flags = 0
    """Of this router, in the Resv's recorded route."""
    repeats = 2
    """How often a change of the Path or the Resv is sent again."""

    def path_objects(self) -> Sequence[RsvpObject]:
        """What to add to the Path, in place of those of their kind."""
        return ()

    def resv_objects(self) -> Sequence[RsvpObject]:
        return ()

    def label_given(self, label: int) -> None:
        """By the next router."""

    def label_withdrawn(self) -> None:
        """The reservation is gone."""

    def state_changed(self) -> None:
        """A Path or Resv has brought something new."""

    def next_router_lost(self) -> bool:
        """True keeps the LSP up, as its frames have another way."""
        return False

    def torn_down(self) -> None:
        """This is the last call."""


class Owner(Protocol):
    """Whoever at this router originated an LSP."""

    def lsp_up(self, lsp: LspState, /) -> None:
        """A Resv has come, or changed."""

    def lsp_failed(self, lsp: LspState, error: ErrorSpec | None, /) -> None:
        """A PathErr has come or, with no `error`, the reservation is gone."""


class Carrier(NamedTuple):
    """A tunnel that takes an LSP's RSVP packets."""

    send: Callable[[bytes], object]
    route: Callable[[], Route]
    """Empty while it is down."""
    far_end: str


@dataclass(eq=False)
class Upstream:
    """A previous hop. An LSP has two while a bypass merges into it here."""

    hop: Hop
    port: Port | None
    """None if its Path comes through a tunnel."""
    sender: SenderTemplate
    path: Message
    lifetime: Lifetime = field(init=False)


@dataclass(eq=False, repr=False)
class LspState:
    """One sender of one session, at one router. Only this package writes to it."""

    session: Session
    sender: SenderTemplate
    path: Message
    """The Path as it came, or as the ingress made it."""
    owner: Owner | None = None
    above: Upcalls = field(default_factory=Upcalls)
    upstreams: dict[str, Upstream] = field(default_factory=dict)
    port: Port | None = None
    """Towards the next router."""
    came_by: Port | None = None
    """Towards the previous router, even while a bypass stands in for that link."""
    carrier: Carrier | None = None
    """Instead of a port."""
    ahead: tuple[Subobject, ...] = ()
    """The explicit route from the next router on."""
    route: Route = ()
    """At the ingress, the whole route. Elsewhere, that back to the ingress when it was set up."""
    reservation: Reservation | None = None
    resv_error: ErrorSpec | None = None
    """At the egress, the last one that was logged. Each refresh brings it again."""
    repaired: bool = False
    """The next router is lost, and the LSP is kept alive without it."""
    refused_for: tuple[str, str] | None = None
    """While it is repaired, the link that its own next hop last blamed."""
    was_answered: bool = False
    """It has had a reservation, so packets may have passed."""
    removed: bool = False
    path_refresh: Refresh = field(init=False)
    resv_refresh: Refresh = field(init=False)
    resv_lifetime: Lifetime = field(init=False)

    def attach(self, above: Upcalls) -> None:
        self.above = above

    @property
    def is_egress(self) -> bool:
        return self.port is None and self.carrier is None

    @property
    def upstream(self) -> Upstream | None:
        """The previous hop that came last."""
        return next(reversed(self.upstreams.values()), None)

    @property
    def attribute(self) -> SessionAttribute:
        # Without the object, an LSP neither preempts nor is preempted.
        found = attribute_of(self.path) or SessionAttribute(7, 0)
        if max(found.setup_priority, found.hold_priority) > 7:
            setup, hold = min(found.setup_priority, 7), min(found.hold_priority, 7)
            return replace(found, setup_priority=setup, hold_priority=hold)
        return found

    @property
    def shared(self) -> bool:
        return bool(self.attribute.flags & SE_STYLE)

    @property
    def bandwidth_bps(self) -> float:
        return 8 * self.path.require(SenderTspec).rate

    @property
    def service(self) -> Service | None:
        """None for best effort."""
        granted_bps = 8 * self.reservation.flowspec.rate if self.reservation else math.inf
        service = service_of(self.path, min(granted_bps, self.bandwidth_bps))
        return service._replace(lsp=self.about[0]) if service else None

    @property
    def treatment(self) -> Treatment | None:
        return self.path.find(Treatment)

    @property
    def leg(self) -> int:
        treatment = self.treatment
        return treatment.leg if treatment else 0

    @property
    def two_way(self) -> str | None:
        """Which direction of a bidirectional LSP it is, if it is one."""
        treatment = self.treatment
        if treatment is None or not treatment.flags & Treat.BIDIRECTIONAL:
            return None
        return "reverse" if treatment.flags & Treat.REVERSE else "forward"

    @property
    def about(self) -> tuple[str, str]:
        """Its name and direction."""
        treatment = self.treatment
        reverse = treatment and treatment.flags & Treat.REVERSE
        # Another router chose the name, and it will be printed.
        if not (name := self.attribute.name).isprintable():
            name = "".join(c if c.isprintable() else "?" for c in name)
        return name or f"tunnel {self.session.tunnel_id}", "reverse" if reverse else "forward"

    @property
    def behind(self) -> list[str]:
        """The addresses of the routers upstream, the nearest first."""
        record = self.path.find(RecordRoute)
        return [node.address for node in record.nodes] if record else []

    @property
    def beyond(self) -> list[str]:
        """The addresses of the routers downstream, the nearest first."""
        record = self.reservation and self.reservation.record
        return [node.address for node in record.nodes] if record else []
