"""One label-switching router. It does no I/O: an engine hands it what arrives, and the time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from agents.commands import TABLES, Commands
from agents.config import CORE_MTU, RouterConfig, TunnelConfig
from agents.forwarding.classifier import Classifier
from agents.forwarding.port import Port
from agents.forwarding.terminus import Terminus
from agents.node import Node
from agents.oam.measurement import Oam
from agents.platform import Platform
from agents.probing.placement import Probing
from agents.rsvp.follower import Follower
from agents.rsvp.hello import HELLO_BYTES, Adjacency, read_plain_hello
from agents.rsvp.receiver import Receiver
from agents.rsvp.speaker import Speaker
from agents.rsvp.tunnel import Tunnel
from agents.wire import icmp, ip, mpls
from agents.wire.errors import BadChecksum, Malformed
from agents.wire.objects import HelloAck, HelloRequest
from agents.wire.private import PrivateObject, Treat
from agents.wire.rsvp import Message, MessageType

__all__ = ["TABLES", "Router"]


class Router:
    """Every method takes the time, which must never go back."""

    def __init__(self, config: RouterConfig, platform: Platform, now: float) -> None:
        node = self.node = Node(config, platform, now)
        self._clock = node.clock
        # Frames and neighbours may still have the labels of its last life.
        node.lfib.start_at(1000 * node.random.randrange(1, 100) + 200_000 * (config.life % 5))
        self._forward: Callable[[Iterable[bytes]], None] = node.lfib.receive
        if config.forwarding == "scapy":
            from agents.forwarding.dissecting import Dissector

            self._forward = Dissector(node).receive
        speaker = self.speaker = Speaker(node)
        speaker.bindings.on_channel = self._on_channel
        speaker.bindings.on_rsvp = partial(self._read_rsvp, None)
        speaker.bindings.on_terminus = self._on_terminus
        self._receiver = Receiver(speaker)
        self.adjacencies = {
            name: Adjacency(node, port, self._port_changed, speaker.recognised)
            for name, port in node.ports.items()
        }
        self.tunnels = [Tunnel(speaker, tunnel) for tunnel in config.tunnels]
        self._by_far_end = {_far_end(tunnel.config): tunnel for tunnel in self.tunnels}
        self.classifier = Classifier(node, self.tunnels)
        self.probing = Probing(node, self.tunnels, self.classifier)
        self.oam = Oam(node, self.tunnels, speaker.bindings.termini.values())
        self.commands = Commands(self)

    def start(self, now: float) -> None:
        self._clock.now = now
        for adjacency in self.adjacencies.values():
            adjacency.start()
        for tunnel in self.tunnels:
            tunnel.reconsider()
        self.oam.start()

    def receive_frames(self, frames: Iterable[bytes], now: float) -> None:
        """Labelled Ethernet frames from the core."""
        self._clock.now = now
        self._forward(frames)

    def receive_from_host(self, packet: bytes, now: float) -> None:
        """An IP packet whose TTL the IP layer has already lowered."""
        self._clock.now = now
        self.classifier.receive(packet)

    def receive_rsvp(self, packet: bytes, neighbour: str | None, now: float) -> None:
        """An IPv4 packet of RSVP from that neighbour's link. None stands for a host's."""
        self._clock.now = now
        if neighbour is None:
            self.node.drops["host_port_rsvp"] += 1
        else:
            self._read_rsvp(self.node.ports[neighbour], packet)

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

    def command(self, request: Mapping[str, Any], now: float) -> Any:
        """Answer `{"do": ...}` with something fit for JSON. Raises ValueError for a bad one."""
        self._clock.now = now
        return self.commands.answer(request)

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
        riders = [item for item in message.objects if isinstance(item, PrivateObject)]
        for item in riders:
            for scheme in self.speaker.bindings.schemes.values():
                scheme.hello_object(item, source)
        if not riders:
            self._hear(port, source, hello)

    def _hear(self, port: Port | None, source: str, hello: HelloRequest | HelloAck) -> None:
        if port and self.node.te.owners.get(source) == port.neighbour:
            self.adjacencies[port.neighbour].receive(hello)

    def _port_changed(self, port: Port, cause: str) -> None:
        self.node.log("neighbour_up" if port.up else "neighbour_lost", f"{port.neighbour}: {cause}")
        self.node.platform.adjacency_changed(port.neighbour, port.up)
        self.speaker.port_changed(port, cause)
        if port.up:
            for tunnel in self.tunnels:
                tunnel.reconsider()

    def _way_back(self, terminus: Terminus) -> Tunnel | None:
        session, flags = terminus.session, terminus.treatment.flags
        if not flags & Treat.BIDIRECTIONAL:
            return None
        ingress = self.node.te.owners.get(session.extended_tunnel_id, "")
        return self._by_far_end.get((ingress, session.tunnel_id))

    def _on_terminus(self, terminus: Terminus) -> None:
        """The way back carries the replies, and a reverse tunnel follows the forward route."""
        back = self._way_back(terminus)
        self.probing.answer_on(terminus, back)
        if back and self.classifier.has_rivals(back):
            terminus.observe = partial(self.classifier.follow, back)
        if back and isinstance(back.routing, Follower):
            back.routing.forward_changed()

    def _on_channel(self, terminus: Terminus, channel_type: int, body: bytes) -> None:
        try:
            if channel_type == mpls.CHANNEL_LOSS_AND_DELAY:
                self.oam.receive(terminus, self._way_back(terminus), body)
            elif channel_type in (mpls.CHANNEL_IPV4, mpls.CHANNEL_IPV6):
                self._on_unnumbered(body)
        except Malformed:
            self.node.drops["malformed"] += 1

    def _on_unnumbered(self, packet: bytes) -> None:
        if not ip.is_packet(packet):
            raise Malformed("no IP packet")
        if icmp.quoted_packet(packet):  # a transit router's answer, for a host at the other end
            self.classifier.receive(packet)
        else:
            self.node.platform.deliver(packet)


def _far_end(config: TunnelConfig) -> tuple[str, int]:
    return config.egress, config.tunnel_id
