"""Bypass tunnels (RFC 4090 section 3.2), each shared by all the LSPs that it protects."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from agents.clock import Timer
from agents.config import TunnelConfig
from agents.rsvp import cspf
from agents.rsvp.bindings import LINGER_S
from agents.rsvp.speaker import Speaker
from agents.rsvp.te import TeDatabase
from agents.rsvp.tunnel import Tunnel

_LAST_TUNNEL_ID = 0xFFFF
"""A scenario's LSPs count up from 1, so bypasses count down."""


class Detour(NamedTuple):
    """From a router to a merge point, round the next router or, if they are one, the link to it."""

    start: str
    next_router: str
    merge_point: str

    @property
    def avoids_router(self) -> bool:
        return self.next_router != self.merge_point

    def exists(self, te: TeDatabase) -> bool:
        routers = {self.next_router} if self.avoids_router else set()
        cost = cspf.without(
            lambda a, b: math.inf if (a, b) in te.down else 1.0,
            routers,
            {(self.start, self.next_router)},
        )
        return cspf.shortest(te, self.start, self.merge_point, cost) is not None


class Bypasses:
    """One router's. A tunnel is signalled for its first user, and outlasts its last a little."""

    def __init__(self, speaker: Speaker) -> None:
        self._speaker = speaker
        self._tunnels: dict[Detour, Tunnel] = {}
        self._closing: dict[Detour, Timer] = {}

    def use(self, detour: Detour, listener: Callable[[], object]) -> Tunnel:
        """`listener` is called whenever the tunnel goes up or down, or moves."""
        if detour not in self._tunnels:
            self._tunnels[detour] = self._signal(detour)
            self._closing[detour] = Timer(self._speaker.node.clock, partial(self._close, detour))
        self._closing[detour].cancel()
        self._tunnels[detour].listeners.append(listener)
        return self._tunnels[detour]

    def leave(self, detour: Detour, listener: Callable[[], object]) -> None:
        listeners = self._tunnels[detour].listeners
        listeners.remove(listener)
        if not listeners:
            self._closing[detour].after(LINGER_S)

    def _signal(self, detour: Detour) -> Tunnel:
        taken = {tunnel.config.tunnel_id for tunnel in self._tunnels.values()}
        avoided = detour.next_router
        if not detour.avoids_router:
            avoided = f"{detour.start}-{detour.next_router}"
        config = TunnelConfig(
            name=f"bypass {detour.start}>{detour.merge_point} avoiding {avoided}",
            tunnel_id=next(n for n in range(_LAST_TUNNEL_ID, 0, -1) if n not in taken),
            egress=detour.merge_point,
            exclude=(avoided,),
        )
        tunnel = Tunnel(self._speaker, config)
        tunnel.routing.reroutes = True
        tunnel.reconsider()
        return tunnel

    def _close(self, detour: Detour) -> None:
        del self._closing[detour]
        self._tunnels.pop(detour).close()
