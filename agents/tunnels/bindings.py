"""The LSPs that other routers have signalled: each passes through here, or ends in a Terminus."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from agents.clock import Timer
from agents.forwarding.lfib import Entry
from agents.rows import LfibRow
from agents.rsvp.speaker import Speaker
from agents.rsvp.state import LspState
from agents.tunnels.binding import Binding
from agents.tunnels.chain import build_chain
from agents.tunnels.policing import policed_in_transit
from agents.tunnels.schemes import Schemes
from agents.tunnels.terminus import Inbox, Terminus
from agents.tunnels.ttl import answer_expired
from agents.wire.mpls import IMPLICIT_NULL
from agents.wire.objects import Session

TERMINUS_LINGER_S = 60.0
"""So that numbering and loss measurement carry on when an LSP comes back."""


class Passing(Binding):
    """In transit. It has stages of its own, and a label once the next router has given one."""

    def __init__(self, speaker: Speaker, state: LspState, schemes: Schemes, neighbour: str) -> None:
        super().__init__(speaker, state)
        node = self._node
        # Frames come only once the label is bound, and by then the next hop has its own.
        hop = self.next_hop = node.next_hop(neighbour, IMPLICIT_NULL, state.service)
        wanted = schemes.asked_for_by(state.path)
        chain = build_chain(node, wanted, lambda each, onward: each.transit(self, onward), hop.send)
        self.use(chain)
        self._forward = policed_in_transit(node, self, chain.forward)

    def label_given(self, label: int) -> None:
        super().label_given(label)
        if self.in_label is not None:
            return

        def describe() -> LfibRow | None:
            return self.row("swap") if self.in_label == ours else None

        expired = partial(answer_expired, self._node, self)
        entry = Entry(self._forward, describe, expired=expired, lsp=self)
        ours = self.in_label = self._node.lfib.add(entry)
        if self.is_plain and (kernel := self._node.kernel) and (hop := self.next_hop):

            def tell_kernel() -> None:
                if self.in_label == ours or kernel.has(ours):  # it may be lingering
                    kernel.swap(ours, hop)

            hop.pointed = tell_kernel
            tell_kernel()

    def torn_down(self) -> None:
        super().torn_down()
        for stage in self.stages:
            self._linger(stage.close)


class Ending(Binding):
    """At the egress. It has a label from the start, and shares its terminus's stages."""

    def __init__(
        self, speaker: Speaker, state: LspState, terminus: Terminus, gone: Callable[[float], object]
    ) -> None:
        super().__init__(speaker, state)
        self.use(terminus.chain, terminus.sequenced)
        self.terminus = terminus
        self._gone = gone
        entry = Entry(terminus.chain.forward, self._describe, swaps=False, bits=terminus.add(self))
        self.in_label = self._node.lfib.add(entry)

    def state_changed(self) -> None:
        self.terminus.follow_hold(self)
        super().state_changed()

    def torn_down(self) -> None:
        self.terminus.remove(self)
        super().torn_down()
        self._gone(self.hold_s)

    def _describe(self) -> LfibRow | None:
        return None if self.removed else self.row("pop")


class Bindings:
    """Gives each LSP that RSVP accepts its Binding, and keeps the termini."""

    def __init__(self, speaker: Speaker, schemes: Schemes, inbox: Inbox) -> None:
        self.termini: dict[tuple[Session, int], Terminus] = {}
        """By session and by the ingress's epoch."""
        self._speaker = speaker
        self._schemes = schemes
        self._inbox = inbox
        self._closing: dict[Terminus, Timer] = {}

    def accept(self, state: LspState) -> None:
        if state.port:
            Passing(self._speaker, state, self._schemes, state.port.neighbour)
            return
        node, treatment = self._speaker.node, state.treatment
        key = (state.session, treatment.epoch if treatment else -1)
        terminus = self.termini.get(key)
        if terminus is None:
            terminus = self.termini[key] = Terminus(node, state, self._schemes, self._inbox)
            self._closing[terminus] = Timer(node.clock, partial(self._close, key))
        self._closing[terminus].cancel()
        lsp = Ending(self._speaker, state, terminus, partial(self._lsp_gone, terminus))
        self._inbox.terminus_changed(terminus)
        terminus.offer_to_kernel(lsp)

    def _lsp_gone(self, terminus: Terminus, hold_s: float) -> None:
        if not terminus.lsps:
            self._closing[terminus].after(TERMINUS_LINGER_S + hold_s)
        self._inbox.terminus_changed(terminus)

    def _close(self, key: tuple[Session, int]) -> None:
        terminus = self.termini.pop(key)
        del self._closing[terminus]
        terminus.close()
