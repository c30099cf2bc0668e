"""What GLRP and GoS have in common at one router."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import ClassVar

from agents.recovery.congestion import Marker
from agents.recovery.dialect import Dialect
from agents.recovery.egress import Egress
from agents.recovery.forwarder import Forwarder
from agents.recovery.gplane import GossipStage, Stages
from agents.recovery.gtable import Current, GEntry
from agents.recovery.limits import REPLAY_OUTAGES, longest_repair_s, turns_s
from agents.scheme import Forward, Lsp, Node, Route, Row, Scheme, Speaker, Stage, Terminus, Tunnel
from agents.wire.objects import RsvpObject
from agents.wire.private import GAck, GReq, Treat


class LocalRecovery(Scheme):
    """Routers keep copies of what they forward, and fetch what is lost from upstream."""

    kind = "recovery"
    lossless = True
    tables = ("gtable", "gbuffer")
    dialect: ClassVar[Dialect]
    transit_stage: ClassVar[type[Forwarder]]
    egress_stage: ClassVar[type[Egress]]

    def __init__(self, node: Node, speaker: Speaker) -> None:
        super().__init__(node, speaker)
        self.stages = Stages()
        self._is_on = self._should_gossip()
        if not isinstance(node.config.gossip, bool):
            speaker.watch_reservations(self._reconsider_soon)

    def new_entry(self, current: Current) -> GEntry:
        return GEntry(self.node, self.dialect, lambda: self._is_on, current)

    def transit(self, lsp: Lsp, onward: Forward) -> Stage | None:
        ecn = bool(lsp.treatment and lsp.treatment.flags & Treat.ECN)
        if self.node.config.gossip is False:
            # Only here is it known that the gap which the next Gossip router finds is congestion's.
            return Marker(self.node, self.dialect, lambda: lsp, onward) if ecn else None
        entry = self.new_entry(lambda: None if lsp.removed else lsp)
        return self.transit_stage(self.speaker, self.stages, entry, onward, ecn)

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        return self.egress_stage(self.stages, self.new_entry, terminus, onward)

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        """A repair, its turns among other LSPs, and the replay of what protection lets be lost."""
        te = self.node.te
        repairs_s = (longest_repair_s(te, route) + turns_s(te, route) for route in routes)
        return max(repairs_s, default=0.0) + REPLAY_OUTAGES * tunnel.protection_hold_s(routes)

    def router_cost(self, tunnel: Tunnel, router: str) -> float:
        """The higher its level, the further an LSP goes to pass Gossip routers (section 3.1)."""
        return 1.0 if self.node.te.routers[router].gossip else float(tunnel.config.level)

    def hello_object(self, item: RsvpObject, source: str) -> None:
        if type(item) not in (self.dialect.request_type, self.dialect.answer_type):
            return
        assert isinstance(item, GReq | GAck)
        stage = self._stage_of(item)
        if stage is None or max(item.numbers) > self.dialect.mask:
            self.node.drops["repair_unknown_lsp"] += 1
        elif not stage.entry.is_about(item.lsp_id):
            return  # the traffic has moved on, and the routers of this LSP no longer know best
        elif isinstance(item, GAck) and stage.entry.is_upstream(source):
            stage.take_gack(item)
        elif isinstance(item, GReq) and all(
            map(stage.entry.is_downstream, (source, item.requester))
        ):
            stage.take_greq(item)
        else:
            self.node.drops["repair_not_on_lsp"] += 1

    def rows(self, table: str) -> Iterable[Row]:
        return [row for stage in self.stages.all for row in stage.rows(table)]

    @classmethod
    def conflict(cls, other: type[Scheme]) -> str | None:
        if other.legs == 1:
            return None
        return (
            "a request goes back along one path, and that scheme moves or copies packets "
            "to a second; use protection: frr or reroute, or recovery: none"
        )

    def _stage_of(self, item: GReq | GAck) -> GossipStage | None:
        lsps = (lsp for lsp in self.speaker.lsps(item.session) if lsp.lsp_id == item.lsp_id)
        return next(filter(None, map(self.stages.by_lsp.get, lsps)), None)

    def _should_gossip(self) -> bool:
        gossip = self.node.config.gossip
        if isinstance(gossip, bool):
            return gossip
        return self.speaker.fullest_share() >= gossip

    def _reconsider_soon(self) -> None:
        """Not at once, as the speaker is in the middle of a change."""
        if self._should_gossip() != self._is_on:
            self.node.clock.after(0.0, self._reconsider)

    def _reconsider(self) -> None:
        if self._should_gossip() == self._is_on:
            return
        self._is_on = not self._is_on
        reserved = f"{self.speaker.fullest_share():.0%} of a link is reserved"
        self.node.log("gossip_on" if self._is_on else "gossip_off", reserved)
        for lsp in self.speaker.lsps():
            if lsp in self.stages.by_lsp:
                lsp.changed()
