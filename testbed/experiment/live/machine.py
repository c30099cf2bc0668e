"""How busy the whole machine is, from /proc."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from testbed.experiment.fidelity import MachineLoad

_TICKS_PER_S = os.sysconf("SC_CLK_TCK")


@dataclass(frozen=True)
class MachineCounters:
    """Running totals over the processors that this process may use."""

    cpus: int
    ticks: int
    idle_ticks: int
    stolen_ticks: int
    backlog_drops: int

    @classmethod
    def read(cls, also_idle_s: float = 0.0) -> MachineCounters:
        """The totals now. `also_idle_s` is time spent on work that stands in for idling."""
        ours = {f"cpu{number}" for number in os.sched_getaffinity(0)}
        rows = [[int(n) for n in row[1:9]] for row in _table("/proc/stat") if row[0] in ours]
        return cls(
            cpus=len(ours),
            ticks=sum(map(sum, rows)),
            idle_ticks=sum(row[3] + row[4] for row in rows) + round(also_idle_s * _TICKS_PER_S),
            stolen_ticks=sum(row[7] for row in rows),
            backlog_drops=sum(int(row[1], 16) for row in _table("/proc/net/softnet_stat")),
        )

    def since(self, before: MachineCounters) -> MachineLoad:
        """What happened between two readings. The shares are None if no tick passed."""
        ticks = self.ticks - before.ticks
        idle, stolen = self.idle_ticks - before.idle_ticks, self.stolen_ticks - before.stolen_ticks
        return {
            "cpus": self.cpus,
            "cpu_idle": round(min(idle / ticks, 1.0), 3) if ticks else None,
            "cpu_stolen": round(stolen / ticks, 3) if ticks else None,
            "backlog_drops": self.backlog_drops - before.backlog_drops,
        }


def _table(path: str) -> list[list[str]]:
    try:
        return [line.split() for line in Path(path).read_text().splitlines() if line]
    except OSError:  # some containers hide it
        return []
