"""How much of the bottleneck goes to traffic that does not yield: rho, where beta = 1 / (1 - rho).

TCP sends only as its packets leave the queue, while UDP keeps coming. So work that the probe adds
to the queue holds up TCP, and lets in rho times as much UDP. That shows in two ways.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from statistics import fmean, median, pstdev
from typing import NamedTuple

from agents.probing.estimate import Round

MOST_SHARE = 0.95

_TRAIN_MEMORY_S = 12.0
_LEAST_TRAINS = 6
_STEADY_WIDENING, _JITTER_S = 3, 0.001
_LEAST_NOISE = 0.04  # one packet more or less among a train's, as a share
_LEAST_EXCESS, _ALL_OF_THE_LINK = 0.08, 0.8
_SAME_LOAD, _LEAST_RELEVANCE = 0.15, 0.02
_SLOPE_HALF_LIFE_S = 4.0
_PRIOR, _PRIOR_ERROR = 0.2, 0.3


class Slope(NamedTuple):
    """A value of rho with its standard error, and what the trains said at the same times."""

    share: float
    error: float
    by_trains: float


class Share(NamedTuple):
    """A value of rho, with the standard error that the trains have."""

    share: float
    error: float = 0.0


def udp_share(
    rounds: Sequence[Round], service_s: float, frame_s: float, queue_stands: bool
) -> Share:
    """The trains are the sharper measure, but may take TCP for UDP. The slope tells if they do."""
    share, error = by_trains(rounds, service_s, frame_s)
    if queue_stands:
        slope = by_slope(rounds, service_s) or Slope(_PRIOR, math.inf, share)
        refuted = slope.by_trains - slope.share > _LEAST_EXCESS + 2 * slope.error
        # A train that finds the link full has learnt nothing: a standing queue says as much.
        if refuted or share > _ALL_OF_THE_LINK:
            trust = _PRIOR_ERROR**2 / (_PRIOR_ERROR**2 + slope.error**2)
            share = min(share, _PRIOR + trust * (slope.share - _PRIOR))
    return Share(min(max(share, 0.0), MOST_SHARE), error)


def by_trains(rounds: Sequence[Round], service_s: float, frame_s: float) -> Share:
    """What slips in between the packets of a train that was whole in the round before.

    While that train was being served no other connection was, so one with the probe's round trip
    sends nothing now. One with another round trip may, which makes this an upper bound.
    """
    trains = [later for earlier, later in pairwise(rounds) if _is_train(earlier, later, service_s)]
    # No steady flow opens a gap by more than a packet or two. A machine that stalls does.
    fine_s = _STEADY_WIDENING * service_s + _JITTER_S
    steady = [t for t in trains if t.widening_s < max(fine_s, frame_s + _JITTER_S)]
    trains = steady if len(steady) > len(trains) / 4 else trains
    if not trains:
        return Share(0.0)
    recent = sum(train.sent_s > trains[-1].sent_s - _TRAIN_MEMORY_S for train in trains)
    trains = trains[-max(recent, _LEAST_TRAINS) :]
    if frame_s + _JITTER_S > fine_s and any(train.widening_s > fine_s for train in trains):
        return _by_large_packets(trains, service_s, frame_s)
    shares = [_slipped_in(train, service_s) for train in trains]
    steps = [abs(after - before) for before, after in pairwise(shares)]
    noise = max(median(steps) if steps else 0.0, _LEAST_NOISE)
    shares = _since_last_change(shares, noise)
    weights = [_relevance(train, trains[-1]) for train in trains[-len(shares) :]]
    middle = _weighted_median(shares, weights)
    tamed = (min(max(share, middle - 2 * noise), middle + 2 * noise) for share in shares)
    mean = sum(weight * share for weight, share in zip(weights, tamed, strict=True)) / sum(weights)
    return Share(mean, pstdev(shares) / math.sqrt(len(shares)))


def _by_large_packets(trains: Sequence[Round], service_s: float, frame_s: float) -> Share:
    """A packet that is about as long as a train slips into few of them, so a median is 0.

    Those few are the measure, and no outliers. The error is that of a count of rare events.
    """
    span_s = sum(train.sent_span_s for train in trains)
    share = sum(_slipped_in(train, service_s) * train.sent_span_s for train in trains) / span_s
    packet_s = min(max(train.widening_s for train in trains), frame_s)
    return Share(share, math.sqrt(max(share, 0.0) * packet_s / span_s))


def _is_train(earlier: Round, later: Round, service_s: float) -> bool:
    # Answers that a queue on the way back has bunched release the train too fast to tell much.
    spread = later.sent_span_s > (later.packets - 1) * service_s * 2 / 3
    timed = earlier.clean and later.clean and later.chained
    # Where a train is torn the link may stand idle, which would read as UDP.
    return timed and spread and not later.held_s and 1 < later.packets <= earlier.packets


def _slipped_in(train: Round, service_s: float) -> float:
    return (train.arrived_span_s - (train.packets - 1) * service_s) / train.sent_span_s


def _relevance(train: Round, latest: Round) -> float:
    """Another round trip means another load, which may be another rho."""
    moved = math.log(train.rtt_s / latest.rtt_s) / _SAME_LOAD
    return max(math.exp(-(moved**2)), _LEAST_RELEVANCE)


def _weighted_median(values: Sequence[float], weights: Sequence[float]) -> float:
    ranked = sorted(zip(values, weights, strict=True))
    below = list(accumulate(weight for _, weight in ranked))
    return ranked[bisect_left(below, below[-1] / 2)][0]


def _since_last_change(values: list[float], noise: float) -> list[float]:
    for start in range(2, len(values) - 1):
        level, newer = median(values[:start]), values[start:]
        if min(newer) > level + 2.5 * noise or max(newer) < level - 2.5 * noise:
            return newer
    return values


class _Step(NamedTuple):
    """Two round trips in a row, between which the link did `work_s` for others than the probe."""

    raised: bool
    time_s: float
    rtt_s: float
    work_s: float
    slipped_in: float | None


def by_slope(rounds: Sequence[Round], service_s: float) -> Slope | None:
    """How the round trip answers the probe's window, which needs a queue that never empties.

    In one round trip the link serves each window once, and the UDP that came in the one before:
    next rtt = windows + probe's window + rho * rtt. Only those changes of the round trip that the
    probe itself caused are used, as connections that come and go change `windows` too.
    """
    weights = work_s = rise_s = variance = slipped_in = 0.0
    for raised, level in _contrasts(rounds, service_s):
        trains = [s.slipped_in for s in raised if s.slipped_in is not None]
        if not trains:
            continue
        more_work_s = fmean(s.work_s for s in raised) - fmean(s.work_s for s in level)
        longer_s = fmean(s.rtt_s for s in raised) - fmean(s.rtt_s for s in level)
        share = min(max(more_work_s / longer_s, 0.0), MOST_SHARE) if longer_s > 0 else 0.0
        windows_s = [s.work_s - share * s.rtt_s for s in (*raised, *level)]
        mean_s = fmean(windows_s)
        scatter = sum((w - mean_s) ** 2 for w in windows_s) / max(len(windows_s) - 2, 1)
        own_variance = (scatter + (service_s / 2) ** 2) * (1 / len(raised) + 1 / len(level))
        age_s = rounds[-1].sent_s - raised[-1].time_s
        weight = 0.5 ** (age_s / _SLOPE_HALF_LIFE_S) / own_variance
        weights += weight
        work_s += weight * more_work_s
        rise_s += weight * longer_s
        slipped_in += weight * fmean(trains)
        variance += weight**2 * own_variance
    if not weights:
        return None
    if rise_s <= 0:
        return Slope(_PRIOR, math.inf, slipped_in / weights)
    return Slope(work_s / rise_s, math.sqrt(variance) / rise_s, slipped_in / weights)


def _contrasts(
    rounds: Sequence[Round], service_s: float
) -> Iterator[tuple[list[_Step], list[_Step]]]:
    """The steps that each spell of the large window raised, and the two on either side of it."""
    steps = [
        _Step(
            before.packets > 1,
            now.sent_s,
            now.rtt_s,
            after.rtt_s - service_s * now.packets,
            _slipped_in(now, service_s) if _is_train(before, now, service_s) else None,
        )
        if after.chained and now.clean and after.clean
        else None
        for before, now, after in zip(rounds, rounds[1:], rounds[2:], strict=False)
    ]
    runs = [
        (kind, [step for step in run if step])
        for kind, run in groupby(steps, lambda step: step.raised if step else None)
    ]
    for (_, before), (is_raised, raised), (_, after) in zip(runs, runs[1:], runs[2:], strict=False):
        if is_raised and before and after:
            yield raised, before[-2:] + after[:2]
