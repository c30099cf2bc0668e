"""A router's LSPs as soft state: setting up, refreshing and tearing down."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from agents.forwarding.port import Port
from agents.node import Node, rsvp_packet
from agents.rsvp import ero, messages
from agents.rsvp.admission import Admission, Victim
from agents.rsvp.advertiser import Advertiser
from agents.rsvp.errors import PATH_STATE_REMOVED, Problem, Refusal
from agents.rsvp.lifetime import Lifetime
from agents.rsvp.messages import Extra
from agents.rsvp.refresh import Refresh
from agents.rsvp.state import LspState, Owner, Upstream
from agents.te.database import Route
from agents.wire.mpls import ETHERNET_BYTES
from agents.wire.objects import SHARED_EXPLICIT, ErrorSpec, SenderTemplate, Session
from agents.wire.routes import Prefix
from agents.wire.rsvp import Message

_FIRST_RETRY_S = 0.05
_LONGEST_RETRY_S = 1.0
_TEAR_REPEATS, _TEAR_REPEAT_S = 2, 0.5
"""Nothing acknowledges a PathTear, and one that is lost leaves bandwidth booked."""
SOONEST_REFRESH = 0.45
"""Of the refresh period. A Path that comes again sooner is a retry, and its Resv was lost."""


class Speaker:
    """The procedures that the receiver of messages and the originators of LSPs have in common."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.admission = Admission(node)
        self.advertiser = Advertiser(node, self.admission)
        self.sessions: dict[Session, dict[SenderTemplate, LspState]] = {}
        # Some routers tell LSPs apart by sender and LSP id alone, so no two here share one.
        self._lsp_id = node.random.randrange(2**16)
        self._lsp_ids: set[int] = set()

    def lsps(self, session: Session | None = None) -> list[LspState]:
        if session:
            return list(self.sessions.get(session, {}).values())
        return [lsp for senders in self.sessions.values() for lsp in senders.values()]

    def find(self, session: Session, sender: str, lsp_id: int) -> LspState | None:
        return self.sessions.get(session, {}).get(SenderTemplate(sender, lsp_id))

    def originate(self, session: Session, path: Message, route: Route, owner: Owner) -> LspState:
        """A new LSP from here along `route`. Nothing is sent before `start`."""
        node, port = self.node, self.node.ports[route[1]]
        ahead = ero.strict_hops(node, route)
        lsp = LspState(
            session, self._new_sender(), path, owner, port=port, ahead=ahead, route=route
        )
        self.add(lsp)
        return lsp

    def start(self, lsp: LspState) -> None:
        if self.admission.full_port(lsp, lsp.bandwidth_bps, lsp.shared):
            self.fail(lsp, Problem.NO_BANDWIDTH)
        else:
            self.changed(lsp)

    def renew(self, lsp: LspState, path: Message) -> None:
        """Give an LSP that begins here another Path."""
        if path != lsp.path:
            lsp.path = path
            self.changed(lsp)

    def add(self, lsp: LspState) -> None:
        node = self.node
        ahead, behind = partial(self._way_ahead, lsp), partial(self._way_behind, lsp)
        name = partial(_lasting_name, lsp)
        lsp.path_refresh = Refresh(node, ahead, partial(self.send_path, lsp), name)
        lsp.resv_refresh = Refresh(node, behind, partial(self.send_resv, lsp), name)
        timed_out = partial(self._resv_timed_out, lsp)
        lsp.resv_lifetime = self._lifetime(lsp, lsp.path_refresh, timed_out)
        self.sessions.setdefault(lsp.session, {})[lsp.sender] = lsp
        if lsp.port:
            self.advertiser.count(lsp.port.neighbour, 1)

    def add_upstream(self, lsp: LspState, upstream: Upstream) -> None:
        """A new previous hop, which takes the place of any that is lost."""
        for old in [up for up in lsp.upstreams.values() if up.port and not up.port.up]:
            lsp.upstreams.pop(old.hop.address).lifetime.cancel()
        timed_out = partial(self.path_timed_out, lsp, upstream)
        upstream.lifetime = self._lifetime(lsp, lsp.resv_refresh, timed_out)
        lsp.upstreams[upstream.hop.address] = upstream

    def changed(self, lsp: LspState) -> None:
        """Tell the floor above, and then the neighbours, if it makes a difference to them."""
        lsp.above.state_changed()
        self.announce(lsp)

    def announce(self, lsp: LspState) -> None:
        """Send the Path and the Resv now, if they differ from those last sent."""
        self.send_path(lsp, only_news=True)
        self.send_resv(lsp, only_news=True)

    def align(self) -> None:
        """From now on neither the times of refreshes nor the LSPs' order depend on the set-up."""
        order = [lsp.session for lsp in sorted(self.lsps(), key=_lasting_name)]
        self.sessions = {session: self.sessions[session] for session in order}
        for lsp in self.lsps():
            lsp.path_refresh.align()
            lsp.resv_refresh.align()

    def send_path(self, lsp: LspState, only_news: bool = False) -> int:
        """Returns the bytes that it has sent, as does `send_resv`."""
        if lsp.removed or lsp.is_egress:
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
        if not refresh.is_due(message, only_news, lsp.above.repeats):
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

    def send_resv(self, lsp: LspState, only_news: bool = False) -> int:
        if not _can_reserve(lsp):
            return 0
        refresh, sent_bytes = lsp.resv_refresh, 0
        resvs = [(up, self._resv(lsp, up)) for up in lsp.upstreams.values()]
        if refresh.is_due([message for _, message in resvs], only_news, lsp.above.repeats):
            for upstream, message in resvs:
                if not messages.fits(message):
                    message = messages.without_record(message)
                    self.report(lsp, Refusal(Problem.RRO_NOTIFICATION))
                message = messages.stamped(message, refresh.period_s)
                sent_bytes += self.send_upstream(upstream, message)
            refresh.keep_up()
        return sent_bytes

    def path_answered(self, lsp: LspState) -> None:
        """Go from retrying to refreshing."""
        lsp.path_refresh.tries, lsp.was_answered = 0, True
        lsp.path_refresh.keep_up()

    def send_upstream(self, upstream: Upstream, message: Message) -> int:
        if upstream.port and not upstream.port.up:
            return 0
        return self.node.send_rsvp(message, upstream.hop.address, upstream.port)

    def report(self, lsp: LspState, refusal: Refusal) -> None:
        """Tell the ingress, which may be this router."""
        address = refusal.address or self.node.address
        self.pass_error(lsp, ErrorSpec(address, 0, refusal.code, refusal.value))

    def pass_error(self, lsp: LspState, error: ErrorSpec, extra: Extra = ()) -> None:
        if lsp.owner:
            lsp.owner.lsp_failed(lsp, error)
        for upstream in lsp.upstreams.values():
            self.send_upstream(upstream, messages.path_err(upstream.path, error, extra))
        if error.flags & PATH_STATE_REMOVED and not lsp.owner:
            while lsp.upstreams:
                lsp.upstreams.popitem()[1].lifetime.cancel()
            self.remove(lsp, tear=False)

    def fail(
        self, lsp: LspState, problem: Problem = Problem.NO_ROUTE, port: Port | None = None
    ) -> None:
        """The LSP cannot go on from here, because of `port` or else of the link ahead."""
        if lsp.removed:
            return
        port = port or lsp.port
        self.report(lsp, Refusal(problem, port.address if port else None))
        self.unreserve(lsp)
        for upstream in list(lsp.upstreams.values()) if lsp.is_egress else ():
            self.disown(lsp, upstream)

    def path_timed_out(self, lsp: LspState, upstream: Upstream) -> None:
        self.node.log("path_timed_out", about=lsp.about)
        self.disown(lsp, upstream)

    def disown(self, lsp: LspState, upstream: Upstream) -> None:
        """Forget a previous hop, which must send its Path again if it still wants the LSP."""
        if _can_reserve(lsp):
            self.send_upstream(upstream, messages.resv_tear(self.node, lsp, upstream))
        self.drop_upstream(lsp, upstream)

    def preempt(self, victims: list[Victim], cause: str) -> None:
        for lsp, port in victims:
            self.node.log("preempted", cause, lsp.about)
            self.fail(lsp, Problem.PREEMPTED, port)

    def unreserve(self, lsp: LspState, extra: Extra = ()) -> None:
        """Give up the reservation, here and upstream, and ask for another."""
        if lsp.removed or lsp.reservation is None:
            return
        for upstream in lsp.upstreams.values():
            self.send_upstream(upstream, messages.resv_tear(self.node, lsp, upstream, extra))
        lsp.reservation, lsp.repaired, lsp.resv_refresh.sent = None, False, None
        lsp.resv_refresh.cancel()
        lsp.resv_lifetime.cancel()
        lsp.path_refresh.after(self._retry_s(lsp))
        self.admission.release(lsp)
        lsp.above.label_withdrawn()
        if lsp.owner:
            lsp.owner.lsp_failed(lsp, None)
        else:
            self.changed(lsp)

    def drop_upstream(self, lsp: LspState, upstream: Upstream, extra: Extra = ()) -> None:
        """Forget one previous hop, and with the last the whole LSP."""
        upstream.lifetime.cancel()
        del lsp.upstreams[upstream.hop.address]
        if lsp.upstream:
            lsp.path = lsp.upstream.path
            self.changed(lsp)
        else:
            self.remove(lsp, extra)

    def remove(self, lsp: LspState, extra: Extra = (), tear: bool = True) -> None:
        """Tear the LSP down from here on."""
        if lsp.removed:
            return
        lsp.removed = True
        if tear and not lsp.is_egress:
            self._tear_downstream(lsp, messages.path_tear(self.node, lsp, extra), _TEAR_REPEATS)
        senders = self.sessions[lsp.session]
        del senders[lsp.sender]
        if not senders:
            del self.sessions[lsp.session]
        if lsp.owner and lsp.sender.sender == self.node.address and not lsp.carrier:
            self._lsp_ids.discard(lsp.sender.lsp_id)
        for timer in (lsp.path_refresh, lsp.resv_refresh, lsp.resv_lifetime):
            timer.cancel()
        self.admission.release(lsp)
        if lsp.port:
            self.advertiser.count(lsp.port.neighbour, -1)
        lsp.above.torn_down()

    def _new_sender(self) -> SenderTemplate:
        for _ in range(2**16):
            self._lsp_id = self._lsp_id % 0xFFFF + 1
            if self._lsp_id not in self._lsp_ids:
                break
        self._lsp_ids.add(self._lsp_id)
        return SenderTemplate(self.node.address, self._lsp_id)

    def _way_ahead(self, lsp: LspState) -> Route:
        """The routers by which its Path reaches the next hop."""
        if lsp.carrier:
            return lsp.carrier.route()
        return (self.node.name, lsp.port.neighbour) if lsp.port else ()

    def _way_behind(self, lsp: LspState) -> Route:
        """The same for its Resv, which the IGP takes back past a bypass."""
        node, upstream = self.node, lsp.upstream
        if upstream and upstream.port:
            return node.name, upstream.port.neighbour
        return node.way_to(node.te.owners.get(upstream.hop.address, node.name)) if upstream else ()

    def _lifetime(self, lsp: LspState, ours: Refresh, expired: Callable[[], object]) -> Lifetime:
        """`ours` goes the same way in the other direction, and so needs the same period."""
        return Lifetime(
            self.node.clock, lambda: 2 * ours.needed_s() if lsp.treatment else 0.0, expired
        )

    def _resv_timed_out(self, lsp: LspState) -> None:
        self.node.log("resv_timed_out", about=lsp.about)
        self.unreserve(lsp)

    def _resv(self, lsp: LspState, upstream: Upstream) -> Message:
        if messages.style(lsp) == SHARED_EXPLICIT:
            # The newest comes first, as freeRtr reads no further.
            senders = [
                (other, other.upstreams[upstream.hop.address])
                for other in reversed(self.sessions[lsp.session].values())
                if upstream.hop.address in other.upstreams
                and _can_reserve(other)
                and messages.style(other) == SHARED_EXPLICIT
            ]
            shared = messages.resv(self.node, senders)
            if len(senders) == 1 or messages.fits(shared):
                return shared
        return messages.resv(self.node, [(lsp, upstream)])

    def _tear_downstream(self, lsp: LspState, tear: Message, repeats: int) -> None:
        if self.sessions.get(lsp.session, {}).get(lsp.sender, lsp) is not lsp:
            return  # it has been set up again
        if lsp.carrier and not lsp.carrier.route():
            self.node.send_rsvp(tear, lsp.carrier.far_end)  # the tunnel is down, so by the IGP
        elif lsp.carrier or (lsp.port and lsp.port.up):
            self._send_downstream(lsp, tear)
        if repeats:
            again = partial(self._tear_downstream, lsp, tear, repeats - 1)
            self.node.clock.after(_TEAR_REPEAT_S, again)

    def _send_downstream(self, lsp: LspState, message: Message) -> int:
        packet = rsvp_packet(message, lsp.sender.sender, lsp.session.destination, alert=True)
        if lsp.carrier:
            lsp.carrier.send(packet)
        elif lsp.port:
            self.node.platform.send_ip(packet, lsp.port.neighbour)
        return ETHERNET_BYTES + len(packet)

    def _retry_s(self, lsp: LspState) -> float:
        """Each hop retries on its own, so that a long lossy path is set up link by link."""
        node, refresh = self.node, lsp.path_refresh
        ahead = node.te.names(hop.address for hop in lsp.ahead if isinstance(hop, Prefix))
        route = (*lsp.carrier.route()[:-1], *ahead) if lsp.carrier else (node.name, *ahead)
        wait_s = node.te.round_trip_s(route) + _FIRST_RETRY_S * 2 ** min(refresh.tries, 8)
        refresh.tries += 1
        wait_s = min(wait_s, _LONGEST_RETRY_S) + node.te.signalling_s(route)
        return min(wait_s, 0.9 * SOONEST_REFRESH * refresh.period_s)


def _lasting_name(lsp: LspState) -> str:
    """The same in every run, which its numbers and labels are not."""
    return f"{lsp.about}/{lsp.leg}/{lsp.session.destination}"


def _can_reserve(lsp: LspState) -> bool:
    has_label = lsp.above.in_label is not None
    return not lsp.removed and has_label and bool(lsp.is_egress or lsp.reservation)
