"""What each RSVP message does to the state (RFC 2205 section 3.1, RFC 3209 section 4)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from agents.forwarding.port import Port
from agents.rsvp import ero, messages
from agents.rsvp.errors import IN_PLACE, NO_ROOM, Problem, Refusal, describe
from agents.rsvp.speaker import SOONEST_REFRESH, Speaker
from agents.rsvp.state import LspState, Upstream
from agents.wire import mpls
from agents.wire import objects as o
from agents.wire.errors import Malformed
from agents.wire.intserv import Flowspec, SenderTspec
from agents.wire.routes import RecordRoute
from agents.wire.rsvp import Message, MessageType, Reservation

_L3PIDS = (0x0800, 0x86DD, 0x8847)
_NULL_LABELS = (mpls.EXPLICIT_NULL, mpls.EXPLICIT_NULL_V6, mpls.IMPLICIT_NULL)
_NO_STATE = (Problem.NO_PATH_STATE.value[0], Problem.NO_SENDER.value[0])
_PROTECTION = (o.SessionAttribute, o.AffinityAttribute, o.FastReroute)


class Receiver:
    """A handler raises Malformed for a message that is to be counted and dropped."""

    def __init__(self, speaker: Speaker, accepted: Callable[[LspState], object]) -> None:
        self._accepted = accepted
        """Given each new LSP that passes or ends here, to attach its Upcalls."""
        self._speaker = speaker
        self._node = speaker.node
        self._handlers = {
            MessageType.PATH: self._path,
            MessageType.RESV: self._resv,
            MessageType.PATH_ERR: self._path_err,
            MessageType.RESV_ERR: self._resv_err,
            MessageType.PATH_TEAR: self._path_tear,
            MessageType.RESV_TEAR: self._resv_tear,
        }

    def receive(self, message: Message, port: Port | None) -> None:
        """Take a message that came by `port`, or through a tunnel if that is None."""
        if message.type not in self._handlers:
            self._node.drops["rsvp_unsupported"] += 1
            return
        try:
            messages.check_objects(message)
            self._handlers[MessageType(message.type)](message, port)
        except Refusal as refusal:
            self._node.drops["rsvp_refused"] += 1
            flow = messages.of_classes(message, Flowspec, o.FilterSpec)
            self._refuse(message, port, refusal, flow)

    def _path(self, message: Message, port: Port | None) -> None:
        node = self._node
        hop, sender = message.require(o.Hop), message.require(o.SenderTemplate)
        refresh_s = _refresh_s(message)
        message.require(SenderTspec)
        if port and node.te.owners.get(hop.address) != port.neighbour:
            # No PathErr (RFC 3209 section 4.2.5). A killed agent's kernel passes Paths on unread,
            # and the error would tear down the LSP that a bypass is about to save.
            node.drops["rsvp_not_from_neighbour"] += 1
            return
        lsp = self._sent_by(message, port)
        if self._has_been_here(message.find(RecordRoute)) or (lsp and lsp.owner):
            raise Refusal(Problem.ROUTING_LOOP)
        if lsp and port is None:
            message = _merged(message, lsp)
        upstream = lsp.upstreams.get(hop.address) if lsp else None
        # An unanswered Path is routed afresh each time: its loose hops may have another way now.
        settled = lsp and (lsp.reservation or lsp.is_egress)
        is_retry = settled and upstream and self._is_retry(upstream, message)
        if lsp is None or upstream is None or upstream.path != message or not settled:
            lsp, upstream = self._accept_path(lsp, message, port, hop, sender)
        if is_retry:
            lsp.resv_refresh.send_now()
        upstream.lifetime.renew(refresh_s)

    def _is_retry(self, upstream: Upstream, path: Message) -> bool:
        """It brings no news, and is too early for a refresh."""
        soonest_s = upstream.lifetime.heard_s + SOONEST_REFRESH * _refresh_s(upstream.path)
        return self._node.clock.now < soonest_s and messages.says_the_same(upstream.path, path)

    def _accept_path(
        self,
        lsp: LspState | None,
        message: Message,
        port: Port | None,
        hop: o.Hop,
        sender: o.SenderTemplate,
    ) -> tuple[LspState, Upstream]:
        node, speaker = self._node, self._speaker
        if message.require(o.LabelRequest).l3pid not in _L3PIDS:
            raise Refusal(Problem.UNSUPPORTED_L3PID)
        out, ahead = ero.next_hop(node, message)
        session = message.require(o.Session)
        # A backup LSP whose protected LSP we do not know: the session names the true sender.
        true_sender = sender if port else replace(sender, sender=session.extended_tunnel_id)
        new = LspState(session, lsp.sender if lsp else true_sender, message, port=out, ahead=ahead)
        new.came_by = lsp.came_by if lsp else port
        if out and not out.up and not (lsp and lsp.repaired):
            raise Refusal(Problem.NO_ROUTE, out.address)
        # The egress chooses the style, and may have chosen another than the Path asks for.
        shared = messages.style(lsp or new) == o.SHARED_EXPLICIT
        if full := speaker.admission.full_port(new, new.bandwidth_bps, shared):
            raise Refusal(Problem.NO_BANDWIDTH, full.address)
        if lsp and (lsp.port is not out or _fixed(lsp) != _fixed(new)):
            for old in list(lsp.upstreams.values()):
                speaker.drop_upstream(lsp, old)
            lsp = None
        if lsp is None and node.lfib.full:
            raise Refusal(Problem.NO_LABEL_LEFT)
        is_new, lsp = lsp is None, lsp or new
        if is_new:
            lsp.route = node.te.names([node.address, *lsp.behind])
            speaker.add(lsp)
        if upstream := lsp.upstreams.get(hop.address):
            upstream.hop, upstream.port, upstream.sender, upstream.path = hop, port, sender, message
        else:
            speaker.add_upstream(lsp, upstream := Upstream(hop, port, sender, message))
        if upstream is lsp.upstream:
            lsp.path, lsp.ahead = message, ahead
            speaker.admission.reprioritise(lsp)
        if is_new:
            self._accepted(lsp)
        speaker.changed(lsp)
        if is_new and lsp.is_egress and lsp.two_way == "forward":  # no Resv comes to an egress
            victims = speaker.admission.reserve(lsp, lsp.bandwidth_bps, shared)
            speaker.preempt(victims, f"by {lsp.about[0]}")
        return lsp, upstream

    def _resv(self, message: Message, port: Port | None) -> None:
        session, refresh_s = message.require(o.Session), _refresh_s(message)
        message.require(o.Hop)
        if message.require(o.Style) not in (o.FIXED_FILTER, o.SHARED_EXPLICIT):
            raise Refusal(Problem.UNKNOWN_STYLE)
        for sender, reservation in list(messages.reservations(message)):
            if self._has_been_here(reservation.record):
                self._node.drops["rsvp_refused"] += 1
                continue
            lsp = self._going_to(session, sender, port)
            try:
                if lsp is None:
                    ours = self._speaker.find(session, sender.sender, sender.lsp_id)
                    if ours and ours.port is port:  # that link has yet to come up at this end
                        continue
                    known = session in self._speaker.sessions
                    raise Refusal(Problem.NO_SENDER if known else Problem.NO_PATH_STATE)
                if reservation != lsp.reservation or lsp.repaired:
                    self._reserve(lsp, reservation)
                if lsp.reservation and not lsp.removed:
                    lsp.resv_lifetime.renew(refresh_s)
            except Refusal as refusal:
                if lsp and refusal.flags & IN_PLACE:
                    lsp.resv_lifetime.renew(refresh_s)
                self._refuse(message, port, refusal, [reservation.flowspec, sender])

    def _reserve(self, lsp: LspState, reservation: Reservation) -> None:
        speaker, label = self._speaker, reservation.label
        if label not in _NULL_LABELS and not mpls.FIRST_LABEL <= label <= mpls.LAST_LABEL:
            raise Refusal(Problem.UNACCEPTABLE_LABEL)
        if lsp.above.in_label is None and self._node.lfib.full:
            speaker.fail(lsp, Problem.NO_LABEL_LEFT)
            raise Refusal(Problem.NO_LABEL_LEFT)
        preempted = []
        if lsp.port:
            rate_bps = min(8 * reservation.flowspec.rate, lsp.bandwidth_bps)
            shared = reservation.style == o.SHARED_EXPLICIT
            if full := speaker.admission.full_port(lsp, rate_bps, shared):
                if lsp.reservation and lsp.reservation.label == label:  # RFC 2205 section 3.1.8
                    speaker.report(lsp, Refusal(Problem.NO_BANDWIDTH, full.address))
                    raise Refusal(Problem.NO_BANDWIDTH, flags=IN_PLACE)
                speaker.fail(lsp, Problem.NO_BANDWIDTH, full)
                raise Refusal(Problem.NO_BANDWIDTH)
            preempted = speaker.admission.reserve(lsp, rate_bps, shared)
        if lsp.reservation is None or lsp.repaired:
            speaker.path_answered(lsp)
        lsp.reservation, lsp.repaired, lsp.refused_for = reservation, False, None
        lsp.above.label_given(label)
        if lsp.owner:
            lsp.owner.lsp_up(lsp)
        if not lsp.removed:
            speaker.changed(lsp)
        speaker.preempt(preempted, f"by {lsp.about[0]}")

    def _path_err(self, message: Message, port: Port | None) -> None:
        sender, error = message.require(o.SenderTemplate), message.require(o.ErrorSpec)
        lsp = self._going_to(message.require(o.Session), sender, port)
        # While a bypass carries the LSP, its own next hop is only being tried. But if that way
        # has been given to others, the LSP must be placed again.
        if lsp and lsp.repaired and error.error_code not in NO_ROOM:
            lsp.refused_for = self._node.te.hop_from(error.node)
        elif lsp:
            self._speaker.pass_error(lsp, error, messages.passed_on(message.objects))

    def _resv_err(self, message: Message, port: Port | None) -> None:
        session, error = message.require(o.Session), message.require(o.ErrorSpec)
        for sender in (item for item in message.objects if isinstance(item, o.FilterSpec)):
            if error.error_code in _NO_STATE and self._drop_orphan(session, sender, error, port):
                continue
            lsp = self._speaker.find(session, sender.sender, sender.lsp_id)
            if lsp is None or all(up.port is not port for up in lsp.upstreams.values()):
                continue
            if lsp.port and lsp.port.up:
                flow = [*messages.of_classes(message, Flowspec)[:1], sender]
                hop, extra = messages.own_hop(self._node, lsp), messages.passed_on(message.objects)
                onward = messages.resv_err(message, hop, error, flow, extra)
                self._node.send_rsvp(onward, lsp.port.neighbour_address, lsp.port)
            elif lsp.is_egress and error != lsp.resv_error:
                lsp.resv_error = error
                self._node.log(
                    "resv_error", describe(error.error_code, error.error_value), lsp.about
                )

    def _drop_orphan(
        self, session: o.Session, sender: o.FilterSpec, error: o.ErrorSpec, port: Port | None
    ) -> bool:
        """The previous hop does not know the LSP: it has restarted, or its PathTear was lost."""
        speaker, owners = self._speaker, self._node.te.owners
        for lsp in speaker.lsps(session):
            for upstream in lsp.upstreams.values() if lsp.treatment else ():
                if (
                    upstream.sender == o.SenderTemplate(sender.sender, sender.lsp_id)
                    and upstream.port in (port, None)
                    and owners.get(upstream.hop.address) == owners.get(error.node, "")
                ):
                    speaker.disown(lsp, upstream)
                    return True
        return False

    def _path_tear(self, message: Message, port: Port | None) -> None:
        # That of a backup LSP comes by a link if its bypass has failed.
        lsp = self._sent_by(message, port) or self._sent_by(message, None)
        hop = message.require(o.Hop)
        upstream = lsp.upstreams.get(hop.address) if lsp else None
        if lsp and upstream and upstream.port in (port, None):
            self._speaker.drop_upstream(lsp, upstream, messages.passed_on(message.objects))

    def _resv_tear(self, message: Message, port: Port | None) -> None:
        session = message.require(o.Session)
        for sender in (item for item in message.objects if isinstance(item, o.FilterSpec)):
            lsp = self._going_to(session, sender, port)
            if lsp and not lsp.repaired:
                self._speaker.unreserve(lsp, messages.passed_on(message.objects))

    def _has_been_here(self, record: RecordRoute | None) -> bool:
        """Loop detection (RFC 3209 section 4.4.4)."""
        return bool(record and any(node.address in self._node.addresses for node in record.nodes))

    def _sent_by(self, message: Message, port: Port | None) -> LspState | None:
        """The LSP of a Path or PathTear. One through a bypass merges (RFC 4090 section 7.1.1)."""
        session, sender = message.require(o.Session), message.require(o.SenderTemplate)
        if port:
            return self._speaker.find(session, sender.sender, sender.lsp_id)
        lsps = self._speaker.lsps(session)
        return next((x for x in lsps if x.sender.lsp_id == sender.lsp_id and not x.carrier), None)

    def _going_to(
        self, session: o.Session, sender: o.FilterSpec | o.SenderTemplate, port: Port | None
    ) -> LspState | None:
        """The LSP of a message that travels upstream, if that came from its next hop."""
        lsp = self._speaker.find(session, sender.sender, sender.lsp_id)
        return lsp if lsp and (lsp.carrier or (port and port.up and lsp.port is port)) else None

    def _refuse(
        self, message: Message, port: Port | None, refusal: Refusal, flow: list[o.RsvpObject]
    ) -> None:
        node, hop = self._node, message.find(o.Hop)
        if hop is None or not messages.of_classes(message, o.Session):
            return
        owner = node.te.owners.get(hop.address)
        way = port if port and owner == port.neighbour else None
        place = refusal.address or node.address
        error = o.ErrorSpec(place, refusal.flags, refusal.code, refusal.value)
        if owner and message.type in (MessageType.PATH, MessageType.PATH_TEAR):
            node.send_rsvp(messages.path_err(message, error, refusal.evidence), hop.address, way)
        elif owner and message.type in (MessageType.RESV, MessageType.RESV_TEAR):
            own = o.Hop(way.address if way else node.address)
            node.send_rsvp(messages.resv_err(message, own, error, flow), hop.address, way)


def _refresh_s(message: Message) -> float:
    refresh_ms = message.require(o.TimeValues).refresh_ms
    if not refresh_ms:
        raise Malformed("a refresh period of zero")
    return refresh_ms / 1e3


def _fixed(lsp: LspState) -> tuple[object, ...]:
    """Its class, and the part of its Treatment that cannot change. With others, it is a new LSP."""
    its, service = lsp.treatment, lsp.service
    schemes = (its.protection, its.recovery, its.epoch, lsp.leg) if its else ()
    return service and service.name, *schemes


def _merged(backup: Message, protected: LspState) -> Message:
    """A backup Path asks for no protection, but the LSP that goes on from here still does."""
    kept = [item for item in protected.path.objects if isinstance(item, _PROTECTION)]
    others = [item for item in backup.objects if not isinstance(item, _PROTECTION)]
    return replace(backup, objects=(*others, *kept))
