"""How a paper's experiments are run: virtual time on every core, and the live lab where it can."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

from testbed.experiment.result import Result
from testbed.experiment.runner import run
from topologies.reading.loader import Source
from topologies.reading.overrides import Overrides

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_LIVE_ATTEMPTS = 2


def simulate(scenario: Source, overrides: Overrides = ()) -> Result:
    """One whole run in virtual time."""
    return _whole(run(scenario, overrides, engine="sim"))


@dataclass
class Trials:
    """What a paper's `reproduce` is given."""

    lab: str | None = None
    """The name of the live lab. With None there are no live points."""
    seed: int = 1
    quick: bool = False
    """Fewer points and shorter runs, for a first look."""
    on_step: Callable[[str], object] = lambda step: None
    cautions: list[str] = field(default_factory=list)

    def step(self, description: str) -> None:
        """Tell the user what is being measured now."""
        self.on_step(description)

    def each(self, measure: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """`measure(item)` for each item, on every core. `measure` is a module's own function."""
        pool = ProcessPoolExecutor(initializer=_depend_on_the_parent)
        try:
            return list(pool.map(measure, items))
        finally:
            pool.shutdown(cancel_futures=True)

    def live(self, what: str, scenario: Source, overrides: Overrides = ()) -> Result | None:
        """A live run, or None without a lab. If the machine shaped it, it is tried once more."""
        if self.lab is None:
            return None
        self.step(f"live: {what}")
        for _ in range(_LIVE_ATTEMPTS):
            result = _whole(run(scenario, overrides, lab=self.lab))
            if result.fidelity.ok:
                return result
        reasons = "; ".join(result.fidelity.reasons)
        self.cautions.append(f"The machine shaped the live run of {what}: {reasons}.")
        return result


def _whole(result: Result) -> Result:
    if result.interrupted:  # half a run would be a believable wrong point
        raise KeyboardInterrupt
    return result


def _depend_on_the_parent() -> None:
    """Leave Ctrl-C to it, and end with it: a worker would wait for its next item for ever."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
