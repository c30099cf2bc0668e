"""The process from which agents are forked, so that they share the cost of the imports.

Run as `python -m agents.linux.spawner FD CAUSES_FD [MODULE]...`, naming what the agents would
otherwise each import later. Each message on the first carries four descriptors: the pickled
settings, a network namespace, a channel to the supervisor, and a listening socket. A fifth is the
router's TUN device, if the lab keeps that attached. The settings are a RouterConfig, the path of
the kernel's program, and whether to write to the table of causes.

An agent opens its sockets and stands by. The supervisor's first message has it take over the
router, which it answers. The second starts it.
"""

from __future__ import annotations

import gc
import logging
import os
import pickle
import resource
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from itertools import chain

from agents.linux.agent import Agent
from agents.linux.causes import Causes
from agents.linux.channel import Channel
from agents.linux.loop import Loop
from agents.linux.process import (
    JOINS_NEXT,
    ROUTER_PRIORITY,
    die_with_parent,
    enter_namespace,
    raise_priority,
    set_name,
)


def serve(requests: socket.socket, causes: Causes) -> None:
    """Fork the agents that are asked for, until the supervisor goes."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps them
    # A collection writes to every object that it visits, which would unshare the page.
    gc.collect()
    gc.freeze()
    # Torn-down LSPs are cycles, which only a full collection frees. That waits for growth by a
    # quarter of what the last one saw, so let it see only the agent's own, and come soon.
    gc.collect()
    gc.set_threshold(*gc.get_threshold()[:2], 1)
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    group: list[list[int]] = []
    while (request := socket.recv_fds(requests, 1, 5))[1]:
        group.append(request[1])
        if request[0] == JOINS_NEXT:
            continue
        if os.fork() == 0:
            try:
                requests.close()
                _become_agents(group, causes)
            except Exception:
                logging.exception("an agent ended")
            finally:
                os._exit(1)
        for fd in chain(*group):
            os.close(fd)
        group.clear()


def _become_agents(group: list[list[int]], causes: Causes) -> None:
    die_with_parent()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    loop = Loop()
    agents = [_make_agent(loop, causes, *fds[:4]) for fds in group]
    set_name("agent-standby")
    raise_priority(ROUTER_PRIORITY)
    with suppress(EOFError):
        for (agent, supervisor), fds in zip(agents, group, strict=True):
            name = supervisor.receive(None)
            set_name(f"agents:{len(group)}" if len(group) > 1 else f"agent:{name}")
            with _reporting(supervisor):
                agent.take_over(*fds[4:])
            supervisor.send({"pid": os.getpid(), "kernel_refusal": agent.kernel_refusal})
        # Nobody signals until all listen: a kernel with no agent yet would pass a Path on unread.
        for agent, supervisor in agents:
            agent.start(supervisor.receive(None))
        loop.run()


def _make_agent(
    loop: Loop, causes: Causes, config_fd: int, namespace_fd: int, channel_fd: int, listener_fd: int
) -> tuple[Agent, Channel]:
    supervisor = Channel(socket.socket(fileno=channel_fd))
    with _reporting(supervisor):
        with open(config_fd, "rb") as file:
            config, program, tells = pickle.load(file)
        enter_namespace(namespace_fd)
        os.close(namespace_fd)
        listener = socket.socket(fileno=listener_fd)
        agent = Agent(config, loop, supervisor, listener, program, causes if tells else None)
        return agent, supervisor


@contextmanager
def _reporting(supervisor: Channel) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        logging.exception("an agent could not start")  # first, as the answer will end the lab
        supervisor.send({"error": str(error) or repr(error)})
        raise SystemExit from None


if __name__ == "__main__":
    die_with_parent()
    set_name("agent-spawner")
    logging.basicConfig(format="%(asctime)s %(message)s")
    for module in sys.argv[3:]:
        import_module(module)
    serve(socket.socket(fileno=int(sys.argv[1])), Causes(int(sys.argv[2])))
