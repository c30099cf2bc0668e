"""What you do with a network: bring it up, run experiments on it, report."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from testbed.errors import InputError, TestbedError
    from testbed.experiment.loading import load_scenario
    from testbed.experiment.result import Result
    from testbed.experiment.runner import run
    from testbed.lab import Lab
    from topologies.errors import ScenarioError

__all__ = ["InputError", "Lab", "Result", "ScenarioError", "TestbedError", "load_scenario", "run"]

# Imported on first use, so that `status` and `exec` answer at once.
_HOMES = {
    "InputError": "testbed.errors",
    "Lab": "testbed.lab",
    "Result": "testbed.experiment.result",
    "ScenarioError": "topologies.errors",
    "TestbedError": "testbed.errors",
    "load_scenario": "testbed.experiment.loading",
    "run": "testbed.experiment.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
