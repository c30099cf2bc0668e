"""Hands runs to Dask workers: a local cluster, or the user's own."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from testbed.errors import InputError, TestbedError
from testbed.sweep.job import Outcome, run_job

_CONNECT_TIMEOUT_S = 10
_SETTINGS = {
    "logging.distributed": "critical",  # what matters reaches the user as a row or an error
    # Sampling stacks a hundred times a second would take time from the runs.
    "distributed.worker.profile.enabled": False,
}


def require_machine(engine: str, scheduler: str | None) -> None:
    """Refuse at once what would make every run fail."""
    if engine != "sim" and not scheduler and os.geteuid() != 0:
        raise TestbedError("a live sweep needs root; run it with sudo, or add --engine sim")
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise TestbedError(
            'sweep needs Dask; install it with: pip install "dask[distributed]"'
        ) from None
    if scheduler:
        _check_address(scheduler)


def _check_address(address: str) -> None:
    """A Client that is given a bad one hangs as it is collected."""
    from distributed.comm.addressing import get_address_host_port
    from distributed.security import Security

    try:
        if not 0 < get_address_host_port(address)[1] < 65536:
            raise ValueError("there is no such port")
        security: Any = Security
        is_secure = address.startswith(("tls:", "wss:"))
        if is_secure and not security().get_connection_args("client")["ssl_context"]:
            raise ValueError("Dask's configuration has no certificates under distributed.comm.tls")
    except ValueError as error:
        raise InputError(f"--scheduler {address}: {error}; write tcp://HOST:PORT") from None


def run_all(
    jobs: Mapping[str, str],
    engine: str,
    scheduler: str | None,
    workers: int | None,
    finished: Callable[[str, Outcome], None],
    note: Callable[[str], None],
) -> None:
    """Run each scenario of `jobs`, and call `finished` with its key as soon as it ends."""
    import distributed

    dask: Any = distributed  # most of its calls have no types
    count = min(workers or _cores(), len(jobs)) if engine == "sim" else 1
    with _client(dask, scheduler, count) as client:
        if not client.nthreads():
            note(f"{scheduler} has no workers yet; waiting for one")
        futures = client.map(run_job, list(jobs.values()), engine=engine, pure=False)
        keys = {future.key: key for future, key in zip(futures, jobs, strict=True)}
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                outcome = Outcome.model_validate_json(future.result())
            except dask.KilledWorker:
                # Dask has already tried it again elsewhere, so the run itself is the cause.
                outcome = Outcome(error="every worker that took this run died; out of memory?")
            except (CancelledError, Exception) as error:
                raise TestbedError(
                    f"{scheduler or 'the local cluster'}: failed ({type(error).__name__}); check "
                    "that the scheduler runs, and that it and its workers have this version of "
                    "mpls-testbed; the same --out resumes"
                ) from None
            finished(keys[future.key], outcome)
            future.release()


def _cores() -> int:
    from dask.system import CPU_COUNT  # respects affinity and container limits

    return int(CPU_COUNT)


@contextmanager
def _client(dask: Any, scheduler: str | None, workers: int) -> Iterator[Any]:
    from dask import config

    with ExitStack() as stack:
        stack.enter_context(config.set(_SETTINGS))
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        # Whoever reaches a scheduler can run code on its workers, so ours stays on loopback.
        address = scheduler or stack.enter_context(
            dask.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = dask.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except OSError:
            raise TestbedError(
                f"--scheduler {scheduler}: no answer in {_CONNECT_TIMEOUT_S} s; "
                "start `dask scheduler` there, or leave the option out"
            ) from None
        yield stack.enter_context(client)
