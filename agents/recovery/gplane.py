"""Signalling the GPlane (GLRP paper section 4.1): what every Gossip router of an LSP does."""

from __future__ import annotations

from collections.abc import Iterable

from agents.recovery.gtable import SUSPENDED, GEntry
from agents.recovery.limits import TRIES
from agents.recovery.link_loss import LinkLoss
from agents.recovery.messages import Messenger
from agents.recovery.requester import Requester
from agents.scheme import Forward, Lsp, Row, Stage
from agents.wire.ip import address_as_word
from agents.wire.notice import Notice
from agents.wire.objects import RsvpObject
from agents.wire.private import GAck, GReq, GResv, Treat


class Stages:
    """One router's stages of one scheme."""

    def __init__(self) -> None:
        self.all: dict[GossipStage, None] = {}
        self.by_lsp: dict[Lsp, GossipStage] = {}


class GossipStage(Stage):
    """One LSP at one router. A subclass makes the three parts, and takes the frames."""

    messenger: Messenger
    requester: Requester
    link_loss: LinkLoss

    def __init__(self, stages: Stages, entry: GEntry, onward: Forward) -> None:
        super().__init__(onward)
        self.entry = entry
        self._node = entry.node
        self._stages = stages
        self._way_in: tuple[object, ...] = ()
        stages.all[self] = None

    @property
    def overloaded(self) -> bool:
        """This router has found that the LSP overloads a link ahead."""
        return False

    def lsp_changed(self, lsp: Lsp) -> None:
        if not lsp.removed:
            self._stages.by_lsp[lsp] = self
        entry = self.entry
        lsp = entry.current() or lsp
        entry.follow(lsp, self.overloaded)
        if entry.suspended:  # or a lossy link could hide its end until the next refresh
            lsp.set_repeats(TRIES - 1)
        before, self._way_in = self._way_in, (lsp, lsp.previous_address, entry.previous_hop)
        if not before and entry.treatment.flags & Treat.FRESH:
            self.link_loss.start_at(0)
        elif before != self._way_in:
            self.messenger.way_changed()
            if before:
                self.requester.way_changed()

    def lsp_removed(self, lsp: Lsp) -> None:
        self._stages.by_lsp.pop(lsp, None)

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        came = lsp.reservation.find(GResv) if lsp.reservation else None
        level, routers = (came.level, came.routers) if came else (self.entry.level, 0)
        # The egress names itself even if it asks for nothing, to be told what will not come.
        if not self.entry.gossips and lsp.next_router:
            return ()
        level = SUSPENDED if self.overloaded else min(level, self.entry.level)
        return [GResv(level, min(routers + self.entry.gossips, 255), self._node.address)]

    def take_greq(self, request: GReq) -> None:
        """From a router downstream."""

    def take_gack(self, ack: GAck) -> None:
        """From a router upstream."""

    def rows(self, table: str) -> list[Row]:
        shown = table == "gtable" and self.entry.gossips and self.entry.current()
        return [self.entry.row()] if shown else []

    def close(self) -> None:
        del self._stages.all[self]

    def _take_ticket(self, notice: Notice) -> bool:
        """Returns whether it was this router's."""
        requester, ticket = notice.words[:2]
        is_ours = requester == address_as_word(self._node.address)
        if is_ours:
            self.requester.ticket_back(ticket)
        return is_ours
