"""What each link carried in a run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from testbed.experiment.result import LinkLoad, LinkResult, ScenarioEvent
from testbed.experiment.stage import Engine
from testbed.frames import Load
from topologies.schema import Link, Scenario


class LoadMeter:
    """Reads the links' counters as the flows start, as they end, and once all has landed."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._at_start = self._at_end = engine.link_counters()

    def flows_ended(self) -> None:
        self._at_end = self._engine.link_counters()

    def links(self, played: Sequence[ScenarioEvent], played_s: float) -> dict[str, LinkResult]:
        """Packets count until they land. Control does not, as it goes on however long we wait."""
        scenario, results = self._engine.plan.scenario, {}
        for name, counters in self._engine.link_counters().items():
            result = results[name] = LinkResult(drops=counters["drops"])
            for sender, landed in counters["load_bytes"].items():
                room_bytes = capacity_bytes(scenario, name, sender, played, played_s)
                start = self._at_start[name]["load_bytes"][sender]
                end = self._at_end[name]["load_bytes"][sender]
                # A frame counts as it begins to leave, so the last may not have fitted.
                share = min((sum(end) - sum(start)) / room_bytes, 1.0) if room_bytes else None
                result.load[sender] = LinkLoad(
                    data_bytes=landed[Load.DATA] - start[Load.DATA],
                    repair_bytes=landed[Load.REPAIR] - start[Load.REPAIR],
                    control_bytes=end[Load.CONTROL] - start[Load.CONTROL],
                    utilisation=None if share is None else round(share, 6),
                )
        return results


def settings_over_time(
    scenario: Scenario, name: str, played: Sequence[ScenarioEvent]
) -> Iterator[tuple[float, Link]]:
    """A link as it was at the start and after each `set`, with the time from which that held."""
    link = scenario.links[name]
    yield 0.0, link
    for event in played:
        if event.do == "set" and event.link and scenario.find_link(event.link).name == name:
            link = link.changed(event.set, as_named=event.link)
            yield event.time_s, link


def capacity_bytes(
    scenario: Scenario, name: str, sender: str, played: Sequence[ScenarioEvent], played_s: float
) -> float | None:
    """What that end could have sent, or None if for some of the time it had no rate."""
    total_bits, until_s = 0.0, played_s
    for from_s, link in reversed(list(settings_over_time(scenario, name, played))):
        if from_s < until_s:
            if (rate_bps := link.leaving(sender).rate_bps) is None:
                return None
            total_bits, until_s = total_bits + rate_bps * (until_s - from_s), from_s
    return total_bits / 8
