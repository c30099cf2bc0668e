"""The stage at the ingress and in transit. It keeps a GossipNode in step with its LSP."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from agents.recovery.congestion import Marker
from agents.recovery.gbuffer import GBuffer
from agents.recovery.gplane import GossipStage, Stages
from agents.recovery.gtable import NOBODY, SUSPENDED, GEntry
from agents.recovery.limits import longest_repair_s
from agents.recovery.link_loss import UNKNOWN
from agents.recovery.states import GossipNode
from agents.recovery.suspension import Breaker, Suspension
from agents.scheme import Forward, Lsp, Row, Speaker
from agents.wire.mpls import BOTTOM
from agents.wire.notice import Kind, read_notice
from agents.wire.objects import RsvpObject
from agents.wire.private import Ask, GAck, GPath, GReq

_SUSPENDED = "recovery is suspended, as a link is overloaded"


class Forwarder(GossipStage):
    """A subclass finds the number in a frame, and gives the frame to `gossip` or `pass_by`."""

    def __init__(
        self, speaker: Speaker, stages: Stages, entry: GEntry, onward: Forward, ecn: bool = False
    ) -> None:
        self._marker = Marker(entry.node, entry.dialect, entry.current, onward) if ecn else None
        onward = self._marker.forward if self._marker else onward
        super().__init__(stages, entry, onward)
        self._suspension = Suspension(entry, speaker.shared(Breaker))
        gossip = self.gossip = GossipNode(entry, onward, speaker.shared(GBuffer), self._suspension)
        self.messenger, self.requester = gossip.messenger, gossip.requester
        self.link_loss = gossip.link_loss

    @property
    def overloaded(self) -> bool:
        return self._suspension.overloaded is not None

    def pass_by(self, bits: int, payload: bytes) -> bool:
        """For whatever is not ours to repair."""
        if self.entry.suspended and bits & BOTTOM:
            self._suspension.note_unprotected(payload)
        notice = read_notice(payload) if self.entry.active and not bits & BOTTOM else None
        if notice and notice.kind == Kind.TICKET:
            if not self._take_ticket(notice):
                self.gossip.pacing.send_behind_repairs(bits, payload)
            return True
        if notice and notice.kind == Kind.LATEST:
            bits = self.gossip.tail_loss.take_notice(notice, bits)
        return self.onward(bits, payload)

    def take_discarded(self, number: int, level: int, bits: int, payload: bytes) -> None:
        if self._marker:
            self._marker.discarded(bits, payload)
        if self.entry.active:
            self.gossip.take_discarded(number, level, bits, payload)

    def take_greq(self, request: GReq) -> None:
        if self.entry.active:
            self._suspension.note_loss()
            if self._suspension.excess_s:  # that was no outage, and a replay would find no room
                request = replace(request, flags=request.flags & ~int(Ask.REPLAY))
            self.gossip.take_greq(request)

    def take_gack(self, ack: GAck) -> None:
        self.gossip.take_gack(ack)

    def lsp_changed(self, lsp: Lsp) -> None:
        entry, gossip, te = self.entry, self.gossip, self._node.te
        if not entry.is_gossip_on():
            self._suspension.forget()
        super().lsp_changed(lsp)
        lsp = entry.current() or lsp
        if not entry.active:
            gossip.forget()
            self.link_loss.start_at(UNKNOWN)
        ahead, repair_s = entry.ahead(lsp), longest_repair_s(te, entry.route)
        rate_bps = te.rate_bps(ahead)
        gossip.pacing.configure(rate_bps, repair_s)
        gossip.copies.size_for(rate_bps if entry.active else 0.0, entry.hold_s)
        self._suspension.configure(ahead, gossip.pacing.patience_s, repair_s)
        gossip.tail_loss.follow(lsp, ahead)

    def link_failed(self, lsp: Lsp) -> bool:
        self.gossip.tail_loss.way_changed()
        return False

    def lsp_removed(self, lsp: Lsp) -> None:
        super().lsp_removed(lsp)
        if not lsp.is_head:
            self.requester.forget()
            self.gossip.tail_loss.stop()

    def path_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        entry, came = self.entry, lsp.path.find(GPath)
        level = SUSPENDED if self.overloaded or (came and came.level == SUSPENDED) else entry.level
        if entry.gossips:
            return [GPath(level, self._node.address)]
        return [GPath(level, NOBODY)] if lsp.is_head else ()

    def status(self) -> Row:
        gresv = self.entry.gresv
        routers = gresv.routers + self.entry.gossips if gresv else 0
        if self.entry.suspended:
            return {"level": 0, "gossip_routers": routers, "reason": _SUSPENDED}
        return {"level": gresv.level if gresv and routers else 0, "gossip_routers": routers}

    def rows(self, table: str) -> list[Row]:
        shown = table == "gbuffer" and self.entry.gossips and self.entry.current()
        return self.gossip.copies.rows(self.entry.about) if shown else super().rows(table)

    def close(self) -> None:
        super().close()
        self.gossip.forget()
        self.gossip.tail_loss.stop()
        self._suspension.forget()
