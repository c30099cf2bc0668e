"""The loop that drives one Router with real sockets and the real clock."""

from __future__ import annotations

import logging
import os
import select
import socket
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from agents.config import RouterConfig
from agents.linux.alarm import Alarm
from agents.linux.channel import Channel
from agents.linux.health import Health
from agents.linux.kernel.table import KernelTable
from agents.linux.probes import PROBE_TUN, KernelTcp
from agents.linux.process import ROUTER_PRIORITY, raise_priority
from agents.linux.sockets import Sockets
from agents.requests import Request
from agents.router import Router

_FRAME_BATCH = 128
_HOST_BATCH = 64
_RSVP_BATCH = 1024
_EVENT_BATCH = 16
_TURN_S = 0.002  # the kernel's own turn among real-time equals is 100 ms, several Hellos long
_AWAKE_S = 0.0001
_LOGGED_ERRORS = 20

_log = logging.getLogger(__name__)


class Agent:
    """One router in the current network namespace."""

    def __init__(
        self,
        config: RouterConfig,
        supervisor: Channel,
        listener: socket.socket,
        program: Path | None,
    ) -> None:
        """`program` is switch.c as compiled, if the kernel is to switch what it can."""
        self._name = config.name
        self._supervisor = supervisor
        self._listener = listener
        self._health = Health()
        self._errors = 0
        self._readers: dict[int, Callable[[float], None]] = {}
        self._epoll = select.epoll()
        self._alarm = Alarm()
        self._epoll.register(self._alarm.fd, select.EPOLLIN)
        self.sockets = Sockets(config, supervisor)
        self._kernel: KernelTable | None = None
        self.kernel_refusal = ""
        """Why the program could not be loaded."""
        try:
            self._kernel = KernelTable(config, program) if program else None
        except OSError as error:
            self.kernel_refusal = error.strerror or str(error)
        self.router = Router(config, self.sockets, time.monotonic(), self._kernel)
        self.watch(self.sockets.carrier.socket.fileno(), self._read_carrier)
        self.watch(self.sockets.ring.socket.fileno(), self._read_frames)
        self.watch(self.sockets.rsvp.fileno(), self._catch_up)
        if self.sockets.tun:
            self.watch(self.sockets.tun.fd, self._read_hosts)
        if PROBE_TUN in dict(socket.if_nameindex()).values():
            self.router.probing.start(KernelTcp(config.address, self.router.node.clock, self))
        self.watch(supervisor.socket.fileno(), self._read_supervisor)
        self.watch(listener.fileno(), self._accept)

    def watch(self, fd: int, reader: Callable[[float], None]) -> None:
        """Call `reader(now)` whenever `fd` is readable. It must not block."""
        self._readers[fd] = reader
        self._epoll.register(fd, select.EPOLLIN)

    def unwatch(self, fd: int) -> None:
        del self._readers[fd]
        self._epoll.unregister(fd)

    def run(self, topology: Request) -> None:
        """Start the router with the IGP's present view, and serve it until the lab ends."""
        real_time = raise_priority(ROUTER_PRIORITY)
        now = time.monotonic()
        for neighbour, up in self.sockets.carrier.survey():
            self.router.carrier_changed(neighbour, up, now)
        self.router.start(now)
        self.router.command(topology, now)
        self._read_supervisor(now)  # it may have said more in the same breath
        while True:
            try:
                self._serve(real_time)
            except Exception as error:
                self._survive(error)

    def _serve(self, real_time: bool) -> None:
        router, readers, clock = self.router, self._readers, time.monotonic
        alarm, poll, turn_ends = self._alarm, self._epoll.poll, 0.0
        while True:
            deadline, before = router.next_deadline(), clock()
            if deadline > before:
                alarm.set(deadline)
            ready = poll(-1 if deadline > before else 0, _EVENT_BATCH)
            now = clock()
            if now - before > _AWAKE_S:  # it has slept, and others have had their turn
                turn_ends = now + _TURN_S
            for fd, _ in ready:
                if fd in readers:
                    readers[fd](now)
            if now >= deadline:
                self._health.late(now - max(deadline, before))
                self._catch_up(now)
                router.run_timers(now)
            if real_time and now >= turn_ends:
                turn_ends = now + _TURN_S
                os.sched_yield()

    def _catch_up(self, now: float) -> None:
        """Read all that came before `now`, lest what is only waiting be taken for lost.

        A timer could do that, and so could a Hello that tells of frames sent ahead of it.
        """
        messages = list(self.sockets.read_rsvp(_RSVP_BATCH))
        ring, read_at = self.sockets.ring, time.monotonic()
        for _ in range(ring.slots // _FRAME_BATCH):
            waited_s = ring.waited_s()
            if waited_s is None or time.monotonic() - waited_s > read_at:
                break
            self._read_frames(now)
        for packet, neighbour in messages:
            self.router.receive_rsvp(packet, neighbour, now)

    def _survive(self, error: Exception) -> None:
        """A fault in a scheme costs the packets in hand. `status` and a run's cautions say so."""
        self._errors += 1
        self.router.count_drop("agent_error")
        if self._errors <= _LOGGED_ERRORS:
            _log.exception("%s: the router raised an exception", self._name)
            place = traceback.extract_tb(error.__traceback__)[-1]
            self.router.node.log("agent_error", f"{error!r} at {place.filename}:{place.lineno}")
        time.sleep(0.001)  # a timer that always fails must not take a whole core

    def _read_carrier(self, now: float) -> None:
        for neighbour, up in self.sockets.carrier.changes():
            self.router.carrier_changed(neighbour, up, now)
        if self._kernel:
            self._kernel.read_ports()

    def _read_frames(self, now: float) -> None:
        ring, holding = self.sockets.ring, self._health.holding
        waited_s = ring.waited_s()
        if waited_s is None:
            return
        began_s = time.time()
        frames = ring.read(_FRAME_BATCH, self.sockets.neighbours)
        self.router.receive_frames(frames, now)
        if holding.flows:
            holding.note_batch(holding.note_frame, self._name, frames, ring, began_s)
        self._health.late(waited_s, len(frames))

    def _read_hosts(self, now: float) -> None:
        tun, tap, holding = self.sockets.tun, self.sockets.tun_tap, self._health.holding
        assert tun and tap
        receive, began_s = self.router.receive_from_host, time.time()
        packets = tun.read(_HOST_BATCH)
        for packet in packets:
            receive(packet, now)
        # With more still waiting, the tap has copies of packets that have yet to be sent.
        if holding.flows and len(packets) < _HOST_BATCH:
            copies = tap.read(tap.slots, (tun.index,))
            holding.note_batch(holding.note_packet, self._name, copies, tap, began_s)

    def _read_supervisor(self, now: float) -> None:
        try:
            requests = self._supervisor.waiting()
        except EOFError:
            raise SystemExit from None
        for request in requests:
            self.router.command(request, now)

    def _accept(self, now: float) -> None:
        client = Channel(self._listener.accept()[0])
        self.watch(client.socket.fileno(), partial(self._read_client, client))

    def _read_client(self, client: Channel, now: float) -> None:
        try:
            requests = client.waiting()
        except EOFError:
            self.unwatch(client.socket.fileno())
            client.close()
            return
        for request in requests:
            try:
                client.send({"result": self._answer(request, now)})
            except ValueError as error:
                client.send({"error": f"{self._name}: {error}", "bad_input": True})
            except Exception as error:
                client.send({"error": f"{self._name}: the agent failed with {error!r}"})
                self._survive(error)

    def _answer(self, request: object, now: float) -> object:
        if not isinstance(request, dict):
            raise ValueError("a request is a JSON object, such as {'do': 'counters'}")
        drops = self.sockets.new_drops()
        if self._kernel:
            drops += self._kernel.new_drops()
        self._health.socket_drops += drops["socket_overflow"]
        for cause, packets in drops.items():
            self.router.count_drop(cause, packets)
        if request.get("do") == "health":
            figures = self._health.report(bool(request.get("reset")), request.get("watched", ()))
            if (tap := self.sockets.tun_tap) and request.get("reset"):
                tap.read(tap.slots, ())
            return {**figures, "errors": self._errors}
        return self.router.command(cast(Request, request), now)
