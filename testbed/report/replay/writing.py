"""The page's data from a result's folder, and the file that holds the page."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import cast

from testbed.errors import InputError
from testbed.experiment.recording import form
from testbed.experiment.recording.earlier import recover
from testbed.experiment.recording.form import Recording
from testbed.experiment.result import Result
from testbed.experiment.store import RECORDING_FILE, REPLAY_FILE, atomic
from testbed.page.data import Clip, Frame, PageData
from testbed.page.network import network_of
from testbed.page.render import render_page
from testbed.report.replay.events import events_of
from testbed.report.replay.moments import moments_of
from testbed.report.replay.series import series_of
from topologies.reading.loader import load
from topologies.schema import Scenario

_LSP_KEYS = {"lsp", "direction", "state", "path", "backup", "protected", "reason"}


def write_replay(result: Result, label: str = "") -> Path:
    """Write replay.html in the result's folder. `label` sets it apart from the runs beside it."""
    if result.folder is None:
        raise InputError("replay: the result was not saved; give `run` a folder as `out`")
    html = render_page(replay_data(result, label)).html
    with atomic(result.folder / REPLAY_FILE) as path:
        path.write_text(html, encoding="utf-8")
    return result.folder / REPLAY_FILE


def replay_data(result: Result, label: str = "") -> PageData:
    """What the page shows of a run."""
    scenario = load(result.scenario)
    recording = form.load(result) or recover(scenario, result)
    if result.folder and (flaw := next(_flaws(scenario, recording), None)):
        raise form.damaged(result.folder / RECORDING_FILE, flaw)
    played_s = result.played_s or scenario.duration_s
    last_s = (max(each.received_s, default=0.0) for each in result.records.values())
    end_s = round(max([played_s, *last_s, *(clip.end_s for clip in recording.clips)]), 9)
    left_out = list(recording.left_out)
    engine = "virtual time" if result.engine == "sim" else f"live lab, {result.link_backend} links"
    return PageData(
        title=f"{scenario.name}, {label}" if label else scenario.name,
        live=False,
        facts={"engine": engine, "seed": scenario.seed},
        cautions=list(_cautions(result)),
        network=network_of(scenario, {name: flow.lsp for name, flow in result.flows.items()}),
        end_s=end_s,
        moments=moments_of(scenario, result, recording, end_s, left_out),
        series=series_of(result, end_s, left_out),
        events=events_of(scenario, result, end_s, left_out),
        clips=[_clip(clip) for clip in recording.clips],
        left_out=left_out,
    )


def _flaws(scenario: Scenario, recording: Recording) -> Iterator[str]:
    """What its types let through, and the page could not show."""
    links = {name for sample in recording.links for name in (*sample.sent_bytes, *sample.drops)}
    routers = {sample.router for sample in recording.routers}
    routers |= {end for c in recording.clips for f in c.frames for end in (f.sender, f.receiver)}
    yield from (f"there is no link {name!r}" for name in sorted(links.difference(scenario.links)))
    yield from (
        f"there is no router {name!r}" for name in sorted(routers.difference(scenario.routers))
    )
    for sample in recording.routers:
        if not all(row.keys() >= _LSP_KEYS for row in sample.lsps or ()):
            yield f"a row of the LSPs of {sample.router} is not whole"
        if not isinstance((sample.counters or {}).get("drops", {}), dict):
            yield f"the drops of {sample.router} have no causes"


def _cautions(result: Result) -> Iterator[str]:
    yield from (f"Do not trust these figures: {reason}." for reason in result.fidelity.reasons)
    yield from (f"{line[:1].upper()}{line[1:]}." for line in result.cautions)
    if result.interrupted:
        yield f"The run was interrupted after {result.played_s or 0:.1f} s."


def _clip(clip: form.Clip) -> Clip:
    shown = cast(Clip, clip.model_dump(exclude={"frames"}, exclude_none=True))
    shown["frames"] = [cast(Frame, each.model_dump(exclude_defaults=True)) for each in clip.frames]
    return shown
