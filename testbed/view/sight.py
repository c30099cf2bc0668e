"""A hold on one life of a running lab."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

from testbed.errors import TestbedError
from testbed.lab import Lab
from testbed.lab.journal import Recent
from topologies.schema import Link


class Sight(Lab):
    """Unlike a plain Lab, it does not take a later lab of the same name for the one that it met."""

    def __init__(self, name: str) -> None:
        super().__init__(None, name=name)
        self._token = self._folder.token()
        self.describe()

    def has_gone(self) -> bool:
        return self._folder.token() != self._token

    def read_link(self, name: str, entry: Mapping[str, Any]) -> Link:
        """A link as it is now, from its entry in `describe`."""
        ends = self.plan.scenario.links[name]
        settings = {key: value for key, value in entry.items() if key != "state"}
        return Link.read({**settings, "a": ends.a, "b": ends.b})

    def changes(self, after: int) -> Recent:
        return cast(Recent, self._ask("changes", after=after))

    def note_flow(self, text: str) -> None:
        """Put a test flow in the lab's journal, where a run will find it."""
        self._ask("flow", text=text)

    def _ask(self, do: str, **arguments: object) -> Any:
        if self._token and self.has_gone():
            raise TestbedError(f"lab {self.name} has gone")
        return super()._ask(do, **arguments)
