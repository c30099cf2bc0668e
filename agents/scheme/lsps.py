"""What a scheme may touch of tunnels and LSPs. It reads properties, and acts only by methods."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

from agents.config import Service, TunnelConfig
from agents.forwarding.kernel import Gate
from agents.forwarding.resequencer import Outlet
from agents.scheme.router import Node
from agents.te.database import Route
from agents.wire.objects import Session, SessionAttribute
from agents.wire.private import Treatment
from agents.wire.rsvp import Message, Reservation

T = TypeVar("T")

LINGER_S = 2.0
"""A label outlives its LSP by this and the LSP's hold, as frames are under way."""


class Lsp(Protocol):
    """One signalled path of a tunnel, at this router. It is hashable, and never comes back."""

    @property
    def session(self) -> Session: ...
    @property
    def lsp_id(self) -> int: ...
    @property
    def about(self) -> tuple[str, str]:
        """Its name and direction, as `Node.log` takes them."""

    @property
    def leg(self) -> int:
        """0 for a working LSP, and 1 for its backup."""

    @property
    def is_head(self) -> bool:
        """It begins here."""

    @property
    def removed(self) -> bool:
        """It has been torn down."""

    # What RSVP has brought

    @property
    def path(self) -> Message:
        """Its Path as that came, or as the ingress made it. `path.find(Kind)` reads an object."""

    @property
    def reservation(self) -> Reservation | None:
        """Likewise its part of the next router's Resv, once there is one."""

    @property
    def attribute(self) -> SessionAttribute: ...
    @property
    def treatment(self) -> Treatment | None:
        """The LSP's settings, unless another maker's router is its ingress."""

    @property
    def service(self) -> Service | None:
        """Its class and the rate at which that is served, or None for best effort."""

    @property
    def hold_s(self) -> float:
        """The sum of its schemes' `hold_s`."""

    # Where it runs

    @property
    def route(self) -> Route:
        """At the ingress, the whole route. Elsewhere, that back to the ingress as it was set up."""

    @property
    def behind(self) -> list[str]:
        """The addresses of the routers upstream, the nearest first."""

    @property
    def beyond(self) -> list[str]:
        """The addresses of the routers downstream, the nearest first."""

    @property
    def previous_router(self) -> str | None:
        """None at the ingress, and while its Path comes through a bypass."""

    @property
    def previous_address(self) -> str | None:
        """From where its Path last came, be it by a link or through a bypass."""

    @property
    def next_router(self) -> str | None: ...
    @property
    def in_label(self) -> int | None: ...
    @property
    def out_label(self) -> int | None: ...
    @property
    def can_send(self) -> bool:
        """The link by which its frames leave is up."""

    @property
    def is_congested(self) -> bool:
        """The frame that has just been refused found no room on a link that is up."""

    @property
    def repaired(self) -> bool:
        """The next router is lost, and `Stage.link_failed` has kept the LSP up."""

    @property
    def detour(self) -> Route:
        """The route of the tunnel into which `divert` has put it, until the next router is back."""

    @property
    def record_flags(self) -> int: ...

    # What can be done with it

    def send(self, bits: int, payload: bytes) -> bool:
        """Send a frame to the next router, past any stages."""

    def announce(self) -> None:
        """Ask the stages for their objects again, and signal whatever has changed."""

    def changed(self) -> None:
        """The same, after a call of each stage's `lsp_changed`."""

    def set_record_flags(self, flags: int) -> None:
        """What this router is to say of itself in the Resv's recorded route (RFC 4090 4.4)."""

    def set_repeats(self, repeats: int) -> None:
        """How often a change of its Path or Resv is sent again, if not twice."""

    def fail(self) -> None:
        """It cannot go on from here. The ingress is told."""

    def divert(self, tunnel: Tunnel, label: int) -> bool:
        """In `link_failed`: send it through a tunnel, whose egress knows it by `label`.

        False if that tunnel is down, or if the ingress has not set LOCAL_PROTECTION in the Path.
        """

    def follow_detour(self) -> None:
        """Call it when that tunnel changes. The LSP moves with it, or fails if it is down."""


