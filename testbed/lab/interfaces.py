"""Keeping nodes' interfaces in working order when a user changes them, as a network manager would.

An interface that is taken down loses its routes, its permanent neighbours and its IPv6 addresses.
"""

from __future__ import annotations

import logging
import select
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from agents.linux.carrier import flags_of, mtu_of
from agents.linux.netlink import IFF_UP, LINK_GROUP, link_news
from agents.linux.process import namespace_of
from testbed.errors import TestbedError
from testbed.lab.iproute import batch
from testbed.lab.links.addressing import HOST_INTERFACE, enable_ipv6, interface_commands
from testbed.plan import Plan

_LEAST_MTU_V6 = 1280  # below it, the kernel takes IPv6 off the interface

_End = tuple[str, str]
"""A node, and one of its interfaces."""

_log = logging.getLogger(__name__)


class Interfaces:
    """Of all nodes but those with `agent: false`, which are the user's own."""

    def __init__(
        self, plan: Plan, pids: Mapping[str, int], came_up: Callable[[str], object]
    ) -> None:
        """`came_up` is told of a node once one of its interfaces is in order again."""
        self._plan = plan
        self._pids = pids
        self._came_up = came_up
        self._down: set[_End] = set()
        self._sockets: dict[str, socket.socket] = {}
        self.news = select.epoll()
        """Readable when `attend` has work."""
        for node in (*plan.hosts, *plan.agents):
            with namespace_of(pids[node]):
                sock = self._sockets[node] = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW)
            sock.bind((0, LINK_GROUP))
            sock.setblocking(False)
            self.news.register(sock, select.EPOLLIN)
        self._nodes = {sock.fileno(): node for node, sock in self._sockets.items()}
        self._far_ends = {a: b for a, b in _cables(plan) if {a[0], b[0]} <= self._sockets.keys()}
        self._mtus = {end: self._mtu(end) for end in self._far_ends}

    def notes(self) -> list[str]:
        return [
            f"{node}: its {name} is down; `ip link set {name} up` there mends it"
            for node, name in sorted(self._down)
        ]

    def attend(self) -> None:
        for node in (self._nodes[fd] for fd, _ in self.news.poll(0)):
            ours = interface_commands(self._plan, node)
            for name, was_down in self._announced(node, list(ours)).items():
                with _tolerating(node, name):
                    self._follow((node, name), was_down)

    def _announced(self, node: str, names: list[str]) -> dict[str, bool]:
        """Those of `names` that have changed, and whether each was down for a moment."""
        changed: dict[str, bool] = {}
        while True:
            try:
                links = link_news(self._sockets[node].recv(1 << 15))
            except BlockingIOError:
                return changed
            except OSError:  # the socket overflowed, so anything may have happened
                changed = dict.fromkeys(names, True)
                continue
            for _, name, flags in links:
                if name in names:
                    changed[name] = changed.get(name, False) or not flags & IFF_UP

    def _follow(self, end: _End, was_down: bool) -> None:
        if not flags_of(self._sockets[end[0]], end[1]) & IFF_UP:
            self._down.add(end)
        elif was_down or end in self._down:
            self._down.discard(end)
            self._restore(end)
        if end in self._far_ends and (mtu := self._mtu(end)) != self._mtus[end]:
            self._share_mtu(end, mtu)

    def _restore(self, end: _End) -> None:
        node, name = end
        with _tolerating(node, name):  # as where its user has turned IPv6 off
            batch(self._pids[node], "ip", interface_commands(self._plan, node)[name], "-force")
        self._came_up(node)

    def _share_mtu(self, near: _End, mtu: int) -> None:
        """A cable has one MTU. Otherwise the far end's long frames would vanish as they arrive."""
        far = self._far_ends[near]
        before, self._mtus[near], self._mtus[far] = self._mtus[near], mtu, mtu
        batch(self._pids[far[0]], "ip", [f"link set {far[1]} mtu {mtu}"])
        if before < _LEAST_MTU_V6 <= mtu and {near[0], far[0]} & self._plan.hosts.keys():
            for node, name in (near, far):
                enable_ipv6(self._pids[node], [name])
                self._restore((node, name))

    def _mtu(self, end: _End) -> int:
        return mtu_of(self._sockets[end[0]], end[1])


def _cables(plan: Plan) -> Iterator[tuple[_End, _End]]:
    """Each one twice, from either end."""
    for near, ports in plan.ports.items():
        for far, port in ports.items():
            yield (near, port.name), (far, plan.ports[far][near].name)
    for name, host in plan.hosts.items():
        ends = (name, HOST_INTERFACE), (host.router, host.gateway_interface)
        yield from (ends, (ends[1], ends[0]))


@contextmanager
def _tolerating(node: str, name: str) -> Iterator[None]:
    try:
        yield
    except (TestbedError, OSError) as error:
        _log.warning("%s: %s was not put wholly in order: %s", node, name, error)
