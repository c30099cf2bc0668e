"""The supervisor's agents: starting them, killing them, and knowing which are alive."""

from __future__ import annotations

import os
import pickle
import signal
import socket
from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from agents.linux.channel import Channel
from agents.linux.kernel.build import Unavailable, build, refusal
from agents.linux.kernel.table import stop_switching
from agents.linux.process import FORK, JOINS_NEXT, lower_priority, namespace_of
from agents.linux.tun import attach
from agents.requests import Report, Request
from agents.scheme.registry import BUILT_IN
from testbed.errors import TestbedError
from testbed.lab.description import AgentEntry
from testbed.lab.processes.children import PATIENCE_S, start_module, wait_for_exit
from testbed.lab.processes.entering import checked, libc
from testbed.lab.processes.sharing import keep_on, runs_users_code, share_out
from testbed.lab.processes.state import Folder, listen
from testbed.plan import Plan
from topologies.schema import Link

_LEAVING_S = 5.0
_MOST_STANDING_BY = 16
_MFD_CLOEXEC = 1  # conda's Pythons have no `os.memfd_create`


@dataclass
class _Running:
    channel: Channel
    pid: int
    namespace_pid: int
    forwarding: str


@dataclass
class _StandingBy:
    channel: Channel
    socket: Path
    """Where it listens until it takes over."""

    def has_ended(self) -> bool:
        """It says nothing unasked, unless it has failed."""
        try:
            return bool(self.channel.waiting())
        except EOFError:
            return True


