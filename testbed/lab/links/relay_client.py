"""The supervisor's side of the relay."""

from __future__ import annotations

import socket
from typing import Any, cast

from agents.linux.channel import Channel
from agents.linux.health import HealthReport
from agents.linux.process import namespace_of
from testbed.errors import TestbedError
from testbed.lab.description import RelayEntry
from testbed.lab.links.backend import DROP_CAUSES
from testbed.lab.links.wiring import Middles
from testbed.lab.processes.children import start_module
from topologies.schema import Link

_TIMEOUT_S = 60.0


class RelayClient:
    """A `Backend`."""

    name = "relay"

    def __init__(self, pid: int, middles: Middles, seed: int, token: str) -> None:
        self._middles = middles
        ours, theirs = socket.socketpair()
        with theirs, namespace_of(pid):
            self._process = start_module("testbed.lab.links.relay", token, [theirs.fileno()])
        self._channel = Channel(ours)
        for name, (a, b) in middles.items():
            self._ask("connect", interface=a.index, to=b.name, seed=f"{seed}/{name}/forth")
            self._ask("connect", interface=b.index, to=a.name, seed=f"{seed}/{name}/back")

    def configure(self, links: list[Link]) -> None:
        for link in links:
            timing = {"delay_s": link.delay_s, "jitter_s": link.jitter_s}
            for end, loss in zip(self._middles[link.name], link.loss, strict=True):
                self._ask("configure", interface=end.index, loss=loss, **timing)

    def set_state(self, link: Link, state: str) -> None:
        interfaces = [end.index for end in self._middles[link.name]]
        self._ask("cut", interfaces=interfaces, cause=None if state == "up" else DROP_CAUSES[state])

    def drops(self) -> dict[str, dict[str, int]]:
        return {
            name: self._ask("drops", interfaces=[end.index for end in ends])
            for name, ends in self._middles.items()
        }

    def load_bytes(self) -> dict[str, list[list[int]]]:
        links = {name: [end.index for end in ends] for name, ends in self._middles.items()}
        return dict(self._ask("load_bytes", links=links))

    def health(self, reset: bool) -> HealthReport:
        return cast(HealthReport, self._ask("health", reset=reset))

    def describe(self) -> RelayEntry:
        if self._process.poll() is None:
            return {"pid": self._process.pid, "state": "running"}
        return {"pid": None, "state": "died"}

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
