"""A client's requests to the supervisor and the agents."""

from __future__ import annotations

import socket
from contextlib import closing
from pathlib import Path
from typing import Any

from agents.linux.channel import Channel
from testbed.errors import InputError, TestbedError


class Unreachable(TestbedError):
    """The process is dead, or did not answer in time."""


def ask(path: Path | str, request: object, timeout_s: float) -> Any:
    """Put one request to the process that listens at `path`."""
    with closing(socket.socket(socket.AF_UNIX)) as sock:
        channel = Channel(sock)
        try:
            sock.connect(str(path))
        except BlockingIOError:  # its backlog is full
            raise Unreachable("does not answer") from None
        except (ConnectionError, FileNotFoundError):
            raise Unreachable("has died") from None
        channel.send(request)
        return answer(channel, timeout_s)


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
