"""The point of local repair (RFC 4090 section 6): one LSP at one router."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

from agents.protection.frr.bypass import Bypasses, Client, Detour
from agents.scheme import Lsp, Node, Timer, Tunnel
from agents.wire import objects as o
from agents.wire.private import Treat
from agents.wire.routes import (
    NODE_PROTECTED,
    PROTECTION_AVAILABLE,
    PROTECTION_IN_USE,
    Prefix,
    RecordedLabel,
)

_BYPASS_PATIENCE_S = 3.0


class LocalRepair:
    """Keeps a bypass ready, and diverts the LSP into it when the next router is lost."""

    def __init__(self, node: Node, bypasses: Bypasses, lsp: Lsp) -> None:
        self._node = node
        self._bypasses = bypasses
        self._lsp = lsp
        self._detour: Detour | None = None
        self._bypass: Tunnel | None = None
        self._client: Client | None = None
        self._merge_label = 0
        self._silent: set[Detour] = set()
        """Those whose bypass did not come up, and which now come last."""
        self._bypass_overdue = Timer(node.clock, self._try_another)

    def update(self) -> None:
        """Follow a change in the LSP or the network."""
        lsp, node = self._lsp, self._node
        if lsp.detour:
            return
        if lsp.record_flags & PROTECTION_IN_USE and lsp.reservation:  # section 6.5.2
            ahead = node.te.names([node.address, *lsp.beyond])
            node.log("reverted", "off the bypass", lsp.about, ahead)
        choices = sorted(self._choices(), key=lambda choice: self._drawbacks(choice[0]))
        usable = ((d, n) for d, n in choices if node.te.has_way_round(*d))
        detour, self._merge_label = next(usable, (None, 0))
        self._use(detour)
        self._set_flags()

    def switch_over(self) -> bool:
        lsp = self._lsp
        if not (self._bypass and lsp.divert(self._bypass, self._merge_label)):
            return False
        self._node.log("restored", self._bypass.config.name, lsp.about, lsp.detour)
        self._set_flags()
        return True

    def close(self) -> None:
        self._use(None)

    def _choices(self) -> Iterable[tuple[Detour, int]]:
        """Each with its merge point's label, the best first (section 6.2)."""
        lsp, node = self._lsp, self._node
        if lsp.next_router is None or lsp.reservation is None:
            return
        record, next_router = lsp.reservation.record, lsp.next_router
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

    def _drawbacks(self, detour: Detour) -> tuple[bool, int]:
        """A way round the link alone is better than one that would fail together with the link."""
        return detour in self._silent, len(self._node.risks_round(*detour))

    def _covers_router(self) -> bool:
        if treatment := self._lsp.treatment:
            return not treatment.flags & Treat.LINK_ONLY
        return bool(self._lsp.attribute.flags & o.NODE_PROTECTION)

    def _use(self, detour: Detour | None) -> None:
        lsp, service = self._lsp, self._lsp.service
        client = Client(lsp.about[0], lsp.session, service) if service else None
        if (detour, client) != (self._detour, self._client):
            if self._detour:
                self._bypasses.leave(self._detour, self._bypass_changed, self._client)
            self._detour, self._client, self._bypass = detour, client, None
            if detour:
                self._bypass = self._bypasses.use(detour, self._bypass_changed, client)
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
            self._lsp.announce()

    def _bypass_changed(self) -> None:
        self._lsp.follow_detour()
        self._set_flags()
        self._lsp.announce()

    def _is_fit(self, detour: Detour, bypass: Tunnel) -> bool:
        """The ingress takes a bypass to share only the risks that the IGP shows it must."""
        te, link = self._node.te, (detour.start, detour.next_router)
        shared = te.groups(link) & te.groups(bypass.legs[0].route)
        return bypass.up and shared.issubset(self._node.risks_round(*detour))

    def _set_flags(self) -> None:
        """What the ingress learns from the recorded route (section 4.4)."""
        flags = 0
        if self._detour and self._bypass and self._is_fit(self._detour, self._bypass):
            flags = PROTECTION_AVAILABLE | NODE_PROTECTED * self._detour.avoids_router
        self._lsp.set_record_flags(flags | PROTECTION_IN_USE * bool(self._lsp.detour))
