"""Each LSP's paths over time, from the routers' events, which have exact times."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from testbed.experiment.result import ProtocolEvent, Result, ScenarioEvent
from testbed.page.data import LspState
from testbed.page.states import bypasses_of
from topologies.schema import Scenario

_UPS = {"lsp_up": 0, "moved": 0, "backup_up": 1}
_DOWNS = {"lsp_down": 0, "backup_down": 1}


@dataclass
class _Tunnel:
    """One direction of an LSP: its working path, and its backup."""

    routes: list[list[str]] = field(default_factory=lambda: [[], []])
    are_up: list[bool] = field(default_factory=lambda: [False, False])

    @property
    def on_backup(self) -> bool:
        return self.are_up == [False, True]

    def route(self, spare: bool = False) -> list[str]:
        leg = self.on_backup != spare
        return self.routes[leg] if self.are_up[leg] else []


class Paths:
    def __init__(self, scenario: Scenario, result: Result) -> None:
        self._scenario, self._result = scenario, result
        self._tunnels: dict[tuple[str, bool], _Tunnel] = defaultdict(_Tunnel)
        self._bypasses: dict[str, list[str]] = {}
        self._diverting: dict[str, set[str]] = defaultdict(set)
        """For each LSP, the routers that have it on a bypass."""
        # A log that has overflowed has lost its beginning.
        heard = {event.router for event in result.events if event.time_s < 0}
        for name, lsp in result.lsps.items():
            if not heard.issuperset(lsp.initial_path[:1] + lsp.initial_path[-1:]):
                routes = [lsp.initial_path, lsp.initial_backup]
                for reverse in (False, True):
                    step = -1 if reverse else 1
                    legs = [route[::step] for route in routes], [bool(route) for route in routes]
                    self._tunnels[name, reverse] = _Tunnel(*legs)

    def changes(self) -> Iterator[tuple[float, str, LspState]]:
        """All as the flows start, and then each LSP whenever an event may have changed it."""
        kills = [event for event in self._result.scenario_events if event.router]
        events: list[ProtocolEvent | ScenarioEvent] = [*kills, *self._result.events]
        events.sort(key=lambda event: event.time_s)
        for event in events:
            if event.time_s < 0 and isinstance(event, ProtocolEvent):
                self._hear(event)
        yield from ((0.0, name, self._state(name)) for name in self._scenario.lsps)
        for event in events:
            if event.time_s >= 0:
                names = self._hear(event) if isinstance(event, ProtocolEvent) else self._kill(event)
                yield from ((event.time_s, name, self._state(name)) for name in names)

    def _state(self, name: str) -> LspState:
        lsp, forward = self._scenario.lsps[name], self._tunnels[name, False]
        ways = [forward, self._tunnels[name, True]][: 1 + lsp.bidirectional]
        state = LspState(
            state="up" if all(any(way.are_up) for way in ways) else "down",
            path=forward.route(),
            backup=forward.route(spare=True),
            on_backup=forward.on_backup,
            bypasses=bypasses_of(name, lsp, forward.route(), self._bypasses, self._diverting[name]),
        )
        if lsp.bidirectional:
            state["reverse_path"] = ways[1].route()
        return state

    def _hear(self, event: ProtocolEvent) -> list[str]:
        """Returns the LSPs that it concerns."""
        name, kind, reverse = event.lsp or "", event.event, event.direction == "reverse"
        # The first release had the route only in words.
        route = event.path or [
            each for each in event.detail.split() if each in self._scenario.routers
        ]
        if name not in self._scenario.lsps:
            if kind in _UPS:
                self._bypasses[name] = route
            elif kind in _DOWNS:
                self._bypasses.pop(name, None)
            else:
                return []
            return self._protected_at(event.router)
        tunnel = self._tunnels[name, reverse]
        if kind in _UPS:
            tunnel.routes[_UPS[kind]], tunnel.are_up[_UPS[kind]] = route, True
        elif kind in _DOWNS:
            tunnel.are_up[_DOWNS[kind]] = False
        elif reverse or kind not in ("restored", "reverted"):
            return []
        elif kind == "reverted":
            self._diverting[name].discard(event.router)
        elif event.detail in self._bypasses:
            self._diverting[name].add(event.router)
        if kind in ("lsp_up", "moved", "lsp_down") and not reverse:
            self._diverting[name].clear()
        return [name]

    def _kill(self, event: ScenarioEvent) -> list[str]:
        """A router that is killed or restarted forgets the tunnels that begin there."""
        router, hosts, names = event.router or "", self._scenario.hosts, []
        self._bypasses = {name: way for name, way in self._bypasses.items() if way[:1] != [router]}
        for name, lsp in self._scenario.lsps.items():
            self._diverting[name].discard(router)
            for reverse, end in ((False, lsp.source), (True, lsp.destination)):
                if hosts.get(end, end) == router:
                    self._tunnels[name, reverse] = _Tunnel()
                    names.append(name)
        return [*names, *self._protected_at(router)]

    def _protected_at(self, router: str) -> list[str]:
        return [
            name
            for name, lsp in self._scenario.lsps.items()
            if lsp.protection == "frr" and router in self._tunnels[name, False].route()
        ]
