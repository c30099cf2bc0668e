"""The supervisor's side of the relay."""

from __future__ import annotations

import socket
from collections.abc import Collection
from typing import Any, cast

from agents.linux.channel import Channel
from agents.linux.health import HealthReport
from agents.linux.process import namespace_of
from testbed.errors import TestbedError
from testbed.lab.description import RelayEntry
from testbed.lab.iproute import batch
from testbed.lab.links.backend import DROP_CAUSES
from testbed.lab.links.redirections import Redirections
from testbed.lab.links.wiring import Middles
from testbed.lab.processes.children import start_module
from topologies.schema import Link
from topologies.values import link_ends

_TIMEOUT_S = 60.0


def is_ideal(link: Link) -> bool:
    """Whether it leaves nothing for the relay to do."""
    return not any(way.rate_bps or way.delay_s or way.jitter_s or way.loss for way in link.ways)


class RelayClient:
    """A `Backend`. A link in `redirected` goes past the relay while it is up and ideal."""

    name = "relay"

    def __init__(
        self,
        pid: int,
        middles: Middles,
        redirected: Collection[str],
        seed: int,
        token: str,
        causes_fd: int | None,
    ) -> None:
        self._pid = pid
        self._redirections = Redirections(pid, {name: middles[name] for name in redirected})
        self._inlets = middles | {
            name: (b, a) for name, (a, b) in self._redirections.spares.items()
        }
        """For each link, where the relay reads what its routers a and b have sent."""
        self._cut: set[str] = set()
        self._slowed: set[str] = set()
        """These never go back, as later frames would overtake those in the relay."""
        ours, theirs = socket.socketpair()
        with theirs, namespace_of(pid):
            fds = [fd for fd in (theirs.fileno(), causes_fd) if fd is not None]
            self._process = start_module("testbed.lab.links.relay", token, fds)
        self._channel = Channel(ours)
        for link, ends in middles.items():
            ways = link_ends(link), link_ends(link)[::-1]
            for inlet, far, way in zip(self._inlets[link], ends[::-1], ways, strict=True):
                self._ask("connect", interface=inlet.index, to=far.name, seed=seed, way=way)

    def configure(self, links: list[Link]) -> None:
        for link in links:
            if not is_ideal(link):
                self._slowed.add(link.name)
            for inlet, way in zip(self._inlets[link.name], link.ways, strict=True):
                self._ask(
                    "configure",
                    interface=inlet.index,
                    rate_bps=way.rate_bps,
                    delay_s=way.delay_s,
                    jitter_s=way.jitter_s,
                    loss=way.loss,
                    burst=way.burst,
                )
        self._choose_ways(links)

    def set_state(self, link: Link, state: str) -> None:
        cause = None if state == "up" else DROP_CAUSES[state]
        self._ask("cut", interfaces=self._interfaces(link.name), cause=cause)
        (self._cut.add if cause else self._cut.discard)(link.name)
        self._choose_ways([link])

    def align(self, origin_s: float) -> None:
        self._ask("align", origin_s=origin_s)

    def drops(self) -> dict[str, dict[str, int]]:
        return dict(self._ask("drops", links={n: self._interfaces(n) for n in self._inlets}))

    def load_bytes(self) -> dict[str, list[list[int]]]:
        relayed = self._ask("load_bytes", links={n: self._interfaces(n) for n in self._inlets})
        return {**relayed, **self._redirections.load_bytes()}

    def health(self, reset: bool, watched: list[str]) -> HealthReport:
        return cast(HealthReport, self._ask("health", reset=reset, watched=watched))

    def describe(self) -> RelayEntry:
        if self._process.poll() is None:
            return {"pid": self._process.pid, "state": "running"}
        return {"pid": None, "state": "died"}

    def _interfaces(self, link: str) -> list[int]:
        return [inlet.index for inlet in self._inlets[link]]

    def _choose_ways(self, links: list[Link]) -> None:
        commands = []
        for link in (link for link in links if link.name in self._redirections.spares):
            needs_relay = link.name in self._cut or link.name in self._slowed
            commands += self._redirections.divert(link.name, needs_relay)
        batch(self._pid, "tc", commands)

    def _ask(self, do: str, **arguments: object) -> Any:
        self._channel.send({"do": do, **arguments})
        try:
            return self._channel.receive(_TIMEOUT_S)
        except (EOFError, TimeoutError):
            self._process.kill()  # a late answer would be taken for the next one
            raise TestbedError(
                "the link relay has died, so no link carries anything; take this lab `down`, "
                "and bring it `up` again"
            ) from None
