"""Frames from all of a namespace's interfaces, through one PACKET_MMAP ring (TPACKET_V2).

The kernel copies each frame into memory that we share, so reading takes no system call.
TPACKET_V3 packs frames tighter, but holds them back for a millisecond or more.
"""

from __future__ import annotations

import ctypes
import mmap
import socket
import struct
import time
from collections.abc import Container
from enum import IntEnum

ETH_P_ALL = 3

_SO_ATTACH_FILTER, _SO_DETACH_FILTER = 26, 27
_SOL_PACKET = 263
_PACKET_RX_RING = 5
_PACKET_STATISTICS = 6
_PACKET_VERSION = 10
_PACKET_IGNORE_OUTGOING = 23
_TPACKET_V2 = 1
_STATUS_USER = 1
_STATUS_KERNEL = 0

_SLOT_BYTES = 2048  # the headers below and a frame of CORE_MTU
_BLOCK_BYTES = 1 << 16  # a whole number of pages, whatever their size

# Of tpacket2_hdr and the sockaddr_ll after it: length, frame offset, time, interface.
_TIME = struct.Struct("=16xII")
_read_header = struct.Struct("=8xIH2xII12xi").unpack_from


class Fact(IntEnum):
    """What a socket filter can ask about a frame."""

    DIRECTION = 4
    """socket.PACKET_OUTGOING, or less for one that came in."""
    INTERFACE = 8


class Ring:
    """A packet socket for one Ethernet type, on one interface or all, and its receive ring."""

    def __init__(self, ethertype: int, slots: int, interface: str | None = None) -> None:
        self.slots = slots
        self.strangers = 0
        """How many frames `read` has skipped."""
        self.first_s = self.last_s = 0.0
        """When the first and the last frame of the last `read` came, by the wall clock."""
        self._size = slots * _SLOT_BYTES
        self._at = 0
        wanted = 0 if interface else socket.htons(ethertype)
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, wanted)
        # A frame queued before the ring exists would be flushed by the kernel, which is harmless.
        self.socket.setsockopt(_SOL_PACKET, _PACKET_VERSION, _TPACKET_V2)
        request = struct.pack("4I", _BLOCK_BYTES, self._size // _BLOCK_BYTES, _SLOT_BYTES, slots)
        self.socket.setsockopt(_SOL_PACKET, _PACKET_RX_RING, request)
        self.socket.setblocking(False)
        if interface:
            self.socket.bind((interface, ethertype))
        self._memory = mmap.mmap(self.socket.fileno(), self._size)
        self._words = memoryview(self._memory).cast("I")

    def take_only(self, *ranges: tuple[Fact, int, int]) -> None:
        """Have the kernel leave out a frame unless each fact lies from its least to its most."""
        load, at_least, above, give = 0x20, 0x35, 0x25, 0x06  # of classic BPF
        steps = []
        for fact, least, most in ranges:
            steps += [(load, 0, 0, 2**32 - 0x1000 + fact), (at_least, 0, 1, least)]
            steps += [(above, 0, 1, most), (give, 0, 0, 0)]
        steps.append((give, 0, 0, _SLOT_BYTES))
        code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
        program = struct.pack("HP", len(steps), ctypes.addressof(code))
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, program)

    def take_none(self) -> None:
        self.take_only((Fact.INTERFACE, 0, 0))

    def take_all(self) -> None:
        """Undo `take_only` or `take_none`."""
        self.socket.setsockopt(socket.SOL_SOCKET, _SO_DETACH_FILTER, 0)

    def ignore_outgoing(self) -> None:
        """Unlike a filter, this spares the kernel a copy of each frame."""
        self.socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)

    def waited_s(self) -> float | None:
        """How long the oldest unread frame has been here, or None if there is none."""
        if not self._words[self._at >> 2] & _STATUS_USER:
            return None
        seconds, nanoseconds = _TIME.unpack_from(self._memory, self._at)
        return float(time.time() - seconds - nanoseconds * 1e-9)

    def read(self, limit: int, interfaces: Container[int]) -> list[bytes]:
        """Up to `limit` frames, of those that came in on `interfaces`."""
        memory, words, at, size = self._memory, self._words, self._at, self._size
        frames: list[bytes] = []
        while words[at >> 2] & _STATUS_USER and limit:
            length, offset, seconds, nanoseconds, interface = _read_header(memory, at)
            if interface in interfaces:
                if not frames:
                    self.first_s = seconds + nanoseconds * 1e-9
                offset += at
                frames.append(memory[offset : offset + length])
            else:
                self.strangers += 1
            words[at >> 2] = _STATUS_KERNEL
            at = (at + _SLOT_BYTES) % size
            limit -= 1
        if frames:
            self.last_s = seconds + nanoseconds * 1e-9
        self._at = at
        return frames

    def read_stamped(self, limit: int) -> list[tuple[bytes, int, float]]:
        """Up to `limit` frames, each with its interface and its arrival on the monotonic clock."""
        memory, words, at, size = self._memory, self._words, self._at, self._size
        # The kernel stamps frames by the wall clock. Read in this order, a stall between the two
        # can make a frame late, but never early.
        epoch_s = -time.time() + time.monotonic()
        frames = []
        while words[at >> 2] & _STATUS_USER and limit:
            limit -= 1
            length, offset, seconds, nanoseconds, interface = _read_header(memory, at)
            offset += at
            arrival_s = seconds + epoch_s + nanoseconds * 1e-9
            frames.append((memory[offset : offset + length], interface, arrival_s))
            words[at >> 2] = _STATUS_KERNEL
            at = (at + _SLOT_BYTES) % size
        self._at = at
        return frames

    def new_drops(self) -> int:
        """How many frames found the ring full since the last call."""
        _, drops = struct.unpack("2I", self.socket.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
        return int(drops)
