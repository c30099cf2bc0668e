"""One run of a sweep, as a worker does it. Only JSON goes to the worker and comes back."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import testbed
from testbed.errors import TestbedError
from testbed.experiment.result import Result
from testbed.sweep.continuity import Continuity, continuity_of

LAB_NAME = "sweepjob"
MACHINE_LOCK = Path("/run/lock/mpls-testbed-sweep.lock")


class Outcome(BaseModel):
    """A run's result, or why it has none."""

    result: Result | None = None
    continuity: dict[str, Continuity] = {}
    """For each flow. The packets' records, from which it is read, stay with the worker."""
    error: str = ""


def run_job(scenario_json: str, engine: str) -> str:
    """Run a resolved scenario, and return its Outcome as JSON."""
    scenario = json.loads(scenario_json)
    try:
        with _machine(alone=engine != "sim"):
            result = testbed.run(scenario, engine="sim") if engine == "sim" else _run_live(scenario)
        continuity = {
            name: continuity_of(result.records[name], flow.kind)
            for name, flow in result.flows.items()
        }
    except Exception as error:  # a user's scheme may raise anything, and the sweep goes on
        known = isinstance(error, TestbedError)
        reason = str(error) if known else f"{type(error).__name__}: {error}"
        return Outcome(error=" ".join(reason.split())).model_dump_json()
    if result.interrupted:
        return Outcome(error="interrupted").model_dump_json()
    return Outcome(result=result, continuity=continuity).model_dump_json()


@contextmanager
def _machine(alone: bool) -> Iterator[None]:
    """Wait until no other worker here is in a live run; if `alone`, until none is in any run."""
    if sys.platform != "linux" and not alone:
        yield  # there can be no live run here
        return
    import fcntl

    with ExitStack() as held:
        for descriptor in _open_locks(make=alone):
            held.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield


def _open_locks(make: bool) -> Iterator[int]:
    """All that exist. Where only root may make one in /run/lock, users meet in /tmp."""
    for path in (MACHINE_LOCK, Path("/tmp", MACHINE_LOCK.name)):
        # O_CREAT would be refused for another user's file in such a folder.
        flags = (
            os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_CREAT * (make and not path.exists())
        )
        try:
            if make:
                path.parent.mkdir(exist_ok=True)  # a container's /run may start empty
            descriptor = os.open(path, flags, 0o644)
        except OSError:
            continue
        make = False
        yield descriptor
    if make:
        raise TestbedError(f"{MACHINE_LOCK}: cannot be opened or made, and nor can one in /tmp")


def _run_live(scenario: dict[str, Any]) -> Result:
    """In a process of its own: the lab forks and takes signals, which a worker's thread may not."""
    # An earlier worker may have been killed with its lab up.
    _command("down")
    with tempfile.TemporaryDirectory(prefix="mpls-sweep-") as scratch:
        path = Path(scratch, "scenario.json")
        path.write_text(json.dumps(scenario), encoding="utf-8")
        out = Path(scratch, "out")
        done = _command("run", str(path), "--out", str(out), "--json", "--no-replay")
        if not done.stdout.strip():
            _command("down")
            last_words = done.stderr.strip().rpartition("\n")[2]
            raise TestbedError(last_words or f"the run ended with status {done.returncode}")
        result = Result.model_validate_json(done.stdout).attach(None, out)
        return result.attach(result.records, None)  # read before the folder goes


def _command(*arguments: str) -> subprocess.CompletedProcess[str]:
    from agents.linux.process import die_with_parent
    from testbed.lab.processes.children import module_command

    return subprocess.run(
        [*module_command("testbed"), *arguments, "--lab", LAB_NAME],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        # A run that outlived its worker would share the machine with the next one.
        preexec_fn=die_with_parent,
    )
