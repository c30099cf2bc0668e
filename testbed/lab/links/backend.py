"""What acts in the middle of the links: transmission time, delay, jitter, loss and cuts."""

from __future__ import annotations

from typing import Protocol

from agents.linux.health import HealthReport
from testbed.lab.description import RelayEntry
from topologies.schema import Link

DROP_CAUSES = {"up": "link_loss", "blackhole": "blackhole", "down": "link_down"}
"""What a lost frame is put down to, by the state of its link."""


class Backend(Protocol):
    """tc netem, or the relay that stands in for it."""

    name: str

    def configure(self, links: list[Link]) -> None:
        """Apply transmission time, delay, jitter and loss to the frames that enter from now on."""

    def set_state(self, link: Link, state: str) -> None:
        """Unless `state` is `up`, destroy the frames in flight and all that enter."""

    def align(self, origin_s: float) -> None:
        """A run begins then, and its chances are not to depend on what went before."""

    def drops(self) -> dict[str, dict[str, int]]:
        """The frames that each link has destroyed, by cause."""

    def load_bytes(self) -> dict[str, list[list[int]]]:
        """What each link's routers a and b have sent into it, by testbed.frames.Load."""

    def health(self, reset: bool, watched: list[str]) -> HealthReport | None:
        """How well it keeps time, or None if that is the kernel's work."""

    def describe(self) -> RelayEntry | None:
        """Its process's `pid` and `state`, if it has one."""
