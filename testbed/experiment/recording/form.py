"""recording.json.gz, format version 1. docs/experiments.md defines each field.

Times count from the start of the flows. Fields may be added, always with a default.
"""

from __future__ import annotations

import gzip
import json
import zlib
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from testbed.errors import InputError
from testbed.experiment.result import RESULT_FILE, Result
from testbed.experiment.store import RECORDING_FILE, atomic

FrameKind = Literal["data", "repair", "returned", "request", "answer", "signalling", "hello"]
Row = dict[str, Any]


class _Form(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class LinkSample(_Form):
    """The links' running totals. A link is left out if its figure has not changed."""

    time_s: float
    sent_bytes: dict[str, tuple[int, int]] = {}
    """From a to b, then back."""
    drops: dict[str, dict[str, int]] = {}


class RouterSample(_Form):
    """One router's tables, as `show` has them. A table is left out if it has not changed."""

    time_s: float
    router: str
    lsps: list[Row] | None = None
    lfib: list[Row] | None = None
    gbuffer: list[Row] | None = None
    counters: Row | None = None
    """Summed over its agent's lives."""


class Frame(_Form):
    """One frame on one link."""

    kind: FrameKind
    sender: str
    receiver: str
    sent_s: float
    arrived_s: float | None
    """None if it was lost, or if nothing shows whether it arrived."""
    lost: str | None = None
    computed: Literal["sent", "arrived", "lost"] | None = None
    """What no capture has, and is worked out from the link's settings and the other frames."""
    lsp: str | None = None
    reverse: bool = False
    flow: str | None = None
    sequence: int | None = None
    labels: tuple[int, ...] = ()
    text: str = ""


class Clip(_Form):
    """One LSP's frames round a failure or a repair, in the order in which they were sent."""

    kind: Literal["failure", "repair"]
    title: str
    lsp: str
    time_s: float
    start_s: float
    end_s: float
    sequence: int | None = None
    """The packet whose repair it follows."""
    routers: list[str] = []
    """In the order in which the LSP's packets first reach them."""
    notes: list[str] = []
    frames: list[Frame]


class Recording(_Form):
    version: Literal[1] = 1
    run: int = 0
    """The `fingerprint` of the result that it belongs to."""
    capture_origin_s: float | None = None
    """The time in the run's captures at which the flows started."""
    links: list[LinkSample] = []
    routers: list[RouterSample] = []
    clips: list[Clip] = []
    left_out: list[str] = []


def fingerprint(result: Result) -> int:
    """An earlier release that overwrites a result leaves its recording behind."""
    flows = [(flow.sent, flow.received, flow.delay_ms.mean) for flow in result.flows.values()]
    times_s = [event.time_s for event in result.events]
    return zlib.crc32(json.dumps([result.scenario, flows, times_s], sort_keys=True).encode())


def save(recording: Recording, folder: Path) -> None:
    document = {"version": 1, **recording.model_dump(mode="json", exclude_defaults=True)}
    text = json.dumps(document, separators=(",", ":"))
    with atomic(folder / RECORDING_FILE) as path:
        path.write_bytes(gzip.compress(text.encode(), compresslevel=3, mtime=0))


def load(result: Result) -> Recording | None:
    """The recording in a result's folder, or None if there is none."""
    if result.folder is None:
        return None
    path = result.folder / RECORDING_FILE
    try:
        document = json.loads(gzip.decompress(path.read_bytes()))
    except FileNotFoundError:
        return None
    except (OSError, EOFError, zlib.error, ValueError, RecursionError) as error:
        raise damaged(path, str(getattr(error, "strerror", None) or error)) from None
    if isinstance(document, dict) and document.get("version", 1) != 1:
        raise InputError(
            f"{path}: recording version {document['version']} is unknown; upgrade mpls-testbed"
        )
    try:
        recording = Recording.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "not a recording"
        raise damaged(path, f"{place}: {first['msg']}") from None
    if recording.run != fingerprint(result):
        raise damaged(path, f"it is of another run than {RESULT_FILE}")
    return recording


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path}: cannot be used ({cause}); run the scenario again, "
        "or delete this file for a replay of what the others hold"
    )