class Leg(Protocol):
    """A tunnel's working path or its backup, which one LSP after another keeps up."""

    @property
    def current(self) -> Lsp | None:
        """The LSP that is up."""

    @property
    def lsps(self) -> Sequence[Lsp]:
        """That, and the one that is being signalled."""

    @property
    def route(self) -> Route:
        """The route that it has, or last had or tried."""

    @property
    def is_within_set_up_time(self) -> bool:
        """A Path is out, and its answer is not yet overdue."""

    def send(self, bits: int, payload: bytes) -> bool:
        """Send a frame on the current LSP. If there is none, a packet counts as dropped."""

    def release(self, lsp: Lsp, reason: str, wait_s: float = 0.0) -> None:
        """Tear down an LSP that is no good, and try again after `wait_s`."""

    def stop_waiting(self) -> None:
        """Cut that wait short."""


class Tunnel(Protocol):
    """One direction of a scenario's LSP, at its ingress."""

    @property
    def node(self) -> Node: ...
    @property
    def config(self) -> TunnelConfig: ...
    @property
    def about(self) -> tuple[str, str]: ...
    @property
    def legs(self) -> Sequence[Leg]: ...
    @property
    def up(self) -> bool: ...
    @property
    def sequenced(self) -> bool:
        """One of its schemes has its packets numbered."""

    @property
    def sent(self) -> int:
        """How many packets hosts have given it, which is also the number of the next."""

    def protection_hold_s(self, routes: Sequence[Route]) -> float:
        """The `hold_s` of its protection scheme: how long an outage may last."""

    def forward(self, bits: int, payload: bytes) -> bool:
        """Send a frame through all its stages. It gets no number."""

    def watch(self, listener: Callable[[], object]) -> None:
        """Have `listener` called whenever a leg goes up or down, or moves."""

    def unwatch(self, listener: Callable[[], object]) -> None: ...
    def close(self) -> None:
        """Tear down a tunnel that `Speaker.open_tunnel` has made."""


class Terminus(Outlet, Protocol):
    """A tunnel's egress. It outlasts the LSPs that lead to it, and so do its stages."""

    @property
    def node(self) -> Node: ...
    @property
    def about(self) -> tuple[str, str]: ...
    @property
    def lsps(self) -> Sequence[Lsp]:
        """Those that are signalled now, the oldest first."""

    def newest(self, leg: int = 0) -> Lsp | None:
        """The latest LSP that was signalled as the working one (0) or its backup (1)."""

    def lsp_of(self, bits: int) -> Lsp | None:
        """The LSP by which a frame came, unless that has been torn down."""

    def gate_for(self, stage: object) -> Gate | None:
        """A way to let the kernel deliver packets, if nothing here but that stage needs them.

        Ask in `lsp_changed`. While the stages are still being made, there is none.
        """


class Speaker(Protocol):
    """The router's signalling as a whole."""

    def lsps(self, session: Session | None = None) -> Sequence[Lsp]:
        """Those that begin, pass or end here: all of them, or one session's."""

    def open_tunnel(
        self,
        name: str,
        egress: str,
        exclude: Sequence[str] = (),
        bandwidth_bps: float = 0.0,
        avoid_srlgs: Iterable[str] = (),
        service: Service | None = None,
    ) -> Tunnel:
        """Signal a tunnel of the scheme's own, such as a bypass. It reroutes after a failure.

        `exclude` names the routers (`r3`) and links (`r3-r4`) that it must avoid. It keeps out of
        the shared-risk groups in `avoid_srlgs` as far as it can. With an LSP's `service` it has
        that class, and is served at that rate even if it reserves nothing.
        """

    def fullest_share(self) -> float:
        """The largest part of any of this router's links that is reserved."""

    def watch_reservations(self, listener: Callable[[], object]) -> None:
        """Have `listener` called in the middle of each change. It should only set a timer."""

    def shared(self, make: Callable[[Node], T]) -> T:
        """The one object that `make` has made at this router, for several schemes to share."""
