"""The lab's links as they are now, and changes to them while traffic flows."""

from __future__ import annotations

import fcntl
import socket
import struct
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from agents.config import EXPEDITED
from agents.linux.process import namespace_of
from testbed.errors import InputError, TestbedError
from testbed.lab.iproute import batch
from testbed.lab.links.backend import Backend
from testbed.lab.links.netem import Netem, check_jitter, has_even_jitter
from testbed.lab.links.ports import announce_cut, announce_repair, queued_frames, refused_frames
from testbed.lab.links.relay_client import RelayClient, is_ideal
from testbed.lab.links.shaping import reshape_commands, shape_commands
from testbed.lab.links.wiring import wire
from testbed.lab.machine import has_netem, has_redirection
from testbed.lab.nodes import MIDDLE
from testbed.lab.processes.parallel import for_each
from testbed.plan import Plan
from topologies.schema import Link, Scenario
from topologies.timeline import link_settings, single_events

_SIOCSIFFLAGS = 0x8914
_IFF_UP = 1


class Links:
    """Rate and queue act at the routers; all else is left to a back end in the middle."""

    def __init__(
        self, plan: Plan, pids: Mapping[str, int], token: str, causes_fd: int | None = None
    ) -> None:
        """Lay them all, and the hosts' cables too. `causes_fd` has agents.linux.causes.Causes."""
        self._plan = plan
        self._pids = pids
        on_netem, redirected = _wants_netem(plan.scenario), []
        links, events = plan.scenario.links, single_events(plan.scenario)
        # To lead a link into the relay takes some milliseconds, which would make an event late.
        eventful = {plan.scenario.find_link(event.link).name for event in events if event.link}
        ideal = [name for name in links if is_ideal(links[name]) and name not in eventful]
        if ideal and not on_netem and has_redirection():
            redirected = ideal
        middles = self._middles = wire(plan, pids, token, set(redirected))
        self.settings = dict(plan.scenario.links)
        self.states = dict.fromkeys(self.settings, "up")
        self._lost_at_ports: dict[str, Counter[str]] = {name: Counter() for name in self.settings}
        self._expedites = any(k.service_class == EXPEDITED for k in plan.scenario.lsps.values())
        self._shaped: set[str] = set()
        self._shape(list(self.settings.values()))
        with namespace_of(pids[MIDDLE]):
            self._middle = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.backend: Backend
        if on_netem:
            self.backend = Netem(pids[MIDDLE], middles)
        else:
            seed = plan.scenario.seed
            self.backend = RelayClient(pids[MIDDLE], middles, redirected, seed, token, causes_fd)
        self.backend.configure(list(self.settings.values()))

    def set_states(self, states: Mapping[str, str]) -> None:
        """Take links `down`, `blackhole` them, or bring them `up`, as nearly at once as can be."""
        changes = []
        for name, state in states.items():
            if state not in ("down", "up", "blackhole"):
                raise InputError(f"link {name}: cannot do {state!r}; choose down, up or blackhole")
            link = self.settings[self._plan.scenario.find_link(name).name]
            if state != self.states[link.name]:
                changes.append((link, self.states[link.name], state))
        for link, _, state in changes:
            self.backend.set_state(link, state)
        for link, _, state in changes:
            if state == "down":
                # With the carrier, the kernel empties the queues and counts nothing.
                lost = self._count(link, queued_frames) - self._count(link, refused_frames)
                self._lost_at_ports[link.name]["link_down"] += lost
        self._set_carriers({k.name: s != "down" for k, was, s in changes if "down" in (was, s)})
        for link, before, state in changes:
            if before == "down":
                self._lost_at_ports[link.name]["link_down"] += self._count(link, refused_frames)
            elif state == "blackhole" and link.name in self._shaped:
                self._empty_queues(link)
            self.states[link.name] = state

    def drops(self) -> dict[str, dict[str, int]]:
        """The frames that each link has destroyed, by cause."""
        totals = {}
        for name, in_the_middle in self.backend.drops().items():
            lost = self._lost_at_ports[name].copy()
            if self.states[name] == "down":
                lost["link_down"] += self._count(self.settings[name], refused_frames)
            totals[name] = dict(lost + Counter(in_the_middle))
        return totals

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
        limited = [link for link in links if link.has_rate or link.name in self._shaped]
        for link in limited:
            for router, interface in self._ports(link):
                was_in_bytes = self.settings[link.name].leaving(router).queue_bytes is not None
                commands.setdefault(router, []).extend(
                    reshape_commands(interface, link.leaving(router), was_in_bytes, self._expedites)
                    if link.name in self._shaped
                    else shape_commands(interface, link.leaving(router), self._expedites)
                )
        for_each(lambda router: batch(self._pids[router], "tc", commands[router]), commands)
        self._shaped.update(link.name for link in limited)

    def _empty_queues(self, link: Link) -> None:
        for router, interface in self._ports(link):
            if queued := queued_frames(self._pids[router], interface):
                anew = [
                    f"qdisc del dev {interface} root",
                    *shape_commands(interface, link.leaving(router), self._expedites),
                ]
                batch(self._pids[router], "tc", anew)
                self._lost_at_ports[link.name]["blackhole"] += queued

    def _ports(self, link: Link) -> list[tuple[str, str]]:
        ends = ((link.a, link.b), (link.b, link.a))
        return [(near, self._plan.ports[near][far].name) for near, far in ends]

    def _count(self, link: Link, frames: Callable[[int, str], int]) -> int:
        return sum(frames(self._pids[router], port) for router, port in self._ports(link))

    def _set_carriers(self, carriers: Mapping[str, bool]) -> None:
        """A veth has carrier while its peer is up. An ioctl, as the ends should go together."""
        for name in (name for name, on in carriers.items() if not on):
            for router, interface in self._ports(self.settings[name]):
                announce_cut(self._pids[router], interface)
        for name, on in carriers.items():
            for end in self._middles[name]:
                request = struct.pack("16sH22x", end.name.encode(), _IFF_UP * on)
                fcntl.ioctl(self._middle, _SIOCSIFFLAGS, request)
        for name in (name for name, on in carriers.items() if on):
            for router, interface in self._ports(self.settings[name]):
                announce_repair(self._pids[router], interface)


def _wants_netem(scenario: Scenario) -> bool:
    """Unless the scenario says, wherever the kernel has it and it can do all that is asked."""
    if scenario.link_backend == "relay":
        return False
    links = link_settings(scenario)
    if scenario.link_backend != "netem":
        return all(map(has_even_jitter, links)) and has_netem()
    if not has_netem():
        raise TestbedError(
            "link_backend: this kernel has no netem; try `sudo modprobe sch_netem`, "
            "or use `--set link_backend=relay`"
        )
    for link in links:
        check_jitter(link)
    return True
