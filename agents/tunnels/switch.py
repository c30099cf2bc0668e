"""All the tunnels that begin, pass or end at one router. Schemes see it as their Speaker."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

from agents import scheme
from agents.config import BEST_EFFORT, EXPEDITED, Service, TunnelConfig
from agents.rsvp.speaker import Speaker
from agents.te.room import Room
from agents.tunnels.binding import Binding
from agents.tunnels.bindings import Bindings
from agents.tunnels.classifier import Classifier
from agents.tunnels.follower import Follower
from agents.tunnels.pace import Pace
from agents.tunnels.schemes import Schemes
from agents.tunnels.terminus import Terminus
from agents.tunnels.tunnel import ExpeditedTunnel, Tunnel
from agents.wire import icmp, ip, mpls
from agents.wire.errors import Malformed
from agents.wire.objects import Session

T = TypeVar("T")

_LAST_TUNNEL_ID = 0xFFFF


class Switch:
    def __init__(self, speaker: Speaker, take_rsvp: Callable[[bytes], object]) -> None:
        node = self._node = speaker.node
        self._speaker = speaker
        self._shared: dict[object, Any] = {}
        self._opened: dict[int, Tunnel] = {}
        """The schemes' own tunnels, by id."""
        self._set_ups = Pace(node.clock)
        self.take_rsvp = take_rsvp
        self.channels: dict[int, Callable[[Terminus, bytes], object]] = {
            mpls.CHANNEL_IPV4: self._take_unnumbered,
            mpls.CHANNEL_IPV6: self._take_unnumbered,
        }
        """Who takes each type of message on the associated channel."""
        self.terminus_listeners: list[Callable[[Terminus], object]] = []
        self.room = Room(node.te, node.clock, node.name, speaker.admission.shares)
        self.schemes = Schemes(node, self)
        self.bindings = Bindings(speaker, self.schemes, self)
        self.tunnels = [self.make_tunnel(config) for config in node.config.tunnels]
        """Those of the scenario."""
        self.classifier = Classifier(node, self.tunnels)
        self.classifier.offer_to_kernel()
        self._by_far_end = {(t.config.egress, t.config.tunnel_id): t for t in self.tunnels}

    def make_tunnel(self, config: TunnelConfig, reroutes: bool = False) -> Tunnel:
        """It is signalled when it first reconsiders its routes."""
        schemes = self.schemes.named(config.recovery, config.protection)
        kind = ExpeditedTunnel if config.service_class == EXPEDITED else Tunnel
        return kind(self._speaker, config, schemes, self.room, self._set_ups, reroutes)

    def start(self) -> None:
        for tunnel in self.tunnels:
            for leg in tunnel.legs:
                leg.begin_after(self._node.config.turns_s.get(tunnel.config.name, 0.0))

    def reconsider(self) -> None:
        for tunnel in self.tunnels:
            tunnel.reconsider()

    def way_back(self, terminus: Terminus) -> Tunnel | None:
        """The other direction of a bidirectional LSP that ends there."""
        session = terminus.session
        ingress = self._node.te.owners.get(session.extended_tunnel_id, "")
        # Not by the Treatment, which a router on the way may have stripped.
        back = self._by_far_end.get((ingress, session.tunnel_id))
        return back if back and back.config.bidirectional else None

    # agents.scheme.Speaker

    def lsps(self, session: Session | None = None) -> list[Binding]:
        return [s.above for s in self._speaker.lsps(session) if isinstance(s.above, Binding)]

    def open_tunnel(
        self,
        name: str,
        egress: str,
        exclude: Sequence[str] = (),
        bandwidth_bps: float = 0.0,
        avoid_srlgs: Iterable[str] = (),
        service: Service | None = None,
    ) -> Tunnel:
        opened = self._opened = {n: t for n, t in self._opened.items() if not t.closed}
        # A scenario's LSPs count up from 1, so these count down.
        number = next(n for n in range(_LAST_TUNNEL_ID, 0, -1) if n not in opened)
        config = TunnelConfig(
            name,
            number,
            egress,
            bandwidth_bps=bandwidth_bps,
            exclude=tuple(exclude),
            avoid_srlgs=tuple(sorted(avoid_srlgs)),
            service_class=service.name if service else BEST_EFFORT,
            unreserved_bps=service.rate_bps if service and not bandwidth_bps else 0.0,
        )
        tunnel = opened[number] = self.make_tunnel(config, reroutes=True)
        tunnel.reconsider()
        return tunnel

    def fullest_share(self) -> float:
        return self._speaker.admission.fullest_share()

    def watch_reservations(self, listener: Callable[[], object]) -> None:
        self._speaker.admission.listeners.append(listener)

    def shared(self, make: Callable[[scheme.Node], T]) -> T:
        if make not in self._shared:
            self._shared[make] = make(self._node)
        made: T = self._shared[make]
        return made

    # The Inbox of each terminus

    def terminus_changed(self, terminus: Terminus) -> None:
        """The way back carries the replies, and a reverse tunnel follows the forward route."""
        for listener in self.terminus_listeners:
            listener(terminus)
        back = self.way_back(terminus)
        if back and self.classifier.has_rivals(back):
            terminus.observe = partial(self.classifier.follow, back)
        if back and isinstance(back.routing, Follower):
            back.routing.forward_changed()

    def take_channel(self, terminus: Terminus, channel_type: int, body: bytes) -> None:
        try:
            if channel_type in self.channels:
                self.channels[channel_type](terminus, body)
        except Malformed:
            self._node.drops["malformed"] += 1

    def _take_unnumbered(self, terminus: Terminus, packet: bytes) -> None:
        if not ip.is_packet(packet):
            raise Malformed("no IP packet")
        if icmp.quoted_packet(packet):  # a transit router's answer, for a host at the other end
            self.classifier.receive(packet)
        else:
            self._node.platform.deliver(packet)
