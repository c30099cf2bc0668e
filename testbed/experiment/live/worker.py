"""A process for senders and receivers, so that nothing else that a run does can delay them."""

from __future__ import annotations

import gc
import os
import resource
import select
import signal
import socket
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, Protocol

from agents.linux.process import HOST_PRIORITY, die_with_parent, raise_priority, set_name
from testbed.errors import TestbedError
from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.loop import Loop
from testbed.experiment.stage import Measured, Tally

_ANSWER_TIMEOUT_S = 60.0

OpenSocket = Callable[[str, int, int, int], socket.socket]
"""Makes a socket of some family, type and protocol in the named host."""


class Traffic(Protocol):
    """Both ends of some flows."""

    def begin(self, origin_s: float) -> None: ...
    def stop(self, flow: str | None) -> None: ...
    def tally(self) -> Tally: ...
    def finish(self) -> dict[str, Measured]: ...
    def socket_drops(self) -> int: ...


def flow_socket(open_socket: OpenSocket, plan: FlowPlan, host: str, kind: int) -> socket.socket:
    """An unbound socket for one end of a flow."""
    sock = open_socket(host, socket.AF_INET6 if plan.flow.ipv6 else socket.AF_INET, kind, 0)
    sock.setblocking(False)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # flows may share a port
    traffic_class = plan.flow.dscp << 2 | plan.ecn_from(host)
    if plan.flow.ipv6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, traffic_class)
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, traffic_class)
    return sock


class Worker:
    """Runs a Traffic in a child process, which ends when this one does, however that ends."""

    def __init__(self, build: Callable[[Loop], Traffic]) -> None:
        self._pipe, theirs = Pipe()
        self.pid = os.fork()
        if not self.pid:
            try:
                self._pipe.close()
                _serve(build, theirs)
            finally:
                os._exit(0)
        theirs.close()

    def call(self, method: str, *arguments: object) -> Any:
        """Call one of the Traffic's methods, or `health`."""
        with suppress(OSError):  # if the child has failed, its last words are still to be read
            self._pipe.send((method, arguments))
        try:
            if not self._pipe.poll(_ANSWER_TIMEOUT_S):
                raise EOFError
            answer = self._pipe.recv()
        except (EOFError, OSError):
            raise TestbedError(
                "flows: the process that sends them has died or hangs; "
                "if the machine ran out of memory, lower their rate or the duration"
            ) from None
        if isinstance(answer, TestbedError):
            raise answer
        return answer

    def close(self) -> None:
        """End the child."""
        self._pipe.close()
        os.kill(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)


def _serve(build: Callable[[Loop], Traffic], pipe: Connection[Any, Any]) -> None:
    # A terminal signals the whole group, and the parent will want the records.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    die_with_parent()
    set_name("mpls-flows")
    gc.freeze()  # a collection over all that the parent has imported would stall the senders

    def answer(_: int) -> None:
        method, arguments = pipe.recv()
        if method == "health":
            loop.health.socket_drops = traffic.socket_drops()
            pipe.send({**loop.health.report(reset=False), "clock_step_s": loop.clock_step_s})
            return
        if method == "begin":
            raise_priority(HOST_PRIORITY)
            loop.health.reset()
        pipe.send(getattr(traffic, method)(*arguments))

    try:
        loop = Loop()
        most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        traffic = build(loop)
        loop.watch(pipe.fileno(), select.EPOLLIN, answer)
        while True:
            loop.step()
    except EOFError:
        return
    except (OSError, TestbedError) as error:
        pipe.send(TestbedError(f"flows: a sender or receiver failed: {error}"))
    except Exception:
        pipe.send(TestbedError(f"flows: a sender or receiver failed:\n{traceback.format_exc()}"))
