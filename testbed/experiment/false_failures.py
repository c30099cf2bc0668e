"""Links that were only lossy, and that a router took for failed."""

from __future__ import annotations

from collections.abc import Iterator

from agents.config import DEAD_INTERVALS
from testbed.experiment.evidence import Evidence, some
from testbed.experiment.load import settings_over_time
from testbed.plan import frame_crossing_s, hellos_s


def false_failures(run: Evidence) -> Iterator[str]:
    """A burst is counted in frames, so on a quiet link it can outlast the routers' patience."""
    scenario, found = run.plan.scenario, []
    for event in run.result.events:
        if event.event != "neighbour_lost" or event.time_s < 0 or "no Hello" not in event.detail:
            continue
        hop = event.router, event.detail.partition(":")[0]
        name = scenario.find_link("-".join(hop)).name
        settings = [k for _, k in settings_over_time(scenario, name, run.result.scenario_events)]
        ways = [way for link in settings for way in link.ways]
        hello_s = max(max(hellos_s(scenario, link)) for link in settings)
        silence_s = (DEAD_INTERVALS + 1) * (hello_s + max(map(frame_crossing_s, ways)))
        is_real = any(
            outage.hits(hop) and outage.from_s <= event.time_s <= outage.until_s + silence_s
            for outage in run.outages
        )
        if not is_real and 0 < max(way.loss for way in ways) < 1:
            found.append((name, event.time_s))
    if found:
        yield (
            f"{some('link', [name for name, _ in found])} lost so many Hellos in a row that the "
            f"routers took it for failed, first at {found[0][1]:.2f} s; a burst is counted in "
            "frames, so it lasts longest on a quiet link"
        )
