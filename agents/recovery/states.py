"""A Gossip node: the state diagram of GLRP's Figure 3 (section 3.3) and GoS's section 3.2.

The papers draw one state for a whole node. A real one repairs many packets at once and goes on
forwarding, so here each packet is in a state. TRANSITIONS, at the end, is the diagram.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from agents.recovery.gbuffer import Copies, GBuffer
from agents.recovery.gtable import GEntry
from agents.recovery.link_loss import LinkLoss
from agents.recovery.messages import Messenger
from agents.recovery.pacing import Pacing
from agents.recovery.requester import Requester
from agents.recovery.suspension import Suspension
from agents.recovery.tail_loss import TailLoss
from agents.scheme import Forward
from agents.wire.ip import address_as_word
from agents.wire.mpls import CHANNEL_BITS, REPAIRED, REPLAYED
from agents.wire.notice import Kind, Notice
from agents.wire.private import Answer, Ask, GAck, GReq


class State(Enum):
    DATA_FORWARDING = auto()
    LOCAL_RECOVERY_REQUEST = auto()
    BUFFER_ACCESS = auto()
    LOCAL_RETRANSMISSION = auto()
    GIVEN_UP = auto()
    """Ours: a GAck has said that it is gone, or its time has run out."""


class Event(Enum):
    LOSS = auto()
    GACK = auto()
    PACKET_BACK = auto()
    GREQ = auto()
    FOUND = auto()
    SENT = auto()
    NOT_FOUND = auto()
    GREQ_ONWARD = auto()
    GAP = auto()
    """Ours, as are the rest. The numbers show that a link has lost them."""
    NOBODY_TO_ASK = auto()
    GREQ_REPEATED = auto()
    """It has been sent again already, and nobody knows that repair to be lost."""
    REFUSED = auto()
    GONE = auto()


@dataclass(slots=True)
class Packets:
    """Those that go through the diagram together, and what the event says of them."""

    numbers: Sequence[int]
    bits: int = 0
    payload: bytes = b""
    request: GReq | None = None
    answer: Answer = Answer.PENDING
    """What has become of them, as the GAck for `request` is to say."""
    ack: GAck | None = None
    wait_s: float = 0.0
    others_ask: bool = False
    """For a gap: how long to wait before asking, and whether a router upstream knows of it."""

    @property
    def number(self) -> int:
        return self.numbers[0]


class GossipNode:
    """One LSP at one router that has a GBuffer: the ingress, or one in transit."""

    def __init__(
        self, entry: GEntry, onward: Forward, buffer: GBuffer, suspension: Suspension
    ) -> None:
        self._entry = entry
        self._node = entry.node
        self._onward = onward
        self._suspension = suspension
        self.copies = Copies(buffer)
        self.messenger = Messenger(entry)
        self.requester: Requester = Requester(entry, self.messenger, self._not_coming)
        self.link_loss = LinkLoss(entry, self._take_gap)
        self.tail_loss = TailLoss(entry, self.link_loss, self.requester, onward)
        self.pacing = Pacing(entry, onward, self._left_outbox)

    def state_of(self, number: int) -> State:
        """Read from its one owner: the requester for a missing packet, pacing for a late one."""
        if number in self.requester.missing:
            return State.LOCAL_RECOVERY_REQUEST
        if late := self.pacing.find(number):
            if late.given_up:
                return State.GIVEN_UP
            if late.waiting:
                return State.LOCAL_RETRANSMISSION
        return State.DATA_FORWARDING

    # What comes to the node

    def take(self, number: int, level: int, bits: int, payload: bytes) -> bool:
        """A packet from upstream. Most never leave Data Forwarding: they go on, and are stored."""
        link_loss, deadline_s = self.link_loss, math.inf
        if link_loss.advance(number, bits):
            if self._entry.leads:
                self.tail_loss.packet_came()
            if not bits & REPAIRED:
                self._suspension.note_offered(payload)
        else:
            deadline_s = self.requester.deadline_s(number)
            if not self._take_late(Packets([number], bits, payload)):
                return False
        if bits & REPAIRED:
            self.copies[level].put(number, bits, payload)
            return self.pacing.send(number, bits, payload, deadline_s)
        if not self._onward(bits | link_loss.mark, payload):
            self._lose(Packets([number], bits, payload), level)
            return False
        self.copies[level].put(number, bits, payload)
        if link_loss.mark:
            link_loss.gap_told()
        return True

    def take_discarded(self, number: int, level: int, bits: int, payload: bytes) -> None:
        """One that the router's `discard` has taken: the papers' own case."""
        if self.link_loss.advance(number, bits):
            if self._entry.leads:
                self.tail_loss.packet_came()
        elif self.copies.find(number):
            return
        self._lose(Packets([number], bits, payload), level)

    def take_greq(self, request: GReq) -> None:
        """A request names many packets, and one GAck answers for all that fare alike."""
        answers: dict[Answer, list[int]] = defaultdict(list)
        for number in request.numbers:
            state, packet = self.state_of(number), Packets([number], request=request)
            was_sent = state is State.DATA_FORWARDING and self.pacing.find(number)
            is_repeat = was_sent and not request.flags & Ask.AGAIN
            self._run(state, Event.GREQ_REPEATED if is_repeat else Event.GREQ, packet)
            answers[packet.answer].append(number)
        if onward := answers.get(Answer.PASSED_ON):
            self._run(_REQUEST, Event.GREQ_ONWARD, Packets(onward, request=request))
        stack = self._entry.upstream(request.stack)
        for answer, numbers in answers.items():
            detail = address_as_word(stack[0]) if answer == Answer.PASSED_ON else 0
            self.messenger.answer(request.requester, answer, numbers, request.diameter, detail)
        is_all_sent = answers.keys().isdisjoint((Answer.PASSED_ON, Answer.PENDING))
        if request.ticket and is_all_sent and answers.keys() != {Answer.GONE}:
            self._return_ticket(request)

    def take_gack(self, ack: GAck) -> None:
        self._run(_REQUEST, Event.GACK, Packets(ack.numbers, ack=ack))

    def forget(self) -> None:
        """Drop all that is kept or wanted."""
        self.requester.forget()
        self.pacing.forget()
        self.copies.forget()

    def _run(self, state: State, event: Event | None, packet: Packets) -> State:
        """Follow the diagram until the packet comes to rest."""
        while event:
            state, action = TRANSITIONS[state, event]
            event = action(self, packet)
        return state

    def _take_gap(self, numbers: list[int], wait_s: float, others_ask: bool) -> None:
        self._run(_FORWARDING, Event.GAP, Packets(numbers, wait_s=wait_s, others_ask=others_ask))

    def _not_coming(self, numbers: list[int]) -> None:
        self._run(_REQUEST, Event.GONE, Packets(numbers))

    def _take_late(self, packet: Packets) -> bool:
        """Returns whether it is to go on."""
        if self.state_of(packet.number) is State.LOCAL_RECOVERY_REQUEST:
            self._run(_REQUEST, Event.PACKET_BACK, packet)
        elif self.copies.find(packet.number):
            self._node.counters["duplicates_removed"] += 1
            return False
        if self.state_of(packet.number) is State.GIVEN_UP:
            self._node.drops["too_late"] += 1
            return False
        return True

    def _lose(self, packet: Packets, level: int) -> None:
        lsp = self._entry.current()
        # Otherwise it is an outage, for which the routers beyond will ask once there is a way.
        if lsp and lsp.can_send:
            self.link_loss.gap_made()
            self._suspension.note_loss()
            if self._run(_FORWARDING, Event.LOSS, packet) is State.LOCAL_RECOVERY_REQUEST:
                return
            if packet.answer == Answer.GONE:
                self._run(_FORWARDING, Event.GONE, packet)
                return
        self.copies[level].put(packet.number, packet.bits, packet.payload)

    def _left_outbox(self, number: int, in_time: bool) -> None:
        self._run(_RETRANSMISSION, Event.SENT if in_time else Event.GONE, Packets([number]))

    def _return_ticket(self, request: GReq) -> None:
        """In the queue in which the repairs wait, so that it cannot overtake them."""
        replay = any(late.replay for late in filter(None, map(self.pacing.find, request.numbers)))
        notice = Notice(Kind.TICKET, (address_as_word(request.requester), request.ticket)).encode()
        self.messenger.charge(request.requester, notice)
        self.pacing.send_behind_repairs(CHANNEL_BITS | REPLAYED * replay, notice)

    # The actions of the table below. Each returns the next event, if that follows at once.

    def ask_upstream(self, packet: Packets) -> Event | None:
        if self._entry.leads:
            return Event.NOBODY_TO_ASK
        self.requester.lost_here(packet.number)
        return None

    def ask_for_gap(self, gap: Packets) -> None:
        self.requester.want(gap.numbers, gap.wait_s, gap.others_ask)

    def note_gack(self, packets: Packets) -> None:
        assert packets.ack
        self.requester.answered(packets.ack, self.link_loss.is_new)

    def stop_asking(self, packet: Packets) -> None:
        self.requester.arrived(packet.number, packet.bits)

    def search_gbuffer(self, packet: Packets) -> Event:
        copy = self.copies.find(packet.number)
        self._node.counters["gbuffer_hits" if copy else "gbuffer_misses"] += 1
        if copy is None:
            return Event.NOT_FOUND
        _, _, packet.bits, packet.payload = copy
        return Event.FOUND

    def retransmit(self, packet: Packets) -> Event | None:
        number, request = packet.number, packet.request
        replay = bool(request and request.flags & Ask.REPLAY)
        if not self.pacing.pay(number, replay, self.link_loss.expected, self.copies):
            return Event.REFUSED
        self._node.counters["retransmitted"] += 1
        packet.answer = Answer.FOUND
        bits = packet.bits & ~REPLAYED | (REPLAYED if replay else REPAIRED)
        requester = request.requester if request else None
        return Event.SENT if self.pacing.resend(number, bits, packet.payload, requester) else None

    def note_sent(self, packet: Packets) -> None:
        self.pacing.note_sent(packet.number)

    def find_partner(self, packet: Packets) -> Event | None:
        """The diameter bounds a search, and a router that is new to the LSP is no part of one."""
        entry, request = self._entry, packet.request
        assert request
        within = request.diameter < entry.treatment.diameter
        if entry.upstream() and (within or self.link_loss.joined_after(packet.number)):
            packet.answer = Answer.PASSED_ON
            return None
        return Event.REFUSED

    def pass_greq_on(self, packets: Packets) -> None:
        """The router that has them answers the requester itself."""
        request = packets.request
        assert request
        self.messenger.pass_on(request, packets.numbers, self._entry.upstream(request.stack))

    def give_up(self, packets: Packets) -> None:
        """Tell the next Gossip router too, so that nobody downstream asks or waits for them."""
        self.pacing.give_up(packets.numbers)
        if packets.numbers and (gresv := self._entry.gresv):
            self.messenger.answer(gresv.next_hop, Answer.GONE, packets.numbers)

    def say_pending(self, packet: Packets) -> None:
        packet.answer = Answer.PENDING

    def say_on_its_way(self, packet: Packets) -> None:
        late, request = self.pacing.find(packet.number), packet.request
        is_theirs = late and request and late.requester == request.requester
        packet.answer = Answer.FOUND if is_theirs else Answer.FORWARDED

    def say_gone(self, packet: Packets) -> None:
        packet.answer = Answer.GONE


_FORWARDING, _REQUEST = State.DATA_FORWARDING, State.LOCAL_RECOVERY_REQUEST
_ACCESS, _RETRANSMISSION = State.BUFFER_ACCESS, State.LOCAL_RETRANSMISSION
_N = GossipNode
Action = Callable[[GossipNode, Packets], Event | None]

TRANSITIONS: dict[tuple[State, Event], tuple[State, Action]] = {
    # The paper's first event: the node has lost a packet. The paper goes back to forwarding at
    # the GAck. We wait for the packet itself, as a retransmission can be lost too.
    (_FORWARDING, Event.LOSS): (_REQUEST, _N.ask_upstream),
    (_REQUEST, Event.GACK): (_REQUEST, _N.note_gack),
    (_REQUEST, Event.PACKET_BACK): (_FORWARDING, _N.stop_asking),
    # Its second: a GReq has come from downstream.
    (_FORWARDING, Event.GREQ): (_ACCESS, _N.search_gbuffer),
    (_ACCESS, Event.FOUND): (_RETRANSMISSION, _N.retransmit),
    (_RETRANSMISSION, Event.SENT): (_FORWARDING, _N.note_sent),
    (_ACCESS, Event.NOT_FOUND): (_REQUEST, _N.find_partner),
    (_REQUEST, Event.GREQ_ONWARD): (_FORWARDING, _N.pass_greq_on),
    # Ours: what a link has lost is asked for in the same way.
    (_FORWARDING, Event.GAP): (_REQUEST, _N.ask_for_gap),
    # Ours: the first Gossip router sends again what it has lost itself.
    (_REQUEST, Event.NOBODY_TO_ASK): (_RETRANSMISSION, _N.retransmit),
    # Ours: a GReq for a packet that is being dealt with makes nobody send it twice.
    (_REQUEST, Event.GREQ): (_REQUEST, _N.say_pending),
    (_RETRANSMISSION, Event.GREQ): (_RETRANSMISSION, _N.say_on_its_way),
    (_FORWARDING, Event.GREQ_REPEATED): (_FORWARDING, _N.say_on_its_way),
    (State.GIVEN_UP, Event.GREQ): (State.GIVEN_UP, _N.say_gone),
    # Ours: there is nobody further back to ask, or the budget is spent.
    (_REQUEST, Event.REFUSED): (_FORWARDING, _N.say_gone),
    (_RETRANSMISSION, Event.REFUSED): (_FORWARDING, _N.say_gone),
    # Ours: a GAck says that it is gone, its time has run out, or our own loss was refused.
    (_REQUEST, Event.GONE): (State.GIVEN_UP, _N.give_up),
    (_RETRANSMISSION, Event.GONE): (State.GIVEN_UP, _N.give_up),
    (_FORWARDING, Event.GONE): (State.GIVEN_UP, _N.give_up),
}
