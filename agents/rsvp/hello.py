"""Whether a neighbour is there: by carrier, and by Hello (RFC 3209 section 5)."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

from agents.clock import Timer
from agents.config import HELLO_BITS
from agents.forwarding.port import Port
from agents.node import Node, rsvp_packet
from agents.rows import NeighbourRow
from agents.wire.ip import Datagram
from agents.wire.objects import HelloAck, HelloRequest
from agents.wire.rsvp import Message, MessageType

_OVERDUE_INTERVALS = 1.25
_PROBED_INTERVALS = 1.5
_PROBES_PER_INTERVAL = 8
"""An overdue neighbour is asked this often, so that a lossy link is not taken for a dead one."""
_PROBES_PER_BURST_FRAME, _MOST_PROBES_PER_INTERVAL, _MOST_PROBE_SHARE = 6, 64, 0.5
"""A burst lasts for so many frames, however slowly they come, so it takes more to outlast it."""
_SILENT_INTERVAL_S = 0.5
_LEAST_STALL_S = 0.002
_LONGEST_EXCUSE_S = 1.0
_ROUNDING = 1e-6
HELLO_BYTES = 40
"""Of the IP packet."""
_REMEMBERED_HELLOS = 4096
"""A link's Hellos are all alike, so each is made and read only once."""


class Adjacency:
    """Keeps `port.up` true to the facts, and reports each change with its cause."""

    def __init__(
        self,
        node: Node,
        port: Port,
        changed: Callable[[Port, str], None],
        recognised: Callable[[Port], None],
    ) -> None:
        self._node = node
        self._port = port
        self._changed = changed
        self._recognised = recognised
        """Called when the neighbour first echoes an instance of ours."""
        self._read_link()
        # Section 5.3 spares a request to a neighbour that has just sent one. Were both to do
        # that, they would take turns at silence, so one end always asks.
        self._leads = port.address < port.neighbour_address
        self._instance = node.random.randrange(1, 2**31)
        self._theirs = self._echoed = 0
        self._their_last, self._their_last_until_s = 0, 0.0
        self._speaks = False
        self._carrier = True
        self._heard_s = self._asked_s = self._excused_until_s = node.clock.now
        self._first_answer_s = self._beat_s = node.clock.now
        """The leader asks at whole intervals from this time, so lateness does not add up."""
        self._timer = Timer(node.clock, self._tick)
        node.te.watch(self._link_changed)

    def start(self) -> None:
        if self._carrier:
            self._ask()
            self._schedule()

    def align(self, origin_s: float) -> None:
        """Keep a beat that depends only on that time and the seed."""
        phase = self._node.phase(f"hello/{self._port.neighbour}")
        self._beat_s = origin_s + phase * self._interval_s
        if self._timer.order:
            self._schedule()
            self._timer.at(max(self._timer.due_s, self._node.clock.now))  # or it would seem late

    def carrier_changed(self, up: bool) -> None:
        if up == self._carrier:
            return
        self._carrier = up
        if not up:
            self._timer.cancel()
            self._lose("carrier lost")
            return
        if not self._speaks:
            self._set(True, "carrier back")
        self.start()

    def receive(self, hello: HelloRequest | HelloAck) -> None:
        theirs, now = hello.source_instance, self._node.clock.now
        if not self._carrier or (theirs == self._their_last and now < self._their_last_until_s):
            return  # it was under way when the link or the neighbour went down
        self._excuse(now - self._timer.due_s)
        if self._theirs and theirs != self._theirs:
            # Our own instance stays, or the two would reset each other without end.
            self._their_last, self._theirs = self._theirs, 0
            self._their_last_until_s = self._answer_due_s()
            self._set(False, "its Hello instance changed")
        current = theirs != 0 and hello.destination_instance in (0, self._instance)
        if current:
            if not self._theirs:  # its next Hello may be the answer to ours, a round trip away
                self._first_answer_s = self._answer_due_s()
            self._theirs, self._speaks, self._heard_s = theirs, True, now
        if isinstance(hello, HelloRequest):
            self._send(theirs, asks=False)
        if current:
            self._set(True, "Hello heard")
        if current and hello.destination_instance not in (0, self._echoed):
            self._echoed = hello.destination_instance
            self._recognised(self._port)
        self._schedule()

    def row(self) -> NeighbourRow:
        silence_ms = 1e3 * (self._node.clock.now - self._heard_s)
        return {
            "neighbor": self._port.neighbour,
            "address": self._port.neighbour_address,
            "state": "up" if self._port.up else "down",
            "carrier": self._carrier,
            "hello_ms": 1e3 * self._interval_s,
            "last_heard_ms": round(silence_ms, 1) if self._speaks else None,
        }

    def _tick(self) -> None:
        self._excuse(self._timer.late_s)
        if self._theirs and self._node.clock.now >= self._dead_at_s():
            self._lose(f"no Hello for {1e3 * (self._node.clock.now - self._heard_s):.0f} ms")
        self._ask()
        self._schedule()

    def _excuse(self, late_s: float) -> None:
        """If we were stalled, so perhaps were the neighbour and the link: let them answer."""
        if late_s > max(self._interval_s / 4, _LEAST_STALL_S):
            self._excused_until_s = self._answer_due_s()

    def _read_link(self) -> None:
        te, hop = self._node.te, (self._node.name, self._port.neighbour)
        self._interval_s: float = te.hello_s(*hop)
        self._delays_s: tuple[float, float] = te.delay_s(hop), te.delay_s(hop[::-1])
        # A request and its ack may each meet jitter, and wait for a frame that has begun to leave.
        waits_s = sum(te.frames_s(way) + te.jitter_s(way) for way in (hop, hop[::-1]))
        usual_s = _OVERDUE_INTERVALS * self._interval_s + waits_s
        room = _MOST_PROBE_SHARE * te.two_way_rate_bps(hop) * self._interval_s / HELLO_BITS
        wanted = _PROBES_PER_BURST_FRAME * te.links(hop)[0].burst
        self._probes: float = max(
            _PROBES_PER_INTERVAL, min(wanted, room, _MOST_PROBES_PER_INTERVAL)
        )
        self._dead_s: float = te.silence_s(hop)
        probed_s = _PROBED_INTERVALS * self._interval_s + te.burst_wait_s(hop)
        self._overdue_s = min(usual_s, self._dead_s - probed_s)

    def _link_changed(self) -> None:
        before_s = self._delays_s
        self._read_link()
        # A longer delay, either way, leaves a gap in the Hellos.
        if any(now_s > then_s for now_s, then_s in zip(self._delays_s, before_s, strict=True)):
            self._first_answer_s = self._answer_due_s()

    def _answer_due_s(self) -> float:
        return self._node.clock.now + sum(self._delays_s) + 2 * self._interval_s

    def _dead_at_s(self) -> float:
        due_s = max(self._heard_s + self._dead_s, self._first_answer_s)
        return min(max(due_s, self._excused_until_s), due_s + _LONGEST_EXCUSE_S)

    def _schedule(self) -> None:
        interval_s = self._interval_s
        if not self._theirs:
            self._timer.at(
                self._asked_s + max(interval_s, 0 if self._speaks else _SILENT_INTERVAL_S)
            )
            return
        overdue_s = self._heard_s + self._overdue_s
        due_s = max(overdue_s, self._asked_s + interval_s / self._probes)
        if self._leads:
            beats = math.floor((self._asked_s - self._beat_s) / interval_s + _ROUNDING) + 1
            due_s = min(due_s, self._beat_s + beats * interval_s)
        self._timer.at(min(due_s, self._dead_at_s()))

    def _lose(self, cause: str) -> None:
        # A new instance tells a neighbour that noticed nothing that our state for it is gone.
        self._instance += 1
        self._theirs = 0
        self._set(False, cause)

    def _set(self, up: bool, cause: str) -> None:
        if up != self._port.up:
            self._port.up = up
            self._changed(self._port, cause)

    def _ask(self) -> None:
        self._asked_s = self._node.clock.now
        self._send(self._theirs, asks=True)

    def _send(self, theirs: int, asks: bool) -> None:
        port = self._port
        packet = _packet(asks, self._instance, theirs, port.address, port.neighbour_address)
        self._node.platform.send_ip(packet, port.neighbour)


