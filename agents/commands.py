"""The requests that a lab, a run or a user can put to a router."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from ipaddress import ip_address
from typing import Any

from agents.config import TeLink
from agents.oam.initiator import Initiator
from agents.oam.measurement import Oam
from agents.oam.reports import Settings
from agents.probing.placement import Probing
from agents.probing.prediction import Demand
from agents.requests import Request
from agents.rows import Counters, ForecastRow, Held, News, Placed, Row, Wait
from agents.rsvp.hello import Adjacency
from agents.rsvp.speaker import Speaker
from agents.scheme.registry import BUILT_IN_TABLES, loadable_schemes
from agents.tunnels.switch import Switch
from agents.wire.ip import Connection

TABLES = ("lsps", "lfib", "neighbors", "queues", "counters", "oam", "probes", "events")
"""Schemes add theirs."""
_MOST_NEWS = 50
_SOON_S = 600


class Commands:
    def __init__(
        self,
        speaker: Speaker,
        adjacencies: Mapping[str, Adjacency],
        switch: Switch,
        probing: Probing,
        oam: Oam,
        initiator: Initiator,
    ) -> None:
        self._node = speaker.node
        self._speaker = speaker
        self._admission = speaker.admission
        self._adjacencies = adjacencies
        self._switch = switch
        self._probing = probing
        self._oam = oam
        self._handlers: dict[str, Callable[[Request], object]] = {
            "show": self._show,
            "counters": lambda _: self._counters(),
            "news": self._news,
            "topology": self._topology,
            "use": self._use,
            "align": self._align,
            "pin": self._pin,
            "lookup": self._lookup,
            "place": self._place,
            "predict": self._predict,
            "measure": lambda _: oam.measure(),
            "settle_time": self._settle_time,
            "held": self._held,
            "ping": lambda request: initiator.ping(_settings_of(request)),
            "traceroute": lambda request: initiator.traceroute(_settings_of(request)),
            "test_report": lambda request: initiator.report(request.get("handle", 0)),
        }
        self._tables: dict[str, Callable[[], Iterable[Row]]] = {
            "lsps": self._lsps,
            "lfib": self._lfib,
            "neighbors": self._neighbours,
            "queues": lambda: [row for each in self._node.queues.values() for row in each.rows()],
            "counters": lambda: [self._counters()],
            "oam": oam.rows,
            "events": lambda: self._node.events,
        }

    def answer(self, request: Request) -> object:
        verb = request.get("do")
        if not isinstance(verb, str) or verb not in self._handlers:
            raise ValueError(f"cannot do {verb!r}; choose from {', '.join(self._handlers)}")
        return self._handlers[verb](request)

    def _show(self, request: Request) -> list[Row]:
        table = request.get("table", "")
        if table not in (*TABLES, *BUILT_IN_TABLES):
            tables = [*TABLES, *(t for each in loadable_schemes().values() for t in each.tables)]
            if table not in tables:
                choices = ", ".join(dict.fromkeys(tables))
                raise ValueError(f"there is no table {table!r}; choose from {choices}")
        rows = list(self._tables.get(table, list)())
        if table == "probes":
            rows += self._probing.rows(demand_of(request))
        for scheme in self._switch.schemes:
            rows += scheme.rows(table)
        return [{"router": self._node.name, **row} for row in rows]

    def _lsps(self) -> Iterator[Row]:
        for tunnel in self._switch.tunnels:
            row = tunnel.row()
            if self._probing.is_starting(tunnel):
                row["ready"] = False  # or a flow that starts with the run would be placed blind
            yield row

    def _lfib(self) -> Iterator[Row]:
        pushed = {t.legs[0].current for t in self._switch.tunnels if t.is_in_kernel}
        for lsp in self._switch.lsps():
            if lsp.is_head and lsp.next_hop:
                in_kernel = lsp in pushed and not lsp.next_hop.port.has_queues
                yield {"in_label": None, **lsp.row("push"), "in_kernel": in_kernel}
        kernel = self._node.kernel
        for label, entry in self._node.lfib.entries.items():
            if row := entry.describe():
                is_offered = kernel and kernel.has(label)
                in_kernel = bool(is_offered) and row["next_hop"] not in self._node.queues
                yield {"in_label": label, **row, "in_kernel": in_kernel}

    def _neighbours(self) -> Iterator[Row]:
        for name, adjacency in self._adjacencies.items():
            reserved_bps = self._admission.reserved_bps(self._node.ports[name])
            yield {**adjacency.row(), "reserved_mbit": round(reserved_bps / 1e6, 6)}

    def _counters(self) -> Counters:
        counters: Counters = {
            "greq_sent": 0,
            "recovered_by_diameter": {},
            "gbuffer_hits": 0,
            "gbuffer_misses": 0,
            "drops": dict(+self._node.drops),
        }
        for name, count in sorted((+self._node.counters).items()):
            group, _, member = name.partition(".")
            if not member:
                counters[name] = count
            elif isinstance(members := counters.setdefault(group, {}), dict):
                members[member] = count
        return counters

    def _news(self, request: Request) -> News:
        log = self._node.events
        unheard = min(log.count - request.get("after", 0), _MOST_NEWS)
        return {"count": log.count, "events": list(log.latest(unheard))}

    def _topology(self, request: Request) -> None:
        self._node.te.update(request["down"], [TeLink(**link) for link in request["links"]])
        self._use(request)

    def _use(self, request: Request) -> None:
        self._switch.room.hear(request.get("use", ()))

    def _align(self, request: Request) -> None:
        origin_s = request.get("origin_s")
        if not isinstance(origin_s, float) or not abs(origin_s - self._node.clock.now) < _SOON_S:
            raise ValueError("`origin_s` is a time on the router's clock, close to the present")
        clock = self._node.clock
        clock.origin_s = origin_s
        for adjacency in self._adjacencies.values():
            adjacency.align(origin_s)
        self._oam.align(origin_s)
        self._speaker.align()
        if origin_s > clock.now:
            clock.after(origin_s - clock.now, self._node.begin_run)
        else:
            self._node.begin_run()

    def _pin(self, request: Request) -> None:
        flow = flow_of(request)
        named = [t for t in self._switch.tunnels if t.config.name == request.get("lsp")]
        if not named:
            raise ValueError(f"no LSP called {request.get('lsp')!r} begins here")
        self._switch.classifier.pin(flow, named[0])

    def _lookup(self, request: Request) -> Placed:
        tunnel = self._switch.classifier.lookup(flow_of(request), request.get("dscp") or 0)
        return {"lsp": tunnel.config.name if tunnel else None}

    def _place(self, request: Request) -> Placed:
        needs = request.get("needs")
        return self._probing.place(
            flow_of(request),
            request.get("dscp") or 0,
            demand_of(request),
            needs.get("throughput_bps") if needs else None,
            needs.get("delay_s") if needs else None,
        )

    def _predict(self, request: Request) -> list[ForecastRow]:
        flow, dscp = flow_of(request), request.get("dscp") or 0
        return self._probing.forecast(flow, dscp, demand_of(request))

    def _held(self, _: Request) -> Held:
        node = self._node
        last_s = max((a.delayed_repairs_s for a in node.allowances.values()), default=-math.inf)
        ago_s = None if last_s == -math.inf else node.clock.now - last_s
        return {"packets": node.held_packets, "delayed_ago_s": ago_s}

    def _settle_time(self, _: Request) -> Wait:
        """The longest that a packet which has entered a tunnel here can take to leave it."""
        te = self._node.te
        waits_s = (
            t.hold_s + te.slowest_s(leg.route) for t in self._switch.tunnels for leg in t.legs
        )
        return {"seconds": max(waits_s, default=0.0)}


def _settings_of(request: Request) -> Settings:
    try:
        return Settings(**request["test"])
    except (KeyError, TypeError) as error:
        raise ValueError("`test` needs the fields of agents.oam.reports.Settings") from error


def demand_of(request: Request) -> Demand:
    """The new flow that a request describes. What it leaves out is a usual TCP connection's."""
    keys = ("size_bytes", "window", "rate_bps", "most_bps")
    given: dict[str, Any] = {k: v for k, v in request.items() if k in keys and v is not None}
    for key, value in given.items():
        if not isinstance(value, int | float) or not 0 < value < math.inf:
            raise ValueError(f"{key} must be a number above 0, not {value!r}")
    if "window" in given and "rate_bps" in given:
        raise ValueError("give a window for TCP or a rate for UDP, not both")
    if cc := request.get("cc"):
        if "rate_bps" in given:
            raise ValueError("give a cc for TCP or a rate for UDP, not both")
        given["cc"] = str(cc).lower()
    return Demand(**given, unlimited=bool(request.get("unlimited")))


def flow_of(request: Request) -> Connection:
    """The flow that a request names. Without `source_port`, it has any."""
    try:
        source, destination = map(ip_address, (request["source"], request["destination"]))
        ports = int(request.get("source_port", 0)), int(request["port"])
        return Connection(int(request["protocol"]), source.packed, destination.packed, *ports)
    except (KeyError, TypeError) as error:
        raise ValueError("a flow needs a protocol, source, destination and port") from error
