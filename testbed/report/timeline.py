"""The plot of what the routers noticed and did, and when."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.report import canvas
from testbed.report.comparison import Run

_REACTION_S = 1.0


def timeline_plot(runs: Sequence[Run]) -> Figure:
    """A lane for each kind of event, and a close-up of the reaction to the first scenario event."""
    events = sorted((e for run in runs for e in run.result.events), key=lambda e: e.time_s)
    kinds = list(dict.fromkeys(event.event for event in events))
    played_s = [event.time_s for run in runs for event in run.result.scenario_events]
    first_s = min(played_s, default=float("inf"))
    reactions_s = [e.time_s for e in events if first_s <= e.time_s <= first_s + _REACTION_S]
    lane_in = max(0.28, 0.09 * len(runs))
    figure, panels = canvas.panels(1, 2 if reactions_s else 1, 1.5 + lane_in * len(kinds))
    start_s = min(0.0, events[0].time_s)
    end_s = max(events[-1].time_s, *(run.played_s for run in runs))
    _draw(panels[0], runs, kinds, start_s, end_s)
    panels[0].set_yticks(range(len(kinds)), [kind.replace("_", " ") for kind in kinds])
    if reactions_s:
        _draw(panels[1], runs, kinds, first_s, max(reactions_s[-1], first_s + 0.01))
        panels[0].set_title("Whole run")
        panels[1].set_title("After the first event")
        panels[1].set_yticks(range(len(kinds)), [""] * len(kinds))
    canvas.add_series_legend(figure, [run.label for run in runs], lines=False)
    return figure


def _draw(
    axes: Axes, runs: Sequence[Run], kinds: Sequence[str], start_s: float, end_s: float
) -> None:
    lanes = {kind: lane for lane, kind in enumerate(kinds)}
    for index, run in enumerate(runs):
        offset = 0.7 * ((index + 0.5) / len(runs) - 0.5)
        events = run.result.events
        axes.plot(
            [event.time_s for event in events],
            [lanes[event.event] + offset for event in events],
            canvas.marker(index),
            color=canvas.colour(index),
            ms=4,
            mew=0,
            rasterized=len(events) > 3000,
        )
    margin_s = 0.04 * (end_s - start_s)
    axes.set(xlim=(start_s - margin_s, end_s + margin_s), ylim=(len(kinds) - 0.5, -1.0))
    axes.set_xlabel("Time since the flows started (s)")
    axes.locator_params(axis="x", nbins=6)
    canvas.mark_events(axes, runs)
