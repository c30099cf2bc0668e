"""The lab's links as they are now, and changes to them while traffic flows."""

from __future__ import annotations

import fcntl
import socket
import struct
from collections.abc import Mapping
from typing import Any

from agents.linux.process import namespace_of
from testbed.errors import InputError, TestbedError
from testbed.lab.backend import Backend
from testbed.lab.iproute import batch
from testbed.lab.machine import has_netem
from testbed.lab.netem import Netem
from testbed.lab.nodes import MIDDLE
from testbed.lab.relay_client import RelayClient
from testbed.lab.shaping import shaping_commands
from testbed.lab.wiring import Middles
from testbed.plan import Plan
from topologies.schema import Link

_SIOCSIFFLAGS = 0x8914
_IFF_UP = 1


class Links:
    """Rate and queue act at the routers; all else is left to a back end in the middle."""

    def __init__(self, plan: Plan, pids: Mapping[str, int], middles: Middles, token: str) -> None:
        self._plan = plan
        self._pids = pids
        self._middles = middles
        self.settings = dict(plan.scenario.links)
        self.states = dict.fromkeys(self.settings, "up")
        self._shaped: set[str] = set()
        self._shape(list(self.settings.values()))
        with namespace_of(pids[MIDDLE]):
            self._middle = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.backend: Backend
        wanted = plan.scenario.link_backend
        if wanted != "relay" and has_netem():
            self.backend = Netem(pids[MIDDLE], middles)
        elif wanted == "netem":
            raise TestbedError(
                "link_backend: this kernel has no netem; try `sudo modprobe sch_netem`, "
                "or use `--set link_backend=relay`"
            )
        else:
            self.backend = RelayClient(pids[MIDDLE], middles, plan.scenario.seed, token)
        self.backend.configure(list(self.settings.values()))

    def set_state(self, name: str, state: str) -> Link:
        """Take a link `down`, `blackhole` it, or bring it `up`."""
        if state not in ("down", "up", "blackhole"):
            raise InputError(f"link {name}: cannot do {state!r}; choose down, up or blackhole")
        link = self.settings[self._plan.scenario.find_link(name).name]
        before = self.states[link.name]
        if state != before:
            self.backend.set_state(link, state)
            if "down" in (state, before):
                self._set_carrier(link, state != "down")
            self.states[link.name] = state
        return link

    def change(self, name: str, settings: Mapping[str, Any]) -> Link:
        """Change some of a link's settings and keep the others."""
        before = self.settings[self._plan.scenario.find_link(name).name]
        link = before.changed(settings, as_named=name)
        self.backend.configure([link])
        if (link.rate_bps, link.queue) != (before.rate_bps, before.queue):
            self._shape([link])
        self.settings[link.name] = link
        return link

    def _shape(self, links: list[Link]) -> None:
        commands: dict[str, list[str]] = {}
        # A link that has never had a limit does without a qdisc, which is faster.
        limited = [link for link in links if link.rate_bps or link.name in self._shaped]
        for link in limited:
            for near, far in ((link.a, link.b), (link.b, link.a)):
                interface = self._plan.ports[near][far].name
                first_time = link.name not in self._shaped
                commands.setdefault(near, []).extend(shaping_commands(interface, link, first_time))
        for router, lines in commands.items():
            batch(self._pids[router], "tc", lines)
        self._shaped.update(link.name for link in limited)

    def _set_carrier(self, link: Link, on: bool) -> None:
        """A veth has carrier while its peer is up. An ioctl, as the ends should go together."""
        for end in self._middles[link.name]:
            request = struct.pack("16sH22x", end.name.encode(), _IFF_UP * on)
            fcntl.ioctl(self._middle, _SIOCSIFFLAGS, request)
