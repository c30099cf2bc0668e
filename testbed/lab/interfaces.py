"""Keeping nodes' interfaces in working order when a user changes them, as a network manager would.

An interface that is taken down loses its routes, its permanent neighbours and its IPv6 addresses.
"""

from __future__ import annotations

import logging
import select
import socket
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from pyroute2.netlink.rtnl import RTMGRP_LINK
from pyroute2.netlink.rtnl.ifinfmsg import IFF_UP
from pyroute2.netlink.rtnl.marshal import MarshalRtnl

from agents.config import CORE_MTU
from agents.linux.carrier import mtu_of
from agents.linux.process import namespace_of
from testbed.errors import TestbedError
from testbed.lab.iproute import batch
from testbed.lab.links.addressing import interface_commands
from testbed.plan import Plan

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
        self._marshal = MarshalRtnl()
        self._down: set[tuple[str, str]] = set()
        self._mtus: dict[frozenset[str], int] = {}
        self._sockets: dict[str, socket.socket] = {}
        self.news = select.epoll()
        """Readable when `attend` has work."""
        for node in (*plan.hosts, *plan.agents):
            with namespace_of(pids[node]):
                sock = self._sockets[node] = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW)
            sock.bind((0, RTMGRP_LINK))
            sock.setblocking(False)
            self.news.register(sock, select.EPOLLIN)
        self._nodes = {sock.fileno(): node for node, sock in self._sockets.items()}

    def notes(self) -> list[str]:
        return [
            f"{node}: its {name} is down; `ip link set {name} up` there mends it"
            for node, name in sorted(self._down)
        ]

    def attend(self) -> None:
        for node in (self._nodes[fd] for fd, _ in self.news.poll(0)):
            for name, is_up in self._announced(node):
                try:
                    self._follow(node, name, is_up)
                except (TestbedError, OSError) as error:  # its user may have changed it again
                    _log.warning("%s: %s was not put in order: %s", node, name, error)

    def _announced(self, node: str) -> Iterator[tuple[str, bool]]:
        with suppress(OSError):  # there is no more
            while True:
                for link in self._marshal.parse(self._sockets[node].recv(1 << 15)):
                    yield link.get_attr("IFLA_IFNAME"), bool(link["flags"] & IFF_UP)

    def _follow(self, node: str, name: str, is_up: bool) -> None:
        commands = interface_commands(self._plan, node)
        if name not in commands:
            return
        if not is_up:
            self._down.add((node, name))
        elif (node, name) in self._down:
            self._down.remove((node, name))
            batch(self._pids[node], "ip", commands[name], "-force")
            self._came_up(node)
        for far, port in self._plan.ports.get(node, {}).items():
            if port.name == name and far in self._sockets:
                self._share_mtu(node, far)

    def _share_mtu(self, near: str, far: str) -> None:
        """A link has one MTU. Otherwise the far end's long frames would vanish as they arrive."""
        ports, link = self._plan.ports, frozenset((near, far))
        mtu = mtu_of(self._sockets[near], ports[near][far].name)
        if mtu != self._mtus.get(link, CORE_MTU):
            self._mtus[link] = mtu
            batch(self._pids[far], "ip", [f"link set {ports[far][near].name} mtu {mtu}"])
