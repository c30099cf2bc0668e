"""The point of local repair (RFC 4090 section 6): one LSP at one router."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import dropwhile, pairwise

from agents.clock import Timer
from agents.protection.bypass import Bypasses, Detour
from agents.rsvp import ero
from agents.rsvp.errors import Problem, Refusal
from agents.rsvp.speaker import Speaker
from agents.rsvp.state import Carrier, Lsp, lifetime_s
from agents.rsvp.te import Route
from agents.rsvp.tunnel import Tunnel
from agents.wire import objects as o
from agents.wire.mpls import BOTTOM, TTL
from agents.wire.private import Treat
from agents.wire.routes import (
    NODE_PROTECTED,
    PROTECTION_AVAILABLE,
    PROTECTION_IN_USE,
    Prefix,
    RecordedLabel,
)
from agents.wire.rsvp import Message

_BYPASS_PATIENCE_S = 3.0


class LocalRepair:
    """Keeps a bypass ready. While that is in use, this owns the backup LSP inside it."""

    def __init__(self, speaker: Speaker, bypasses: Bypasses, lsp: Lsp) -> None:
        self._speaker = speaker
        self._node = speaker.node
        self._bypasses = bypasses
        self._lsp = lsp
        self._detour: Detour | None = None
        self._bypass: Tunnel | None = None
        self._merge_label = 0
        self._backup: Lsp | None = None
        self._unanswered = Timer(self._node.clock, self._give_up)
        self._silent: set[Detour] = set()
        """Those whose bypass did not come up, and which now come last."""
        self._bypass_overdue = Timer(self._node.clock, self._try_another)

    def update(self) -> None:
        """Follow a change in the LSP or the network."""
        lsp, backup = self._lsp, self._backup
        if backup and lsp.repaired:
            backup.path = self._backup_path()
            self._speaker.announce(backup)
            return
        if backup:  # section 6.5.2, local reversion
            self._drop_backup()
            if lsp.reservation:
                ahead = self._node.te.names([self._node.address, *lsp.beyond])
                self._node.log("reverted", "off the bypass", lsp.about, ahead)
        choices = sorted(self._choices(), key=lambda choice: choice[0] in self._silent)
        choice = next((c for c in choices if c[0].exists(self._node.te)), None)
        detour, self._merge_label = choice or (None, 0)
        self._use(detour)
        self._set_flags()

    def switch_over(self) -> bool:
        """Send the traffic into the bypass, and the Path after it (sections 6.4.3 and 6.5)."""
        lsp, node, detour = self._lsp, self._node, self._detour
        if not (detour and self._bypass and lsp.port and self._point_at_bypass()):
            return False
        node.log("restored", self._bypass.config.name, lsp.about, lsp.detour)
        # Section 6.1.1: the sender's address must differ from that of the protected LSP.
        address = lsp.port.address if lsp.sender.sender == node.address else node.address
        ahead = list(
            dropwhile(lambda hop: detour.merge_point not in ero.members(node, hop), lsp.ahead)
        )
        bypass, merge_point = self._bypass, node.te.routers[detour.merge_point].address
        self._backup = Lsp(
            lsp.session,
            replace(lsp.sender, sender=address),
            self._backup_path(),
            owner=self,
            carrier=Carrier(
                partial(bypass.head, BOTTOM | TTL), partial(_route_of, bypass), merge_point
            ),
            ahead=(Prefix(merge_point), *ahead[1:]),
        )
        self._speaker.add(self._backup)
        self._speaker.announce(self._backup)
        self._unanswered.after(lifetime_s(self._backup.path_refresh.period_s))
        self._set_flags()
        self._speaker.report(lsp, Refusal(Problem.LOCALLY_REPAIRED))
        return True

    def close(self) -> None:
        self._drop_backup()
        self._use(None)

    def lsp_up(self, lsp: Lsp) -> None:
        """The merge point has answered, and its Resv now stands for the next router's."""
        protected, answer = self._lsp, lsp.reservation
        if answer and protected.reservation and protected.repaired:
            self._unanswered.cancel()
            self._merge_label = answer.label
            self._point_at_bypass()
            protected.reservation = replace(
                protected.reservation, record=answer.record, others=answer.others
            )
            self._speaker.changed(protected)

    def lsp_failed(self, lsp: Lsp, error: o.ErrorSpec | None) -> None:
        if error:
            self._speaker.pass_error(self._lsp, error)
        else:
            self._give_up()

    def _choices(self) -> Iterable[tuple[Detour, int]]:
        """Each with its merge point's label, the best first (section 6.2)."""
        lsp, node = self._lsp, self._node
        if lsp.port is None or lsp.reservation is None:
            return
        record, next_router = lsp.reservation.record, lsp.port.neighbour
        if record and self._covers_router():
            labelled = [
                (node.te.owners.get(hop.address), label.label)
                for hop, label in pairwise(record.hops)
                if isinstance(hop, Prefix) and isinstance(label, RecordedLabel)
            ]
            for (one, _), (other, label) in pairwise(labelled):
                if one == next_router and other and other != next_router:
                    yield Detour(node.name, next_router, other), label
        yield Detour(node.name, next_router, next_router), lsp.reservation.label

    def _covers_router(self) -> bool:
        if treatment := self._lsp.treatment:
            return not treatment.flags & Treat.LINK_ONLY
        return bool(self._lsp.attribute.flags & o.NODE_PROTECTION)

    def _use(self, detour: Detour | None) -> None:
        if detour != self._detour:
            if self._detour:
                self._bypasses.leave(self._detour, self._bypass_changed)
            self._detour = detour
            self._bypass = self._bypasses.use(detour, self._bypass_changed) if detour else None
            self._bypass_overdue.cancel()
            if detour and detour.avoids_router:
                self._bypass_overdue.after(_BYPASS_PATIENCE_S)

    def _try_another(self) -> None:
        if not self._detour or not self._bypass or self._bypass.up:
            return
        if self._bypass.legs[0].is_within_set_up_time:
            self._bypass_overdue.after(_BYPASS_PATIENCE_S)
        else:
            self._silent.add(self._detour)
            self.update()
            self._speaker.announce(self._lsp)

    def _bypass_changed(self) -> None:
        if self._backup and not self._point_at_bypass():
            self._give_up()
        self._set_flags()
        self._speaker.announce(self._lsp)

    def _point_at_bypass(self) -> bool:
        current = self._bypass.legs[0].current if self._bypass else None
        way, next_hop = current.next_hop if current else None, self._lsp.next_hop
        if not (current and way and way.port.up and next_hop):
            return False
        self._divert(current.route)
        next_hop.point(way.port, self._merge_label, way.label)
        return True

    def _divert(self, route: Route) -> None:
        """Have the IGP count the LSP on the links that it really crosses."""
        lsp = self._lsp
        for bypass, lsps in ((lsp.detour, -1), (route, 1)):
            if bypass and lsp.port:
                self._speaker.advertiser.divert(lsp.port.neighbour, bypass, lsps)
        lsp.detour = route

    def _set_flags(self) -> None:
        """What the ingress learns from the recorded route (section 4.4)."""
        flags = 0
        if self._detour and self._bypass and self._bypass.up:
            flags = PROTECTION_AVAILABLE | NODE_PROTECTED * self._detour.avoids_router
        self._lsp.record_flags = flags | PROTECTION_IN_USE * bool(self._backup)

    def _backup_path(self) -> Message:
        """The protected LSP's Path, asking for no protection (section 6.4.3)."""
        lsp = self._lsp
        added = [item for stage in lsp.stages for item in stage.path_objects(lsp)]
        replaced = {item.code[0] for item in added}
        items = [item for item in lsp.path.objects if item.code[0] not in replaced] + added
        dropped = (o.FastReroute.CLASS, o.SessionAttribute.CLASS)
        flags = lsp.attribute.flags & o.SE_STYLE | o.LABEL_RECORDING
        kept = [item for item in items if item.code[0] not in dropped]
        return replace(lsp.path, objects=(replace(lsp.attribute, flags=flags), *kept))

    def _give_up(self) -> None:
        self._drop_backup()
        if self._lsp.repaired:
            self._speaker.fail(self._lsp)

    def _drop_backup(self) -> None:
        backup, self._backup = self._backup, None
        self._unanswered.cancel()
        self._divert(())
        if backup:
            self._speaker.remove(backup)


def _route_of(bypass: Tunnel) -> Route:
    current = bypass.legs[0].current
    return current.route if current else ()
