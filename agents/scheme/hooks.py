"""What a scheme implements: at each router, a stage in front of an LSP's way out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import ClassVar

from agents.forwarding.port import Forward
from agents.rows import Row
from agents.scheme.lsps import Lsp, Speaker, Terminus, Tunnel
from agents.scheme.router import Node
from agents.te.database import Route
from agents.wire.objects import RsvpObject
from agents.wire.rsvp import Message


class Stage:
    """A scheme's part in one tunnel at one router. As it stands, it changes nothing."""

    needs_frames: bool | None = None
    """Whether frames must pass through it. Unless it says, they do if it overrides `forward`."""
    needs_packets = True
    """False at an ingress while `forward` only passes hosts' packets on, so that the kernel may
    take them past it. `lsp_changed` may make it true."""

    def __init__(self, onward: Forward) -> None:
        self.onward = onward

    def forward(self, bits: int, payload: bytes) -> bool:
        """Take a frame. It is data if `bits & BOTTOM`; pass on any other that is not yours."""
        return self.onward(bits, payload)

    def discarded(self, bits: int, payload: bytes) -> None:
        """The router's `discard` took this frame before it could be forwarded."""

    def path_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        """What to add to the Path that goes downstream, in place of those of their kind."""
        return ()

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        """The same for the Resv that goes upstream."""
        return ()

    def lsp_changed(self, lsp: Lsp) -> None:
        """A Path or Resv has brought something new."""

    def link_failed(self, lsp: Lsp) -> bool:
        """The next router is lost. True keeps the LSP up, as the stage deals with it."""
        return False

    def lsp_removed(self, lsp: Lsp) -> None:
        """The LSP is torn down. Its frames that are in flight may still come."""

    def status(self) -> Row:
        """At the ingress: what to change in the tunnel's row of `show lsps`."""
        return {}

    def close(self) -> None:
        """No frame will come any more. Cancel timers and free labels."""


class Scheme:
    """A router has one instance of each scheme that its LSPs use, which makes their stages."""

    kind: ClassVar[str] = "recovery"
    """The key of an LSP under which it may be named: `protection` or `recovery`."""
    sequenced: ClassVar[bool] = False
    """Each payload of data begins with the control word."""
    marks: ClassVar[bool] = False
    """It changes packets in some other way, which only our own egress can undo."""
    legs: ClassVar[int] = 1
    """With 2, a disjoint second LSP is signalled."""
    reroutes: ClassVar[bool] = False
    """After a failure, the LSP is signalled again on another path."""
    lossless: ClassVar[bool] = False
    """One failure should cost no packet, so a run explains any loss in a caution.

    A recovery scheme is held to that only beside a protection scheme that reroutes.
    """
    duplicates: ClassVar[bool] = False
    """Each packet takes both legs. Nothing is switched, so there is no restoration to time."""
    turns_round: ClassVar[bool] = False
    """Restoration ends when the ingress says so, although packets that came back arrive before."""
    tables: ClassVar[tuple[str, ...]] = ()
    """The tables of `show` that exist only for its `rows`."""

    def __init__(self, node: Node, speaker: Speaker) -> None:
        self.node = node
        self.speaker = speaker

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage | None:
        return None

    def transit(self, lsp: Lsp, onward: Forward) -> Stage | None:
        return None

    def egress(self, terminus: Terminus, onward: Forward) -> Stage | None:
        return None

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        """The most by which this scheme can make a packet late."""
        return 0.0

    def router_cost(self, tunnel: Tunnel, router: str) -> float:
        """A factor on the delay of each link to `router`, when a path is computed."""
        return 1.0

    def pair_cost(self, delays_s: tuple[float, float]) -> float | None:
        """By what to rank disjoint pairs of paths, if not by their total delay."""
        return None

    def hello_object(self, item: RsvpObject, source: str) -> None:
        """Take an object that rode in a Hello. `agents.wire.rsvp.find` reads one of your own."""

    def rows(self, table: str) -> Iterable[Row]:
        """What to add to a table of `show`."""
        return ()

    @classmethod
    def conflict(cls, other: type[Scheme]) -> str | None:
        """Why this scheme cannot work with `other`, if it cannot."""
        return None

    @classmethod
    def asked_for_by(cls, path: Message) -> bool:
        """Whether a Path from another maker's router, which names no scheme, asks for this one."""
        return False
