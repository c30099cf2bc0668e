"""One label-switching router. It does no I/O: an engine hands it what arrives, and the time."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from agents.commands import Commands
from agents.config import CORE_MTU, RouterConfig
from agents.forwarding.kernel import Kernel
from agents.forwarding.port import Port
from agents.node import Node
from agents.oam.initiator import Initiator
from agents.oam.measurement import Oam
from agents.oam.responder import Responder
from agents.platform import Platform
from agents.probing.placement import Probing
from agents.requests import Request
from agents.rsvp.failures import Failures
from agents.rsvp.hello import HELLO_BYTES, Adjacency, answer_node_hello, read_plain_hello
from agents.rsvp.receiver import Receiver
from agents.rsvp.speaker import Speaker
from agents.tunnels.switch import Switch
from agents.wire import ip
from agents.wire.errors import BadChecksum, Malformed
from agents.wire.objects import HelloAck, HelloRequest
from agents.wire.rsvp import Message, MessageType, is_ours


class Router:
    """Every method takes the time, which must never go back."""

    def __init__(
        self, config: RouterConfig, platform: Platform, now: float, kernel: Kernel | None = None
    ) -> None:
        node = self.node = Node(config, platform, now, kernel)
        self._clock = node.clock
        speaker = self.speaker = Speaker(node)
        self._failures = Failures(speaker)
        self.adjacencies = {
            name: Adjacency(node, port, self._port_changed, self._failures.recognised)
            for name, port in node.ports.items()
        }
        switch = self.switch = Switch(speaker, partial(self._read_rsvp, None))
        self._receiver = Receiver(speaker, switch.bindings.accept)
        self.probing = Probing(node, switch)
        self.oam = Oam(node, switch)
        self._responder = Responder(speaker)
        self._initiator = Initiator(node, switch.tunnels)
        self._commands = Commands(
            speaker, self.adjacencies, switch, self.probing, self.oam, self._initiator
        )

    def start(self, now: float) -> None:
        self._clock.now = now
        for adjacency in self.adjacencies.values():
            adjacency.start()
        self.switch.start()
        self.oam.start()

    def receive_frames(self, frames: Iterable[bytes], now: float) -> None:
        """Labelled Ethernet frames from the core."""
        self._clock.now = now
        self.node.receive_frames(frames)

    def receive_from_host(self, packet: bytes, now: float) -> None:
        """An IP packet whose TTL the IP layer has already lowered."""
        self._clock.now = now
        self.switch.classifier.receive(packet)

    def receive_rsvp(self, packet: bytes, neighbour: str | None, now: float) -> None:
        """An IPv4 packet of RSVP from that neighbour's link. None stands for a host's."""
        self._clock.now = now
        if neighbour is None:
            self.node.drops["host_port_rsvp"] += 1
        else:
            self._read_rsvp(self.node.ports[neighbour], packet)

    def receive_echo_reply(self, payload: bytes, source: str, now: float) -> None:
        """What a UDP datagram from the core has brought to the platform's `reply_port`."""
        self._clock.now = now
        self._initiator.receive(payload, source)

    def carrier_changed(self, neighbour: str, up: bool, now: float) -> None:
        self._clock.now = now
        self.adjacencies[neighbour].carrier_changed(up)

    def next_deadline(self) -> float:
        """When `run_timers` is next needed."""
        return self._clock.next_s

    def run_timers(self, now: float) -> None:
        self._clock.run(now)

    def count_drop(self, cause: str, packets: int = 1) -> None:
        """Record what the engine dropped on this router's behalf."""
        self.node.drops[cause] += packets

    def command(self, request: Request, now: float) -> Any:
        """Answer `{"do": ...}` with something fit for JSON. Raises ValueError for a bad one."""
        self._clock.now = now
        return self._commands.answer(request)

    def _read_rsvp(self, port: Port | None, packet: bytes) -> None:
        if len(packet) > CORE_MTU:  # it came in fragments, and could not be passed on
            self.node.drops["rsvp_too_big"] += 1
            return
        try:
            if len(packet) == HELLO_BYTES and (plain := read_plain_hello(packet)):
                self._hear(port, *plain)
                return
            datagram = ip.Datagram.decode(packet)
            message = Message.decode(datagram.payload)
            if message.type == MessageType.HELLO:
                self._read_hello(message, datagram.source, port)
            else:
                self._receiver.receive(message, port)
        except BadChecksum:
            self.node.drops["rsvp_bad_checksum"] += 1
        except Malformed:
            self.node.drops["rsvp_malformed"] += 1

    def _read_hello(self, message: Message, source: str, port: Port | None) -> None:
        hello = message.find(HelloRequest) or message.require(HelloAck)
        # A Hello with a scheme's objects may be from afar, and says nothing of the link.
        riders = [item for item in message.objects if is_ours(item)]
        for item in riders:
            for scheme in self.switch.schemes:
                scheme.hello_object(item, source)
        if not riders:
            self._hear(port, source, hello)

    def _hear(self, port: Port | None, source: str, hello: HelloRequest | HelloAck) -> None:
        if port and source == port.neighbour_address:
            self.adjacencies[port.neighbour].receive(hello)
        elif isinstance(hello, HelloRequest) and source in self.node.te.owners:
            answer_node_hello(self.node, hello, source)

    def _port_changed(self, port: Port, cause: str) -> None:
        self.node.log("neighbour_up" if port.up else "neighbour_lost", f"{port.neighbour}: {cause}")
        self.node.platform.adjacency_changed(port.neighbour, port.up)
        self._failures.port_changed(port, cause)
        if port.up:
            self.switch.reconsider()
