"""A router's LSPs as soft state: sending, refreshing, timing out and tearing down."""

from __future__ import annotations

from collections.abc import Iterator

from agents.forwarding.port import Port
from agents.node import Node, rsvp_packet
from agents.rsvp import messages
from agents.rsvp.admission import Admission
from agents.rsvp.bindings import Bindings
from agents.rsvp.errors import Problem, Refusal
from agents.rsvp.messages import Extra
from agents.rsvp.pace import Pace
from agents.rsvp.state import Lsp, Refresh, Upstream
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
_REPEAT_S = 0.1
_SET_UPS_AT_ONCE = 200
SOONEST_REFRESH = 0.45
"""Of the refresh period. A Path that comes again sooner is a retry, and its Resv was lost."""


class Speaker:
    """The procedures that agents.rsvp.receiver, the ingress and the schemes have in common."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.admission = Admission(node)
        self.bindings = Bindings(node, self)
        self.sessions: dict[Session, dict[SenderTemplate, Lsp]] = {}
        # Some routers tell LSPs apart by sender and LSP id alone, so no two here share one.
        self._lsp_id = node.random.randrange(2**16)
        self._lsp_ids: set[int] = set()
        self.set_ups = Pace(node.clock, _SET_UPS_AT_ONCE)
        self.renewals = Pace(node.clock, 1)
        """For changes of a Path that are in no hurry."""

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
        lsp.make_timers(self.node.clock, self.send_path, self.send_resv, self._resv_timed_out)
        self.sessions.setdefault(lsp.session, {})[lsp.sender] = lsp

    def changed(self, lsp: Lsp) -> None:
        """Let the stages know, and then the neighbours, if it makes a difference to them."""
        for stage in lsp.stages:
            stage.lsp_changed(lsp)
        self.announce(lsp)

    def announce(self, lsp: Lsp) -> None:
        """Send the Path and the Resv now, if they differ from those last sent."""
        self.send_path(lsp, only_news=True)
        self.send_resv(lsp, only_news=True)

    def send_path(self, lsp: Lsp, only_news: bool = False) -> None:
        if lsp.removed or lsp.terminus:
            return
        refresh = lsp.path_refresh
        if lsp.port and not lsp.port.up:
            if not lsp.repaired and not only_news:
                # Again and again until the LSP is torn down, as a PathErr can be lost.
                refresh.timer.after(self._retry_s(lsp))
                self.report(lsp, Refusal(Problem.NO_ROUTE, lsp.port.address))
            return
        message = messages.path(self.node, lsp)
        if _is_due(refresh, message, only_news, lsp.repeats):
            answered = lsp.reservation and not lsp.repaired
            refresh.timer.after(self._refresh_s(refresh) if answered else self._retry_s(lsp))
            if messages.fits(message):
                self._send_downstream(lsp, message)
            elif messages.fits(shorter := messages.without_record(message)):
                self._send_downstream(lsp, shorter)
                self.report(lsp, Refusal(Problem.RRO_TOO_LARGE))
            else:
                self.report(lsp, Refusal(Problem.MESSAGE_TOO_BIG))

    def send_resv(self, lsp: Lsp, only_news: bool = False) -> None:
        if not _can_reserve(lsp):
            return
        resvs = [(up, self._resv(lsp, up)) for up in lsp.upstreams.values()]
        if _is_due(lsp.resv_refresh, [message for _, message in resvs], only_news, lsp.repeats):
            for upstream, message in resvs:
                if not messages.fits(message):
                    message = messages.without_record(message)
                    self.report(lsp, Refusal(Problem.RRO_NOTIFICATION))
                self.send_upstream(upstream, message)
            lsp.resv_refresh.timer.after(self._refresh_s(lsp.resv_refresh))

    def path_answered(self, lsp: Lsp) -> None:
        """Go from retrying to refreshing."""
        lsp.path_refresh.tries = 0
        lsp.path_refresh.timer.after(self._refresh_s(lsp.path_refresh))

    def send_upstream(self, upstream: Upstream, message: Message) -> None:
        if upstream.port is None or upstream.port.up:
            self.node.send_rsvp(message, upstream.hop.address, upstream.port)

    def report(self, lsp: Lsp, refusal: Refusal) -> None:
        """Tell the ingress, which may be this router."""
        address = refusal.address or self.node.address
        self.pass_error(lsp, ErrorSpec(address, 0, refusal.code, refusal.value))

    def pass_error(self, lsp: Lsp, error: ErrorSpec, extra: Extra = ()) -> None:
        if lsp.owner:
            lsp.owner.lsp_failed(lsp, error)
        for upstream in lsp.upstreams.values():
            self.send_upstream(upstream, messages.path_err(upstream.path, error, extra))

    def fail(self, lsp: Lsp, problem: Problem = Problem.NO_ROUTE) -> None:
        """The LSP cannot go on from here."""
        if not lsp.removed:
            self.report(lsp, Refusal(problem, lsp.port.address if lsp.port else None))
            self.unreserve(lsp)

    def unreserve(self, lsp: Lsp, extra: Extra = ()) -> None:
        """Give up the reservation, here and upstream, and ask for another."""
        if lsp.removed or lsp.reservation is None:
            return
        for upstream in lsp.upstreams.values():
            self.send_upstream(upstream, messages.resv_tear(self.node, lsp, upstream, extra))
        lsp.reservation, lsp.repaired, lsp.resv_refresh.sent = None, False, None
        lsp.resv_refresh.timer.cancel()
        lsp.resv_expiry.cancel()
        lsp.path_refresh.timer.after(self._retry_s(lsp))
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
        self.tear_downstream(lsp, extra)
        senders = self.sessions[lsp.session]
        del senders[lsp.sender]
        if not senders:
            del self.sessions[lsp.session]
        if lsp.owner and lsp.sender.sender == self.node.address and not lsp.carrier:
            self._lsp_ids.discard(lsp.sender.lsp_id)
        for timer in (lsp.path_refresh.timer, lsp.resv_refresh.timer, lsp.resv_expiry):
            timer.cancel()
        self.admission.release(lsp)
        self.bindings.detach(lsp)

    def tear_downstream(self, lsp: Lsp, extra: Extra = ()) -> None:
        if lsp.carrier or (lsp.port and lsp.port.up):
            self._send_downstream(lsp, messages.path_tear(self.node, lsp, extra))

    def port_changed(self, port: Port, cause: str) -> None:
        """A neighbour is lost or back (RFC 3209 section 5.4)."""
        for lsp in self:
            if lsp.port is port and not lsp.removed:
                lsp.path_refresh.tries = 0
                if port.up:
                    self.send_path(lsp)
                else:
                    self._next_router_lost(lsp, port.neighbour, cause)
            # A protected LSP's state waits for the Path from a bypass (RFC 4090 section 7.2).
            elif not port.up and not lsp.asks_for_protection:
                for upstream in [up for up in lsp.upstreams.values() if up.port is port]:
                    self.drop_upstream(lsp, upstream)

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

    def _resv_timed_out(self, lsp: Lsp) -> None:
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

    def _send_downstream(self, lsp: Lsp, message: Message) -> None:
        packet = rsvp_packet(message, lsp.sender.sender, lsp.session.destination, alert=True)
        if lsp.carrier:
            lsp.carrier(packet)
        elif lsp.port:
            self.node.platform.send_ip(packet, lsp.port.neighbour)

    def _retry_s(self, lsp: Lsp) -> float:
        """Each hop retries on its own, so that a long lossy path is set up link by link."""
        node, refresh = self.node, lsp.path_refresh
        ahead = node.te.names(hop.address for hop in lsp.ahead if isinstance(hop, Prefix))
        wait_s = 2 * node.te.delay_s((node.name, *ahead)) + _FIRST_RETRY_S * 2 ** min(
            refresh.tries, 8
        )
        refresh.tries += 1
        return min(wait_s, _LONGEST_RETRY_S, 0.9 * SOONEST_REFRESH * node.config.refresh_s)

    def _refresh_s(self, refresh: Refresh) -> float:
        """Jittered, so that routers do not fall into step (RFC 2205 section 3.7)."""
        period_s = self.node.config.refresh_s * self.node.random.uniform(0.5, 1.5)
        if not refresh.repeats:
            return period_s
        refresh.repeats -= 1
        return min(period_s, _REPEAT_S)


def _can_reserve(lsp: Lsp) -> bool:
    return not lsp.removed and lsp.in_label is not None and bool(lsp.terminus or lsp.reservation)


def _is_due(refresh: Refresh, content: object, only_news: bool, repeats: int) -> bool:
    if content == refresh.sent:
        return not only_news
    if refresh.sent is not None:
        refresh.repeats = repeats
    refresh.sent = content
    return True
