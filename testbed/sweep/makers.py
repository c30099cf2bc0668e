"""Which version made each run of a sweep, since a resumed sweep may hold runs of several."""

from __future__ import annotations

import platform
from collections import Counter
from collections.abc import Iterable

from testbed.experiment.result import Result
from testbed.sweep import source


def maker_of(result: Result) -> str:
    """The source and the Python behind a result. Sweeps once did not record the source."""
    python = result.environment.get("versions", {}).get("python", "unknown")
    return _name(result.environment.get(source.ENVIRONMENT_KEY, "unknown"), python)


def _name(digest: str, python: str) -> str:
    return f"source {digest} on Python {source.minor_version(python)}"


def caution_on_resuming(makers: Iterable[str]) -> str | None:
    """What to say before adding to runs with these makers, unless this version made them all."""
    ours = _name(source.digest_of(source.read_files()), platform.python_version())
    others = Counter(maker for maker in makers if maker != ours)
    if not others:
        return None
    return (
        f"this is {ours}, but keeps runs of another version ({_listed(others)}); "
        "add --overwrite to make them again"
    )


def caution_on_means(makers: Iterable[str], figures: str = "means") -> str | None:
    """What to say of figures taken over runs with these makers, unless there is only one."""
    counts = Counter(makers)
    if len(counts) < 2:
        return None
    return (
        f"the {figures} mix runs of {len(counts)} versions ({_listed(counts)}); "
        "add --overwrite to make them all with one"
    )


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} by {maker}" for maker, count in counts.most_common())
