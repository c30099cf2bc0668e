"""netem's stand-in: one process that delays and loses the frames of every link.

Run as `python -m testbed.lab.links.relay FD [CAUSES_FD]` in the middle namespace, with requests on
that socket. Given the agents' table of causes, its links make up for the routers' time.
"""

from __future__ import annotations

import ctypes
import errno
import gc
import math
import select
import socket
import struct
import sys
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any

from agents.linux.alarm import Alarm
from agents.linux.causes import Causes
from agents.linux.channel import Channel, enlarge_buffers
from agents.linux.health import Health, HealthReport
from agents.linux.process import WIRE_PRIORITY, die_with_parent, raise_priority, set_name
from agents.linux.ring import ETH_P_ALL, Fact, Ring
from testbed.chance import Chance
from testbed.frames import FIRST_REDIRECTED_INDEX, Load, load_of
from testbed.lab.links.catching_up import CatchingUp
from testbed.lab.links.resting import LONGEST_CATCHING_UP_S, LONGEST_S, Rest

_RING_SLOTS = 16384
_BATCH = 256
_MOST_UNCOUNTED = 24
_LONGEST_NAP_S = 0.005  # the ring holds this much traffic at any rate that we can relay
# A core that has slept long is slow to wake, so a long sleep ends early and a short one follows.
_LONG_SLEEP_S = 0.001
_WAKING_S = 0.00012

# Python's own sendto takes an interface's name, and asks the kernel for its index every time.
_send_to = ctypes.PyDLL(None, use_errno=True).sendto
_SOCKADDR_LL = struct.Struct("H2xi12x")


@dataclass(slots=True)
class _Direction:
    """One direction of one link."""

    name: str
    sender: str
    receiver: str
    to: bytes
    """The far interface, as a _SOCKADDR_LL."""
    chance: Chance
    byte_s: float = 0.0
    delay_s: float = 0.0
    jitter_s: float = 0.0
    cut: str | None = None
    """While the link is cut, the cause that its drops are counted under."""
    free_at_s: float = 0.0
    """When the last frame has been transmitted."""
    drops: Counter[str] = field(default_factory=Counter)
    load_bytes: list[int] = field(default_factory=lambda: [0] * len(Load))


_InFlight = tuple[float, int, bytes, _Direction, bytes, float, float]
"""When it is due, its place in the order of arrival, the frame, where it is, and what its packet is
known by. Then when it came, and when it would be due if the link made up for nothing."""


