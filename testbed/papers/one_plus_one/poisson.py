"""Figure 6: the egress's own window, fed two independent Poisson streams.

No network makes those of one flow, so no scenario is run. The paper does not say when such packets
count as sent, and so the jitter is worked out in two ways.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from agents.protection.one_plus_one.scheme import Window
from testbed.papers.form import Figure, Panel, Row, Series
from testbed.papers.trials import Trials

_OFFSETS = (1, 10, 100)
_PACKETS, _RUNS, _WINDOW, _LOSS = 5000, 100, 100, 1e-6
_SETTLED = 1000
_GAIN = 1 / 16
_EVERY = 10  # of the packets, in the plot


class Curves(NamedTuple):
    """J_n (eq. 3) after each accepted packet, in packet intervals."""

    shared_stamp: NDArray[np.float64]
    """Both copies were sent at one time, by a source that is a third Poisson stream."""
    own_stamp: NDArray[np.float64]
    """Each copy was sent its path's fixed delay before it came."""


def one_run(offset: float, random: np.random.Generator) -> Curves:
    leading, lagging, sent = np.cumsum(random.exponential(size=(3, _PACKETS)), axis=1)
    arrivals = np.concatenate([leading, lagging + offset])
    order = np.argsort(arrivals)
    survivors = order[random.random(len(order)) >= _LOSS].tolist()
    window = Window(_WINDOW)
    accepted = np.array([copy for copy in survivors if window.accept(copy % _PACKETS)])
    paths, numbers = np.divmod(accepted, _PACKETS)
    return Curves(_jitter(arrivals[accepted] - sent[numbers]), _jitter(paths * float(offset)))


def ensemble(offset: float, seed: int, runs: int = _RUNS) -> Curves:
    random = np.random.default_rng([seed, round(offset)])
    curves = [one_run(offset, random) for _ in range(runs)]
    length = min(len(curve.own_stamp) for curve in curves)
    return Curves(*np.mean([[reading[:length] for reading in curve] for curve in curves], axis=0))


def figure_6(trials: Trials) -> Iterator[Figure | Row]:
    trials.step("the window alone: Poisson arrivals")
    found = [ensemble(offset, trials.seed, 10 if trials.quick else _RUNS) for offset in _OFFSETS]
    yield Figure(
        name="figure-6",
        title="Figure 6: jitter with Poisson arrivals",
        caption="Means over runs of 5,000 packets, with a window of 100. One reading gives the "
        "paper's level of one interval, and the other its rise with the mismatch.",
        panels=[_panel(offset, curves) for offset, curves in zip(_OFFSETS, found, strict=True)],
    )
    near, middle, far = found
    rows = (
        ("settled jitter, offset 1, shared stamp", "a", 1.0, near.shared_stamp[_SETTLED:].mean()),
        ("rise in jitter, offset 10, own stamp", "b", 0.1, middle.own_stamp[_SETTLED:].mean()),
        ("greatest rise in jitter, offset 100, own stamp", "c", 2.0, far.own_stamp.max()),
        ("packet at which it rises, offset 100", "c", 500, int(np.argmax(far.own_stamp > 0))),
    )
    for quantity, panel, paper, ours in rows:
        yield Row(quantity=quantity, basis=f"Fig. 6{panel}", paper=paper, ours=ours, source="sim")


def _panel(offset: float, curves: Curves) -> Panel:
    labels = ("copies share their time stamp", "each copy has its own time stamp")
    x = list(range(0, len(curves.own_stamp), _EVERY))
    return Panel(
        title=f"g(D1 − D0) = {offset}",
        x_label="Packet",
        y_label="Jitter (packet intervals)",
        series=[
            Series(label=label, source="sim", x=x, y=curve[::_EVERY].tolist(), style="curve")
            for label, curve in zip(labels, curves, strict=True)
        ],
    )


def _jitter(delays: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(lfilter([_GAIN], [1, _GAIN - 1], np.abs(np.diff(delays))))
