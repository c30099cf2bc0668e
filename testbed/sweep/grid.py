"""From `--vary KEY=a,b,c` to one checked scenario for each combination of values."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from testbed.errors import InputError
from testbed.experiment.loading import load_scenario
from testbed.experiment.runner import check
from topologies.errors import ScenarioError
from topologies.schema import Scenario

MOST_RUNS = 100_000


@dataclass(frozen=True)
class Point:
    """One combination of values, as they were typed, and the scenario that it makes."""

    values: Mapping[str, str]
    scenario: Scenario


def parse_axes(options: Sequence[str]) -> dict[str, list[str]]:
    """The values of each key."""
    axes: dict[str, list[str]] = {}
    for option in options:
        key, _, listed = (part.strip() for part in option.partition("="))
        values = _split_values(listed)
        if not key or not all(values):
            raise InputError(
                f"--vary {option}: a key or value is missing; "
                "write KEY=a,b,c, as in lsps.gold.recovery=none,glrp"
            )
        if key in axes:
            raise InputError(f"--vary {key}: given twice; list all its values in one --vary")
        if len(set(values)) < len(values):
            raise InputError(f"--vary {option}: a value is repeated; list each once")
        axes[key] = values
    return axes


def _split_values(listed: str) -> list[str]:
    """Split at commas, but not inside a YAML list or mapping such as [2%, 0]."""
    values, depth = [""], 0
    for character in listed:
        depth += (character in "[{") - (character in "]}")
        if character == "," and depth <= 0:
            values.append("")
        else:
            values[-1] += character
    return [value.strip() for value in values]


def size(axes: Mapping[str, Sequence[str]]) -> int:
    """How many combinations there are."""
    return math.prod(map(len, axes.values()))


def expand(
    source: str, overrides: Sequence[str], axes: Mapping[str, Sequence[str]], engine: str
) -> list[Point]:
    """Load and check every combination, so that a bad last value costs no run."""
    points = []
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        varied = [f"{key}={value}" for key, value in values.items()]
        try:
            scenario = load_scenario(source, [*overrides, *varied])
            check(scenario, engine)
        except ScenarioError as error:
            raise InputError(_blame_vary(str(error), overrides, varied)) from None
        points.append(Point(values, scenario))
    return points


def _blame_vary(message: str, overrides: Sequence[str], varied: Sequence[str]) -> str:
    """The loader calls every override `--set`; name the option that the user typed."""
    if not varied or not message.startswith("--set"):
        return message
    if not overrides:
        message = message.replace("--set", "--vary", 1)
    return f"{message} (with {' '.join(varied)})"


def parse_seeds(text: str, first: int) -> list[int]:
    """`5` is five seeds from `first` on; `3-7` and `1,4,9` name them."""
    seeds: list[int] = []
    for part in text.replace(" ", "").split(","):
        found = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", part)
        if not found:
            named = range(0)
        elif found[2] or "," in text:
            named = range(int(found[1]), int(found[2] or found[1]) + 1)
        else:
            named = range(first, first + int(found[1]))
        if not 0 < len(named) <= MOST_RUNS - len(seeds):
            raise InputError(
                f"--seeds {text}: not 1 to {MOST_RUNS} seeds; "
                "write a count (5), a range (3-7) or a list (1,4,9)"
            )
        seeds.extend(named)
    if len(set(seeds)) < len(seeds):
        raise InputError(f"--seeds {text}: a seed is repeated, and would count twice; list it once")
    return seeds