class AgentPool:
    """Made before the network is, so that the spawner's imports go on meanwhile."""

    def __init__(self, plan: Plan, folder: Folder, token: str, may_share: bool) -> None:
        self._plan = plan
        self.shared = share_out(plan) if may_share else {}
        """The agents that begin with one process between them, by its processor."""
        self._causes_fd: int = checked(libc.memfd_create(b"causes", _MFD_CLOEXEC))
        self.causes_fd = self._causes_fd if may_share else None
        """Where the agents tell the relay of their frames' causes, if they do."""
        self._folder = folder
        self._token = token
        self.sockets = {r: folder.path / f"agent{n}.sock" for n, r in enumerate(plan.agents)}
        self._lives: Counter[str] = Counter()
        self._standing_by: dict[str, deque[_StandingBy]] = defaultdict(deque)
        events = sorted(plan.scenario.events, key=lambda event: event.at_s) if may_share else []
        self._to_come = deque(e.router for e in events if e.router and e.do == "restart")
        """The restarts of a run for which no successor has been made yet, in order."""
        self._namespaces: dict[str, int] = {}
        self._tuns: dict[str, int] = {}
        """Kept attached for routers that will restart, as a killed agent is slow to let go."""
        self._killed: dict[str, int | None] = {}
        self.running: dict[str, _Running] = {}
        self._queues: dict[str, list[str]] = defaultdict(list)
        for link in (link for link in plan.scenario.links.values() if link.has_rate):
            self.expect_queues(link)
        if plan.agents:
            self._start_spawner()
        self.notes: list[str] = []
        """Where the lab is not as the scenario asked."""
        self._program: Path | None = None
        if any(self._forwarding(name) == "kernel" for name in plan.agents):
            self._build_program()

    def start(self, namespaces: Mapping[str, int], topology: Request) -> None:
        """Start an agent in each of these routers, given by a pid in its namespace."""
        self._namespaces = dict(namespaces)
        for name in set(self._to_come) & set(self._plan.scenario.hosts.values()):
            with namespace_of(namespaces[name]):
                self._tuns[name] = attach()
        sharing = set(chain(*self.shared.values()))
        alone = ([name] for name in namespaces if name not in sharing)
        for group in (*self.shared.values(), *alone):
            for name in group:
                self._fork(name, FORK if name == group[-1] else JOINS_NEXT)
        self._take_over(list(self._standing_by))
        for cpu, group in self.shared.items():
            keep_on(self.running[group[0]].pid, cpu)
        for name in self.running:
            self._set_going(name, [topology])
        self._make_successors()

    def restart(self, name: str, requests: Sequence[Request]) -> None:
        """Start an agent in place of one that was killed, and put these to it first of all."""
        # The kernel is slow to clear an agent away, and until then it holds its TUN devices.
        if (killed := self._killed.pop(name, None)) and self._attaches_tun(name):
            wait_for_exit([killed], _LEAVING_S)
        waiting = self._standing_by[name]
        while waiting and waiting[0].has_ended():
            waiting.popleft().channel.close()
        if not waiting:
            self._fork(name)
        self._take_over([name])
        self._set_going(name, requests)
        self._make_successors()

    def expect_queues(self, link: Link) -> None:
        """Before a link gets a rate, so that the kernel's program counts all that it refuses."""
        for near, far in ((link.a, link.b), (link.b, link.a)):
            if far not in self._queues[near]:
                self._queues[near].append(far)
                if near in self.running:
                    self.running[near].channel.send({"do": "queues", "neighbours": [far]})

    def kill(self, name: str) -> None:
        """SIGKILL, without waiting for the kernel to clear up. One that shares is told to end."""
        if name not in self.running:
            return
        agent = self.running[name]
        if sum(other.pid == agent.pid for other in self.running.values()) > 1:
            self._killed[name] = None
            agent.channel.socket.shutdown(socket.SHUT_WR)
            with suppress(EOFError, TimeoutError):
                while True:
                    agent.channel.receive(_LEAVING_S)
        else:
            self._killed[name] = agent.pid
            # Its channel was open a moment ago, so the number is still its own.
            lower_priority(agent.pid)  # or clearing it away would hold up the other routers
            with suppress(ProcessLookupError):
                os.kill(agent.pid, signal.SIGKILL)
        self._forget(name)

    def reports(self, name: str) -> list[Report]:
        """What an agent has said. If it has died instead, that is noted."""
        try:
            return self.running[name].channel.waiting()
        except EOFError:
            self._forget(name)
            return []

    def describe(self, name: str) -> AgentEntry:
        """A router's agent, as `status` shows it."""
        if name in self.running:
            agent, path = self.running[name], str(self.sockets[name])
            return {
                "agent": "running",
                "pid": agent.pid,
                "forwarding": agent.forwarding,
                "socket": path,
            }
        if name not in self.sockets:
            return {"agent": "none", "pid": None, "forwarding": None}
        state = "killed" if name in self._killed else "died"
        return {"agent": state, "pid": None, "forwarding": None}

    def _make_successors(self) -> None:
        """To fork an agent and open its sockets takes some 50 ms, so that is done beforehand."""
        while self._to_come and sum(map(len, self._standing_by.values())) < _MOST_STANDING_BY:
            self._fork(self._to_come.popleft())

    def _take_over(self, names: Sequence[str]) -> None:
        """Have the next agent that stands by for each become the router, and wait until it has."""
        channels = {}
        for name in names:
            agent = self._standing_by[name].popleft()
            agent.socket.rename(self.sockets[name])
            agent.channel.send(name)
            channels[name] = agent.channel
        for name, channel in channels.items():
            try:
                greeting = channel.receive(PATIENCE_S)
            except (EOFError, TimeoutError):
                greeting = {"error": self._folder.last_words()}
            if "error" in greeting:
                raise TestbedError(f"{name}: its agent could not start: {greeting['error']}")
            forwarding = self._forwarding(name)
            if reason := greeting["kernel_refusal"]:
                self._do_without_kernel(refusal(reason))
            if forwarding == "kernel" and (reason or not self._program):
                forwarding = "fast"
            pid = greeting["pid"]
            self.running[name] = _Running(channel, pid, self._namespaces[name], forwarding)

    def _set_going(self, name: str, requests: Sequence[Request]) -> None:
        channel = self.running[name].channel
        channel.send(requests)
        channel.send({"do": "queues", "neighbours": self._queues[name]})

    def _attaches_tun(self, name: str) -> bool:
        """Whether its agent does so itself, for hosts or for probes."""
        has_hosts = name in self._plan.scenario.hosts.values()
        probed = ((r, t.egress) for r, its in self._plan.tunnels.items() for t in its if t.probe)
        return (has_hosts and name not in self._tuns) or name in chain(*probed)

    def _forget(self, name: str) -> None:
        """A dead router forwards nothing, in the kernel either."""
        agent = self.running.pop(name)
        if agent.forwarding == "kernel":
            with suppress(FileNotFoundError), namespace_of(agent.namespace_pid):
                stop_switching()
        agent.channel.close()

    def _forwarding(self, name: str) -> str:
        return self._plan.scenario.routers[name].forwarding

    def _build_program(self) -> None:
        program = self._folder.path / "switch.o"
        try:
            build(program)
        except Unavailable as error:
            self._do_without_kernel(str(error))
        else:
            self._program = program

    def _do_without_kernel(self, reason: str) -> None:
        note = f"agents forward in place of `forwarding: kernel`, as {reason}"
        if note not in self.notes:
            self.notes.append(note)

    def _start_spawner(self) -> None:
        self._requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            fds, modules = [theirs.fileno(), self._causes_fd], self._shared_modules()
            self._spawner = start_module("agents.linux.spawner", self._token, fds, *modules)
        if self._lives:  # in the midst of an event
            lower_priority(self._spawner.pid)

    def _shared_modules(self) -> list[str]:
        """Ours only: a user's module may open something, which belongs in the agent's namespace."""
        scenario = self._plan.scenario
        used = {name for lsp in scenario.lsps.values() for name in (lsp.protection, lsp.recovery)}
        modules = [target.partition(":")[0] for name, target in BUILT_IN.items() if name in used]
        if any(router.forwarding == "scapy" for router in scenario.routers.values()):
            modules.append("agents.forwarding.dissecting")
        return modules

    def _fork(self, name: str, message: bytes = FORK) -> None:
        """Have one more agent stand by for that router."""
        if self._spawner.poll() is not None:
            self._requests.close()
            self._start_spawner()
        ours, theirs = socket.socketpair()
        path = self.sockets[name].with_suffix(f".{self._lives[name]}")
        with (
            theirs,
            open(checked(libc.memfd_create(b"config", _MFD_CLOEXEC)), "w+b") as config,
            Path(f"/proc/{self._namespaces[name]}/ns/net").open("rb", 0) as namespace,
            listen(path) as listener,
        ):
            program = self._program if self._forwarding(name) == "kernel" else None
            tells = self.causes_fd is not None and not runs_users_code(self._plan.scenario, name)
            pickle.dump((self._plan.router_config(name, self._lives[name]), program, tells), config)
            config.seek(0)
            fds = [each.fileno() for each in (config, namespace, theirs, listener)]
            fds += [self._tuns[name]] if name in self._tuns else []
            with suppress(ConnectionError):  # the channel will end, which `_take_over` reports
                socket.send_fds(self._requests, [message], fds)
        self._lives[name] += 1
        self._standing_by[name].append(_StandingBy(Channel(ours), path))
