"""A router's LSPs as soft state: sending, refreshing, timing out and tearing down."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from agents.clock import Timer
from agents.forwarding.port import Port
from agents.node import Node, rsvp_packet
from agents.rsvp import messages
from agents.rsvp.admission import Admission, Victim
from agents.rsvp.advertiser import Advertiser
from agents.rsvp.bindings import Bindings
from agents.rsvp.errors import Problem, Refusal
from agents.rsvp.hello import detection_s
from agents.rsvp.messages import Extra
from agents.rsvp.pace import Pace
from agents.rsvp.refresh import Refresh
from agents.rsvp.room import Room
from agents.rsvp.state import Lsp, Upstream, lifetime_s
from agents.rsvp.te import Route
from agents.wire.mpls import ETHERNET_BYTES
from agents.wire.objects import (
    SHARED_EXPLICIT,
    ErrorSpec,
    SenderTemplate,
    Session,
)
from agents.wire.routes import Prefix
from agents.wire.rsvp import Message

_FIRST_RETRY_S = 0.05
_LONGEST_RETRY_S = 1.0
_TEAR_REPEATS, _TEAR_REPEAT_S = 2, 0.5
"""Nothing acknowledges a PathTear, and one that is lost leaves bandwidth booked."""
_MERGE_WAIT_S, _MERGE_TURNS = 3.0, 5
"""Signalling gets a fifth of a bypass that is 80% full."""
_SET_UPS_AT_ONCE = 200
_ROUNDING_S = 1e-6
SOONEST_REFRESH = 0.45
"""Of the refresh period. A Path that comes again sooner is a retry, and its Resv was lost."""


class Speaker:
    """The procedures that agents.rsvp.receiver, the ingress and the schemes have in common."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.admission = Admission(node)
        self.room = Room(node, self.admission)
        self.advertiser = Advertiser(node, self.admission)
        self.bindings = Bindings(node, self)
        self.sessions: dict[Session, dict[SenderTemplate, Lsp]] = {}
        # Some routers tell LSPs apart by sender and LSP id alone, so no two here share one.
        self._lsp_id = node.random.randrange(2**16)
        self._lsp_ids: set[int] = set()
        self.set_ups = Pace(node.clock, _SET_UPS_AT_ONCE)
        node.te.listeners.append(self._links_changed)

    def __iter__(self) -> Iterator[Lsp]:
        return iter([lsp for senders in self.sessions.values() for lsp in senders.values()])

    def find(self, session: Session, sender: str, lsp_id: int) -> Lsp | None:
        return self.sessions.get(session, {}).get(SenderTemplate(sender, lsp_id))

    def new_sender(self) -> SenderTemplate:
        for _ in range(2**16):
            self._lsp_id = self._lsp_id % 0xFFFF + 1
            if self._lsp_id not in self._lsp_ids:
                break
        self._lsp_ids.add(self._lsp_id)
        return SenderTemplate(self.node.address, self._lsp_id)

    def add(self, lsp: Lsp) -> None:
        node = self.node
        ahead, behind = partial(self._way_ahead, lsp), partial(self._way_behind, lsp)
        lsp.path_refresh = Refresh(node, ahead, partial(self.send_path, lsp))
        lsp.resv_refresh = Refresh(node, behind, partial(self.send_resv, lsp))
        lsp.resv_expiry = Timer(node.clock, partial(self._resv_expired, lsp))
        self.sessions.setdefault(lsp.session, {})[lsp.sender] = lsp
        if lsp.port:
            self.advertiser.count(lsp.port.neighbour, 1)

    def changed(self, lsp: Lsp) -> None:
        """Let the stages know, and then the neighbours, if it makes a difference to them."""
        for stage in lsp.stages:
            stage.lsp_changed(lsp)
        self.announce(lsp)

    def announce(self, lsp: Lsp) -> None:
        """Send the Path and the Resv now, if they differ from those last sent."""
        self.send_path(lsp, only_news=True)
        self.send_resv(lsp, only_news=True)

    def send_path(self, lsp: Lsp, only_news: bool = False) -> int:
        """Returns the bytes that it has sent, as does `send_resv`."""
        if lsp.removed or lsp.terminus:
            return 0
        refresh = lsp.path_refresh
        if lsp.port and not lsp.port.up:
            if not lsp.repaired and not only_news:
                # Again and again until the LSP is torn down, as a PathErr can be lost.
                refresh.after(self._retry_s(lsp))
                self.report(lsp, Refusal(Problem.NO_ROUTE, lsp.port.address))
            return 0
        if lsp.repaired and lsp.refused_for in self.node.te.down:
            refresh.after(self._retry_s(lsp))
            return 0
        message = messages.path(self.node, lsp)
        if not refresh.is_due(message, only_news, lsp.repeats):
            return 0
        if lsp.reservation and not lsp.repaired:
            refresh.keep_up()
        else:
            refresh.after(self._retry_s(lsp))
        message = messages.stamped(message, refresh.period_s, messages.is_fresh(lsp))
        if messages.fits(message):
            return self._send_downstream(lsp, message)
        if not messages.fits(shorter := messages.without_record(message)):
            self.report(lsp, Refusal(Problem.MESSAGE_TOO_BIG))
            return 0
        sent_bytes = self._send_downstream(lsp, shorter)
        self.report(lsp, Refusal(Problem.RRO_TOO_LARGE))
        return sent_bytes

    def send_resv(self, lsp: Lsp, only_news: bool = False) -> int:
        if not _can_reserve(lsp):
            return 0
        refresh, sent_bytes = lsp.resv_refresh, 0
        resvs = [(up, self._resv(lsp, up)) for up in lsp.upstreams.values()]
        if refresh.is_due([message for _, message in resvs], only_news, lsp.repeats):
            for upstream, message in resvs:
                if not messages.fits(message):
                    message = messages.without_record(message)
                    self.report(lsp, Refusal(Problem.RRO_NOTIFICATION))
                message = messages.stamped(message, refresh.period_s)
                sent_bytes += self.send_upstream(upstream, message)
            refresh.keep_up()
        return sent_bytes

    def path_answered(self, lsp: Lsp) -> None:
        """Go from retrying to refreshing."""
        lsp.path_refresh.tries, lsp.was_answered = 0, True
        lsp.path_refresh.keep_up()

    def send_upstream(self, upstream: Upstream, message: Message) -> int:
        if upstream.port and not upstream.port.up:
            return 0
        return self.node.send_rsvp(message, upstream.hop.address, upstream.port)

    def report(self, lsp: Lsp, refusal: Refusal) -> None:
        """Tell the ingress, which may be this router."""
        address = refusal.address or self.node.address
        self.pass_error(lsp, ErrorSpec(address, 0, refusal.code, refusal.value))

    def pass_error(self, lsp: Lsp, error: ErrorSpec, extra: Extra = ()) -> None:
        if lsp.owner:
            lsp.owner.lsp_failed(lsp, error)
        for upstream in lsp.upstreams.values():
            self.send_upstream(upstream, messages.path_err(upstream.path, error, extra))

    def fail(self, lsp: Lsp, problem: Problem = Problem.NO_ROUTE, port: Port | None = None) -> None:
        """The LSP cannot go on from here, because of `port` or else of the link ahead."""
        if lsp.removed:
            return
        port = port or lsp.port
        self.report(lsp, Refusal(problem, port.address if port else None))
        self.unreserve(lsp)
        for upstream in list(lsp.upstreams.values()) if lsp.terminus else ():
            self.disown(lsp, upstream)

    def path_expired(self, lsp: Lsp, upstream: Upstream) -> None:
        if grace_s := self._grace_s(lsp, lsp.resv_refresh, upstream.heard_s):
            upstream.expiry.after(grace_s)
        else:
            self._time_out(lsp, upstream, upstream.heard_s)

    def disown(self, lsp: Lsp, upstream: Upstream) -> None:
        """Forget a previous hop, which must send its Path again if it still wants the LSP."""
        if _can_reserve(lsp):
            self.send_upstream(upstream, messages.resv_tear(self.node, lsp, upstream))
        self.drop_upstream(lsp, upstream)

    def preempt(self, victims: list[Victim], cause: str) -> None:
        for lsp, port in victims:
            self.node.log("preempted", cause, lsp.about)
            self.fail(lsp, Problem.PREEMPTED, port)

    def unreserve(self, lsp: Lsp, extra: Extra = ()) -> None:
        """Give up the reservation, here and upstream, and ask for another."""
        if lsp.removed or lsp.reservation is None:
            return
        for upstream in lsp.upstreams.values():
            self.send_upstream(upstream, messages.resv_tear(self.node, lsp, upstream, extra))
        lsp.reservation, lsp.repaired, lsp.resv_refresh.sent = None, False, None
        lsp.resv_refresh.cancel()
        lsp.resv_expiry.cancel()
        lsp.path_refresh.after(self._retry_s(lsp))
        self.admission.release(lsp)
        self.bindings.unbind(lsp)
        if lsp.owner:
            lsp.owner.lsp_failed(lsp, None)
        else:
            self.changed(lsp)

    def drop_upstream(self, lsp: Lsp, upstream: Upstream, extra: Extra = ()) -> None:
        """Forget one previous hop, and with the last the whole LSP."""
        upstream.expiry.cancel()
        del lsp.upstreams[upstream.hop.address]
        if lsp.upstream:
            lsp.path = lsp.upstream.path
            self.changed(lsp)
        else:
            self.remove(lsp, extra)

    def remove(self, lsp: Lsp, extra: Extra = ()) -> None:
        """Tear the LSP down from here on."""
        if lsp.removed:
            return
        lsp.removed = True
        if not lsp.terminus:
            self._tear_downstream(lsp, messages.path_tear(self.node, lsp, extra), _TEAR_REPEATS)
        senders = self.sessions[lsp.session]
        del senders[lsp.sender]
        if not senders:
            del self.sessions[lsp.session]
        if lsp.owner and lsp.sender.sender == self.node.address and not lsp.carrier:
            self._lsp_ids.discard(lsp.sender.lsp_id)
        for timer in (lsp.path_refresh, lsp.resv_refresh, lsp.resv_expiry):
            timer.cancel()
        self.admission.release(lsp)
        if lsp.port:
            self.advertiser.count(lsp.port.neighbour, -1)
        self.bindings.detach(lsp)

    def port_changed(self, port: Port, cause: str) -> None:
        """A neighbour is lost or back (RFC 3209 section 5.4)."""
        for lsp in self:
            if lsp.port is port and not lsp.removed:
                lsp.path_refresh.tries = 0
                if port.up:
                    self.send_path(lsp)
                else:
                    self._next_router_lost(lsp, port.neighbour, cause)
            elif not port.up:
                for upstream in [up for up in lsp.upstreams.values() if up.port is port]:
                    self._previous_router_lost(lsp, upstream)

    def recognised(self, port: Port) -> None:
        """The neighbour has only now seen our restart, and forgets what it took from us before."""
        for lsp in self:
            if lsp.port is port and lsp.reservation and not lsp.repaired:
                lsp.path_refresh.unsay()
                self.send_path(lsp)

    def _way_ahead(self, lsp: Lsp) -> Route:
        """The routers by which its Path reaches the next hop."""
        if lsp.carrier:
            return lsp.carrier.route()
        return (self.node.name, lsp.port.neighbour) if lsp.port else ()

    def _way_behind(self, lsp: Lsp) -> Route:
        """The same for its Resv, which the IGP takes back past a bypass."""
        node, upstream = self.node, lsp.upstream
        if upstream and upstream.port:
            return node.name, upstream.port.neighbour
        return node.way_to(node.te.owners.get(upstream.hop.address, node.name)) if upstream else ()

    def _previous_router_lost(self, lsp: Lsp, upstream: Upstream) -> None:
        """A protected LSP's state waits for the Path from a bypass (RFC 4090 section 7.2)."""
        if not lsp.asks_for_protection:
            self.drop_upstream(lsp, upstream)
        elif lsp.treatment and upstream.port:  # our routers send that Path at once, or never
            lost, heard_s = upstream.port.neighbour, upstream.heard_s
            wait_s = _MERGE_WAIT_S + detection_s(self.node.te, (self.node.name, lost))
            self.node.clock.after(wait_s, partial(self._merge_due, lsp, upstream, lost, heard_s))

    def _merge_due(self, lsp: Lsp, upstream: Upstream, lost: str, heard_s: float) -> None:
        """By now the IGP has told of the bypasses, in which that Path may still be queued."""
        te = self.node.te
        turn_s = max(map(te.signalling_s, te.bypasses_round(lost)), default=0.0)
        self.node.clock.after(
            _MERGE_TURNS * turn_s, partial(self._time_out, lsp, upstream, heard_s)
        )

    def _time_out(self, lsp: Lsp, upstream: Upstream, heard_s: float) -> None:
        """Unless it has been heard from since."""
        if lsp.upstreams.get(upstream.hop.address) is upstream and upstream.heard_s == heard_s:
            self.node.log("path_timed_out", about=lsp.about)
            self.disown(lsp, upstream)

    def _grace_s(self, lsp: Lsp, refresh: Refresh, heard_s: float) -> float:
        """Our routers lengthen their period on a crowded way, and the news of that may be lost."""
        due_s = heard_s + lifetime_s(2 * refresh.needed_s()) if lsp.treatment else heard_s
        return due_s - self.node.clock.now if due_s > self.node.clock.now + _ROUNDING_S else 0.0

    def _links_changed(self) -> None:
        self.preempt(self.admission.shed(), "as the link's rate was lowered")
        for lsp in self:
            for upstream in [up for up in lsp.upstreams.values() if self._is_cut_off(up)]:
                self.drop_upstream(lsp, upstream)

    def _is_cut_off(self, upstream: Upstream) -> bool:
        """No Hello watches a bypass's far end, and a PathTear cannot cross a parted network."""
        node = self.node
        router = None if upstream.port else node.te.owners.get(upstream.hop.address)
        return router is not None and node.way_to(router)[-1] != router

    def _next_router_lost(self, lsp: Lsp, neighbour: str, cause: str) -> None:
        if lsp.repaired:
            return
        if lsp.reservation:
            event = "backup_failed" if lsp.leg else "failure_detected"
            self.node.log(event, f"{neighbour}: {cause}", lsp.about, (self.node.name, neighbour))
            lsp.repaired = True
            if any(stage.link_failed(lsp) for stage in lsp.stages):
                lsp.resv_expiry.cancel()
                self.announce(lsp)
                return
        self.fail(lsp)

    def _resv_expired(self, lsp: Lsp) -> None:
        if grace_s := self._grace_s(lsp, lsp.path_refresh, lsp.resv_heard_s):
            lsp.resv_expiry.after(grace_s)
        else:
            self.node.log("resv_timed_out", about=lsp.about)
            self.unreserve(lsp)

    def _resv(self, lsp: Lsp, upstream: Upstream) -> Message:
        if messages.style(lsp) == SHARED_EXPLICIT:
            senders = [
                (other, other.upstreams[upstream.hop.address])
                for other in self.sessions[lsp.session].values()
                if upstream.hop.address in other.upstreams
                and _can_reserve(other)
                and messages.style(other) == SHARED_EXPLICIT
            ]
            shared = messages.resv(self.node, senders)
            if len(senders) == 1 or messages.fits(shared):
                return shared
        return messages.resv(self.node, [(lsp, upstream)])

    def _tear_downstream(self, lsp: Lsp, tear: Message, repeats: int) -> None:
        if self.sessions.get(lsp.session, {}).get(lsp.sender, lsp) is not lsp:
            return  # it has been set up again
        if lsp.carrier and not lsp.carrier.route():
            self.node.send_rsvp(tear, lsp.carrier.far_end)  # the tunnel is down, so by the IGP
        elif lsp.carrier or (lsp.port and lsp.port.up):
            self._send_downstream(lsp, tear)
        if repeats:
            again = partial(self._tear_downstream, lsp, tear, repeats - 1)
            self.node.clock.after(_TEAR_REPEAT_S, again)

    def _send_downstream(self, lsp: Lsp, message: Message) -> int:
        packet = rsvp_packet(message, lsp.sender.sender, lsp.session.destination, alert=True)
        if lsp.carrier:
            lsp.carrier.send(packet)
        elif lsp.port:
            self.node.platform.send_ip(packet, lsp.port.neighbour)
        return ETHERNET_BYTES + len(packet)

    def _retry_s(self, lsp: Lsp) -> float:
        """Each hop retries on its own, so that a long lossy path is set up link by link."""
        node, refresh = self.node, lsp.path_refresh
        ahead = node.te.names(hop.address for hop in lsp.ahead if isinstance(hop, Prefix))
        route = (*lsp.carrier.route()[:-1], *ahead) if lsp.carrier else (node.name, *ahead)
        wait_s = 2 * node.te.delay_s(route) + _FIRST_RETRY_S * 2 ** min(refresh.tries, 8)
        refresh.tries += 1
        wait_s = min(wait_s, _LONGEST_RETRY_S) + node.te.signalling_s(route)
        return min(wait_s, 0.9 * SOONEST_REFRESH * refresh.period_s)


def _can_reserve(lsp: Lsp) -> bool:
    return not lsp.removed and lsp.in_label is not None and bool(lsp.terminus or lsp.reservation)
