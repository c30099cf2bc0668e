"""The requests that a lab, a run or a user can put to a router."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from ipaddress import ip_address
from typing import TYPE_CHECKING, Any

from agents.config import TeLink
from agents.node import Row
from agents.probing.prediction import Demand
from agents.rsvp.bindings import lfib_row
from agents.wire.ip import Connection

if TYPE_CHECKING:
    from agents.router import Router

TABLES = ("lsps", "lfib", "neighbors", "gtable", "gbuffer", "counters", "oam", "probes", "events")

Request = Mapping[str, Any]


class Commands:
    """Other parts may add to `handlers` and `tables`."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self._node = router.node
        self.handlers: dict[str, Callable[[Request], Any]] = {
            "show": self._show,
            "counters": lambda _: self._counters(),
            "topology": self._topology,
            "use": self._use,
            "pin": self._pin,
            "lookup": self._lookup,
            "place": self._place,
            "predict": self._predict,
            "measure": lambda _: router.oam.measure(),
            "settle_time": self._settle_time,
            "held": self._held,
        }
        self.tables: dict[str, Callable[[], Iterable[Row]]] = {
            "lsps": self._lsps,
            "lfib": self._lfib,
            "neighbors": self._neighbours,
            "counters": lambda: [self._counters()],
            "oam": router.oam.rows,
            "events": lambda: self._node.events,
        }

    def answer(self, request: Request) -> Any:
        verb = request.get("do")
        if not isinstance(verb, str) or verb not in self.handlers:
            raise ValueError(f"cannot do {verb!r}; choose from {', '.join(self.handlers)}")
        return self.handlers[verb](request)

    def _show(self, request: Request) -> list[Row]:
        table = request.get("table")
        if table not in TABLES:
            raise ValueError(f"there is no table {table!r}; choose from {', '.join(TABLES)}")
        rows = list(self.tables.get(table, list)())
        if table == "probes":
            rows += self._router.probing.rows(demand_of(request))
        for scheme in self._router.speaker.bindings.schemes.values():
            rows += scheme.rows(table)
        return [{"router": self._node.name, **row} for row in rows]

    def _lsps(self) -> Iterator[Row]:
        for tunnel in self._router.tunnels:
            row = tunnel.row()
            # Or a flow that starts with the run would be placed blind.
            yield row | {"ready": False} if self._router.probing.is_starting(tunnel) else row

    def _lfib(self) -> Iterator[Row]:
        for lsp in self._router.speaker:
            if lsp.owner and lsp.next_hop:
                yield {"in_label": None, **lfib_row(lsp, "push")}
        for label, entry in self._node.lfib.entries.items():
            if row := entry.describe():  # else it only lingers
                yield {"in_label": label, **row}

    def _neighbours(self) -> Iterator[Row]:
        for name, adjacency in self._router.adjacencies.items():
            reserved_bps = self._router.speaker.admission.reserved_bps(self._node.ports[name])
            yield {**adjacency.row(), "reserved_mbit": round(reserved_bps / 1e6, 6)}

    def _counters(self) -> Row:
        counters: Row = {
            "greq_sent": 0,
            "recovered_by_diameter": {},
            "gbuffer_hits": 0,
            "gbuffer_misses": 0,
            "drops": dict(+self._node.drops),
        }
        for name, count in sorted((+self._node.counters).items()):
            group, _, member = name.partition(".")
            if member:
                counters.setdefault(group, {})[member] = count
            else:
                counters[name] = count
        return counters

    def _topology(self, request: Request) -> None:
        self._node.te.update(request["down"], [TeLink(**link) for link in request["links"]])
        self._use(request)

    def _use(self, request: Request) -> None:
        self._router.speaker.room.hear(request.get("use", ()))

    def _pin(self, request: Request) -> None:
        flow = flow_of(request)
        named = [t for t in self._router.tunnels if t.config.name == request.get("lsp")]
        if not named:
            raise ValueError(f"no LSP called {request.get('lsp')!r} begins here")
        self._router.classifier.pin(flow, named[0])

    def _lookup(self, request: Request) -> Row:
        tunnel = self._router.classifier.lookup(flow_of(request), request.get("dscp") or 0)
        return {"lsp": tunnel.config.name if tunnel else None}

    def _place(self, request: Request) -> Row:
        needs = request.get("needs") or {}
        return self._router.probing.place(
            flow_of(request),
            request.get("dscp") or 0,
            demand_of(request),
            needs.get("throughput_bps"),
            needs.get("delay_s"),
        )

    def _predict(self, request: Request) -> list[Row]:
        flow, dscp = flow_of(request), request.get("dscp") or 0
        return self._router.probing.forecast(flow, dscp, demand_of(request))

    def _held(self, _: Request) -> Row:
        """The packets that wait here, and how long ago a repair's message last did, if ever."""
        node = self._node
        last_s = max((a.delayed_repairs_s for a in node.allowances.values()), default=-math.inf)
        ago_s = None if last_s == -math.inf else node.clock.now - last_s
        return {"packets": node.held_packets, "delayed_ago_s": ago_s}

    def _settle_time(self, _: Request) -> Row:
        """The longest that a packet which has entered a tunnel here can take to leave it."""
        te = self._node.te
        waits_s = (
            t.hold_s + te.slowest_s(leg.route) for t in self._router.tunnels for leg in t.legs
        )
        return {"seconds": max(waits_s, default=0.0)}


def demand_of(request: Request) -> Demand:
    """The new flow that a request describes. What it leaves out is a usual TCP connection's."""
    keys = ("size_bytes", "window", "rate_bps")
    given = {key: request[key] for key in keys if request.get(key) is not None}
    for key, value in given.items():
        if not isinstance(value, int | float) or not 0 < value < math.inf:
            raise ValueError(f"{key} must be a number above 0, not {value!r}")
    if "window" in given and "rate_bps" in given:
        raise ValueError("give a window for TCP or a rate for UDP, not both")
    return Demand(**given)


def flow_of(request: Request) -> Connection:
    """The flow that a request names. Without `source_port`, it has any."""
    try:
        source, destination = (ip_address(request[end]).packed for end in ("source", "destination"))
        ports = int(request.get("source_port", 0)), int(request["port"])
        return Connection(int(request["protocol"]), source, destination, *ports)
    except (KeyError, TypeError) as error:
        raise ValueError("a flow needs a protocol, source, destination and port") from error
