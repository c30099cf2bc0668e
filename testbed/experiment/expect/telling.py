"""A run's verdicts in words, for the terminal and the reports."""

from __future__ import annotations

from collections.abc import Sequence
from fnmatch import fnmatchcase

from testbed.experiment.result import Expectation, Result

_MOST_APART = 6
"""Of the figures that meet one expectation with a wildcard. More share a row."""


def verdict_rows(result: Result) -> list[dict[str, str]]:
    """Each expectation beside what was found. One that failed always has a row of its own."""
    rows: dict[int, dict[str, str] | None] = {
        number: _row(each.key, each.expected, _shown(each.found), each.ok)
        for number, each in enumerate(result.expectations)
    }
    for key, expected in result.scenario.get("expect", {}).items():
        met = {
            number: each
            for number, each in enumerate(result.expectations if "*" in key else ())
            if each.ok and each.expected == expected and fnmatchcase(each.key.lower(), key.lower())
        }
        if len(met) > _MOST_APART:
            rows |= dict.fromkeys(met)
            rows[min(met)] = _row(key, expected, _span(list(met.values())), True)
    return [row for row in rows.values() if row]


def verdict(results: Sequence[Result]) -> str:
    """One sentence for one run or several. It is empty if they had no expectations."""
    judged = [result for result in results if result.expectations]
    oks = [each.ok for result in judged for each in result.expectations]
    if not oks:
        return ""
    told = f"Expectations: {sum(oks)} of {len(oks)} met"
    if not all(oks):
        told += f", {oks.count(False)} FAILED"
    run = "the run" if len(results) == 1 else "a run"
    if not all(result.fidelity.ok for result in judged):
        return f"{told}. This verdict is in doubt, as fidelity says that the machine shaped {run}."
    if any(result.interrupted for result in judged):
        return f"{told}. This verdict is in doubt, as {run} was interrupted."
    return f"{told}."


def failures(result: Result) -> list[str]:
    return [
        f"{each.key} is {_shown(each.found)}, and {_shown(each.expected)} was expected"
        for each in result.expectations
        if not each.ok
    ]


def _row(key: str, expected: object, found: str, ok: bool) -> dict[str, str]:
    said = "met" if ok else "FAILED"
    return {"expectation": key, "expected": _shown(expected), "found": found, "verdict": said}


def _span(met: Sequence[Expectation]) -> str:
    found = [each.found for each in met]
    if all(each == found[0] for each in found):
        return f"{_shown(found[0])} ({len(met)} figures)"
    if all(isinstance(each, int | float) for each in found):
        return f"{_shown(min(found))} to {_shown(max(found))} ({len(met)} figures)"
    return f"various ({len(met)} figures)"


def _shown(value: object) -> str:
    """As a scenario would write it, and not rounded so far that a miss would look like a hit."""
    if isinstance(value, list):
        return f"[{', '.join(map(_shown, value))}]"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    text = f"{value:.12g}" if isinstance(value, float) else str(value) or '""'
    return "".join(c if c.isprintable() else " " for c in text)
