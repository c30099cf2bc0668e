"""One direction of a scenario's LSP, at its ingress. It outlasts the LSPs that carry it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable

from agents.config import TunnelConfig
from agents.forwarding.chain import build_chain
from agents.forwarding.expiry import unnumbered
from agents.forwarding.port import Port, bare_hop
from agents.node import Row
from agents.rsvp.follower import Follower
from agents.rsvp.leg import Leg
from agents.rsvp.routing import Routing, Waiting
from agents.rsvp.speaker import Speaker
from agents.rsvp.te import Route
from agents.wire import objects as o
from agents.wire.intserv import GENERAL, SenderTspec
from agents.wire.ip import ttl_of
from agents.wire.mpls import BOTTOM, SEQUENCE_MASK
from agents.wire.private import Treat, Treatment
from agents.wire.routes import RecordRoute
from agents.wire.rsvp import Message, MessageType

_SETTLING_S = 0.3
"""For this long after reservations have changed, an LSP with no room may yet find some."""
_NOT_READY = -1


class Tunnel:
    """Numbers and counts a host's packets, and takes them through the schemes to the legs."""

    # What a plain packet needs lies side by side: among thousands of tunnels, each further
    # object that it touches is a cache miss.
    __slots__ = ("__dict__", "_ready_head", "_ready_port", "_ready_ttl", "probed", "sent")
    _ready_head: bytes
    _ready_port: Port

    def __init__(self, speaker: Speaker, config: TunnelConfig) -> None:
        node = self.node = speaker.node
        self.speaker = speaker
        self.config = config
        self.about = (config.name, "reverse" if config.reverse else "forward")
        self.session = o.Session(
            node.te.routers[config.egress].address, config.tunnel_id, node.address
        )
        self.schemes = [
            scheme
            for name in (config.recovery, config.protection)
            if (scheme := speaker.bindings.scheme(name))
        ]
        self.sequenced = any(scheme.sequenced for scheme in self.schemes)
        self.needs_our_egress = self.sequenced or any(scheme.marks for scheme in self.schemes)
        self.legs = [Leg(self, i) for i in range(max([1, *(s.legs for s in self.schemes)]))]
        self.sent = 0
        self.probed = config.probe
        self._ready_ttl = _NOT_READY
        """A packet with this TTL needs only `_ready_head` before it, and `_ready_port`."""
        self.hold_s = 0.0
        self.listeners: list[Callable[[], object]] = []
        """Called when a leg goes up or down."""
        self._epoch = node.random.randrange(2**32)
        self._hops = 0
        self.routing = Follower(self) if config.reverse and config.bidirectional else Routing(self)
        node.te.listeners.append(self._topology_changed)
        self.stages, self.head = build_chain(
            node,
            self.schemes,
            lambda scheme, onward: scheme.ingress(self, onward),
            self.legs[0].send,
        )
        self._plain = self.head == self.legs[0].send and not self.sequenced

    @property
    def up(self) -> bool:
        return any(leg.current for leg in self.legs)

    def send(self, packet: bytes) -> None:
        ttl, number = ttl_of(packet), self.sent
        if ttl == self._ready_ttl:
            self.sent = number + 1
            try:
                self._ready_port.send(self._ready_head + packet)
            except OSError as error:
                self._ready_port.refused(BOTTOM, error)
            return
        if ttl <= self._hops:
            # It will expire on the way, as traceroute's do, and must not leave a gap to repair.
            self.head(ttl, unnumbered(packet))
            return
        self.sent = number + 1
        if self.sequenced:
            packet = (number & SEQUENCE_MASK).to_bytes(4, "big") + packet
        self.head(BOTTOM | ttl, packet)
        if self._plain:
            self._get_ready(ttl)

    def _get_ready(self, ttl: int) -> None:
        lsp = self.legs[0].current
        hop = bare_hop(lsp.next_hop.send) if lsp and lsp.next_hop else None
        if hop and (head := hop.head(BOTTOM | ttl)):
            self._ready_ttl, self._ready_head, self._ready_port = ttl, head, hop.port
            if self._unready not in hop.borrowers:
                hop.borrowers.append(self._unready)

    def _unready(self) -> None:
        self._ready_ttl = _NOT_READY

    def reconsider(self) -> None:
        """Start, or think again about the routes as the network has changed."""
        for leg in self.legs:
            leg.reconsider()

    def _topology_changed(self) -> None:
        obstacles = self.routing.obstacles
        for hop in self.node.te.down.intersection(obstacles):
            del obstacles[hop]  # from here on the IGP will say when it is back
        self.reconsider()
        self._renew_paths()

    def leg_changed(self) -> None:
        self._unready()
        self.routing.claim()
        if self.needs_our_egress:
            self._hops = max(len(leg.route) for leg in self.legs) - 2
        self._renew_paths()
        for listener in list(self.listeners):
            if listener in self.listeners:  # one may take itself or another off
                listener()

    def close(self) -> None:
        self.node.te.listeners.remove(self._topology_changed)
        self._unready()
        self.listeners.clear()
        for leg in self.legs:
            leg.close()
        self.routing.close()
        for stage in self.stages:
            stage.close()

    def path(self, leg: int, route: Route) -> Message:
        """What the Path for one leg says, apart from what each hop writes anew."""
        config = self.config
        routes = [route if other.index == leg else other.route for other in self.legs]
        self.hold_s = sum(scheme.hold_s(self, [r for r in routes if r]) for scheme in self.schemes)
        items = (
            o.LabelRequest(),
            o.SessionAttribute(
                config.setup_priority, config.hold_priority, o.SE_STYLE, config.name
            ),
            self._treatment(leg),
            SenderTspec(GENERAL, config.bandwidth_bps / 8),
            RecordRoute(),
        )
        return Message(MessageType.PATH, items)

    def row(self) -> Row:
        working, *others = self.legs
        backup = others[0] if others else None
        carrying = backup if backup and backup.current and not working.current else working
        spare = working if carrying is backup else backup
        reason = carrying.explanation
        if spare and spare.explanation and not reason:
            reason = f"unprotected: {spare.explanation}"
        changed_s = self.speaker.room.changed_s if self.config.bandwidth_bps else -math.inf
        settling = self.node.clock.now < changed_s + _SETTLING_S
        awaited = [leg for leg in self.legs if leg.placeable or settling]
        row = {
            "lsp": self.about[0],
            "direction": self.about[1],
            "state": "up" if self.up else "down",
            "ready": self.up and all(leg.current for leg in awaited),
            "placeable": bool(awaited) or any(isinstance(x.blocked, Waiting) for x in self.legs),
            "path": list(carrying.route),
            "backup": list(spare.route) if spare else [],
            "protection": self.config.protection,
            "recovery": self.config.recovery,
            "protected": bool(backup and backup.current and working.current),
            "reason": reason,
        }
        for stage in self.stages:
            row.update(stage.status())
        row["ready"] = row["ready"] and not any(leg.may_move for leg in self.legs)
        return row

    def _treatment(self, leg: int) -> Treatment:
        config = self.config
        flags = {
            Treat.SEQUENCED: self.sequenced,
            Treat.ORDERED: config.ordered,
            Treat.FRESH: not self.sent,
            Treat.BIDIRECTIONAL: config.bidirectional,
            Treat.REVERSE: config.reverse,
            Treat.LINK_ONLY: config.cover == "link",
            Treat.DIVERT: config.divert,
            Treat.PROBED: config.probe,
        }
        return Treatment(
            flags=sum(flag for flag, is_set in flags.items() if is_set),
            leg=leg,
            level=config.level,
            diameter=config.diameter,
            budget_percent=round(100 * config.budget),
            window=config.window,
            epoch=self._epoch,
            hold_us=min(round(self.hold_s * 1e6), 2**32 - 1),
            protection=config.protection,
            recovery=config.recovery,
            options=json.dumps(dict(config.options), default=str) if config.options else "",
        )

    def _renew_paths(self) -> None:
        for leg in self.legs:
            for lsp in leg.lsps:
                path = self.path(leg.index, lsp.route)
                if path != lsp.path:
                    lsp.path = path
                    self.speaker.changed(lsp)
