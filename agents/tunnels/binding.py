"""One LSP at one router, as it forwards: its labels, its way out and its schemes' stages.

RSVP's state lies below a Binding, and reaches it only by upcalls. Stages lie above it, and see it
only as agents.scheme.Lsp, which says what each of those members is for.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from agents import scheme
from agents.config import Service
from agents.forwarding.classes import ClassedHop
from agents.forwarding.port import NextHop
from agents.rows import LfibRow
from agents.rsvp.messages import merged
from agents.rsvp.speaker import Speaker
from agents.rsvp.state import LspState, Upcalls
from agents.scheme import LINGER_S, Stage
from agents.te.database import Route
from agents.tunnels.chain import Chain
from agents.tunnels.diversion import Diversion
from agents.wire.mpls import IMPLICIT_NULL
from agents.wire.objects import RsvpObject, SessionAttribute
from agents.wire.private import Treatment
from agents.wire.rsvp import Message, Reservation, asks_for_protection


class Binding(Upcalls):
    """As it stands, it serves an ingress. bindings.py has those for transit and for an egress."""

    def __init__(self, speaker: Speaker, state: LspState) -> None:
        self.state = state
        self.stages: Sequence[Stage] = ()
        self.is_plain = False
        """Nothing at this router needs its frames, so `in_label` and `next_hop` say it all."""
        self.session = state.session
        self.lsp_id = state.sender.lsp_id
        self.route = state.route
        self.leg = state.leg
        self.floods = speaker.node.te.floods
        """As it was set up."""
        self.is_head = state.owner is not None
        self.next_router = state.port.neighbour if state.port else None
        self.next_hop: NextHop | None = None
        self.stages_told: Callable[[], object] = lambda: None
        """Called when the stages have heard of a change."""
        self._speaker = speaker
        self._node = speaker.node
        self._diversion: Diversion | None = None
        state.attach(self)

    def use(self, chain: Chain, numbers: bool = False) -> None:
        """Take those stages. `numbers` says that this router adds or removes a control word."""
        is_scheduled = self.next_router and self.service
        self.stages, self.is_plain = chain.stages, chain.is_plain and not (numbers or is_scheduled)

    # RSVP's upcalls

    def path_objects(self) -> list[RsvpObject]:
        return [item for stage in self.stages for item in stage.path_objects(self)]

    def resv_objects(self) -> list[RsvpObject]:
        return [item for stage in self.stages for item in stage.resv_objects(self)]

    def label_given(self, label: int) -> None:
        if port := self.state.port:
            if self.next_hop is None:
                self.next_hop = self._node.next_hop(port.neighbour, label, self.service)
            self.next_hop.has_channel = lambda: self.egress_is_ours
            self.next_hop.point(port, label)

    def label_withdrawn(self) -> None:
        if (label := self.in_label) is not None:
            self._linger(lambda: self._node.remove_label(label))
            self.in_label = None

    def state_changed(self) -> None:
        if isinstance(self.next_hop, ClassedHop) and (service := self.service):
            self.next_hop.serve_as(service)
        if self._diversion and not self.state.repaired:
            self._diversion.end()  # local reversion (RFC 4090 section 6.5.2)
        for stage in self.stages:
            stage.lsp_changed(self)
        self.stages_told()
        if self._diversion:
            self._diversion.renew()

    def next_router_lost(self) -> bool:
        return any(stage.link_failed(self) for stage in self.stages)

    def torn_down(self) -> None:
        self.label_withdrawn()
        if self._diversion:
            self._diversion.end()
        for stage in self.stages:
            stage.lsp_removed(self)

    # What a scheme may do

    def send(self, bits: int, payload: bytes) -> bool:
        return self.next_hop is not None and self.next_hop.send(bits, payload)

    def announce(self) -> None:
        self._speaker.announce(self.state)

    def changed(self) -> None:
        self._speaker.changed(self.state)

    def fail(self) -> None:
        self._speaker.fail(self.state)

    def set_record_flags(self, flags: int) -> None:
        self.record_flags = flags

    def set_repeats(self, repeats: int) -> None:
        self.repeats = repeats

    def divert(self, tunnel: scheme.Tunnel, label: int) -> bool:
        if self.next_hop is None or self.detour:
            return False
        onward = replace(self.path, objects=tuple(merged(self.path.objects, self.path_objects())))
        if not asks_for_protection(onward):  # so the merge point will not keep its state
            self._node.log("not_diverted", "its Path does not ask for local protection", self.about)
            return False
        self._diversion = Diversion(self._speaker, self.state, self.next_hop, tunnel, label)
        return self._diversion.begin()

    def follow_detour(self) -> None:
        if self._diversion:
            self._diversion.follow()

    # What a scheme may read

    @property
    def about(self) -> tuple[str, str]:
        return self.state.about

    @property
    def removed(self) -> bool:
        return self.state.removed

    @property
    def repaired(self) -> bool:
        return self.state.repaired

    @property
    def path(self) -> Message:
        return self.state.path

    @property
    def reservation(self) -> Reservation | None:
        return self.state.reservation

    @property
    def attribute(self) -> SessionAttribute:
        return self.state.attribute

    @property
    def treatment(self) -> Treatment | None:
        return self.state.treatment

    @property
    def service(self) -> Service | None:
        return self.state.service

    @property
    def hold_s(self) -> float:
        treatment = self.treatment
        return treatment.hold_us * 1e-6 if treatment else 0.0

    @property
    def behind(self) -> list[str]:
        return self.state.behind

    @property
    def beyond(self) -> list[str]:
        return self.state.beyond

    @property
    def previous_router(self) -> str | None:
        upstream = self.state.upstream
        return upstream.port.neighbour if upstream and upstream.port else None

    @property
    def previous_address(self) -> str | None:
        upstream = self.state.upstream
        return upstream.hop.address if upstream else None

    @property
    def out_label(self) -> int | None:
        return self.next_hop.label if self.next_hop else None

    @property
    def can_send(self) -> bool:
        return self.next_hop is not None and self.next_hop.port.up

    @property
    def is_congested(self) -> bool:
        return self.next_hop is not None and self.can_send and self.next_hop.port.was_congested

    @property
    def detour(self) -> Route:
        return self._diversion.route if self._diversion else ()

    # For this floor and those above

    @property
    def egress_is_ours(self) -> bool:
        """The egress has echoed the Treatment, so it knows the schemes and the channel."""
        return bool(self.reservation and self.reservation.find(Treatment))

    def row(self, action: str) -> LfibRow:
        hop, (name, direction) = self.next_hop, self.about
        return {
            "lsp": name,
            "direction": direction,
            "role": "backup" if self.leg else "working",
            "action": action,
            "out_label": self.out_label,
            "bypass_label": hop.tunnel_label if hop and hop.tunnel_label != IMPLICIT_NULL else None,
            "next_hop": hop.neighbour if hop else None,
            "plain": self.is_plain,
        }

    def _linger(self, action: Callable[[], object]) -> None:
        self._node.clock.after(LINGER_S + self.hold_s, action)
