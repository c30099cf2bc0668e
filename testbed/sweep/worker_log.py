"""The scheduler's record, for one sweep, of the versions that each worker announced as it joined.

Asking the workers would miss one with an old Dask, which dies of the first run that it is sent.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from distributed import SchedulerPlugin

Arrival = tuple[str, Mapping[str, Any]]
"""A worker's address and its versions."""


class WorkerLog(SchedulerPlugin):
    """Lives on the scheduler for as long as its client is connected, however that ends."""

    def __init__(self, client_id: str) -> None:
        self.name = f"mpls-testbed-{client_id}"
        self._client_id = client_id
        self._arrivals: list[Arrival] = []

    def fetch(self, client: Any) -> list[Arrival]:
        """On the client: the workers that it has not been told of yet."""
        return list(client.sync(getattr(client.scheduler, self.name)))

    async def start(self, scheduler: Any) -> None:
        scheduler.handlers[self.name] = self._hand_over
        for worker in scheduler.workers:
            self.add_worker(scheduler, worker)

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self._arrivals.append((worker, scheduler.workers[worker].versions))

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client_id:
            del scheduler.handlers[self.name]
            scheduler.remove_plugin(self.name)

    def _hand_over(self) -> list[Arrival]:
        arrivals, self._arrivals = self._arrivals, []
        return arrivals
