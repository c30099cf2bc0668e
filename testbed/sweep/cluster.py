"""Hands runs to Dask workers: a local cluster, or the user's own."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from testbed.errors import InputError, TestbedError
from testbed.sweep import matching, source
from testbed.sweep.job import Outcome

_CONNECT_TIMEOUT_S = 10
_POLL_S = 0.2
_SETTINGS = {
    "logging.distributed": "critical",  # what matters reaches the user as a row or an error
    # Sampling stacks a hundred times a second would take time from the runs.
    "distributed.worker.profile.enabled": False,
}


def require_machine(engine: str, scheduler: str | None) -> None:
    """Refuse at once what would make every run fail."""
    if engine != "sim" and not scheduler:
        from testbed.lab.machine import require_lab

        require_lab()
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise TestbedError(
            'sweep and survey need Dask; install it with: pip install "dask[distributed]"'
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
    files = source.read_files()
    digest = source.digest_of(files)
    with _client(dask, scheduler, count) as client:
        with _failure_explained(scheduler):
            check_workers = None
            if scheduler:
                matching.require_scheduler_source(client, scheduler, files)
                check_workers = matching.watch_workers(client)
            if not client.nthreads():
                # One whose Dask is much older cannot even join, so nobody can name it.
                note(f"{scheduler} has no workers yet; waiting for one of Dask {dask.__version__}")
            calls = [{"arguments": (digest, text, engine)} for text in jobs.values()]
            run = matching.sent_as_text(source.run_checked)
            futures = client.map(run, calls, key="run_job", pure=False)
        keys = {future.key: key for future, key in zip(futures, jobs, strict=True)}
        ended = _as_checked(dask.as_completed(futures, loop=client.loop), check_workers)
        for _ in futures:
            with _failure_explained(scheduler):
                future = next(ended)
                outcome = _outcome(dask, future, files, local=not scheduler)
            if outcome.result:
                outcome.result.environment[source.ENVIRONMENT_KEY] = digest
            finished(keys[future.key], outcome)
            future.release()


def _as_checked(pending: Any, check_workers: Callable[[], None] | None) -> Iterator[Any]:
    """Futures as they end, each only after the worker that it ended on has been checked."""
    if check_workers is None:
        yield from pending
        return
    while not pending.is_empty():
        ended = pending.next_batch(block=False)
        check_workers()
        yield from ended
        if not ended:
            time.sleep(_POLL_S)


def _outcome(dask: Any, future: Any, files: dict[str, str], local: bool) -> Outcome:
    try:
        reply: source.Reply = future.result()
    except dask.KilledWorker:
        # Dask has already tried it again elsewhere, so the run itself is the cause.
        return Outcome(error="every worker that took this run died; out of memory?")
    if local and ("other_files" in reply or "stale" in reply):
        raise matching.Mismatch("the local cluster", "mpls-testbed changed during the sweep")
    matching.require_source(f"worker {reply['worker']}", reply, files)
    return Outcome.model_validate_json(reply["outcome"])


@contextmanager
def _failure_explained(scheduler: str | None) -> Iterator[None]:
    try:
        yield
    except TestbedError:
        raise
    except (CancelledError, Exception) as error:
        raise TestbedError(
            f"{scheduler or 'the local cluster'}: failed ({type(error).__name__}); check that the "
            "scheduler runs, and read its log and the workers'; the same --out resumes"
        ) from None


def _cores() -> int:
    from dask.system import CPU_COUNT  # respects affinity and container limits

    return int(CPU_COUNT)


@contextmanager
def _client(dask: Any, scheduler: str | None, workers: int) -> Iterator[Any]:
    from dask import config
    from distributed.versions import VersionMismatchWarning

    with ExitStack() as stack:
        stack.enter_context(config.set(_SETTINGS))
        # Its table of libraries would come before our one line about those that matter.
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", VersionMismatchWarning)
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)  # a message that it cannot decode is "critical"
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
        if scheduler:
            matching.require_scheduler_dask(dask, scheduler, _CONNECT_TIMEOUT_S)
        with _failure_explained(scheduler):
            client = dask.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        yield stack.enter_context(client)
