"""What local recovery does with each frame: on the way, and at the egress."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

from agents.forwarding.port import Forward
from agents.forwarding.resequencer import Resequencer
from agents.forwarding.terminus import WHICH_LSP, Terminus
from agents.node import Row
from agents.recovery.gtable import NOBODY, SUSPENDED, GEntry
from agents.recovery.limits import TRIES, WIDEST_GAP, longest_repair_s
from agents.recovery.overload import FRAMING_BYTES, Load
from agents.recovery.pauses import Pauses
from agents.recovery.requester import UNKNOWN, Requester
from agents.recovery.responder import Responder
from agents.rsvp.state import Lsp
from agents.scheme import Stage
from agents.wire.ip import pack_address
from agents.wire.mpls import BOTTOM, CHANNEL_BITS, GAP_KNOWN, REPAIRED
from agents.wire.notice import Kind, Notice, read_notice
from agents.wire.objects import RsvpObject
from agents.wire.private import Answer, Ask, GPath, GReq, GResv, Treat

if TYPE_CHECKING:
    from agents.recovery.scheme import LocalRecovery

_SUSPENDED = "recovery is suspended, as a link is overloaded"


class Gossip(Stage):
    """One LSP at one router. A subclass finds the number in a frame, and calls `take`."""

    requester: Requester

    def __init__(self, entry: GEntry, onward: Forward) -> None:
        super().__init__(onward)
        self.entry = entry
        self._node = entry.node
        self._way_in: tuple[object, ...] = ()
        self._signalled = False
        entry.scheme.stages[self] = None

    @property
    def overloaded(self) -> bool:
        """This router has found that the LSP overloads a link ahead."""
        return False

    def lsp_changed(self, lsp: Lsp) -> None:
        entry = self.entry
        lsp = entry.current() or lsp
        entry.treatment, entry.about = lsp.treatment or entry.treatment, lsp.about
        entry.update(self.overloaded)
        if entry.suspended:  # or a lossy link could hide its end until the next refresh
            lsp.repeats = TRIES - 1
        if not self._signalled and entry.treatment.flags & Treat.FRESH:
            self.requester.expected = 0
        way_in = (lsp, lsp.upstream, entry.previous_hop)
        if self._signalled and way_in != self._way_in:
            self.requester.way_changed()
        elif not self._signalled:
            entry.is_news = not entry.treatment.flags & Treat.FRESH
        self._signalled, self._way_in = True, way_in

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        came = lsp.reservation.find(GResv) if lsp.reservation else None
        level, routers = (came.level, came.routers) if came else (self.entry.level, 0)
        # The egress names itself even if it asks for nothing, to be told what will not come.
        if not (self.entry.gossips or lsp.terminus):
            return ()
        level = SUSPENDED if self.overloaded else min(level, self.entry.level)
        return [GResv(level, min(routers + self.entry.gossips, 255), self._node.address)]

    def serve(self, request: GReq) -> None:
        """Answer a router downstream."""

    def rows(self, table: str) -> list[Row]:
        shown = table == "gtable" and self.entry.gossips and self.entry.current()
        return [self.entry.row()] if shown else []

    def close(self) -> None:
        del self.entry.scheme.stages[self]

    def _take_ticket(self, notice: Notice) -> bool:
        """Returns whether it was this router's."""
        requester, ticket = notice.words[:2]
        is_ours = requester.to_bytes(4, "big") == pack_address(self._node.address)
        if is_ours:
            self.requester.ticket_back(ticket)
        return is_ours


