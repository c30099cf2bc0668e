"""A built lab, and everything that a client may ask of it."""

from __future__ import annotations

import logging
import math
import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import Any

from agents.linux.health import HealthReport
from agents.linux.process import ROUTER_PRIORITY, at_priority
from agents.requests import Request
from testbed.errors import InputError, TestbedError
from testbed.frames import LinkCounters
from testbed.igp import CONVERGENCE_S, GATHER_S, Igp
from testbed.lab.description import Description, Peering
from testbed.lab.interfaces import Interfaces
from testbed.lab.links.addressing import HOST_INTERFACE
from testbed.lab.links.changes import Links
from testbed.lab.links.ports import queue_drops
from testbed.lab.nodes import MIDDLE, start_nodes
from testbed.lab.peering import describe_peering
from testbed.lab.processes.agent_pool import AgentPool
from testbed.lab.processes.children import namespace_id
from testbed.lab.processes.sharing import keep_on
from testbed.lab.processes.state import Folder
from testbed.lab.routes import Routes
from testbed.plan import Plan
from topologies.errors import quote, suggest
from topologies.values import link_ends

_MOST_FLOODS = 16
"""At once. With more, the lab is overloaded, and routers are told only how things stand."""

_log = logging.getLogger(__name__)


class LiveNetwork:
    """Lives in the supervisor. Each `do_` method serves the request of that name."""

    def __init__(self, plan: Plan, folder: Folder, token: str, agents: AgentPool) -> None:
        self._plan = plan
        self._agents = agents
        self._mininet = start_nodes(plan, folder)
        self._pids: dict[str, int] = {node.name: node.pid for node in self._mininet.hosts}
        folder.note_namespaces([namespace_id(pid) for pid in self._pids.values()])
        self._links = Links(plan, self._pids, token, agents.causes_fd)
        self._igp = Igp(plan)
        self._news: list[tuple[float, int, Callable[[Igp], bool | None]]] = []
        self._order = count()
        self._flood_use_s = math.inf
        self._routes = {
            name: Routes(plan, name, self._pids[name])
            for name, router in plan.scenario.routers.items()
            if not router.handover
        }
        self._stale_routes: list[str] = []
        for routes in self._routes.values():
            routes.renew(self._igp)
        agents.start({name: self._pids[name] for name in plan.agents}, self._igp.briefing())
        self.interfaces = Interfaces(plan, self._pids, self._restore_routes)
        relay = self._links.backend.describe()
        if relay and relay["pid"] and agents.shared:
            keep_on(relay["pid"])

    def hear_agent(self, name: str) -> None:
        for report in self._agents.reports(name):
            if "use" in report:
                change = partial(Igp.report_use, router=name, links=report["use"])
            else:
                far, up = report["neighbour"], report["up"]
                change = partial(Igp.report, router=name, neighbour=far, up=up)
            self._tell_igp(change, report["time_s"])

    def next_deadline(self) -> float:
        if self._stale_routes:
            return 0.0
        return min(self._news[0][0] if self._news else math.inf, self._flood_use_s)

    def converge(self) -> None:
        """Do a little of the IGP's work, so that a large lab's does not hold up a request."""
        floods, now = [], time.monotonic()
        while self._news and self._news[0][0] <= now:
            if heappop(self._news)[2](self._igp) is not False:
                floods.append(self._igp.advertisement())
        if floods:
            # A neighbour that restarts is lost and back at once. Ingresses must hear both, or they
            # would go on avoiding the link that a PathErr has blamed.
            self._flood(floods if len(floods) <= _MOST_FLOODS else floods[-1:])
            self._stale_routes += [name for name in self._routes if name not in self._stale_routes]
        if self._flood_use_s <= time.monotonic():
            self._flood([self._igp.news_of_use()])
            self._flood_use_s = math.inf
        elif self._igp.has_news_of_use:
            self._flood_use_s = min(self._flood_use_s, time.monotonic() + GATHER_S)
        if self._stale_routes:
            name = self._stale_routes.pop(0)
            try:
                with at_priority(ROUTER_PRIORITY):
                    os.sched_yield()
                    self._routes[name].renew(self._igp)
            except (TestbedError, OSError) as error:  # its user may have changed it by hand
                _log.warning("%s: routes were not renewed: %s", name, error)

    def do_describe(self) -> Description:
        """All of `status` that needs no word from the agents."""
        plan, links = self._plan, self._links
        return {
            "scenario": plan.scenario.name,
            "pid": os.getpid(),
            "link_backend": links.backend.name,
            "relay": links.backend.describe(),
            "hosts": {
                name: {
                    "address": host.address,
                    "address_v6": host.address_v6,
                    "router": host.router,
                    "interface": HOST_INTERFACE,
                }
                for name, host in plan.hosts.items()
            },
            "routers": {
                name: {
                    "address": plan.addresses[name],
                    **self._agents.describe(name),
                    "interfaces": {
                        far: {"name": port.name, "address": port.address, "mac": port.mac.hex(":")}
                        for far, port in ports.items()
                    },
                    "peering": None,
                }
                for name, ports in plan.ports.items()
            },
            "links": {
                name: {"state": links.states[name], **link.written()}
                for name, link in links.settings.items()
            },
            "lsps": {
                name: {
                    "from": lsp.source,
                    "to": lsp.destination,
                    "ingresses": [
                        plan.router_of(end)
                        for end in (lsp.source, lsp.destination)[: 1 + lsp.bidirectional]
                    ],
                    "protection": lsp.protection,
                    "recovery": lsp.recovery,
                    "class": lsp.service_class,
                }
                for name, lsp in plan.scenario.lsps.items()
            },
            "notes": self._agents.notes + self.interfaces.notes(),
            "shells": {
                node.name: node.pid if node.shell.poll() is None else None
                for node in self._mininet.hosts
                if node.name != MIDDLE
            },
        }

    def do_peering(self, router: str) -> Peering:
        """Apart from `describe`, which is asked often, since it grows with the whole network."""
        return describe_peering(self._plan, self._igp, router, self._pids[router])

    def do_shell(self, node: str) -> int:
        """A process in the node's namespaces."""
        nodes = [*self._plan.hosts, *self._plan.ports]
        if node not in nodes:
            raise InputError(f"there is no node {quote(node)}; {suggest(node, nodes)}")
        if self._mininet[node].shell.poll() is not None:
            raise TestbedError(f"{node}: its Mininet shell has died; `status` gives the cure")
        return self._pids[node]

    def do_agent_socket(self, name: str) -> str:
        self._require_agent(name)
        return str(self._agents.sockets[name])

    def do_link_end(self, name: str) -> tuple[str, str]:
        self._plan.scenario.find_link(name)
        near, far = link_ends(name)
        return near, self._plan.ports[near][far].name

    def do_link(self, name: str, state: str) -> None:
        self.do_link_states({name: state})

    def do_link_states(self, states: dict[str, str]) -> None:
        self._links.set_states(states)
        routers = self._plan.scenario.routers
        for name, state in states.items():
            link = self._plan.scenario.find_link(name)
            if not routers[link.a].agent and not routers[link.b].agent:
                self._report(link.a, link.b, state != "down")  # nobody else would

    def do_set_link(self, name: str, settings: dict[str, Any]) -> None:
        self._agents.expect_queues(self._plan.scenario.find_link(name))
        link = self._links.change(name, settings)
        self._tell_igp(lambda igp: igp.link_changed(link))

    def do_router(self, name: str, action: str, first: Sequence[Request] = ()) -> None:
        """`first` is what a restarted agent is asked ahead of any packet."""
        if action not in ("kill", "restart"):
            raise InputError(f"router {name}: cannot do {action!r}; choose kill or restart")
        self._require_agent(name)
        self._agents.kill(name)
        if action == "restart":
            self._tell_igp(lambda igp: igp.forget(name))
            self._agents.restart(name, [self._igp.briefing(), *first])

    def do_link_counters(self) -> dict[str, LinkCounters]:
        links = self._links
        load, drops = links.backend.load_bytes(), links.drops()
        return {
            name: {
                "drops": drops[name],
                "load_bytes": dict(zip((k.a, k.b), load[name], strict=True)),
            }
            for name, k in links.settings.items()
        }

    def do_queue_drops(self, router: str) -> dict[str, int]:
        """The frames that the router's queue towards each neighbour has refused."""
        is_there = self._mininet[router].shell.poll() is None
        drops = queue_drops(self._pids[router]) if is_there else {}
        return {far: drops.get(port.name, 0) for far, port in self._plan.ports[router].items()}

    def do_align(self, origin_s: float) -> None:
        self._links.backend.align(origin_s)

    def do_relay_health(self, reset: bool, watched: list[str]) -> HealthReport | None:
        return self._links.backend.health(reset, watched)

    def _require_agent(self, name: str) -> None:
        routers = self._plan.scenario.routers
        if name not in routers:
            raise InputError(f"there is no router {quote(name)}; {suggest(name, routers)}")
        if not routers[name].agent:
            raise InputError(f"{name}: has `agent: false`, so no agent of ours runs there")

    def _restore_routes(self, node: str) -> None:
        if node in self._routes:
            self._routes[node].renew(self._igp, all_of_them=True)

    def _flood(self, requests: list[Request]) -> None:
        for agent in self._agents.running.values():
            agent.channel.send(requests)

    def _report(self, router: str, neighbour: str, up: bool) -> None:
        self._tell_igp(lambda igp: igp.report(router, neighbour, up))

    def _tell_igp(self, change: Callable[[Igp], bool | None], time_s: float = 0.0) -> None:
        """Apply `change` once the IGP has had time to converge, and flood unless it is False."""
        due_s = (time_s or time.monotonic()) + CONVERGENCE_S
        heappush(self._news, (due_s, next(self._order), change))
