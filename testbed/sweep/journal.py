"""The folder of a sweep or survey: what was asked for, and each run as it ends, for resuming."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError

from testbed.errors import InputError
from testbed.experiment.result import Result
from testbed.experiment.store import SWEEP_FILE, atomic, discard_figures, make_folder
from testbed.sweep.grid import Point
from testbed.sweep.job import Outcome

RUNS_FOLDER = "runs"

Key = Annotated[str, Field(pattern=r"^[0-9a-f]+$")]
"""A digest of all that a run is given, so an edited scenario never meets old results."""


class Index(BaseModel):
    """The file that says which runs a folder is for."""

    FILE: ClassVar[str]
    VERB: ClassVar[str]
    DEFINED_BY: ClassVar[str]
    """What has to be the same, for one to resume another."""

    version: Literal[1] = 1
    name: str
    engine: str

    @property
    def keys(self) -> list[str]:
        raise NotImplementedError

    def includes(self: AnyIndex, earlier: AnyIndex) -> bool:
        """Whether it asks for all that `earlier` did, and so may resume it."""
        return set(earlier.keys) <= set(self.keys)


AnyIndex = TypeVar("AnyIndex", bound=Index)


class Entry(BaseModel):
    """One run that the sweep asks for."""

    values: dict[str, str]
    seed: int
    key: Key


class Manifest(Index):
    """A sweep's whole grid, in order."""

    FILE = SWEEP_FILE
    VERB = "sweep"
    DEFINED_BY = "scenario, engine, values and seeds"

    runs: Annotated[list[Entry], Field(min_length=1)]

    @property
    def axes(self) -> list[str]:
        return list(self.runs[0].values)

    @property
    def keys(self) -> list[str]:
        return [entry.key for entry in self.runs]


def plan(
    points: Sequence[Point], seeds: Sequence[int], engine: str
) -> tuple[Manifest, dict[str, str]]:
    """The manifest, and the scenario of each of its keys as JSON."""
    entries = []
    scenarios: dict[str, str] = {}
    for point in points:
        resolved = point.scenario.resolved()
        if point.scenario.is_bundled:
            resolved.pop("expect", None)  # they hold for its own seed, and a sweep varies that
        for router in resolved["routers"].values():
            # A key that is newer than the format must not change a stored sweep's digests.
            if router["suspend"]:
                del router["suspend"]
        for seed in seeds:
            key = enrol(scenarios, {**resolved, "seed": seed}, engine)
            entries.append(Entry(values=dict(point.values), seed=seed, key=key))
    return Manifest(name=points[0].scenario.name, engine=engine, runs=entries), scenarios


def enrol(scenarios: dict[str, str], resolved: Mapping[str, Any], engine: str) -> str:
    """Add a run to `scenarios` as JSON, and return its key."""
    text = json.dumps(resolved)
    key = hashlib.sha256(f"{engine} {text}".encode()).hexdigest()[:20]
    scenarios[key] = text
    return key


def begin(folder: Path, index: Index, overwrite: bool) -> None:
    """Start in `folder`, or go on with what is there if `index` includes it."""
    if overwrite:
        discard_figures(folder)
        for key in index.keys:
            _path(folder, key).unlink(missing_ok=True)
    elif (folder / index.FILE).exists() and not index.includes(load(folder, type(index))):
        raise InputError(
            f"{folder}: holds a different {index.VERB}; to resume it give the same "
            f"{index.DEFINED_BY}, or else choose another --out or add --overwrite"
        )
    make_folder(folder / RUNS_FOLDER)
    with atomic(folder / index.FILE) as path:
        path.write_text(index.model_dump_json(indent=1) + "\n", encoding="utf-8")


def load(folder: Path, kind: type[AnyIndex]) -> AnyIndex:
    path = folder / kind.FILE
    try:
        return kind.model_validate_json(path.read_bytes())
    except ValidationError as error:
        first = error.errors()[0]
    if first["loc"] == ("version",):
        raise InputError(f"{path}: version {first['input']!r} is unknown; upgrade mpls-testbed")
    raise InputError(f"{path}: {first['msg']}; run the {kind.VERB} again with --overwrite")


def record(folder: Path, key: str, outcome: Outcome) -> None:
    with atomic(_path(folder, key)) as path:
        path.write_text(outcome.model_dump_json() + "\n", encoding="utf-8")


def outcome_of(folder: Path, key: str) -> Outcome | None:
    """How a run ended. A damaged file counts as a run not yet made."""
    try:
        return Outcome.model_validate_json(_path(folder, key).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def results(folder: Path, keys: Iterable[str]) -> Iterator[tuple[str, Result]]:
    """Each of those runs that has a result, unlike one that failed or was never made."""
    for key in keys:
        if (outcome := outcome_of(folder, key)) and outcome.result:
            yield key, outcome.result


def _path(folder: Path, key: str) -> Path:
    return folder / RUNS_FOLDER / f"{key}.json"