class Forwarder(Gossip):
    """At the ingress and in transit: the paper's state Data Forwarding."""

    def __init__(self, entry: GEntry, onward: Forward) -> None:
        super().__init__(entry, onward)
        self.responder = Responder(entry, entry.scheme.buffer, onward)
        self.requester = self.responder.requester
        self.routine = False
        """A new packet that comes in turn needs only to be sent on and stored."""
        self.load = Load(self._overload_changed)
        self._breaker = entry.scheme.breaker
        self._leads = False
        """It is the first Gossip router, which has nobody to ask, and announces pauses."""
        self._pauses = Pauses(entry, self._announce)
        self._way_out: tuple[object, ...] = ()

    @property
    def overloaded(self) -> bool:
        return self.load.overloaded is not None

    def take(self, number: int, level: int, bits: int, payload: bytes) -> bool:
        requester, responder = self.requester, self.responder
        deadline_s = requester.deadline_s(number)
        if requester.is_new(number):
            requester.advance(number, bits)
            if self._leads:
                self._pauses.packet_came()
            if not bits & REPAIRED:
                self.load.offered_bytes += len(payload) + FRAMING_BYTES
        elif not requester.arrived(number, bits) and responder.find(number):
            self._node.counters["duplicates_removed"] += 1
            return False
        elif responder.has_given_up(number):
            self._node.drops["too_late"] += 1
            return False
        if bits & REPAIRED:
            responder.store(level).put(number, bits, payload)
            return not responder.send_late(number, bits, payload, deadline_s).waiting
        if not self.onward(bits | GAP_KNOWN if requester.gap_unmarked else bits, payload):
            return self.lose(number, level, bits, payload)
        responder.store(level).put(number, bits, payload)
        requester.gap_unmarked = False
        return True

    def lose(self, number: int, level: int, bits: int, payload: bytes) -> bool:
        """This router has dropped a packet. With nobody to ask, it keeps the packet itself."""
        lsp = self.entry.current()
        if not (lsp and lsp.next_hop and lsp.next_hop.port.up):
            # An outage, for which the routers beyond it will ask once there is a way again.
            self.responder.store(level).put(number, bits, payload)
            return False
        self.requester.gap_unmarked = True
        self._breaker.note_loss(self.load)
        if not self._leads:
            self.requester.lost_here(number)
        elif self.responder.retransmit(number, bits, payload, None) == Answer.GONE:
            self.responder.tell_gone([number])
        else:
            self.responder.store(level).put(number, bits, payload)
        return False

    def take_discarded(self, number: int, level: int, bits: int, payload: bytes) -> None:
        if self.requester.is_new(number):
            self.requester.advance(number, bits)
            if self._leads:
                self._pauses.packet_came()
        elif self.responder.find(number):
            return
        self.lose(number, level, bits, payload)

    def pass_by(self, bits: int, payload: bytes) -> bool:
        """For whatever is not ours to repair."""
        if self.entry.suspended and bits & BOTTOM:
            self.load.offered_bytes += len(payload) + FRAMING_BYTES + self.entry.scheme.mark_bytes
            self._node.counters["passed_while_suspended"] += 1
        notice = read_notice(payload) if self.entry.active and not bits & BOTTOM else None
        if notice and notice.kind == Kind.TICKET:
            if not self._take_ticket(notice):
                self.responder.send_behind_repairs(bits, payload)
            return True
        if notice and notice.kind == Kind.LATEST:
            self.requester.reach((notice.words[0] + 1) & self.entry.scheme.mask, bits)
            if self.requester.missing or self.requester.gap_unmarked:
                bits |= GAP_KNOWN
        return self.onward(bits, payload)

    def serve(self, request: GReq) -> None:
        if self.entry.active:
            self._breaker.note_loss(self.load)
            if self.load.excess_s:  # that was no outage, and a replay would find no room
                request = replace(request, flags=request.flags & ~int(Ask.REPLAY))
            self.responder.serve(request)

    def lsp_changed(self, lsp: Lsp) -> None:
        entry, node, load = self.entry, self._node, self.load
        if not entry.scheme.active:
            self._breaker.forget(load)
        super().lsp_changed(lsp)
        lsp = entry.current() or lsp
        self._leads = entry.previous_hop is None
        self.routine = entry.active and not self._leads
        if not entry.active:
            self.responder.close()
            self.requester.expected = UNKNOWN
        ahead = node.te.names([node.address, *lsp.beyond]) if lsp.beyond else ()
        if lsp.repaired and lsp.detour and lsp.detour[-1] in ahead:
            ahead = lsp.detour[:-1] + ahead[ahead.index(lsp.detour[-1]) :]
        repair_s = longest_repair_s(node.te, entry.route)
        self.responder.configure(node.te.rate_bps(ahead), repair_s)
        load.level, load.patience_s = entry.level, self.responder.patience_s
        load.hops, load.lasting_s = list(pairwise(ahead)), repair_s
        self._pauses.ahead, way_out = ahead, (lsp, lsp.reservation, lsp.repaired)
        if way_out != self._way_out:
            self._way_out = way_out
            self._pauses.way_changed()

    def link_failed(self, lsp: Lsp) -> bool:
        self._pauses.way_changed()
        return False

    def lsp_removed(self, lsp: Lsp) -> None:
        if not lsp.owner:
            self.requester.forget()
            self._pauses.stop()

    def path_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        entry, came = self.entry, lsp.path.find(GPath)
        level = SUSPENDED if self.overloaded or (came and came.level == SUSPENDED) else entry.level
        if entry.gossips:
            return [GPath(level, self._node.address)]
        return [GPath(level, NOBODY)] if lsp.owner else ()

    def status(self) -> Row:
        gresv = self.entry.gresv
        routers = gresv.routers + self.entry.gossips if gresv else 0
        if self.entry.suspended:
            return {"level": 0, "gossip_routers": routers, "reason": _SUSPENDED}
        return {"level": gresv.level if gresv and routers else 0, "gossip_routers": routers}

    def rows(self, table: str) -> list[Row]:
        shown = table == "gbuffer" and self.entry.gossips and self.entry.current()
        return self.responder.rows() if shown else super().rows(table)

    def close(self) -> None:
        super().close()
        self.responder.close()
        self._pauses.stop()
        self._breaker.forget(self.load)

    def _overload_changed(self) -> None:
        entry, hop = self.entry, self.load.overloaded
        if hop:
            self._node.log("recovery_suspended", f"link {'-'.join(hop)} is overloaded", entry.about)
        else:
            self._node.log("recovery_resumed", about=entry.about)
        if lsp := entry.current():
            entry.scheme.speaker.changed(lsp)

    def _announce(self) -> None:
        requester = self.requester
        if requester.expected not in (UNKNOWN, 0):
            known = GAP_KNOWN if requester.missing or requester.gap_unmarked else 0
            notice = Notice(Kind.LATEST, (requester.expected - 1,))
            self.onward(CHANNEL_BITS | known, notice.encode())


