"""Refuses a scheduler or worker whose Dask, Python or mpls-testbed is not this process's.

Each question needs only what is already known to match. The scheduler is asked for its Dask in a
plain message, then for its source, and then for the Dask of each worker. A worker is asked for its
source with every run, so it does not matter when it joins or when its files change.
"""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from testbed.errors import TestbedError
from testbed.sweep import source

_CURE = "install the same there and restart it"


class Mismatch(TestbedError):
    """A scheduler or worker must not take part."""

    def __init__(self, who: str, complaint: str) -> None:
        super().__init__(f"{who}: {complaint}; the same --out resumes")


def require_scheduler_dask(dask: Any, address: str, timeout_s: float) -> None:
    """Ask without a Client, which fails or hangs as it greets a scheduler of another release."""

    async def ask() -> dict[str, Any]:
        security = dask.Security().get_connection_args("client")
        async with dask.rpc(address, timeout=timeout_s, connection_args=security) as scheduler:
            return dict(await scheduler.versions())

    who = f"scheduler {address}"
    try:
        versions = asyncio.run(asyncio.wait_for(ask(), timeout_s))
    except (OSError, asyncio.TimeoutError):
        raise TestbedError(
            f"--scheduler {address}: no answer in {timeout_s} s; "
            f"start `dask scheduler` of Dask {dask.__version__} there, or leave the option out"
        ) from None
    except Exception:  # whatever the decoder makes of another protocol
        raise Mismatch(
            who, f"does not speak the protocol of this sweep's Dask {dask.__version__}; {_CURE}"
        ) from None
    require_dask(who, versions)


def require_scheduler_source(client: Any, address: str, files: dict[str, str]) -> None:
    call = {"arguments": (source.digest_of(files),)}
    reply = client.run_on_scheduler(sent_as_text(source.check), call)
    require_source(f"scheduler {address}", reply, files)


def watch_workers(client: Any) -> Callable[[], None]:
    """Check the workers' Dask. Returns a function that checks those that have joined since."""
    from testbed.sweep.worker_log import WorkerLog

    log = WorkerLog(client.id)
    client.register_plugin(log)

    def check() -> None:
        for address, versions in log.fetch(client):
            require_dask(f"worker {address}", versions)

    check()
    return check


def sent_as_text(function: Callable[..., source.Reply]) -> Callable[[Any], source.Reply]:
    """A function of `source` that any Python can unpickle. It takes {"arguments": (...)}.

    Dask would send the function's name, which an earlier commit lacks, or else its bytecode.
    """
    text = inspect.getsource(source)
    return partial(eval, f"exec({text!r}, globals()) or {function.__name__}(*arguments)")


def require_source(who: str, reply: source.Reply, ours: dict[str, str]) -> None:
    """Refuse `who` if its reply tells of anything but the files `ours`."""
    cure = "install this sweep's version there and restart it"
    if (theirs := reply.get("other_files")) is not None:
        if "testbed/__init__.py" not in theirs:
            raise Mismatch(who, f"has no mpls-testbed; {cure}")
        first, *others = sorted({name for name, _ in ours.items() ^ theirs.items()})
        files = f"{first} and {len(others)} more" if others else first
        raise Mismatch(who, f"has another mpls-testbed, which differs in {files}; {cure}")
    if "stale" in reply:
        raise Mismatch(who, "its mpls-testbed has changed since it started; restart it")
    if "import_error" in reply:
        raise Mismatch(who, f"cannot import mpls-testbed ({reply['import_error']}); {cure}")


def require_dask(who: str, versions: Mapping[str, Any]) -> None:
    """Refuse `who` unless its `versions`, as Dask reports them, are ours."""
    from distributed.versions import get_versions

    theirs, ours = _what_must_match(versions), _what_must_match(get_versions())
    if differing := [name for name in ours if theirs[name] != ours[name]]:
        has, wanted = (
            " and ".join(f"{name} {each[name]}" for name in differing) for each in (theirs, ours)
        )
        raise Mismatch(who, f"has {has}, but this sweep has {wanted}; {_CURE}")


def _what_must_match(versions: Mapping[str, Any]) -> dict[str, str]:
    """Dask promises nothing between two of its releases, or between minor versions of Python."""
    packages = versions.get("packages", {})
    found = {name: packages.get(name) or "unknown" for name in ("dask", "distributed", "python")}
    found["Python"] = source.minor_version(found.pop("python"))
    return found
