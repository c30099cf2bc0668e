"""One Router, driven by real sockets and the real clock."""

from __future__ import annotations

import gc
import logging
import math
import os
import select
import socket
import time
import traceback
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, cast

from agents.config import RouterConfig
from agents.linux.causes import Causes
from agents.linux.channel import Channel
from agents.linux.health import Health, HealthReport, Tally
from agents.linux.kernel.table import KernelTable
from agents.linux.loop import Loop, Reader
from agents.linux.probes import PROBE_TUN, KernelTcp
from agents.linux.process import enter_namespace
from agents.linux.sockets import Sockets
from agents.requests import Request
from agents.router import Router
from agents.wire.rsvp import is_hello

_FRAME_BATCH = 128
_HOST_BATCH = 64
_RSVP_BATCH = 1024
_LONGEST_BACKLOG_S = 0.5
"""A timer overtakes no message older than this, or state could expire beside its refresh."""
_LOGGED_ERRORS = 20
_RUNS_COLLECTIONS = 1, 50
"""The older generations' thresholds. The middle one's come often, so that each is short. Full ones
come as seldom as is usual: the spawner's setting saves memory, but would stall a storm often."""

_Take = Callable[[list[bytes], float], None]

_log = logging.getLogger(__name__)


class Agent:
    """One router, in the network namespace that is current as it is made.

    Making it changes nothing there, so it can stand by while another agent is still the router.
    """

    def __init__(
        self,
        config: RouterConfig,
        loop: Loop,
        supervisor: Channel,
        listener: socket.socket,
        program: Path | None,
        causes: Causes | None = None,
    ) -> None:
        """`program` is switch.c as compiled, if the kernel is to switch what it can."""
        self._causes = causes
        self._newest_s = 0.0
        """When the newest packet that the router has seen came, by the wall clock."""
        self.wakes_s = math.inf
        self._config = config
        self._name = config.name
        self._loop = loop
        self._namespace = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
        """Entered for all but packets and timers, since the process may serve other routers."""
        self._supervisor = supervisor
        self._listener = listener
        self._clients: set[Channel] = set()
        self._awaiting_news: set[Channel] = set()
        self._health = Health()
        self._tally = Tally(config.name, self._health, loop.chores)
        self._backlog: deque[tuple[float, Reader]] = deque()
        """Signalling and the IGP's news, each with the earliest that it can have come."""
        self._rsvp_read_s = time.monotonic()
        self._errors = 0
        self.sockets = Sockets(config, supervisor, self._namespace, causes)
        self._kernel: KernelTable | None = None
        self.kernel_refusal = ""
        """Why the program could not be loaded."""
        try:
            self._kernel = KernelTable(config, program) if program else None
        except OSError as error:
            self.kernel_refusal = error.strerror or str(error)

    def take_over(self, tun_fd: int | None = None) -> None:
        """Become the router, which sends nothing before `start`."""
        config, supervisor, listener = self._config, self._supervisor, self._listener
        enter_namespace(self._namespace)
        self.sockets.listen(tun_fd)
        try:
            if self._kernel:
                self._kernel.attach()
        except OSError as error:
            self._kernel, self.kernel_refusal = None, error.strerror or str(error)
        self.router = Router(config, self.sockets, time.monotonic(), self._kernel)
        self.clock = self.sockets.clock = self.router.node.clock
        self.watch(self.sockets.carrier.socket.fileno(), self._read_carrier)
        self.watch(self.sockets.ring.socket.fileno(), self._read_frames)
        self.watch(self.sockets.rsvp.fileno(), self._catch_up)
        self._from_core = select.poll()
        self._only_frames = [(self.sockets.ring.socket.fileno(), select.POLLIN)]
        for sock in (self.sockets.ring.socket, self.sockets.rsvp):
            self._from_core.register(sock, select.POLLIN)
        if self.sockets.replies:
            self.watch(self.sockets.replies.fileno(), self._read_replies)
            self._from_core.register(self.sockets.replies, select.POLLIN)
        if self.sockets.tun:
            self.watch(self.sockets.tun.fd, self._read_hosts)
        if PROBE_TUN in dict(socket.if_nameindex()).values():
            self.router.probing.start(KernelTcp(config.address, self.clock, self))
        self.watch(supervisor.socket.fileno(), self._read_supervisor)
        self.watch(listener.fileno(), self._accept)
        self._loop.members.add(self)

    def watch(self, fd: int, reader: Reader) -> None:
        self._loop.watch(self, fd, reader)

    def unwatch(self, fd: int) -> None:
        self._loop.unwatch(fd)

    def start(self, requests: list[Request]) -> None:
        """Start the router, and put these to it ahead of any packet. The IGP's view is one."""
        enter_namespace(self._namespace)
        now = time.monotonic()
        for neighbour, up in self.sockets.carrier.survey():
            self.router.carrier_changed(neighbour, up, now)
        self.router.start(now)
        self._obey(requests, now)
        self._read_supervisor(now)  # it may have said more in the same breath

    def run_timers(self, now: float, late_s: float) -> None:
        self._health.late(late_s)
        if ready := self._from_core.poll(0):
            if ready == self._only_frames:  # and a read that finds nothing is dear
                self._rsvp_read_s = now
                self._read_earlier_frames(now)
            else:
                self._read_replies(now)
                self._catch_up(now)
        too_old_s = now - _LONGEST_BACKLOG_S
        while self._backlog and self._backlog[0][0] < too_old_s:
            self.work(now)
            os.sched_yield()
            self._catch_up(now := time.monotonic())  # a neighbour that asks must still be answered
        self.router.run_timers(now)

    def work(self, now: float) -> None:
        """One step of the backlog."""
        if len(self._backlog) > 1:
            self._loop.give_turn(self)
        if self._backlog:
            self._backlog.popleft()[1](now)

    def _put_off(self, since_s: float, step: Reader, now: float) -> None:
        """Only where other routers or a run's flows would wait. Otherwise a busy router's timers
        are better late: it then gives more time to neighbours, whom the same storm keeps from
        answering Hellos."""
        is_in_run = self.clock.origin_s > -math.inf
        if len(self._loop.members) == 1 and not is_in_run and not self._backlog:
            step(now)
            return
        self._backlog.append((since_s, step))
        self._loop.give_turn(self)

    def _catch_up(self, now: float) -> None:
        """Read all that came before `now`, lest what is only waiting be taken for lost.

        A timer could do that, and so could a Hello that tells of frames sent ahead of it.
        """
        since_s, self._rsvp_read_s = self._rsvp_read_s, now
        messages = list(self.sockets.read_rsvp(_RSVP_BATCH))
        self._read_earlier_frames(now)
        for packet, neighbour in messages:
            if is_hello(packet):
                self.router.receive_rsvp(packet, neighbour, now)
            else:
                self._put_off(since_s, partial(self.router.receive_rsvp, packet, neighbour), now)

    def _read_earlier_frames(self, now: float) -> None:
        """Those that are here already, and not all that come meanwhile."""
        ring, read_at = self.sockets.ring, time.monotonic()
        for _ in range(ring.slots // _FRAME_BATCH):
            waited_s = ring.waited_s()
            if waited_s is None or time.monotonic() - waited_s > read_at:
                break
            self._read_frames(now)

    def survive(self, error: Exception) -> None:
        """A fault in a scheme costs the packets in hand. `status` and a run's cautions say so."""
        self._errors += 1
        self.router.count_drop("agent_error")
        if self._errors <= _LOGGED_ERRORS:
            _log.exception("%s: the router raised an exception", self._name)
            place = traceback.extract_tb(error.__traceback__)[-1]
            self.router.node.log("agent_error", f"{error!r} at {place.filename}:{place.lineno}")
        time.sleep(0.001)  # a timer that always fails must not take a whole core

    def _read_carrier(self, now: float) -> None:
        enter_namespace(self._namespace)
        changes = self.sockets.carrier.changes()
        for neighbour, up in changes:
            self.router.carrier_changed(neighbour, up, now)
        if self._kernel:
            self._kernel.read_ports(may_refuse=(neighbour for neighbour, _ in changes))

    def _read_frames(self, now: float) -> None:
        ring, began_s = self.sockets.ring, time.time()
        if frames := ring.read(_FRAME_BATCH, self.sockets.neighbours):
            self._react(self.router.receive_frames, frames, ring.last_s, now)
            self._tally.add((True, frames, ring.first_s, ring.last_s, began_s, time.time()))

    def _read_replies(self, now: float) -> None:
        for payload, source in self.sockets.read_replies(_RSVP_BATCH):
            self.router.receive_echo_reply(payload, source, now)

    def _read_hosts(self, now: float) -> None:
        tun, tap = self.sockets.tun, self.sockets.tun_tap
        assert tun and tap
        # The copies tell how many are waiting, and a read that finds none is dear.
        began_s, copies = time.time(), tap.read(_HOST_BATCH, (tun.index,))
        packets = tun.read(len(copies) or _HOST_BATCH)
        came_s = tap.last_s if copies and packets[-1:] == copies[-1:] else time.time()
        self._react(self._take_from_hosts, packets, came_s, now)
        if copies:
            self._tally.add((False, copies, tap.first_s, tap.last_s, began_s, time.time()))

    def _take_from_hosts(self, packets: list[bytes], now: float) -> None:
        for packet in packets:
            self.router.receive_from_host(packet, now)

    def _react(self, take: _Take, arrivals: list[bytes], came_s: float, now: float) -> None:
        """What the router sends meanwhile is dated by its newest packet, as it may be that one."""
        causes = self._causes
        if causes is None:
            take(arrivals, now)
            return
        causes.cause_s = self._newest_s = max(came_s, self._newest_s)
        try:
            take(arrivals, now)
        finally:
            causes.cause_s = math.inf

    def _read_supervisor(self, now: float) -> None:
        try:
            requests = self._supervisor.waiting()
        except EOFError:
            self._end()
            return
        for request in requests:
            if isinstance(request, list):
                self._put_off(now, partial(self._obey, request), now)
            elif self._kernel:
                enter_namespace(self._namespace)
                self._kernel.read_ports(may_refuse=request["neighbours"])

    def _obey(self, requests: list[Request], now: float) -> None:
        """In one step, so that no timer acts on a state of the network that lasted no time."""
        for request in requests:
            self.router.command(request, now)

    def _end(self) -> None:
        """Let go of what a successor will need. The supervisor's channel goes last, to say so."""
        self._loop.remove(self)
        self.sockets.close()
        self._listener.close()
        for channel in (*self._clients, self._supervisor):
            channel.close()

    def _accept(self, now: float) -> None:
        client = Channel(self._listener.accept()[0])
        self._clients.add(client)
        self.watch(client.socket.fileno(), partial(self._read_client, client))

    def _read_client(self, client: Channel, now: float) -> None:
        try:
            requests = client.waiting()
        except EOFError:
            self.unwatch(client.socket.fileno())
            self._clients.remove(client)
            self._awaiting_news.discard(client)
            client.close()
            return
        enter_namespace(self._namespace)
        for request in requests:
            try:
                client.send({"result": self._answer(request, now)})
                if request.get("do") == "news":
                    self._awaiting_news.add(client)
                    self.router.node.events.on_next = self._ring
            except ValueError as error:
                client.send({"error": f"{self._name}: {error}", "bad_input": True})
            except Exception as error:
                client.send({"error": f"{self._name}: the agent failed with {error!r}"})
                self.survive(error)

    def _ring(self) -> None:
        """Tell those who have asked for `news` that there is more, so that they need not poll."""
        while self._awaiting_news:
            self._awaiting_news.pop().send({"has_news": True})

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
            return self._report_health(request)
        return self.router.command(cast(Request, request), now)

    def _report_health(self, request: dict[str, Any]) -> HealthReport:
        self._tally.settle()
        reset, routers = bool(request.get("reset")), len(self._loop.members)
        figures = self._health.report(reset, request.get("watched", ()))
        if reset and routers > 1:
            gc.freeze()  # a run begins, and a collection of all that is set up would stall it
            gc.set_threshold(gc.get_threshold()[0], *_RUNS_COLLECTIONS)
        cpu_s = figures["cpu_s"] / routers
        return {**figures, "cpu_s": cpu_s, "routers_in_process": routers, "errors": self._errors}