def answer_node_hello(node: Node, request: HelloRequest, source: str) -> None:
    """A Hello between routers' own addresses (RFC 4558) has its own instances and interval.

    It tells the asker that we have not restarted, and says nothing of any link.
    """
    router = node.te.owners[source]
    ack = HelloAck(node.config.seed % 2**31 + 1, request.source_instance)
    port = node.ports[router] if node.link_works(node.name, router) else None
    node.send_rsvp(Message(MessageType.HELLO, (ack,)), source, port)


@lru_cache(_REMEMBERED_HELLOS)
def _packet(asks: bool, ours: int, theirs: int, source: str, destination: str) -> bytes:
    hello = HelloRequest(ours, theirs) if asks else HelloAck(ours, theirs)
    return rsvp_packet(Message(MessageType.HELLO, (hello,), send_ttl=1), source, destination)


@lru_cache(_REMEMBERED_HELLOS)
def read_plain_hello(packet: bytes) -> tuple[str, HelloRequest | HelloAck] | None:
    """The source and content of a packet of HELLO_BYTES, if it is a Hello."""
    datagram = Datagram.decode(packet)
    message = Message.decode(datagram.payload)
    hello = message.find(HelloRequest) or message.find(HelloAck)
    return (datagram.source, hello) if hello and message.type == MessageType.HELLO else None
