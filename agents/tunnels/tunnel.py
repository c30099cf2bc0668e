"""One direction of a scenario's LSP, at its ingress. It outlasts the LSPs that carry it."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import cast

from agents.clock import Timer
from agents.config import BEST_EFFORT, TunnelConfig
from agents.forwarding.metering import Policer
from agents.rows import LspRow
from agents.rsvp import diffserv
from agents.rsvp.speaker import Speaker
from agents.rsvp.state import Owner
from agents.scheme import Scheme
from agents.te.database import Route
from agents.te.room import Room
from agents.tunnels.binding import Binding
from agents.tunnels.chain import build_chain
from agents.tunnels.follower import Follower
from agents.tunnels.leg import Leg
from agents.tunnels.pace import Pace
from agents.tunnels.policing import count_policed
from agents.tunnels.pushing import Pushing
from agents.tunnels.routing import Routing, Waiting
from agents.wire import objects as o
from agents.wire.intserv import GENERAL, SenderTspec
from agents.wire.ip import ttl_of
from agents.wire.mpls import BOTTOM, SEQUENCE_MASK, unnumbered
from agents.wire.private import Treat, Treatment
from agents.wire.routes import RecordRoute
from agents.wire.rsvp import Message, MessageType

_SETTLING_S = 0.3
"""For this long after reservations have changed, an LSP with no room may yet find some."""


class Tunnel:
    """Numbers and counts a host's packets, and takes them through the stages to the legs."""

    def __init__(
        self,
        speaker: Speaker,
        config: TunnelConfig,
        schemes: Sequence[Scheme],
        room: Room,
        set_ups: Pace,
        reroutes: bool,
    ) -> None:
        node = self.node = speaker.node
        self.config = config
        self.about = (config.name, "reverse" if config.reverse else "forward")
        self.session = o.Session(
            node.te.routers[config.egress].address, config.tunnel_id, node.address
        )
        self.sequenced = any(scheme.sequenced for scheme in schemes)
        self.needs_our_egress = self.sequenced or any(scheme.marks for scheme in schemes)
        self.sent_here = 0
        self.pushing: Pushing | None = None
        self.hold_s = 0.0
        self.closed = False
        self._speaker = speaker
        self._schemes = schemes
        self._room = room
        self._listeners: list[Callable[[], object]] = []
        self._epoch = node.random.randrange(2**32)
        self._hops = 0
        self._renewing = Timer(node.clock, self._renew_paths)
        legs = max([1, *(scheme.legs for scheme in schemes)])
        self.legs: list[Leg] = [Leg(index, self, speaker, set_ups) for index in range(legs)]
        reroutes = reroutes or any(scheme.reroutes for scheme in schemes)
        self.routing: Routing = (
            Follower(self, schemes, speaker, room, reroutes)
            if config.reverse and config.bidirectional
            else Routing(self, schemes, node.te, room, self.reconsider, reroutes)
        )
        node.te.watch(self._topology_changed)
        self._chain = build_chain(
            node, schemes, lambda scheme, onward: scheme.ingress(self, onward), self.legs[0].send
        )
        self._forward = self._chain.forward

    @property
    def up(self) -> bool:
        return any(leg.current for leg in self.legs)

    @property
    def sent(self) -> int:
        """Hosts' packets, whether the router or the kernel took them."""
        return self.sent_here + (self.pushing.count.packets if self.pushing else 0)

    @sent.setter
    def sent(self, packets: int) -> None:
        self.sent_here += packets - self.sent

    @property
    def is_in_kernel(self) -> bool:
        return self.pushing is not None and self.pushing.is_in_kernel

    def offer_to_kernel(self, addresses: bytes) -> None:
        """Every packet from that source to that destination is this tunnel's."""
        kernel = self.node.kernel
        if not kernel or self._chain.needs_packets() or any(s.marks for s in self._schemes):
            return
        if self.config.service_class != BEST_EFFORT:
            return
        self.pushing = self.pushing or Pushing.open(kernel, self.sequenced)
        if self.pushing:
            self.pushing.add(addresses)

    def send(self, packet: bytes) -> None:
        """Take a host's packet."""
        ttl, number = ttl_of(packet), self.sent_here
        if ttl <= self._hops:
            # It will expire on the way, as traceroute's do, and must not leave a gap to repair.
            self._forward(ttl, unnumbered(packet))
            return
        self.sent_here = number + 1
        if self.sequenced:
            # Only one of the two can give out numbers. While it is down, both just drop packets.
            if self.pushing and (self.up or not self.is_in_kernel):
                number += self.pushing.take_over()
            packet = (number & SEQUENCE_MASK).to_bytes(4, "big") + packet
        self._forward(BOTTOM | ttl, packet)

    def forward(self, bits: int, payload: bytes) -> bool:
        return self._forward(bits, payload)

    def watch(self, listener: Callable[[], object]) -> None:
        self._listeners.append(listener)

    def unwatch(self, listener: Callable[[], object]) -> None:
        self._listeners.remove(listener)

    def protection_hold_s(self, routes: Sequence[Route]) -> float:
        return sum(s.hold_s(self, routes) for s in self._schemes if s.kind == "protection")

    def reconsider(self) -> None:
        """Start, or think again about the routes as the network has changed."""
        for leg in self.legs:
            leg.reconsider()

    def new_lsp(self, leg: int, route: Route, owner: Owner) -> Binding:
        state = self._speaker.originate(self.session, self._path(leg, route), route, owner)
        lsp = Binding(self._speaker, state)
        lsp.use(self._chain, self.sequenced)
        lsp.stages_told = self._stages_told
        return lsp

    def leg_changed(self) -> None:
        if self.needs_our_egress:
            self._hops = max(len(leg.route) for leg in self.legs) - 2
        if self.pushing:
            current = self.legs[0].current
            self.pushing.follow(current.next_hop if current else None, self.sent_here, self._hops)
        self.routing.claim()
        self._renew_paths()
        for listener in list(self._listeners):
            if listener in self._listeners:  # one may take itself or another off
                listener()

    def close(self) -> None:
        self.closed = True
        self.node.te.unwatch(self._topology_changed)
        self._renewing.cancel()
        self._listeners.clear()
        for leg in self.legs:
            leg.close()
        self.routing.close()
        for stage in self._chain.stages:
            stage.close()

    def row(self) -> LspRow:
        working, *others = self.legs
        backup = others[0] if others else None
        carrying = backup if backup and backup.current and not working.current else working
        spare = working if carrying is backup else backup
        reason = carrying.explanation
        if spare and spare.explanation and not reason:
            reason = f"unprotected: {spare.explanation}"
        is_protected = bool(backup and backup.current and working.current)
        shared = self.node.te.shared_groups(working.route, others[0].route) if is_protected else []
        if shared:
            reason = f"shared risk: both its paths are in {', '.join(shared)}"
        changed_s = self._room.changed_s if self.config.bandwidth_bps else -math.inf
        settling = self.node.clock.now < changed_s + _SETTLING_S
        awaited = [leg for leg in self.legs if leg.placeable or settling]
        row: dict[str, object] = {
            "lsp": self.about[0],
            "direction": self.about[1],
            "state": "up" if self.up else "down",
            "ready": self.up and all(leg.current for leg in awaited),
            "placeable": bool(awaited) or any(isinstance(x.blocked, Waiting) for x in self.legs),
            "path": list(carrying.route),
            "backup": list(spare.route) if spare else [],
            "protection": self.config.protection,
            "recovery": self.config.recovery,
            "protected": is_protected,
            "shared_srlgs": shared,
            "reason": reason or self.routing.remark,
        }
        for stage in self._chain.stages:
            row.update(stage.status())
        row["ready"] = row["ready"] and not any(leg.may_move for leg in self.legs)
        return cast(LspRow, row)

    def _path(self, leg: int, route: Route) -> Message:
        """What the Path for one leg says, apart from what each hop writes anew."""
        config = self.config
        routes = [route if other.index == leg else other.route for other in self.legs]
        self.hold_s = sum(scheme.hold_s(self, [r for r in routes if r]) for scheme in self._schemes)
        peak_bps = config.unreserved_bps or math.inf
        items = (
            o.LabelRequest(),
            o.SessionAttribute(
                config.setup_priority, config.hold_priority, o.SE_STYLE, config.name
            ),
            diffserv.object_for(config.service_class),
            self._treatment(leg),
            SenderTspec(GENERAL, config.bandwidth_bps / 8, peak_rate=peak_bps / 8),
            RecordRoute(),
        )
        return Message(MessageType.PATH, tuple(filter(None, items)))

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
            Treat.ECN: config.ecn,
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

    def _stages_told(self) -> None:
        if self.pushing and self._chain.needs_packets():
            self.pushing.take_over()

    def _topology_changed(self) -> None:
        self.routing.topology_changed()
        self.reconsider()
        self._renewing.after(0.0)  # once for all the news that comes together

    def _renew_paths(self) -> None:
        for leg in self.legs:
            for lsp in leg.lsps:
                self._speaker.renew(lsp.state, self._path(leg.index, lsp.route))


class ExpeditedTunnel(Tunnel):
    """It polices packets before they get a number, so no scheme repairs what was over the rate."""

    @cached_property
    def _policer(self) -> Policer:
        return Policer(self.config.bandwidth_bps)

    def send(self, packet: bytes) -> None:
        if self._policer.admits(len(packet), self.node.clock.now):
            super().send(packet)
        else:
            count_policed(self.node, next((leg.current for leg in self.legs if leg.current), None))
