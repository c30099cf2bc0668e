"""The process from which agents are forked, so that they share the cost of the imports.

Run as `python -m agents.linux.spawner FD [MODULE]...`, naming what the agents would otherwise each
import later. Each message on that socket carries four descriptors: a pickled RouterConfig with
the path of the kernel's program, a network namespace, a channel to the supervisor, and a listening
socket.
"""

from __future__ import annotations

import gc
import logging
import os
import pickle
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module

from agents.linux.agent import Agent
from agents.linux.channel import Channel
from agents.linux.process import die_with_parent, enter_namespace, set_name

_START_TIMEOUT_S = 3600.0


def serve(requests: socket.socket) -> None:
    """Fork an agent for each request, until the supervisor goes."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps them
    # A collection writes to every object that it visits, which would unshare the page.
    gc.collect()
    gc.freeze()
    # Torn-down LSPs are cycles, which only a full collection frees. That waits for growth by a
    # quarter of what the last one saw, so let it see only the agent's own, and come soon.
    gc.collect()
    gc.set_threshold(*gc.get_threshold()[:2], 1)
    while fds := socket.recv_fds(requests, 1, 4)[1]:
        if os.fork() == 0:
            try:
                requests.close()
                _become_agent(*fds)
            except Exception:
                logging.exception("an agent ended")
            finally:
                os._exit(1)
        for fd in fds:
            os.close(fd)


def _become_agent(config_fd: int, namespace_fd: int, channel_fd: int, listener_fd: int) -> None:
    die_with_parent()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    supervisor = Channel(socket.socket(fileno=channel_fd))
    try:
        with open(config_fd, "rb") as file:
            config, program = pickle.load(file)
        set_name(f"agent:{config.name}")
        enter_namespace(namespace_fd)
        os.close(namespace_fd)
        agent = Agent(config, supervisor, socket.socket(fileno=listener_fd), program)
    except Exception as error:
        supervisor.send({"error": str(error) or repr(error)})
        raise
    supervisor.send({"pid": os.getpid(), "kernel_refusal": agent.kernel_refusal})
    # Nobody signals until all listen: a kernel with no agent yet would pass a Path on unread.
    with suppress(EOFError):
        agent.run(supervisor.receive(_START_TIMEOUT_S))


if __name__ == "__main__":
    die_with_parent()
    set_name("agent-spawner")
    logging.basicConfig(format="%(asctime)s %(message)s")
    for module in sys.argv[2:]:
        import_module(module)
    serve(socket.socket(fileno=int(sys.argv[1])))
