"""A router's ports: their carrier, as netlink announces it, and their MTU."""

from __future__ import annotations

import fcntl
import socket
import struct
from collections.abc import Mapping
from contextlib import suppress

from agents.linux.netlink import IFF_RUNNING, LINK_GROUP, link_news

_SIOCGIFFLAGS, _SIOCGIFMTU = 0x8913, 0x8921


def flags_of(sock: socket.socket, interface: str) -> int:
    """Of the interface of that name in the socket's namespace, or 0 if it has been deleted."""
    try:
        reply = fcntl.ioctl(sock, _SIOCGIFFLAGS, struct.pack("16s24x", interface.encode()))
    except OSError:
        return 0
    return int(struct.unpack_from("16xH", reply)[0])


def mtu_of(sock: socket.socket, interface: str) -> int:
    """Of the interface of that name in the socket's namespace. Raises OSError if there is none."""
    reply = fcntl.ioctl(sock, _SIOCGIFMTU, struct.pack("16s24x", interface.encode()))
    return int(struct.unpack("16xi20x", reply)[0])


class CarrierWatch:
    """Reports each change once. Every port counts as up until it has been found down."""

    def __init__(self, neighbours: Mapping[int, str]) -> None:
        """`neighbours` maps an interface's index to the router behind it."""
        self._neighbours = neighbours
        self._down: set[int] = set()
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self.socket.bind((0, LINK_GROUP))
        self.socket.setblocking(False)

    def changes(self) -> list[tuple[str, bool]]:
        """Each (neighbour, up) announced since the last call, in order."""
        flags: list[tuple[int, int]] = []
        while True:
            try:
                data = self.socket.recv(1 << 15)
            except BlockingIOError:
                return self._news(flags)
            except OSError:  # the socket overflowed
                return self._news(flags) + self.survey()
            flags += [(link.number, link.flags) for link in link_news(data)]

    def survey(self) -> list[tuple[str, bool]]:
        """Ask every port, and return the changes found."""
        # What is still queued is older than the answers. If it overflowed, the first read fails.
        for _ in range(2):
            with suppress(OSError):
                while self.socket.recv(1):
                    pass
        return self._news([(index, self._flags(index)) for index in self._neighbours])

    def _flags(self, index: int) -> int:
        try:
            return flags_of(self.socket, socket.if_indextoname(index))
        except OSError:  # the interface has been deleted
            return 0

    def _news(self, flags: list[tuple[int, int]]) -> list[tuple[str, bool]]:
        news = []
        for index, bits in flags:
            up = bool(bits & IFF_RUNNING)
            if index in self._neighbours and up == (index in self._down):
                self._down ^= {index}
                news.append((self._neighbours[index], up))
        return news
