"""Fast reroute by facility backup (RFC 4090)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from agents.protection.frr.bypass import Bypasses
from agents.protection.frr.local_repair import LocalRepair
from agents.protection.reroute import Reroute
from agents.scheme import Forward, Lsp, Node, Route, Row, Speaker, Stage, Tunnel
from agents.wire import objects as o
from agents.wire.routes import NODE_PROTECTED, PROTECTION_AVAILABLE, PROTECTION_IN_USE
from agents.wire.rsvp import Message, asks_for_protection

_PATIENCE_S = 5.0
"""Another maker's router may never offer a bypass, so `up` waits only this long for one."""


class Frr(Reroute):
    """Each router keeps a bypass ready. Where there is none, the ingress reroutes."""

    def __init__(self, node: Node, speaker: Speaker) -> None:
        super().__init__(node, speaker)
        self.bypasses = Bypasses(node, speaker)
        self.repairs: dict[Lsp, LocalRepair] = {}
        node.te.watch(self._topology_changed)

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        return _HeadEnd(self, tunnel, onward)

    def transit(self, lsp: Lsp, onward: Forward) -> Stage:
        return _Protector(self, onward)

    @classmethod
    def asked_for_by(cls, path: Message) -> bool:
        return asks_for_protection(path)

    def _topology_changed(self) -> None:
        for lsp, repair in list(self.repairs.items()):
            if not lsp.removed:
                flags = lsp.record_flags
                repair.update()
                if lsp.record_flags != flags:
                    lsp.announce()


class _Protector(Stage):
    """Frames do not pass through it: a repair changes the LSP's next hop."""

    def __init__(self, scheme: Frr, onward: Forward) -> None:
        super().__init__(onward)
        self._scheme = scheme

    def lsp_changed(self, lsp: Lsp) -> None:
        scheme = self._scheme
        if lsp.removed:
            return
        if lsp not in scheme.repairs:
            scheme.repairs[lsp] = LocalRepair(scheme.node, scheme.bypasses, lsp)
        scheme.repairs[lsp].update()

    def link_failed(self, lsp: Lsp) -> bool:
        return self._scheme.repairs[lsp].switch_over()

    def lsp_removed(self, lsp: Lsp) -> None:
        if repair := self._scheme.repairs.pop(lsp, None):
            repair.close()


class _HeadEnd(_Protector):
    def __init__(self, scheme: Frr, tunnel: Tunnel, onward: Forward) -> None:
        super().__init__(scheme, onward)
        self._tunnel = tunnel
        self._node = scheme.node
        self._changed_s = 0.0
        tunnel.watch(self._leg_changed)

    def path_objects(self, lsp: Lsp) -> Iterable[o.RsvpObject]:
        """Section 5."""
        attribute, flags = lsp.attribute, o.LOCAL_PROTECTION | o.LABEL_RECORDING
        if self._tunnel.config.cover == "node":
            flags |= o.NODE_PROTECTION
        yield replace(attribute, flags=attribute.flags | flags)
        yield o.FastReroute(attribute.setup_priority, attribute.hold_priority)

    def status(self) -> Row:
        lsp, node = self._tunnel.legs[0].current, self._node
        if lsp is None or lsp.reservation is None:
            return {}
        record = lsp.reservation.record
        flags = (
            {node.te.owners.get(hop.address): hop.flags for hop in record.nodes} if record else {}
        )
        flags[node.name] = lsp.record_flags
        repairing = [router for router in lsp.route if flags.get(router, 0) & PROTECTION_IN_USE]
        if repairing:
            return {"reason": f"on the bypass from {repairing[0]}"}
        hops = list(pairwise(lsp.route))
        bare = [hop for hop in hops if hop[0] in flags and not flags[hop[0]] & PROTECTION_AVAILABLE]
        unknown = [hop for hop in hops if hop[0] not in flags]
        patience_s = _PATIENCE_S + node.te.signalling_s(lsp.route)
        awaited = node.clock.now < self._changed_s + patience_s and any(
            node.te.has_way_round(a, b, b) for a, b in bare
        )
        row: dict[str, object] = {"protected": not bare and not unknown, "ready": not awaited}
        reasons = [f"unprotected: no bypass round {_listed(bare)}"] if bare else []
        if unknown:
            reasons.append(f"protection of {_listed(unknown)} is unknown, as no route was recorded")
        if shared := self._shared_risks(lsp.route, flags):
            groups = sorted({group for each in shared.values() for group in each})
            reasons.append(
                f"shared risk: the bypass round {_listed(shared)} is in {', '.join(groups)} too"
            )
            row["shared_srlgs"] = groups
        if reasons:
            row["reason"] = "; ".join(reasons)
        return row

    def _shared_risks(
        self, route: Route, flags: Mapping[str | None, int]
    ) -> dict[tuple[str, str], Sequence[str]]:
        """By link. No message says this, but our routers offer no bypass that shares more."""
        found, node = {}, self._node
        for (a, b), beyond in zip(pairwise(route), (*route[2:], route[-1]), strict=True):
            if flags.get(a, 0) & PROTECTION_AVAILABLE and node.te.routers[a].is_ours:
                found[a, b] = node.risks_round(a, b, beyond if flags[a] & NODE_PROTECTED else b)
        return {hop: groups for hop, groups in found.items() if groups}

    def _leg_changed(self) -> None:
        self._changed_s = self._node.clock.now


def _listed(hops: Iterable[tuple[str, str]]) -> str:
    return ", ".join(map("-".join, hops))
