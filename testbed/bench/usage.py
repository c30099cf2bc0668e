"""What another process has used, as the kernel accounts for it."""

from __future__ import annotations

from pathlib import Path


def memory_mb(pid: int, kind: str = "Pss") -> float:
    """One line of smaps_rollup. In `Pss`, a shared page is divided among those who share it."""
    lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{kind}:")) * 1024 / 1e6


def state(pid: int) -> str:
    """R when running, S when asleep, T when stopped."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
