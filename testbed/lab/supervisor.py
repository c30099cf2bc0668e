"""The process that owns a lab: it builds it, serves the control socket, and takes it down.

Its arguments are `LOCK_FD LISTENER_FD OWNER_FD NAME [share]`. Until the process that started it
(the owner) says `detach`, the lab goes when the owner does.
"""

from __future__ import annotations

import errno
import json
import logging
import os
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from agents.linux.alarm import Alarm
from agents.linux.channel import Channel
from agents.linux.process import (
    EVENT_PRIORITY,
    ORDINARY_PRIORITY,
    adopt_orphans,
    at_priority,
    namespace_of,
    set_name,
)
from testbed.errors import InputError, TestbedError
from testbed.lab.journal import Journal
from testbed.lab.network import LiveNetwork
from testbed.lab.processes.agent_pool import AgentPool
from testbed.lab.processes.children import TOKEN_VARIABLE
from testbed.lab.processes.state import Folder
from testbed.plan import Plan
from topologies.errors import ScenarioError
from topologies.reading.loader import load

_NICE = -10
_EVENTS = ("link", "link_states", "set_link", "router")

_log = logging.getLogger(__name__)


class _Server:
    def __init__(
        self, network: LiveNetwork, agents: AgentPool, listener: socket.socket, owner: Channel
    ) -> None:
        self._network = network
        self._agents = agents
        self._listener = listener
        self._owner: Channel | None = owner
        self._journal = Journal()
        self._clients = {owner.socket.fileno(): owner}

    def run(self) -> None:
        interfaces, alarm = self._network.interfaces, Alarm()
        while True:
            agents = {a.channel.socket.fileno(): name for name, a in self._agents.running.items()}
            poller = select.poll()
            for fd in (*agents, interfaces.news.fileno(), *self._clients, self._listener.fileno()):
                poller.register(fd, select.POLLIN)
            poller.register(alarm.fd, select.POLLIN)
            alarm.set(self._network.next_deadline())
            # Agents come first, so that no answer speaks of a dead one as running.
            for fd, _ in poller.poll():
                if fd in agents:
                    self._network.hear_agent(agents[fd])
                elif fd in self._clients:
                    self._hear_client(fd)
                elif fd == interfaces.news.fileno():
                    interfaces.attend()
                elif fd != alarm.fd:
                    client = Channel(self._listener.accept()[0])
                    self._clients[client.socket.fileno()] = client
            self._network.converge()

    def _hear_client(self, fd: int) -> None:
        client = self._clients[fd]
        try:
            requests = client.waiting()
        except EOFError:
            if client is self._owner:
                sys.exit()
            self._clients.pop(fd).close()
            return
        for request in requests:
            try:
                if request["do"] == "socket":
                    self._lend_socket(client, request["node"], request["kind"])
                else:
                    client.send({"result": self._answer(**request)})
            except Exception as error:
                client.send(_complaint(error))

    def _lend_socket(self, client: Channel, node: str, kind: list[int]) -> None:
        """One byte, which carries the descriptor. If it has none, the error follows."""
        lent: list[int] = []
        try:
            with namespace_of(self._network.do_shell(node)):
                lent.append(socket.socket(*kind).detach())
        except OSError as error:
            failure = error.errno
        finally:
            socket.send_fds(client.socket, [b" "], lent)
        if lent:
            os.close(lent[0])
        else:
            client.send({"result": failure})

    def _answer(self, do: str, planned: bool = False, **arguments: Any) -> Any:
        """`planned` marks what a run asks for its scenario. `flow` only tells of a test flow."""
        if do == "stop":
            sys.exit()
        if do == "detach":
            self._owner = None
            return None
        if do == "changes":
            return self._journal.after(arguments["after"])
        if do == "unplanned":
            return self._journal.unplanned
        began_s = time.monotonic()
        with at_priority(EVENT_PRIORITY if do in _EVENTS else ORDINARY_PRIORITY):
            result = None if do == "flow" else getattr(self._network, f"do_{do}")(**arguments)
        self._journal.note(do, arguments, began_s, planned)
        return result


def _complaint(error: Exception) -> dict[str, Any]:
    if isinstance(error, TestbedError | ScenarioError):
        return {"error": str(error), "bad_input": isinstance(error, InputError | ScenarioError)}
    if isinstance(error, OSError) and error.errno == errno.EMFILE:
        return {"error": "the lab has run out of open files; raise `ulimit -n`"}
    if isinstance(error, BlockingIOError) or str(error) == "can't start new thread":
        return {"error": "the lab may start no more processes; end some, or raise `ulimit -u`"}
    _log.error("the supervisor met an error", exc_info=error)
    return {"error": f"the lab failed with {type(error).__name__}: {error} (try `doctor`)"}


def _supervise(
    folder: Folder, token: str, listener: socket.socket, owner: Channel, may_share: bool
) -> None:
    try:
        plan = Plan(load(json.loads(folder.scenario.read_text())), in_turns=may_share)
        agents = AgentPool(plan, folder, token, may_share)
        network = LiveNetwork(plan, folder, token, agents)
    except Exception as error:
        owner.send(_complaint(error))
        return
    with suppress(OSError):  # where real time is not to be had
        os.setpriority(os.PRIO_PROCESS, 0, _NICE)
        # Where each session is scheduled as a group, nice counts only within the lab's own.
        Path("/proc/self/autogroup").write_text(str(_NICE))
    owner.send({"result": None})
    with at_priority(EVENT_PRIORITY):
        _Server(network, agents, listener, owner).run()


def _clear_up(folder: Folder, token: str) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    adopt_orphans()
    folder.kill_processes(token)
    with suppress(ChildProcessError):
        while True:
            os.wait()
    folder.delete()


def main(lock_fd: int, listener_fd: int, owner_fd: int, name: str, may_share: bool) -> None:
    set_name("lab-supervisor")
    logging.basicConfig(format="%(asctime)s %(message)s")
    for fd in (lock_fd, listener_fd, owner_fd):
        os.set_inheritable(fd, False)
    folder, token = Folder(name), os.environ[TOKEN_VARIABLE]
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    listener, owner = socket.socket(fileno=listener_fd), Channel(socket.socket(fileno=owner_fd))
    try:
        _supervise(folder, token, listener, owner, may_share)
    finally:
        _clear_up(folder, token)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4], "share" in sys.argv[5:])
