"""Ping and traceroute (RFC 8029 sections 4.3, 4.6 and 4.8), and what may be concluded from them.

Each is a generator. It yields probes, and goes on once each has been answered or given up.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Sequence
from dataclasses import replace
from itertools import pairwise

from agents.oam.probe import Probe
from agents.oam.reports import HopRow, PingReport, Report, Settings, TraceReport
from agents.oam.validation import downstream_of
from agents.tunnels.binding import Binding
from agents.tunnels.tunnel import Tunnel
from agents.wire.echo import Code
from agents.wire.echo_tlvs import Downstream

_SWITCHED = (
    Code.LABEL_SWITCHED,
    Code.LABEL_SWITCHED_WITH_FEC_CHANGE,
    Code.UPSTREAM_INTERFACE_UNKNOWN,
)
_LAST_TTL = 255
_SPARE_S = 1.0


class Target:
    """One leg of a tunnel, as it is being tested."""

    def __init__(self, tunnel: Tunnel, settings: Settings) -> None:
        self.tunnel = tunnel
        self.settings = settings
        self.node = tunnel.node
        self.leg = tunnel.legs[settings.backup]
        te, route = self.node.te, self.leg.route
        slowest_s = sum(te.slowest_s(way) + te.frames_s(way) for way in (route, route[::-1]))
        self.timeout_s = settings.timeout_s or round(_SPARE_S + slowest_s, 1)

    def is_confirmed_by(self, probe: Probe) -> bool:
        """Another maker's egress may reply from an address that the IGP does not know."""
        is_another = probe.router in self.node.te.routers.keys() - {self.tunnel.config.egress}
        return probe.code == Code.EGRESS and not is_another

    @property
    def why_down(self) -> str:
        tunnel = self.tunnel
        if not tunnel.up:
            return f"the LSP is down: {self.leg.explanation}"
        return f"this leg is down, and the other is up: {self.leg.explanation}"

    def report(self, reason: str, cautions: list[str]) -> Report:
        name, direction = self.tunnel.about
        if self.leg.current and (remark := self.tunnel.row()["reason"]):  # such as of a bypass
            cautions = [*cautions, f"the ingress says: {remark}"]
        return {
            "lsp": name,
            "direction": direction,
            "leg": "backup" if self.leg.index else "working",
            "ingress": self.node.name,
            "egress": self.tunnel.config.egress,
            "path": list(self.leg.route),
            "timeout_s": self.timeout_s,
            "ok": not reason,
            "reason": reason,
            "cautions": cautions,
        }

    def doubt_way_back(self, router: str) -> list[str]:
        """Replies follow the IGP, so a silence need not be the LSP's fault."""
        way, route = self.node.way_to(router)[::-1], self.leg.route
        if len(way) < 2:
            return [f"the IGP has no way from {router} to {way[0]}, so no reply could come"]
        if set(pairwise(way)) <= set(pairwise(route[::-1])):
            return []
        return [f"replies from {router} return by {' '.join(way)}, and may have been lost there"]


def ping(target: Target) -> Generator[Sequence[Probe], None, PingReport]:
    """It succeeds only if the egress confirms every request."""
    probes = [Probe() for _ in range(target.settings.count)]
    yield probes
    good = [probe for probe in probes if target.is_confirmed_by(probe)]
    faults = Counter(_fault(probe) for probe in probes if not target.is_confirmed_by(probe))
    reasons = [f"{fault} ({count} of {len(probes)})" for fault, count in faults.items()]
    if faults and not target.leg.current:
        reasons.append(target.why_down)
    egress, cautions = target.tunnel.config.egress, []
    if "no reply" in faults:
        cautions += target.doubt_way_back(egress) + _doubt_responder(target, egress)
    routes = dict.fromkeys(" ".join(probe.lsp.route) for probe in probes if probe.lsp)
    if len(routes) > 1:
        cautions.append(f"the LSP moved during the test: {', then '.join(routes)}")
    times_ms = [1e3 * probe.round_trip_s for probe in good] or [0.0]
    least, mean, most = min(times_ms), sum(times_ms) / len(times_ms), max(times_ms)
    return {
        **target.report("; ".join(reasons), cautions),
        "sent": sum(probe.sent_s is not None for probe in probes),
        "received": len(good),
        "round_trip_ms": (
            {"min": round(least, 3), "mean": round(mean, 3), "max": round(most, 3)}
            if good
            else None
        ),
        "requests": [{"sequence": n, **probe.answer()} for n, probe in enumerate(probes, 1)],
    }


def traceroute(target: Target) -> Generator[Sequence[Probe], None, TraceReport]:
    """One hop after another, until the egress or a fault."""
    leg, hops, cautions = target.leg, list[Probe](), []
    # A repair under way makes a sound LSP look wrong, so a trace that may have met one is repeated.
    for is_repeat in (False, True):
        if not (lsp := leg.current):
            break
        before, hops = hops, (yield from _walk(target, lsp))
        is_whole = target.is_confirmed_by(hops[-1])
        if is_repeat and [p.code for p in before] != [p.code for p in hops]:
            cautions.append("the LSP changed during the test, so it was traced again")
        if is_whole or (leg.current is lsp and hops[-1].code is None):
            break
    return _conclude(target, hops, cautions)


