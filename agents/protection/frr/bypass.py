"""Bypass tunnels (RFC 4090 section 3.2), each shared by all the LSPs that it protects."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from agents.scheme import LINGER_S, Node, Speaker, Timer, Tunnel


class Detour(NamedTuple):
    """From a router to a merge point, round the next router or, if they are one, the link to it."""

    start: str
    next_router: str
    merge_point: str

    @property
    def avoids_router(self) -> bool:
        return self.next_router != self.merge_point


class Bypasses:
    """One router's. A tunnel is signalled for its first user, and outlasts its last a little."""

    def __init__(self, node: Node, speaker: Speaker) -> None:
        self._clock = node.clock
        self._te = node.te
        self._speaker = speaker
        self._tunnels: dict[Detour, Tunnel] = {}
        self._users: Counter[Detour] = Counter()
        self._closing: dict[Detour, Timer] = {}

    def use(self, detour: Detour, listener: Callable[[], object]) -> Tunnel:
        """`listener` is called whenever the tunnel goes up or down, or moves."""
        if detour not in self._tunnels:
            self._tunnels[detour] = self._signal(detour)
            self._closing[detour] = Timer(self._clock, partial(self._close, detour))
        self._closing[detour].cancel()
        self._users[detour] += 1
        self._tunnels[detour].watch(listener)
        return self._tunnels[detour]

    def leave(self, detour: Detour, listener: Callable[[], object]) -> None:
        self._tunnels[detour].unwatch(listener)
        self._users[detour] -= 1
        if not self._users[detour]:
            self._closing[detour].after(LINGER_S)

    def _signal(self, detour: Detour) -> Tunnel:
        avoided = detour.next_router
        if not detour.avoids_router:
            avoided = f"{detour.start}-{detour.next_router}"
        name = f"bypass {detour.start}>{detour.merge_point} avoiding {avoided}"
        groups = self._te.groups((detour.start, detour.next_router))
        return self._speaker.open_tunnel(name, detour.merge_point, [avoided], avoid_srlgs=groups)

    def _close(self, detour: Detour) -> None:
        del self._closing[detour], self._users[detour]
        self._tunnels.pop(detour).close()
