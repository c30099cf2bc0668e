"""The TUN device through which hosts' packets reach an edge router's agent, and leave it."""

from __future__ import annotations

import fcntl
import os
import socket
import struct
from pathlib import Path

TUN_NAME = "lsp0"
TUN_QUEUE_PACKETS = 8192

_TUNSETIFF = 0x400454CA
_IFF_TUN = 0x0001
_IFF_NO_PI = 0x1000
_LARGEST_PACKET_BYTES = 2048
_OUR_DEVICES = Path("/proc/self/net/dev")


class Tun:
    """An attachment to the device, which the lab made so that it outlives any one agent."""

    def __init__(self, name: str = TUN_NAME, fd: int | None = None) -> None:
        """`fd` is from `attach`, if that has been done already."""
        self._name = name
        self.fd = attach(name) if fd is None else fd
        self.index = socket.if_nametoindex(name)
        self._drops = transmit_drops(_OUR_DEVICES, self._name)

    def read(self, limit: int) -> list[bytes]:
        """Up to `limit` packets."""
        packets = []
        try:
            for _ in range(limit):
                packets.append(os.read(self.fd, _LARGEST_PACKET_BYTES))
        except BlockingIOError:
            pass
        return packets

    def new_drops(self) -> int:
        """How many packets found the device's queue full since the last call."""
        before, self._drops = self._drops, transmit_drops(_OUR_DEVICES, self._name)
        return self._drops - before


def attach(name: str = TUN_NAME) -> int:
    """A descriptor of that device in the current namespace. It allows only one at a time."""
    fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(fd, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI))
    return fd


def transmit_drops(devices: Path, interface: str) -> int:
    """The transmit side's "drop" column in a /proc/PID/net/dev."""
    for line in devices.read_text().splitlines():
        name, _, counters = line.partition(":")
        if name.strip() == interface:
            return int(counters.split()[11])
    return 0