def _walk(target: Target, lsp: Binding) -> Generator[Sequence[Probe], None, list[Probe]]:
    """A probe for each hop. The first stands for the ingress itself."""
    node, tries = target.node, target.settings.count
    hops = [Probe(0, router=node.name, downstream=downstream_of(node, lsp))]
    while len(hops) <= _LAST_TTL and (len(hops) == 1 or hops[-1].code in _SWITCHED):
        # Each router is told what the one before has said of it.
        ttl, told = len(hops), hops[-1].downstream
        expected = replace(told, flags=0, code=0, subcode=0) if told else Downstream()
        probes = [Probe(ttl, expected, lsp)]
        yield probes
        if probes[0].code is None:
            # It was lost, or that router has no LSP ping (section 4.8). To wait only once more,
            # ask it again and all those beyond it together.
            more = [Probe(ttl, expected, lsp) for _ in range(tries - 1)]
            beyond = range(ttl + 1, ttl + len(_ahead(lsp.route, hops, target)))
            more += [Probe(far, Downstream(), lsp) for far in beyond for _ in range(tries)]
            yield more
            probes += more
        answered = next((probe for probe in probes if probe.code is not None), None)
        if answered is None:
            return [*hops, probes[0]]
        firsts = {probe.ttl: probe for probe in reversed(probes)}
        hops += [*(firsts[silent] for silent in range(ttl, answered.ttl)), answered]
    return hops


def _ahead(route: Sequence[str], hops: Sequence[Probe], target: Target) -> Sequence[str]:
    """The routers that should come after these hops, of which the last has answered."""
    last, told = hops[-1], hops[-1].downstream
    if told and (router := target.node.te.owners.get(told.address)):
        return route[route.index(router) :] if router in route else (router, route[-1])
    return route[route.index(last.router) + 1 :] if last.router in route[:-1] else route[-1:]


def _conclude(target: Target, hops: list[Probe], cautions: list[str]) -> TraceReport:
    leg, te = target.leg, target.node.te
    last_good = broken_at = None
    last = hops[-1] if hops else Probe()
    if target.is_confirmed_by(last):
        reason = ""
    elif not leg.current:
        # No label is left to follow, but the IGP may know what took it away.
        cuts = (hop for hop in pairwise(leg.route) if hop in te.down)
        reason, (last_good, broken_at) = target.why_down, next(cuts, (None, None))
    elif last.lsp is not leg.current:
        reason = "the LSP keeps moving; try again"
    else:
        last_good = next(probe.router for probe in reversed(hops[:-1]) if probe.router)
        broken_at = last.router or _ahead(leg.route, hops[:-1], target)[0]
        if last.router:
            reason = f"broken at hop {last.ttl}, after {last_good}: {_fault(last)}"
        else:
            reason = f"broken at hop {last.ttl}, after {last_good}: no reply from {broken_at} on"
            cautions += _doubt_size(target, hops[-2]) + target.doubt_way_back(broken_at)
            cautions += _doubt_responder(target, broken_at)
    cautions += [
        f"hop {probe.ttl} passes frames on, but did not reply, so it was not checked"
        for probe in hops[1:-1]
        if probe.code is None
    ]
    return {
        **target.report(reason, cautions),
        "hops": [_row(target, probe) for probe in hops],
        "last_good": last_good,
        "broken_at": broken_at,
    }


def _doubt_responder(target: Target, router: str) -> list[str]:
    known = target.node.te.routers.get(router)
    if known and known.is_ours:
        return []
    return [f"{router} does not run our agent, and may simply not answer LSP ping"]


def _doubt_size(target: Target, last_good: Probe) -> list[str]:
    told, size_bytes = last_good.downstream, target.settings.size_bytes or 0
    # A label, and on the associated channel the GAL and a header too.
    size_bytes += 12 if target.tunnel.needs_our_egress else 4
    if told and 0 < told.mtu_bytes < size_bytes:
        return [f"with its labels a request has {size_bytes} bytes, and that hop's MTU is less"]
    return []


def _fault(probe: Probe) -> str:
    if probe.code == Code.EGRESS:
        return f"{probe.router} takes itself for the egress"
    return f"{probe.router} says: {probe.result}" if probe.router else probe.result


def _row(target: Target, probe: Probe) -> HopRow:
    te, told = target.node.te, probe.downstream
    link = te.hop_from(told.interface) if told and told.interface else None
    row: HopRow = {
        "hop": probe.ttl,
        **probe.answer(),
        "downstream": te.owners.get(told.address, told.address) if told else None,
        "labels": list(told.labels or ()) if told else [],
        "bypass": bool(link and probe.router in te.routers and link[1] != probe.router),
        "mtu_bytes": told.mtu_bytes if told else None,
    }
    return row if probe.ttl else {**row, "result": "ingress", "round_trip_ms": None}
