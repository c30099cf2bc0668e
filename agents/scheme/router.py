"""What a scheme may touch of its router, and what it may know of the network."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from random import Random
from typing import Protocol

from agents.config import RouterConfig, Service, TeLink, TeRouter
from agents.forwarding.allowance import Share
from agents.forwarding.keeper import Keeper
from agents.forwarding.port import Forward
from agents.rows import LfibRow
from agents.te.database import Route
from agents.wire.objects import RsvpObject


class Topology(Protocol):
    """The network as the IGP last described it.

    A link's two directions may differ. A figure is that of the way from a route's first router to
    its last, unless it says otherwise, and `route[::-1]` is the way back.
    """

    @property
    def routers(self) -> Mapping[str, TeRouter]:
        """Each router's address and settings, by its name."""

    @property
    def owners(self) -> Mapping[str, str]:
        """The name of the router that has each address."""

    def watch(self, listener: Callable[[], object]) -> None:
        """Have `listener` called whenever a link has failed, come back or been changed."""

    def names(self, addresses: Iterable[str]) -> Route:
        """The routers with those addresses, as far as they are known."""

    def links(self, route: Route) -> list[TeLink]:
        """The links between its routers. A step through a bypass has none."""

    def groups(self, route: Route) -> set[str]:
        """The shared-risk groups of those links."""

    def has_way_round(self, start: str, neighbour: str, target: str) -> bool:
        """Whether `start` reaches `target` without that neighbour or, if they are one, its link."""

    def rate_bps(self, route: Route) -> float:
        """The rate of the narrowest link."""

    def fair_rate_bps(self, route: Route) -> float:
        """What one LSP would get if each link were divided equally among those that cross it."""

    def fair_rate_back_bps(self, route: Route) -> float:
        """The same of the way back, for what answers those LSPs."""

    def two_way_rate_bps(self, route: Route) -> float:
        """The rate of the narrowest link, there or back."""

    def round_trip_s(self, route: Route) -> float:
        """The sum of the links' delays, there and back."""

    def longer_way_s(self, time_s: Callable[[Route], float], route: Route) -> float:
        """One of these times, such as `te.delay_s`, there or back: whichever is longer."""

    def delay_s(self, route: Route) -> float:
        """The sum of the links' delays."""

    def jitter_s(self, route: Route) -> float:
        """The sum of their jitter."""

    def frames_s(self, route: Route) -> float:
        """The time that they take to send the largest frame, one after another."""

    def queueing_s(self, route: Route) -> float:
        """The time that a frame spends in their queues when all are full."""

    def slowest_s(self, route: Route) -> float:
        """The longest that a frame can take."""

    def overtaken_s(self, route: Route) -> float:
        """How far jitter can put a frame behind one that overtakes it."""

    def signalling_s(self, route: Route) -> float:
        """The time that the links take to send a message for each LSP, the slower way."""

    def hello_s(self, router: str, neighbour: str) -> float:
        """The interval at which `router` expects Hellos."""

    def detection_s(self, route: Route) -> float:
        """The longest that a silent failure on the route goes unnoticed."""


class NextHop(Protocol):
    """The way to a neighbour, under a label that it has given."""

    @property
    def neighbour(self) -> str: ...
    @property
    def label(self) -> int: ...
    def send(self, bits: int, payload: bytes) -> bool: ...


class Node(Keeper, Protocol):
    """The router. A scheme uses no other clock or source of chance, or runs would not repeat."""

    name: str
    address: str
    config: RouterConfig
    random: Random

    @property
    def te(self) -> Topology: ...

    def log(
        self, event: str, detail: str = "", about: tuple[str, str] | None = None, path: Route = ()
    ) -> None:
        """Add to `show events`. `about` is an LSP's name and direction.

        `path` is the link that has failed, or the routers through which traffic goes from now on.
        """

    def phase(self, of: str) -> float:
        """From 0 to 1, by the seed alone: how far into its period something first happens."""

    def link_works(self, a: str, b: str) -> bool:
        """Whether there is such a link, and as far as this router knows it is up."""

    def way_to(self, router: str) -> Route:
        """The IGP's route from here, or only this router if there is none."""

    def risks_round(self, start: str, neighbour: str, target: str) -> Sequence[str]:
        """The shared-risk groups of that link which the best such way round it must enter."""

    def share_of(self, route: Route) -> Share | None:
        """Where our own frames for that route take turns, unless its first link is down."""

    def share_to(self, neighbour: str) -> Share:
        """The same for frames that go no further than a neighbour."""

    def send_in_hello(self, item: RsvpObject, address: str, is_answer: bool = False) -> int:
        """Send an object to `Scheme.hello_object` at the router with that address, by the IGP.

        It may be lost, and only a router that has met the scheme takes it. Returns the bytes sent.
        """

    def add_label(self, forward: Forward, describe: Callable[[], LfibRow | None]) -> int:
        """Bind a label of the scheme's own. `describe` gives its row in `show lfib`, if any."""

    def remove_label(self, label: int) -> None: ...

    def next_hop(self, neighbour: str, label: int, service: Service | None = None) -> NextHop:
        """The way to a label that a neighbour's scheme has bound, in that class if any."""
