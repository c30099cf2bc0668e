"""From signalling to forwarding: an LSP's label, its schemes' stages and its way out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING

from agents.clock import Timer
from agents.forwarding.chain import build_chain
from agents.forwarding.expiry import answer_expired
from agents.forwarding.lfib import Entry
from agents.forwarding.port import Forward
from agents.forwarding.terminus import Terminus
from agents.node import Node, Row
from agents.rsvp.state import Lsp
from agents.scheme import Scheme, Stage, find_scheme
from agents.wire.mpls import IMPLICIT_NULL
from agents.wire.objects import RsvpObject, Session
from agents.wire.private import Treatment

if TYPE_CHECKING:
    from agents.rsvp.speaker import Speaker

LINGER_S = 2.0
"""A label outlives its state by this and the LSP's hold, as frames are under way."""
TERMINUS_LINGER_S = 60.0
"""So that numbering and loss measurement carry on when an LSP comes back."""

_STANDARD_SCHEMES = ("frr",)


class _Echo(Stage):
    """Tells the ingress that this egress has the schemes that it asked for."""

    def __init__(self, terminus: Terminus) -> None:
        super().__init__(terminus.deliver)
        # By this the ingress knows that the egress has begun its count of packets anew.
        self._epoch = round(terminus.node.clock.now * 1e6) % 2**32

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        if asked := lsp.treatment:
            yield Treatment(epoch=self._epoch, protection=asked.protection, recovery=asked.recovery)


class Bindings:
    """Makes and removes LFIB entries as LSPs come and go."""

    def __init__(self, node: Node, speaker: Speaker) -> None:
        self.schemes: dict[str, Scheme] = {}
        self.termini: dict[tuple[Session, int], Terminus] = {}
        self.on_channel: Callable[[Terminus, int, bytes], object] = lambda *_: None
        self.on_rsvp: Callable[[bytes], object] = lambda _: None
        self.on_terminus: Callable[[Terminus], object] = lambda _: None
        """Called when a terminus gains or loses an LSP."""
        self._node = node
        self._speaker = speaker
        self._heads: dict[Lsp, Forward] = {}
        self._closing: dict[Terminus, Timer] = {}

    def scheme(self, name: str) -> Scheme | None:
        """This router's instance of a scheme."""
        if name not in self.schemes and name != "none" and (kind := find_scheme(name)):
            self.schemes[name] = kind(self._node, self._speaker)
        return self.schemes.get(name)

    def attach(self, lsp: Lsp) -> None:
        """A new LSP passes or ends here."""
        if lsp.port is None:
            self._terminate(lsp)
            return
        # Frames come only once the label is bound, and by then the next hop has its own.
        lsp.next_hop = self._node.next_hop(lsp.port, IMPLICIT_NULL)
        lsp.stages, self._heads[lsp] = build_chain(
            self._node,
            self._schemes_of(lsp),
            lambda scheme, onward: scheme.transit(lsp, onward),
            lsp.next_hop.send,
        )

    def bind(self, lsp: Lsp) -> None:
        """The next router has given its label."""
        if lsp.port is None or lsp.reservation is None:
            return
        lsp.next_hop = lsp.next_hop or self._node.next_hop(lsp.port, lsp.reservation.label)
        lsp.next_hop.point(lsp.port, lsp.reservation.label)
        if lsp.in_label is None and not lsp.owner:
            expired = partial(answer_expired, self._node, lsp)
            self._add(lsp, self._heads[lsp], swaps=True, expired=expired)

    def unbind(self, lsp: Lsp) -> None:
        if lsp.in_label is not None:
            self._linger(lsp, partial(self._node.lfib.remove, lsp.in_label))
            lsp.in_label = None

    def detach(self, lsp: Lsp) -> None:
        """The LSP is torn down."""
        self.unbind(lsp)
        if terminus := lsp.terminus:
            terminus.remove(lsp)
            if not terminus.lsps:
                self._closing[terminus].after(TERMINUS_LINGER_S + lsp.hold_s)
        for stage in lsp.stages:
            stage.lsp_removed(lsp)
        if terminus:
            self.on_terminus(terminus)
        elif self._heads.pop(lsp, None):
            for stage in lsp.stages:
                self._linger(lsp, stage.close)

    def _terminate(self, lsp: Lsp) -> None:
        treatment = lsp.treatment
        key = (lsp.session, treatment.epoch if treatment else -1)
        terminus = self.termini.get(key)
        if terminus is None:
            terminus = self.termini[key] = self._make_terminus(lsp)
            self._closing[terminus] = Timer(self._node.clock, partial(self._close, key))
        self._closing[terminus].cancel()
        terminus.lsps.append(lsp)
        lsp.terminus, lsp.stages = terminus, terminus.stages
        self._add(lsp, terminus.head, swaps=False, bits=terminus.bits_for(lsp))
        self.on_terminus(terminus)

    def _make_terminus(self, lsp: Lsp) -> Terminus:
        terminus = Terminus(self._node, lsp, self.on_channel, self.on_rsvp)
        terminus.stages, terminus.head = build_chain(
            self._node,
            self._schemes_of(lsp),
            lambda scheme, onward: scheme.egress(terminus, onward),
            terminus.deliver,
        )
        names = {terminus.treatment.recovery, terminus.treatment.protection}
        if names <= {"none", *self.schemes}:
            terminus.stages.append(_Echo(terminus))
        return terminus

    def _close(self, key: tuple[Session, int]) -> None:
        terminus = self.termini.pop(key)
        del self._closing[terminus]
        for stage in terminus.stages:
            stage.close()

    def _schemes_of(self, lsp: Lsp) -> list[Scheme]:
        if treatment := lsp.treatment:
            names = [treatment.recovery, treatment.protection]
        else:
            kinds = {name: find_scheme(name) for name in _STANDARD_SCHEMES}
            names = [name for name, kind in kinds.items() if kind and kind.asked_for_by(lsp.path)]
        return [scheme for name in dict.fromkeys(names) if (scheme := self.scheme(name))]

    def _add(
        self,
        lsp: Lsp,
        forward: Forward,
        swaps: bool,
        expired: Callable[[int, int, bytes], object] | None = None,
        bits: int = 0,
    ) -> None:
        def describe() -> Row:
            return lfib_row(lsp, "swap" if swaps else "pop") if lsp.in_label == label else {}

        label = lsp.in_label = self._node.lfib.add(Entry(forward, describe, swaps, expired, bits))

    def _linger(self, lsp: Lsp, action: Callable[[], object]) -> None:
        self._node.clock.after(LINGER_S + lsp.hold_s, action)


def lfib_row(lsp: Lsp, action: str) -> Row:
    hop, (name, direction) = lsp.next_hop, lsp.about
    return {
        "lsp": name,
        "direction": direction,
        "role": "backup" if lsp.leg else "working",
        "action": action,
        "out_label": hop.label if hop else None,
        "bypass_label": hop.tunnel_label if hop and hop.tunnel_label != IMPLICIT_NULL else None,
        "next_hop": hop.port.neighbour if hop else None,
    }
