"""A client's requests to the supervisor and the agents."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from agents.linux.channel import Channel
from testbed.errors import InputError, TestbedError


class Unreachable(TestbedError):
    """The process is dead, or did not answer in time."""


def ask(path: Path | str, request: object, timeout_s: float) -> Any:
    """Put one request to the process that listens at `path`."""
    with _asking(path, request) as channel:
        return answer(channel, timeout_s)


def ask_for_descriptor(path: Path, request: object, timeout_s: float) -> int:
    """The same, where the answer is a descriptor or else the number of an error."""
    with _asking(path, request) as channel:
        channel.socket.settimeout(timeout_s)
        if fds := socket.recv_fds(channel.socket, 1, 1)[1]:
            os.set_inheritable(fds[0], False)
            return fds[0]
        number = answer(channel, timeout_s)
        raise OSError(number, os.strerror(number))


@contextmanager
def _asking(path: Path | str, request: object) -> Iterator[Channel]:
    with closing(socket.socket(socket.AF_UNIX)) as sock:
        channel = Channel(sock)
        try:
            sock.connect(str(path))
        except BlockingIOError:  # its backlog is full
            raise Unreachable("does not answer") from None
        except (ConnectionError, FileNotFoundError):
            raise Unreachable("has died") from None
        channel.send(request)
        yield channel


def answer(channel: Channel, timeout_s: float) -> Any:
    """The result that comes next, or else the error, raised."""
    try:
        reply = channel.receive(timeout_s)
    except TimeoutError:
        raise Unreachable("does not answer") from None
    except EOFError:
        raise Unreachable("has died") from None
    if "error" in reply:
        raise (InputError if reply.get("bad_input") else TestbedError)(reply["error"])
    return reply["result"]
