"""RFR at one router: the state machine of the paper's section 4 and Figure 2."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import Enum, auto

from agents.protection.rfr.backward import CONGESTION, Alternative, BackwardHop, Turntable
from agents.protection.rfr.copies import Copies, Reporter
from agents.scheme import Forward, Lsp, Node, Outbox, Timer
from agents.wire.mpls import (
    BOTTOM,
    CHANNEL_BITS,
    CONTROL_WORD_BYTES,
    HELD_BACK,
    REPLAYED,
    SEQUENCE_MASK,
    TAG,
    sequence_of,
)
from agents.wire.notice import Kind, read_notice
from agents.wire.private import Treat

_NEXT_PACKET_MARGIN_S = 0.001
_SOONEST_LOOK_S = 0.0005
_SUSTAINED_S = 0.1
"""Congestion is sustained once drops have gone on for this long, with no pause as long."""
_FEWEST_DROPS = 5


class State(Enum):
    NORMAL = auto()
    FAULT_DETECT = auto()
    ALTERNATIVE_DETECT = auto()
    STORE_BUFFER = auto()
    SEND_BUFFER = auto()


class Event(Enum):
    FAULT = auto()
    """The next link or router has failed, or is congested."""
    FRAME_BACK = auto()
    TAG_SENT = auto()
    TAG_BACK = auto()
    TAG_LOST = auto()
    BUFFER_EMPTY = auto()


class RfrTurntable(Turntable):
    def __init__(
        self, node: Node, lsp: Lsp, onward: Forward, back: BackwardHop | Alternative
    ) -> None:
        super().__init__(node, lsp, onward, back)
        self.state = State.NORMAL
        self._clock = node.clock
        self._copies = Copies(node)
        self._reporter = Reporter(node, back) if isinstance(back, BackwardHop) else None
        self._late_bits = REPLAYED if isinstance(back, BackwardHop) else HELD_BACK
        """Of a frame that comes after the fault, until the ingress has caught up."""
        self._catching_up = Timer(node.clock, self._catch_up)
        self._received_by_next: int | None = None
        self._covers_router = self._diverts = False
        self._tagged: tuple[int, bytes] | None = None
        self._stored: list[tuple[int, bytes]] = []
        self._outbox = Outbox(node, back.send, 1.0, 0.0, lambda *_: self._note_if_empty())
        self._no_next_packet = Timer(node.clock, self._tag_a_marker)
        self._drops, self._first_drop_s, self._last_drop_s = 0, 0.0, -math.inf

    def forward(self, bits: int, payload: bytes) -> bool:
        if self.state is not State.NORMAL:
            self._forward_after_fault(bits, payload)
            return True
        if not bits & BOTTOM:
            return self.onward(bits, payload)
        sent = self.onward(bits, payload)
        self._copies.keep(bits, payload)  # even if refused: the link may just have failed
        if self._reporter and self._clock.now >= self._reporter.due_s and not self.lsp.removed:
            number = sequence_of(payload)
            if self._received_by_next is None:
                self._received_by_next = (number - 1) & SEQUENCE_MASK
            self._reporter.report(number, self._received_by_next)
        if not sent:
            self.discarded(bits, payload)
        return sent

    def backward(self, bits: int, payload: bytes) -> bool:
        notice = None if bits & BOTTOM else read_notice(payload)
        if notice and notice.kind == Kind.RECEIVED:
            self._received_by_next = notice.words[0]
            self._copies.confirm(notice.words[self._covers_router])
            return True
        self._on(Event.FRAME_BACK)
        # A tag from upstream never goes further down than here, so this one is ours.
        if bits & BOTTOM or not bits & TAG:
            self._outbox.put(bits & ~TAG | REPLAYED, payload)
        if bits & TAG:
            self._tagged = None if bits & BOTTOM else self._tagged
            self._on(Event.TAG_BACK)
        return True

    def turn_round(self) -> None:
        self._on(Event.FAULT)

    def tag_lost(self) -> None:
        self._on(Event.TAG_LOST)

    def discarded(self, bits: int, payload: bytes) -> None:
        """Section 7: sustained congestion is treated as a failure."""
        now = self._clock.now
        if now > self._last_drop_s + _SUSTAINED_S:
            self._drops, self._first_drop_s = 0, now
        self._drops, self._last_drop_s = self._drops + 1, now
        sustained = self._drops >= _FEWEST_DROPS and now >= self._first_drop_s + _SUSTAINED_S
        if sustained and self._diverts and self.state is State.NORMAL and self.back.route():
            self.node.log("failure_detected", "sustained congestion", self.lsp.about)
            self.detect_fault(CONGESTION)

    def lsp_changed(self, lsp: Lsp) -> None:
        super().lsp_changed(lsp)
        flags = lsp.treatment.flags if lsp.treatment else 0
        self._covers_router, self._diverts = not flags & Treat.LINK_ONLY, bool(flags & Treat.DIVERT)
        if lsp.reservation:
            self._copies.size_for(self.ahead[: 2 + self._covers_router])

    def close(self) -> None:
        super().close()
        self._no_next_packet.cancel()
        self._catching_up.cancel()
        self._flush_store()
        self._outbox.flush()

    def _forward_after_fault(self, bits: int, payload: bytes) -> None:
        if self.state is State.ALTERNATIVE_DETECT:
            if bits & (BOTTOM | TAG) == BOTTOM:
                self._tagged = (bits | REPLAYED, payload)
                self.onward(bits | TAG, payload)
                self._on(Event.TAG_SENT)
                return
            self._tag_a_marker()  # this frame has a tag already, or is no packet
        if self.state is State.STORE_BUFFER:
            self._stored.append((bits | self._late_bits, payload))
            self.node.held_packets += bool(bits & BOTTOM)
        elif self._late_bits:
            self._outbox.put(bits | self._late_bits, payload)
        else:
            self.back.send(bits, payload)

    def _flush_store(self) -> None:
        stored, self._stored = self._stored, []
        packets = [len(payload) - CONTROL_WORD_BYTES for bits, payload in stored if bits & BOTTOM]
        self.node.note_peak("rfr_store_peak_bytes", sum(packets))
        self.node.held_packets -= len(packets)
        for frame in stored:
            self._outbox.put(*frame)

    def _catch_up(self) -> None:
        """Once the ingress has sent all that was late, new packets need wait behind none."""
        if not isinstance(self.back, Alternative):
            return
        if self._outbox or self._clock.now < self._outbox.idle_at_s:
            self._catching_up.at(max(self._outbox.idle_at_s, self._clock.now + _SOONEST_LOOK_S))
        else:
            self._late_bits = 0
            self.back.tell_egress(CHANNEL_BITS | REPLAYED, Kind.CAUGHT_UP)

    def _tag_a_marker(self) -> None:
        self.send_marker()
        self._on(Event.TAG_SENT)

    def _note_if_empty(self) -> None:
        if not self._outbox:
            self._on(Event.BUFFER_EMPTY)

    def _on(self, event: Event) -> None:
        if (self.state, event) not in TRANSITIONS:
            return
        if self.state is State.NORMAL:
            self.turned = True
            if isinstance(self.back, Alternative):
                self.back.tell_egress(CHANNEL_BITS, Kind.FAULT)
            # Any faster, and frames would only wait in a queue on the way.
            self._outbox.rate_bps = self.node.te.rate_bps(self.back.route())
            self._outbox.patience_s = self.lsp.hold_s
        self.state, action = TRANSITIONS[self.state, event]
        self.node.log("rfr_state", self.state.name, self.lsp.about)
        action(self)

    # The actions of the table below

    def send_copies_back(self) -> None:
        self._no_next_packet.cancel()
        for bits, payload in self._copies.take():
            self._outbox.put(bits | REPLAYED, payload)
        self.drained()
        self._catch_up()

    def await_next_packet(self) -> None:
        self._copies.take()
        te = self.node.te
        link_s = te.longer_way_s(te.delay_s, self.ahead[:2])
        self._no_next_packet.after(link_s + _NEXT_PACKET_MARGIN_S)

    def start_storing(self) -> None:
        self._no_next_packet.cancel()
        self.await_tag()

    def send_stored_back(self) -> None:
        """The tagged packet goes first, if only a marker has come back in its place."""
        if self._tagged:
            self._outbox.put(*self._tagged)
        self._flush_store()
        self.drained()
        self._note_if_empty()

    def pass_all_back(self) -> None:
        """Each frame that comes now goes straight back."""
        self._catch_up()


_R = RfrTurntable
TRANSITIONS: dict[tuple[State, Event], tuple[State, Callable[[RfrTurntable], None]]] = {
    # The router that detects the fault (section 3.1)
    (State.NORMAL, Event.FAULT): (State.FAULT_DETECT, _R.send_copies_back),
    # Each router upstream of it (sections 3.2 and 3.3)
    (State.NORMAL, Event.FRAME_BACK): (State.ALTERNATIVE_DETECT, _R.await_next_packet),
    (State.ALTERNATIVE_DETECT, Event.TAG_SENT): (State.STORE_BUFFER, _R.start_storing),
    (State.STORE_BUFFER, Event.TAG_BACK): (State.SEND_BUFFER, _R.send_stored_back),
    (State.SEND_BUFFER, Event.BUFFER_EMPTY): (State.FAULT_DETECT, _R.pass_all_back),
    # Ours: no tag comes back, or a second fault comes first
    (State.STORE_BUFFER, Event.TAG_LOST): (State.SEND_BUFFER, _R.send_stored_back),
    (State.STORE_BUFFER, Event.FAULT): (State.SEND_BUFFER, _R.send_stored_back),
    (State.ALTERNATIVE_DETECT, Event.FAULT): (State.FAULT_DETECT, _R.send_copies_back),
}
