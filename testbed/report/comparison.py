"""Runs that belong side by side, and the folder that holds them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from testbed.errors import InputError
from testbed.experiment.result import RESULT_FILE, Result
from testbed.experiment.store import (
    COMPARISON_FILE,
    REPRODUCTION_FILE,
    SURVEY_FILE,
    SWEEP_FILE,
    atomic,
)
from topologies.reading.loader import load
from topologies.schema import Scenario

MOST_RUNS = 12
_CURE = "name a folder that `run`, `compare`, `sweep`, `survey` or `reproduce` wrote"


@dataclass(frozen=True)
class Run:
    """A result, and the values that set it apart from the others."""

    values: Mapping[str, str]
    result: Result

    @cached_property
    def scenario(self) -> Scenario:
        return load(self.result.scenario)

    @property
    def label(self) -> str:
        return label_of(self.values) or self.scenario.name

    @property
    def played_s(self) -> float:
        return self.result.played_s or self.scenario.duration_s


class _Entry(BaseModel):
    values: dict[str, str]
    folder: Annotated[str, Field(pattern=r"^\w[\w.+-]*$")]


class _Index(BaseModel):
    version: Literal[1] = 1
    runs: Annotated[list[_Entry], Field(min_length=1, max_length=MOST_RUNS)]


def label_of(values: Mapping[str, str]) -> str:
    """`recovery=glrp`: each key is cut to its last part, where that still tells them apart."""
    short = [key.rpartition(".")[2] for key in values]
    names = short if len(set(short)) == len(short) else list(values)
    return ", ".join(f"{name}={value}" for name, value in zip(names, values.values(), strict=True))


def folder_name(number: int, values: Mapping[str, str]) -> str:
    """`2-glrp`. The number keeps apart values that differ only in punctuation."""
    words = re.sub(r"[^A-Za-z0-9.+]+", "-", " ".join(values.values()))
    return f"{number}-{words[:40]}".rstrip("-.")


def save_index(folder: Path, runs: Sequence[Run]) -> None:
    """Record which runs in `folder` make up the comparison, and in what order."""
    entries = [
        _Entry(values=dict(run.values), folder=folder_name(number, run.values))
        for number, run in enumerate(runs, 1)
    ]
    with atomic(folder / COMPARISON_FILE) as path:
        path.write_text(_Index(runs=entries).model_dump_json(indent=2) + "\n", encoding="utf-8")


def find_index(folder: Path) -> Path:
    """The file that says what `folder` holds: a paper, sweep, survey, comparison or one run."""
    names = (REPRODUCTION_FILE, SWEEP_FILE, SURVEY_FILE, COMPARISON_FILE, RESULT_FILE)
    if folder.name in names and folder.is_file():
        return folder
    for name in names:
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder}: no results here; {_CURE}")


def load_runs(index_file: Path) -> list[Run]:
    """The runs of a comparison, or the one run of a result file."""
    if index_file.name == RESULT_FILE:
        return [Run({}, Result.load(index_file))]
    try:
        index = _Index.model_validate_json(index_file.read_bytes())
    except ValidationError as error:
        raise InputError(f"{index_file}: {error.errors()[0]['msg']}; {_CURE}") from None
    return [Run(run.values, Result.load(index_file.parent / run.folder)) for run in index.runs]