class Relay:
    """A frame is due after its transmission and the link's delay, from the kernel's time of it."""

    def __init__(self, supervisor: Channel, catching_up: CatchingUp | None) -> None:
        self._supervisor = supervisor
        self._catching_up = catching_up
        self._ring = Ring(ETH_P_ALL, _RING_SLOTS)
        self._ring.ignore_outgoing()
        self._ring.take_only((Fact.INTERFACE, 0, FIRST_REDIRECTED_INDEX - 1))
        # One sends for all, as each packet socket takes the kernel 15 ms to close.
        self._sender = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
        enlarge_buffers(self._sender)
        self._directions: dict[int, _Direction] = {}
        self._in_flight: list[_InFlight] = []
        self._entered: list[tuple[bytes, int, float]] = []
        self._left: list[_InFlight] = []
        self._left_s: list[float] = []
        """These three wait to be counted, which is several times cheaper in bulk."""
        self._order = count()
        self._nap_s = 0.0
        self._origin_s = math.inf
        """When a run will begin."""
        self._health = Health()

    def run(self) -> None:
        """Relay until the supervisor goes, which raises EOFError."""
        control, in_flight, alarm = self._supervisor.socket.fileno(), self._in_flight, Alarm()
        napping, listening = select.epoll(), select.epoll()
        for fd in (control, alarm.fd):
            napping.register(fd, select.EPOLLIN)
            listening.register(fd, select.EPOLLIN)
        listening.register(self._ring.socket, select.EPOLLIN)
        rest = Rest(time.monotonic(), LONGEST_CATCHING_UP_S if self._catching_up else LONGEST_S)
        while True:
            more = self._take()
            if in_flight and in_flight[0][0] <= time.monotonic():
                self._release()
                more = self._take()  # what the kernel switches has come back already
            if len(self._entered) > _MOST_UNCOUNTED:
                self._count()
            due_s, now = in_flight[0][0] if in_flight else math.inf, time.monotonic()
            if now > rest.next_look_s:
                rest.look(now)
            wait_s = due_s - now
            if wait_s > _LONG_SLEEP_S:
                alarm.set(due_s - _WAKING_S)
            elif wait_s > 0:
                alarm.set(max(due_s, now + rest.for_s))
            # A frame that cannot be due before we next wake need not wake us by arriving.
            may_nap = wait_s < self._nap_s or wait_s < rest.for_s
            poller = napping if may_nap and not more else listening
            for fd, _ in poller.poll(-1 if wait_s > 0 else 0, 3):
                if fd == control:
                    for request in self._supervisor.waiting():
                        self._supervisor.send(self._answer(**request))

    def _take(self) -> bool:
        """Put a batch of arrivals in flight. Returns whether more may be waiting."""
        directions, in_flight, order = self._directions, self._in_flight, self._order
        arrivals = self._ring.read_stamped(_BATCH)
        catching_up = self._catching_up
        for frame, interface, arrival in arrivals:
            if arrival >= self._origin_s:
                self._begin_run()
            direction = directions.get(interface)
            if direction is None:
                continue
            if direction.cut:
                direction.drops[direction.cut] += 1
                continue
            ready_s, packet, free_at_s = arrival, b"", direction.free_at_s
            if catching_up:
                ready_s, packet = catching_up.recall(direction.sender, frame, arrival)
            # HTB lets a frame go as its transmission begins, and some a little before. Nor must
            # the wobble of converting between clocks reorder frames.
            begins_s = max(ready_s, free_at_s)
            sent_s = direction.free_at_s = begins_s + len(frame) * direction.byte_s
            chance = direction.chance
            delay_s = chance.delay_s(frame) if chance.matters else direction.delay_s
            if delay_s is None:
                direction.drops["link_loss"] += 1
                continue
            due_s = sent_s + delay_s
            unhurried_s = due_s + arrival - begins_s if arrival > begins_s else due_s
            heappush(
                in_flight, (due_s, next(order), frame, direction, packet, arrival, unhurried_s)
            )
        self._entered += arrivals
        return len(arrivals) == _BATCH

    def _begin_run(self) -> None:
        self._origin_s = math.inf
        for direction in self._directions.values():
            direction.chance.begin_run()

    def _release(self) -> None:
        in_flight, fd, clock = self._in_flight, self._sender.fileno(), time.monotonic
        catching_up, now = self._catching_up, clock()
        while in_flight and in_flight[0][0] <= now:
            due_s, _, frame, direction, packet, _, _ = entry = heappop(in_flight)
            self._left.append(entry)
            self._left_s.append(left_s := clock())  # the next router's time begins within the call
            if catching_up and packet:
                catching_up.note(direction.receiver, packet, left_s - due_s)
            if _send_to(fd, frame, len(frame), 0, direction.to, _SOCKADDR_LL.size) < 0:
                overflow = ctypes.get_errno() in (errno.ENOBUFS, errno.EAGAIN)
                direction.drops["relay_overflow" if overflow else "link_down"] += 1

    def _count(self) -> None:
        directions, holding = self._directions, self._health.holding
        for frame, interface, _ in self._entered:
            if direction := directions.get(interface):
                direction.load_bytes[load_of(frame)] += len(frame)
        late_s = []
        for entry, left_s in zip(self._left, self._left_s, strict=True):
            due_s, _, frame, direction, _, arrival, unhurried_s = entry
            late_s.append(left_s - (due_s if due_s > arrival else arrival))
            if holding.flows:
                holding.note_frame(direction.name, frame, left_s - unhurried_s)
        self._health.late_each(late_s)
        for counted in (self._entered, self._left, self._left_s):
            counted.clear()

    def _answer(self, do: str, **arguments: Any) -> Any:
        # What has arrived already did so under the old settings.
        for _ in range(_RING_SLOTS // _BATCH):
            if not self._take():
                break
        self._count()
        return getattr(self, f"_do_{do}")(**arguments)

    def _do_connect(self, interface: int, to: str, seed: int, way: list[str]) -> None:
        address = _SOCKADDR_LL.pack(socket.AF_PACKET, socket.if_nametoindex(to))
        sender, receiver = way
        chance = Chance(seed, sender, receiver)
        self._directions[interface] = _Direction("-".join(way), sender, receiver, address, chance)

    def _do_configure(
        self,
        interface: int,
        rate_bps: float | None,
        delay_s: float,
        jitter_s: float,
        loss: float,
        burst: float | None,
    ) -> None:
        direction = self._directions[interface]
        direction.byte_s = 8 / rate_bps if rate_bps else 0.0
        direction.delay_s, direction.jitter_s = delay_s, jitter_s
        direction.chance.configure(delay_s, jitter_s, loss, burst)
        delays_s = (each.delay_s - each.jitter_s for each in self._directions.values())
        self._nap_s = min(_LONGEST_NAP_S, *delays_s)

    def _do_cut(self, interfaces: list[int], cause: str | None) -> None:
        for interface in interfaces:
            self._directions[interface].cut = cause
            self._directions[interface].free_at_s = 0.0
        for direction in (entry[3] for entry in self._in_flight):
            if direction.cut:
                direction.drops[direction.cut] += 1
        self._in_flight[:] = [entry for entry in self._in_flight if not entry[3].cut]
        heapify(self._in_flight)

    def _do_align(self, origin_s: float) -> None:
        self._origin_s = origin_s

    def _do_drops(self, links: dict[str, list[int]]) -> dict[str, Counter[str]]:
        ways = self._directions
        return {name: ways[forth].drops + ways[back].drops for name, (forth, back) in links.items()}

    def _do_load_bytes(self, links: dict[str, list[int]]) -> dict[str, list[list[int]]]:
        return {
            name: [self._directions[n].load_bytes for n in ends] for name, ends in links.items()
        }

    def _do_health(self, reset: bool, watched: list[str]) -> HealthReport:
        self._health.socket_drops += self._ring.new_drops()
        return self._health.report(reset, watched)


if __name__ == "__main__":
    die_with_parent()
    set_name("link-relay")
    requests_fd, *causes_fd = map(int, sys.argv[1:])
    catching_up = CatchingUp(Causes(*causes_fd)) if causes_fd else None
    relay = Relay(Channel(socket.socket(fileno=requests_fd)), catching_up)
    gc.disable()  # it makes no cycles, and a collection would hold up every link
    raise_priority(WIRE_PRIORITY)
    with suppress(EOFError):
        relay.run()
