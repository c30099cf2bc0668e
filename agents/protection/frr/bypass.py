"""Bypass tunnels (RFC 4090 section 3.2), each shared by all the best-effort LSPs that it protects.

An LSP with a class has bypasses of its own. In a shared one, its packets would wait in one queue
with those of a neighbour that floods.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from agents.scheme import LINGER_S, Node, Service, Speaker, Timer, Tunnel
from agents.wire.objects import Session


class Detour(NamedTuple):
    """From a router to a merge point, round the next router or, if they are one, the link to it."""

    start: str
    next_router: str
    merge_point: str

    @property
    def avoids_router(self) -> bool:
        return self.next_router != self.merge_point


class Client(NamedTuple):
    """An LSP with a class."""

    name: str
    session: Session
    service: Service


Key = tuple[Detour, Client | None]


class Bypasses:
    """One router's. A tunnel is signalled for its first user, and outlasts its last a little."""

    def __init__(self, node: Node, speaker: Speaker) -> None:
        self._clock = node.clock
        self._te = node.te
        self._speaker = speaker
        self._tunnels: dict[Key, Tunnel] = {}
        self._users: Counter[Key] = Counter()
        self._closing: dict[Key, Timer] = {}

    def use(
        self, detour: Detour, listener: Callable[[], object], client: Client | None = None
    ) -> Tunnel:
        """`listener` is called whenever the tunnel goes up or down, or moves."""
        key = detour, client
        if key not in self._tunnels:
            self._tunnels[key] = self._signal(detour, client)
            self._closing[key] = Timer(self._clock, partial(self._close, key))
        self._closing[key].cancel()
        self._users[key] += 1
        self._tunnels[key].watch(listener)
        return self._tunnels[key]

    def leave(
        self, detour: Detour, listener: Callable[[], object], client: Client | None = None
    ) -> None:
        key = detour, client
        self._tunnels[key].unwatch(listener)
        self._users[key] -= 1
        if not self._users[key]:
            self._closing[key].after(LINGER_S)

    def _signal(self, detour: Detour, client: Client | None) -> Tunnel:
        avoided = detour.next_router
        if not detour.avoids_router:
            avoided = f"{detour.start}-{detour.next_router}"
        name = f"bypass {detour.start}>{detour.merge_point} avoiding {avoided}"
        groups = self._te.groups((detour.start, detour.next_router))
        return self._speaker.open_tunnel(
            f"{name} for {client.name}" if client else name,
            detour.merge_point,
            [avoided],
            avoid_srlgs=groups,
            service=client.service if client else None,
        )

    def _close(self, key: Key) -> None:
        del self._closing[key], self._users[key]
        self._tunnels.pop(key).close()
