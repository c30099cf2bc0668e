"""What can be had in place of a recording, from a result of a release that made none."""

from __future__ import annotations

from testbed.experiment.recording.captures import Captures
from testbed.experiment.recording.form import Recording
from testbed.experiment.recording.reading import FrameReader
from testbed.experiment.result import Result
from testbed.plan import Plan
from topologies.schema import Scenario

_NO_SAMPLES = (
    "This result has no recording, so it has no labels, LFIBs or GBuffers. The end of the replay "
    "shows its drops and any loads, as totals and means over the whole run."
)
_NO_FRAMES = (
    "There are no frames to play, as it has no captures either. "
    "Run it again in virtual time, or live with --pcap."
)
_ALIGNED = (
    "The captures' clock was not recorded, and is set by the first packets that the flows sent. "
    "The times between frames are as captured, but all may be a little early against the events."
)
_NO_PACKETS = "The captures hold no flow's packet by which to set their clock, so none is played."


def recover(scenario: Scenario, result: Result) -> Recording:
    plan = Plan(scenario)
    captures = Captures(plan, result, result.folder) if result.folder else None
    if not captures:
        return Recording(left_out=[_NO_SAMPLES, _NO_FRAMES])
    origin_s = captures.find_origin_s(_reader(plan, result))
    if origin_s is None:
        return Recording(left_out=[_NO_SAMPLES, _NO_PACKETS, *captures.problems])
    clips, left_out = captures.clips(_reader(plan, result), origin_s)
    return Recording(clips=clips, left_out=[_NO_SAMPLES, _ALIGNED, *left_out])


def _reader(plan: Plan, result: Result) -> FrameReader:
    reader = FrameReader(plan)
    reader.learn_result(result)
    return reader
