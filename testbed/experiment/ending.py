"""The end of a run: waiting for the packets that the network may yet deliver."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from agents.config import DEAD_INTERVALS
from agents.forwarding.allowance import NOTICE_SHARE
from testbed.experiment.arq import LONGEST_BACKOFF_S
from testbed.experiment.interruption import Interruption
from testbed.experiment.ledger import Ledger
from testbed.experiment.load import settings_over_time
from testbed.experiment.result import ScenarioEvent
from testbed.experiment.stage import Stage
from testbed.frames import REPLAY_QUEUE_S, Load
from testbed.plan import frame_crossing_s, hellos_s

_STEP_S = 0.1
_QUIET_S = 0.2
_INTERRUPTED_WAIT_S = 2.0
_RETRANSMITTING_S = 4 * LONGEST_BACKOFF_S
_REROUTING_S = 0.5  # for the IGP, and for a turn to signal
_CROSSINGS = 10  # a PathErr, a set-up on a path twice as long, and a request with its repair
_NOTICES = 2  # the notice of a flow's last packet waits for its LSP's ration, and may be lost
_NOTICE_BITS = 8 * 38


class Waits(NamedTuple):
    """How long a network can be silent and still deliver something."""

    crossing_s: float
    """For one frame, along the slowest path or backup in use, with empty queues."""
    base_s: float
    """To notice a failure, go round it and ask for what it cost."""
    settle_s: float
    """The longest that any scheme would wait for a packet."""


def find_waits(routers: Ledger, played: Sequence[ScenarioEvent]) -> Waits:
    scenario = routers.plan.scenario
    crossing_s = detection_s = notice_s = 0.0
    rows = routers.lsp_rows()
    paths = [tuple(path) for row in rows for path in (row["path"], row["backup"])]
    sharing = Counter(hop for path in paths for hop in pairwise(path))
    for path in set(paths):
        path_s = 0.0
        for hop in pairwise(path):
            if not (link := scenario.link_between(*hop)):
                continue
            *_, (_, last) = settings_over_time(scenario, link.name, played)
            path_s += max(map(frame_crossing_s, last.ways))  # errors and requests go back
            if rate_bps := last.leaving(hop[0]).rate_bps:
                share_bps = NOTICE_SHARE * rate_bps / sharing[hop]
                notice_s = max(notice_s, _NOTICE_BITS / share_bps)
            jitter_s = max(way.jitter_s for way in last.ways)
            silence_s = DEAD_INTERVALS * max(hellos_s(scenario, last)) + 2 * jitter_s
            detection_s = max(detection_s, silence_s)
        crossing_s = max(crossing_s, path_s)
    settle_s = routers.settle_s()
    # Queues need no term: while one drains, its link is seen to be busy.
    base_s = detection_s + _REROUTING_S + _CROSSINGS * crossing_s + _NOTICES * notice_s
    return Waits(crossing_s, min(base_s, settle_s), settle_s)


def wait_for_packets(
    stage: Stage, routers: Ledger, waits: Waits, interruption: Interruption
) -> None:
    """Until nothing arrives, moves or is held, or what still does has long brought nothing."""
    brief_s = _QUIET_S + 2 * waits.crossing_s  # with nothing missing, only copies can still come
    missing_s = max(brief_s, waits.settle_s if stage.waiting_is_free else waits.base_s)
    began_s = news_s = moved_s = stage.now
    tally, carried = stage.tally(), _carried_bytes(stage)
    while not (interruption.requested and stage.now > began_s + _INTERRUPTED_WAIT_S):
        stage.wait_until(stage.now + _STEP_S)
        before, tally = tally, stage.tally()
        carried_before, carried = carried, _carried_bytes(stage)
        # A sender that hears no answer repeats itself for ever, which is no news.
        more_came = tally.arrivals != before.arrivals and not tally.unacknowledged
        if more_came or tally.missing != before.missing:
            news_s = moved_s = stage.now
        elif carried != carried_before and not tally.unacknowledged:
            moved_s = stage.now
        silent_s, still_s = stage.now - news_s, stage.now - moved_s
        if tally.missing and tally.unacknowledged:
            patience_s = missing_s + _RETRANSMITTING_S
        else:
            patience_s = missing_s if tally.missing else brief_s
        if silent_s > patience_s + waits.settle_s + REPLAY_QUEUE_S:
            return
        if still_s >= patience_s and not (
            tally.missing and still_s < waits.settle_s and routers.unhindered_s() < patience_s
        ):
            return


def _carried_bytes(stage: Stage) -> int:
    """Of users' packets, on all links together."""
    links = stage.engine.link_counters().values()
    loads = (sent for link in links for sent in link["load_bytes"].values())
    return sum(sent[Load.DATA] + sent[Load.REPAIR] for sent in loads)