class Egress(Gossip):
    """Asks like any other Gossip router, drops duplicates and restores order."""

    def __init__(self, scheme: LocalRecovery, terminus: Terminus, onward: Forward) -> None:
        entry = GEntry(scheme, self._current)
        super().__init__(entry, onward)
        self._terminus = terminus
        self._carrier: Lsp | None = None
        """The latest LSP that the ingress has used. A newer one may never come up."""
        self._carrier_bits = 0
        self._resequencer = Resequencer(terminus, onward, entry.scheme.mask)
        self.requester = Requester(entry, self._resequencer.abandon)

    def take(self, number: int, bits: int, payload: bytes) -> bool:
        requester = self.requester
        if bits & WHICH_LSP != self._carrier_bits:
            self._follow(bits)
        if number == requester.expected:
            requester.advance(number, bits)
        elif not requester.is_new(number):
            requester.arrived(number, bits)
        else:
            self._skip_the_hopeless(number)
            requester.advance(number, bits)
        return self._resequencer.push(number, bits, payload)

    def take_discarded(self, number: int, bits: int) -> None:
        if self.requester.is_new(number):
            self.requester.advance(number, bits)
        elif number not in self.requester.missing:
            return
        self.requester.lost_here(number)

    def pass_by(self, bits: int, payload: bytes) -> bool:
        notice = None if bits & BOTTOM else read_notice(payload)
        if notice is None or notice.kind not in (Kind.LATEST, Kind.TICKET):
            if self.entry.suspended and bits & BOTTOM:  # unmarked, and must not overtake
                self._stop_waiting()
            return self.onward(bits, payload)
        self._follow(bits)
        if notice.kind == Kind.TICKET:
            self._take_ticket(notice)
        elif self.requester.expected != UNKNOWN:
            self.requester.reach((notice.words[0] + 1) & self.entry.scheme.mask, bits)
        return True

    def lsp_changed(self, lsp: Lsp) -> None:
        super().lsp_changed(lsp)
        if self.entry.suspended:
            self._stop_waiting()

    def lsp_removed(self, lsp: Lsp) -> None:
        if current := self._current():
            self.lsp_changed(current)

    def close(self) -> None:
        super().close()
        self.requester.forget()
        self._resequencer.close()

    def _current(self) -> Lsp | None:
        carrier = self._carrier
        return carrier if carrier and not carrier.removed else self._terminus.newest()

    def _follow(self, bits: int) -> None:
        lsp, before, lsps = self._terminus.lsp_of(bits), self._carrier, self._terminus.lsps
        if lsp and (before not in lsps or lsps.index(lsp) > lsps.index(before)):
            self._carrier, self._carrier_bits = lsp, bits & WHICH_LSP
            self.lsp_changed(lsp)

    def _stop_waiting(self) -> None:
        if self._resequencer.waiting or self.requester.missing:
            self.requester.forget()
            self._resequencer.skip_to(self.requester.expected)

    def _skip_the_hopeless(self, number: int) -> None:
        mask, expected = self.entry.scheme.mask, self.requester.expected
        if expected != UNKNOWN and (number - expected) & mask > WIDEST_GAP:
            self._resequencer.skip_to((number - WIDEST_GAP) & mask)
