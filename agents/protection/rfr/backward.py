"""What Haskin's scheme and RFR share: a backward LSP, and an alternative LSP to lead on to.

The backward LSP is signalled with the protected one, as GMPLS's upstream label (RFC 3473).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from agents.scheme import Forward, LfibRow, Lsp, NextHop, Node, Route, Stage, Timer
from agents.wire.mpls import CHANNEL_BITS, FIRST_LABEL, LAST_LABEL, TAG, TTL
from agents.wire.notice import Kind, Notice
from agents.wire.objects import RsvpObject, UpstreamLabel

CONGESTION = (1,)
"""The words of a FAULT notice that no failure has caused."""

_MARKER = Notice(Kind.MARKER).encode()
_MARKER_MARGIN_S, _LONGEST_MARKER_MARGIN_S = 0.05, 0.8


class BackwardHop:
    """The way to the previous router."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.hop: NextHop | None = None

    def follow(self, lsp: Lsp) -> None:
        """Take the label from the LSP's latest Path."""
        given, previous = lsp.path.find(UpstreamLabel), lsp.previous_router
        if given and previous and FIRST_LABEL <= given.label <= LAST_LABEL:
            if self.hop and (self.hop.neighbour, self.hop.label) == (previous, given.label):
                return  # a new hop's frames could overtake those that wait in this one
            service = lsp.service.unreserved() if lsp.service else None
            self.hop = self._node.next_hop(previous, given.label, service)

    def send(self, bits: int, payload: bytes) -> bool:
        """The way back costs a packet none of its TTL: the ingress starts that afresh."""
        return self.hop.send(bits | TTL, payload) if self.hop else False

    def route(self) -> Route:
        return (self._node.name, self.hop.neighbour) if self.hop else ()


@dataclass
class Alternative:
    """What the ingress has in place of a backward hop."""

    send: Forward
    route: Callable[[], Route]
    restored: Callable[[], object]
    """To be called once nothing more will come back."""
    tell_egress: Callable[[int, Kind], object]
    """Sends a notice of that kind, with those bits."""


class Turntable(Stage):
    """One protected LSP at one router, the ingress included: frames go on, or go back."""

    def __init__(
        self, node: Node, lsp: Lsp, onward: Forward, back: BackwardHop | Alternative
    ) -> None:
        super().__init__(onward)
        self.node = node
        self.lsp = lsp
        self.back = back
        self.turned = False
        """This router knows of a fault."""
        self._label = node.add_label(self.backward, self._describe)
        self._marker_margin_s = _MARKER_MARGIN_S
        self._marker = Timer(node.clock, self.send_marker)
        self._marker_deadline = Timer(node.clock, self.tag_lost)
        self._release = Timer(node.clock, lsp.fail)

    def backward(self, bits: int, payload: bytes) -> bool:
        """Take a frame from the backward LSP."""
        raise NotImplementedError

    def turn_round(self) -> None:
        """Nothing more can go on from here."""
        raise NotImplementedError

    def tag_lost(self) -> None:
        """Neither the tag nor any marker has come back."""
        raise NotImplementedError

    @property
    def ahead(self) -> Route:
        """From here to the egress."""
        lsp, node = self.lsp, self.node
        return node.te.names([node.address, *lsp.beyond]) if lsp.beyond else lsp.route[:1]

    def detect_fault(self, words: tuple[int, ...] = ()) -> None:
        # The paper lets the first packet give the news, but there may be none to send back.
        self.back.send(CHANNEL_BITS, Notice(Kind.FAULT, words).encode())
        self._release.after(self.lsp.hold_s)  # in case the ingress never hears
        self.turn_round()

    def await_tag(self) -> None:
        """Markers follow the tag until one of them is back, as any may be lost."""
        self._marker.after(self.node.te.round_trip_s(self.ahead) + self._marker_margin_s)
        self._marker_margin_s = min(2 * self._marker_margin_s, _LONGEST_MARKER_MARGIN_S)
        self._marker_deadline.by(self.node.clock.now + self.lsp.hold_s / 2)

    def send_marker(self) -> None:
        self.onward(CHANNEL_BITS | TAG, _MARKER)
        self.await_tag()

    def drained(self) -> None:
        """All that went downstream has come back, or never will."""
        self._marker.cancel()
        self._marker_deadline.cancel()
        if isinstance(self.back, Alternative):
            self.back.restored()

    def path_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        return [UpstreamLabel(self._label)]

    def lsp_changed(self, lsp: Lsp) -> None:
        if isinstance(self.back, BackwardHop):
            self.back.follow(lsp)

    def link_failed(self, lsp: Lsp) -> bool:
        if not self.back.route():
            return False
        self.detect_fault()
        return True

    def close(self) -> None:
        self.node.remove_label(self._label)
        for timer in (self._marker, self._marker_deadline, self._release):
            timer.cancel()

    def _describe(self) -> LfibRow | None:
        if self.lsp.removed:
            return None
        hop = self.back.hop if isinstance(self.back, BackwardHop) else None
        return {
            "lsp": self.lsp.about[0],
            "direction": self.lsp.about[1],
            "role": "backward",
            "action": "swap" if hop else "to backup",
            "out_label": hop.label if hop else None,
            "bypass_label": None,
            "next_hop": hop.neighbour if hop else None,
            "plain": False,
        }
