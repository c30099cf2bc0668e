"""The Python face of a live lab. The lab itself lives in the supervisor's process."""

from __future__ import annotations

import json
import subprocess
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from agents.linux.process import namespace_of
from testbed.echo import Pinging
from testbed.errors import TestbedError
from testbed.frames import LinkCounters
from testbed.lab.borrowing import sockets_from
from testbed.lab.capture import recording
from testbed.lab.description import Description, LabHealth, LspStatus, Status
from testbed.lab.invoking import words_for
from testbed.lab.lifecycle import Ownership, remove_lab
from testbed.lab.processes.children import environment
from testbed.lab.processes.control import Unreachable, ask, ask_for_descriptor
from testbed.lab.processes.entering import is_outsider
from testbed.lab.processes.state import Folder
from testbed.lab.status import find_problems, summarise_lsps, worth_waiting_for

if TYPE_CHECKING:
    from testbed.plan import Plan
    from topologies.reading.loader import Source
    from topologies.reading.overrides import Overrides

_TIMEOUT_S = 90.0
STUCK_S = 5.0
_READY_POLL_S = 0.02

_Lab = TypeVar("_Lab", bound="Lab")


class Lab(Pinging):
    """`with Lab("line") as lab:` builds a lab, waits for its LSPs, and removes it afterwards."""

    _may_share = False
    """Whether several agents may have one process."""

    def __init__(
        self, scenario: Source | None = "demo", overrides: Overrides = (), name: str = "default"
    ) -> None:
        self.name = name
        self._folder = Folder(name)
        self._ownership: Ownership | None = None
        self._agent_sockets: dict[str, str] = {}
        if scenario is not None:
            from testbed.loading import load_scenario
            from testbed.plan import Plan

            self.plan = Plan(load_scenario(scenario, overrides))

    @classmethod
    def attach(cls, name: str = "default") -> Lab:
        """The lab of that name that is already running."""
        lab = cls(None, name=name)
        lab.describe()
        return lab

    @cached_property
    def plan(self) -> Plan:
        """The lab's addresses and scenario. After `attach`, they are read when first needed."""
        from testbed.plan import Plan
        from topologies.reading.loader import load

        return Plan(load(json.loads(self._folder.scenario.read_text())))

    def __enter__(self: _Lab) -> _Lab:
        self.up()
        try:
            self.wait_ready()
        except BaseException as error:
            self.__exit__(None, error)
            raise
        return self

    def __exit__(
        self, _kind: object = None, error: BaseException | None = None, *_: object
    ) -> None:
        if self._ownership and error:
            self._ownership.end(error)
        else:
            self.down()

    def up(self) -> None:
        """Build the lab, without waiting for LSPs. It ends with this process, unless detached."""
        self._ownership = Ownership(self._folder, self.plan.scenario.resolved(), self._may_share)

    def detach(self) -> None:
        """Leave the lab running when this process ends."""
        if self._ownership:
            self._ownership.detach()

    def down(self) -> None:
        """Remove the lab and nothing else, also after a crash. Twice is fine."""
        if self._ownership:
            self._ownership.end()
        else:
            remove_lab(self._folder)

    def wait_ready(self, timeout_s: float | None = None) -> bool:
        """Wait until each LSP that has a path is up and protected. False on a time-out."""
        began, was_ready = time.monotonic(), False
        while True:
            description = self.describe()
            lsps = self._lsps(description)
            is_ready = not any(worth_waiting_for(lsp, description) for lsp in lsps.values())
            # Twice, as one ingress may have been asked before another's Path reached it.
            if is_ready and was_ready:
                return True
            if was_ready := is_ready:
                continue
            for problem in find_problems(description, {}, self._folder):
                raise TestbedError(problem)
            usual_s = self.plan.set_up_s + len(description["routers"]) / 5
            limit_s = usual_s if timeout_s is None else timeout_s
            if time.monotonic() - began > limit_s:
                return False
            time.sleep(_READY_POLL_S + len(lsps) / 500)

    def describe(self) -> Description:
        """The lab's nodes, links and processes. Unlike `status`, it asks no agent."""
        return cast(Description, self._ask("describe"))

    def status(self) -> Status:
        """What `status --json` prints."""
        description = self.describe()
        health = self._ask_agents(description, description["routers"], {"do": "health"})
        errors = {name: figures["errors"] for name, figures in health.items()}
        lsps = self._lsps(description)
        for name, router in description["routers"].items():
            if router["agent"] == "none":
                router["peering"] = self._ask("peering", router=name)
        problems = find_problems(description, errors, self._folder)
        return cast(Status, {"lab": self.name, **description, "lsps": lsps, "problems": problems})

    def command(self, router: str, request: Mapping[str, Any]) -> Any:
        """Put a request to one agent."""
        if router not in self._agent_sockets:
            self._agent_sockets[router] = self._ask("agent_socket", name=router)
        try:
            return ask(self._agent_sockets[router], dict(request), _TIMEOUT_S)
        except Unreachable:
            restart = self._folder.verb(f"router {router} restart")
            raise TestbedError(f"{router}: its agent is not running; run `{restart}`") from None

    def show(self, table: str, node: str | None = None, **flow: object) -> list[dict[str, Any]]:
        """A table's rows, from one router or from all that are running.

        `probes` predicts for a flow of `size_bytes` with a `window` or a `rate_bps`.
        """
        request = {"do": "show", "table": table, **flow}
        if node is not None:
            return list(self.command(node, request))
        description = self.describe()
        tables = self._ask_agents(description, description["routers"], request, _TIMEOUT_S)
        return [row for rows in tables.values() for row in rows]

    def link(self, name: str, state: str) -> None:
        """Take a link `down`, `blackhole` it, or bring it `up`."""
        self._ask("link", name=name, state=state)

    def link_states(self, states: Mapping[str, str]) -> None:
        """`link` for several links, as nearly at once as the lab can."""
        self._ask("link_states", states=dict(states))

    def set_link(self, name: str, settings: Mapping[str, Any]) -> None:
        """Change some of a link's settings, such as `{"loss": "2%"}`."""
        self._ask("set_link", name=name, settings=dict(settings))

    def router(self, name: str, action: str) -> None:
        """`kill` a router's agent, or `restart` it with no state. Its links stay up."""
        self._ask("router", name=name, action=action)

    def link_counters(self) -> dict[str, LinkCounters]:
        """For each link, the frames that it has destroyed by cause, and what each end has sent."""
        return dict(self._ask("link_counters"))

    def queue_drops(self, router: str) -> dict[str, int]:
        """The frames that the router's queue towards each neighbour has refused."""
        return dict(self._ask("queue_drops", router=router))

    def health(self, reset: bool = False, watched: Sequence[str] = ()) -> LabHealth:
        """How well the running agents and the relay keep time.

        `reset` then zeroes the figures, and has them time the flows whose keys are in `watched`.
        """
        description = self.describe()
        request = {"do": "health", "reset": reset, "watched": watched}
        return {
            "agents": self._ask_agents(description, description["routers"], request, _TIMEOUT_S),
            "relay": self._ask("relay_health", reset=reset, watched=watched),
        }

    def exec(
        self, node: str, argv: Sequence[object], **options: Any
    ) -> subprocess.CompletedProcess[Any]:
        """Run a command in a node, with the options of `subprocess.run`."""
        return subprocess.run(self._prepare(node, argv, options), **options)

    def popen(self, node: str, argv: Sequence[object], **options: Any) -> subprocess.Popen[Any]:
        """Start a command in a node, with the options of `subprocess.Popen`. `down` kills it."""
        return subprocess.Popen(self._prepare(node, argv, options), **options)

    def invocation(
        self, node: str, argv: Sequence[object], env: dict[str, str] | None = None
    ) -> tuple[list[str], dict[str, str]]:
        """The arguments and environment that run a command in a node."""
        options: dict[str, Any] = {"env": env}
        return self._prepare(node, argv, options), options["env"]

    def namespace(self, node: str) -> AbstractContextManager[None]:
        """A context in which the sockets that this thread makes belong to `node`."""
        if not is_outsider(pid := self._shell(node)):
            return namespace_of(pid)
        control, request = self._folder.control, {"do": "socket", "node": node}
        return sockets_from(
            lambda *kind: ask_for_descriptor(control, {**request, "kind": kind}, _TIMEOUT_S)
        )

    def capture(self, link: str, path: str | Path) -> AbstractContextManager[None]:
        """A context during which a link is recorded, at the router named first, as a pcap."""
        return recording(self, link, Path(path))

    def link_end(self, link: str) -> tuple[str, str]:
        """The router that `link` names first, and its interface on that link."""
        router, interface = self._ask("link_end", name=link)
        return router, interface

    def _prepare(self, node: str, argv: Sequence[object], options: dict[str, Any]) -> list[str]:
        """The words for `subprocess`, whose options are changed to go with them."""
        options["env"] = environment(self._folder.token(), options.get("env"))
        return words_for(self._shell(node), argv, options)

    def _ingresses(self) -> Mapping[str, Sequence[str]]:
        return {name: lsp["ingresses"] for name, lsp in self.describe()["lsps"].items()}

    def _pass_time(self, time_s: float) -> None:
        time.sleep(time_s)

    def _shell(self, node: str) -> int:
        return int(self._ask("shell", node=node))

    def _lsps(self, description: Description) -> dict[str, LspStatus]:
        ingresses = {name for lsp in description["lsps"].values() for name in lsp["ingresses"]}
        tables = self._ask_agents(description, ingresses, {"do": "show", "table": "lsps"})
        return summarise_lsps(description, [row for rows in tables.values() for row in rows])

    def _ask_agents(
        self,
        description: Description,
        names: Iterable[str],
        request: Mapping[str, object],
        timeout_s: float = STUCK_S,
    ) -> dict[str, Any]:
        """The answers of the agents that give one. The others are marked in `description`."""
        answers = {}
        for name in names:
            router = description["routers"][name]
            if router["agent"] == "running":
                try:
                    answers[name] = ask(router["socket"], request, timeout_s)
                except Unreachable:
                    router["agent"] = "stuck"
        return answers

    def _ask(self, do: str, **arguments: object) -> Any:
        folder = self._folder
        try:
            return ask(folder.control, {"do": do, **arguments}, _TIMEOUT_S)
        except Unreachable as error:
            if not folder.path.exists():
                problem = f"is not up; start it with `{folder.verb('up')}`{folder.elsewhere()}"
            else:
                problem = f"is broken: its supervisor {error}; run `{folder.verb('down')}`"
            raise TestbedError(f"lab {self.name} {problem}") from None
