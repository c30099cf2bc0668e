"""A sweep's folder: what was asked for, and each run as it ends, so that a sweep can resume."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, Field, ValidationError

from testbed.errors import InputError
from testbed.experiment.result import Result
from testbed.experiment.store import SWEEP_FILE, atomic, discard_figures, make_folder
from testbed.sweep.grid import Point
from testbed.sweep.job import Outcome

RUNS_FOLDER = "runs"


class Entry(BaseModel):
    """One run that the sweep asks for."""

    values: dict[str, str]
    seed: int
    key: Annotated[str, Field(pattern=r"^[0-9a-f]+$")]
    """A digest of all that the run is given, so an edited scenario never meets old results."""


class Manifest(BaseModel):
    """The whole grid, in order."""

    version: Literal[1] = 1
    name: str
    engine: str
    runs: Annotated[list[Entry], Field(min_length=1)]

    @property
    def axes(self) -> list[str]:
        return list(self.runs[0].values)


def plan(
    points: Sequence[Point], seeds: Sequence[int], engine: str
) -> tuple[Manifest, dict[str, str]]:
    """The manifest, and the scenario of each of its keys as JSON."""
    entries, scenarios = [], {}
    for point in points:
        resolved = point.scenario.resolved()
        if point.scenario.is_bundled:
            resolved.pop("expect", None)  # they hold for its own seed, and a sweep varies that
        for router in resolved["routers"].values():
            # A key that is newer than the format must not change a stored sweep's digests.
            if router["suspend"]:
                del router["suspend"]
        for seed in seeds:
            text = json.dumps({**resolved, "seed": seed})
            key = hashlib.sha256(f"{engine} {text}".encode()).hexdigest()[:20]
            entries.append(Entry(values=dict(point.values), seed=seed, key=key))
            scenarios[key] = text
    return Manifest(name=points[0].scenario.name, engine=engine, runs=entries), scenarios


def begin(folder: Path, manifest: Manifest, overwrite: bool) -> None:
    """Start a sweep in `folder`, or go on with the one there if this one includes it."""
    if overwrite:
        discard_figures(folder)
        for entry in manifest.runs:
            _path(folder, entry.key).unlink(missing_ok=True)
    elif (folder / SWEEP_FILE).exists():
        keys = {entry.key for entry in manifest.runs}
        if any(entry.key not in keys for entry in load_manifest(folder).runs):
            raise InputError(
                f"{folder}: holds a different sweep; to resume it give the same scenario, engine, "
                "values and seeds, or else choose another --out or add --overwrite"
            )
    make_folder(folder / RUNS_FOLDER)
    with atomic(folder / SWEEP_FILE) as path:
        path.write_text(manifest.model_dump_json(indent=1) + "\n", encoding="utf-8")


def load_manifest(folder: Path) -> Manifest:
    path = folder / SWEEP_FILE
    try:
        return Manifest.model_validate_json(path.read_bytes())
    except ValidationError as error:
        raise InputError(
            f"{path}: {error.errors()[0]['msg']}; run the sweep again with --overwrite"
        ) from None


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
