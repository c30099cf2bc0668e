"""What GLRP and GoS have in common at one router."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, ClassVar

from agents.forwarding.port import Forward
from agents.forwarding.terminus import Terminus
from agents.node import Node, Row
from agents.recovery.gbuffer import GBuffer
from agents.recovery.gtable import GEntry
from agents.recovery.limits import REPLAY_OUTAGES, longest_repair_s, turns_s
from agents.recovery.overload import Breaker
from agents.recovery.stages import Egress, Forwarder, Gossip
from agents.rsvp.state import Lsp
from agents.rsvp.te import Route
from agents.scheme import Scheme, Stage
from agents.wire.objects import RsvpObject
from agents.wire.private import GAck, GReq

if TYPE_CHECKING:
    from agents.rsvp.speaker import Speaker
    from agents.rsvp.tunnel import Tunnel


class LocalRecovery(Scheme):
    """Routers keep copies of what they forward, and fetch what is lost from upstream."""

    kind = "recovery"
    mask: ClassVar[int]
    request_type: ClassVar[type[GReq]]
    answer_type: ClassVar[type[GAck]]
    transit_stage: ClassVar[type[Forwarder]]
    egress_stage: ClassVar[type[Egress]]
    mark_bytes: ClassVar[int] = 0
    """The most that a packet is spared while recovery is suspended."""

    def __init__(self, node: Node, speaker: Speaker) -> None:
        super().__init__(node, speaker)
        kin = [s for s in speaker.bindings.schemes.values() if isinstance(s, LocalRecovery)]
        self.buffer: GBuffer = kin[0].buffer if kin else GBuffer(node)
        self.breaker: Breaker = kin[0].breaker if kin else Breaker(node)
        self.stages: dict[Gossip, None] = {}
        self.active = self._should_gossip()
        if not isinstance(node.config.gossip, bool):
            speaker.admission.listeners.append(self._reconsider_soon)

    def number_of(self, payload: bytes) -> int:
        raise NotImplementedError

    def stack_of(self, payload: bytes) -> tuple[str, ...]:
        """The routers that have stored this packet, if it names them."""
        return ()

    def transit(self, lsp: Lsp, onward: Forward) -> Stage | None:
        if self.node.config.gossip is False:
            return None
        return self.transit_stage(GEntry(self, lambda: None if lsp.removed else lsp), onward)

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        return self.egress_stage(self, terminus, onward)

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        """A repair, its turns among other LSPs, and the replay of what protection lets be lost."""
        te, others = self.node.te, [scheme for scheme in tunnel.schemes if scheme is not self]
        repairs_s = (longest_repair_s(te, route) + turns_s(te, route) for route in routes)
        outage_s = sum(scheme.hold_s(tunnel, routes) for scheme in others)
        return max(repairs_s, default=0.0) + REPLAY_OUTAGES * outage_s

    def router_cost(self, tunnel: Tunnel, router: str) -> float:
        """The higher its level, the further an LSP goes to pass Gossip routers (section 3.1)."""
        return 1.0 if self.node.te.routers[router].gossip else float(tunnel.config.level)

    def hello_object(self, item: RsvpObject, source: str) -> None:
        if type(item) not in (self.request_type, self.answer_type):
            return
        assert isinstance(item, GReq | GAck)
        stage = self._stage_of(item)
        if stage is None or max(item.numbers) > self.mask:
            self.node.drops["repair_unknown_lsp"] += 1
        elif not stage.entry.is_about(item.lsp_id):
            return  # the traffic has moved on, and the routers of this LSP no longer know best
        elif isinstance(item, GAck) and stage.entry.is_upstream(source):
            stage.requester.answered(item)
        elif isinstance(item, GReq) and all(
            map(stage.entry.is_downstream, (source, item.requester))
        ):
            stage.serve(item)
        else:
            self.node.drops["repair_not_on_lsp"] += 1

    def rows(self, table: str) -> Iterable[Row]:
        return [row for stage in self.stages for row in stage.rows(table)]

    @classmethod
    def conflict(cls, other: type[Scheme]) -> str | None:
        if other.legs == 1:
            return None
        return (
            "a request goes back along one path, and that scheme moves or copies packets "
            "to a second; use protection: frr or reroute, or recovery: none"
        )

    def _stage_of(self, item: GReq | GAck) -> Gossip | None:
        for lsp in self.speaker.sessions.get(item.session, {}).values():
            for stage in lsp.stages if lsp.sender.lsp_id == item.lsp_id else ():
                if isinstance(stage, Gossip) and stage in self.stages:
                    return stage
        return None

    def _should_gossip(self) -> bool:
        gossip = self.node.config.gossip
        if isinstance(gossip, bool):
            return gossip
        return self.speaker.admission.fullest_share() >= gossip

    def _reconsider_soon(self) -> None:
        """Not at once, as the speaker is in the middle of a change."""
        if self._should_gossip() != self.active:
            self.node.clock.after(0.0, self._reconsider)

    def _reconsider(self) -> None:
        if self._should_gossip() == self.active:
            return
        self.active = not self.active
        reserved = f"{self.speaker.admission.fullest_share():.0%} of a link is reserved"
        self.node.log("gossip_on" if self.active else "gossip_off", reserved)
        for lsp in self.speaker:
            if any(stage in self.stages for stage in lsp.stages):
                self.speaker.changed(lsp)
