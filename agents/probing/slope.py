"""The default estimator. It alternates the probe's window, which gives it beta as well as alpha."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from random import Random
from statistics import fmean, median

from agents.probing import mishaps
from agents.probing.estimate import Estimate, Round
from agents.probing.loss import Loss, LossRecord
from agents.probing.path import FORWARDING_S, Path
from agents.probing.udp_share import MOST_SHARE, udp_share

BUDGET = 0.032
"""The share of the bottleneck for the probe's segments. Answers add up to a third as much."""

_LEAST_LARGE, _MOST_LARGE, _SMALL = 3, 7, 3
"""The rounds of one spell that have the large window, and those that have one packet."""
_TRAIN_S = 0.016  # well above the routers' own jitter
_LEAST_WINDOW, MOST_WINDOW = 10, 40
_LEAST_BYTES, _MOST_BYTES = 100, 1500
_LONE_EVERY_S, _LONE_COSTS = 0.2, 4  # so lone packets have a quarter of the budget at most
_SHORTEST_SPELL_S = 0.5
_MEMORY_S, _LEAST_KEPT = 30.0, 30
_LEVEL_OVER_S, _LEVEL_ROUNDS = 1.5, 4
_IDLE_OVER_S = 5.0
_TICKS_PER_FRAME, _TICKS_PER_QUEUED_FRAME, _MOST_TICKS_PER_S = 0.25, 0.1, 200
"""Against the link's rate in full frames. A tick takes little time, but a place in the queue."""
_COARSE_FRAME_S = _TRAIN_S / 2
_TRAINS_OF_ROOM = 4  # the probe that comes the other way sends its answers here too
_TEETH_OVER_S, _TEETH_EVERY_S, _TOOTH_RATIO = 10.0, 0.5, 1.5


class SlopeEstimator:
    """Probes in spells as often as its budget allows, and with lone packets in between."""

    def __init__(
        self,
        path: Path,
        random: Random,
        record: LossRecord | None = None,
        portion: Callable[[], float] = lambda: 1.0,
    ) -> None:
        """`portion` says how much of the budget is this probe's, as others share its links."""
        self._path = path
        self._record = record or LossRecord()
        self._portion = portion
        self._random = random
        # A spell would empty a policer's bucket, and so cost the LSP's own flows their packets.
        self._has_spells = path.has_bottleneck and not path.policed_bps
        train_bytes = _TRAIN_S * path.rate_bps / 8 if self._has_spells else 0
        self.size_bytes = min(max(round(train_bytes / _LEAST_WINDOW), _LEAST_BYTES), _MOST_BYTES)
        self._window = min(max(round(train_bytes / self.size_bytes), _LEAST_WINDOW), MOST_WINDOW)
        self._service_s = path.service_s(self.size_bytes)
        self._rounds: deque[Round] = deque()
        self._spell: deque[bool] = deque()
        self._began_s = self._spell_due_s = float("-inf")
        self._levels: deque[tuple[float, float]] = deque()
        """Under loss: times, and the work in the others' windows at each."""

    @property
    def extra_pause_s(self) -> float:
        return _LONE_COSTS * self._service_s / BUDGET * (1 / self._portion() - 1)

    def next_round(self, now: float) -> tuple[float, int]:
        portion, due_s = self._portion(), now
        cost_s = self._service_s / BUDGET / portion  # in which the budget pays for a packet
        if portion < 1 and not self._rounds:  # or all would begin with a spell at once
            spell_s = _LEAST_LARGE * self._window * cost_s
            self._spell_due_s = now + self._random.uniform(0, spell_s)
        if not self._spell:
            # Or the probe would keep in step with a constant rate, or with the probe coming back.
            dither = self._random.uniform(0.75, 1.25)
            hurry = portion if self._lacks_first_estimate() else 1.0
            pause_s = dither * max(_LONE_EVERY_S, _LONE_COSTS * cost_s * hurry)
            lone_s = max(self._began_s + pause_s, now)
            if self._spell_due_s <= lone_s and self._has_spells:
                due_s = max(self._spell_due_s, now)
                self._spell_due_s = due_s + (dither - 1) * _LEAST_LARGE * self._window * cost_s / 2
                if due_s > now:  # a contrast needs an unbroken chain of rounds before it
                    self._spell.append(False)
                self._spell.extend(self._pattern(cost_s))
            else:
                due_s = lone_s
        window = self._window if self._spell and self._spell.popleft() else 1
        self._spell_due_s += window * cost_s
        if window > 1:
            self._spell_due_s = max(self._spell_due_s, due_s + _SHORTEST_SPELL_S)
        self._began_s = due_s
        return due_s, window

    def tick_gap_s(self, now: float) -> float | None:
        if not self._record.is_suspected(now):
            return None
        frame_s = self._path.frame_s
        is_queued = self._latest_wait_s() > FORWARDING_S + 2 * frame_s
        per_s = (_TICKS_PER_QUEUED_FRAME if is_queued else _TICKS_PER_FRAME) / frame_s
        return self._random.uniform(0.5, 1.5) / min(per_s, _MOST_TICKS_PER_S) / self._portion()

    def take(self, finished: Round) -> None:
        rounds, now = self._rounds, finished.sent_s + finished.rtt_s
        earlier = list(rounds)[-mishaps.USUAL_ROUNDS :]
        rounds.append(finished := mishaps.judged(finished, earlier, self._path))
        while rounds[0].sent_s < finished.sent_s - _MEMORY_S and len(rounds) > _LEAST_KEPT:
            rounds.popleft()
        if not finished.clean:
            self._record.suspect(now)
        wait_s, segments = self._latest_wait_s(), Loss()
        # A train can overflow a queue by itself, and TCP may learn of that a round later.
        train_s = (max(r.packets for r in (*earlier[-1:], finished)) - 1) * self._service_s
        if _TRAINS_OF_ROOM * train_s <= self._path.longest_wait_s(wait_s, self.size_bytes) - wait_s:
            segments = Loss(finished.packets, finished.lost, finished.lost)
        rtt_s = 2 * self._path.delay_s + wait_s
        self._record.add(now, wait_s, rtt_s, segments + Loss(*finished.ticks))
        self._note_level(now)

    def estimate(self) -> Estimate | None:
        estimate = self._of_the_moment()
        if estimate is None:
            return None
        clean = [r for r in self._rounds if r.clean]
        recent_s, peak_s = (
            max(map(self._wait_s, _last(clean, over_s))) for over_s in (_IDLE_OVER_S, _TEETH_OVER_S)
        )
        loss = self._record.loss(2 * (recent_s + self._path.frame_s) + FORWARDING_S)
        windows_s = estimate.windows_s
        if (loss.rate or loss.episodes > 1) and self._levels:
            windows_s = self._mean_level_s(windows_s or 0.0)
        if self._path.has_recovery:
            estimate = replace(estimate, stalls=mishaps.stalls(list(self._rounds), self._path))
        return replace(estimate, windows_s=windows_s, loss=loss, peak_s=peak_s)

    def _lacks_first_estimate(self) -> bool:
        """After a few tries it is no reason for haste, as the link must be losing most packets."""
        rounds = self._rounds
        return len(rounds) < 2 * _LEVEL_ROUNDS and sum(r.clean for r in rounds) < _LEVEL_ROUNDS

    def _latest_wait_s(self) -> float:
        return next((self._wait_s(r) for r in reversed(self._rounds) if r.clean), 0.0)

    def _note_level(self, now: float) -> None:
        levels = self._levels
        while levels and levels[0][0] < now - _TEETH_OVER_S:
            levels.popleft()
        is_due = not levels or now > levels[-1][0] + _TEETH_EVERY_S
        if is_due and self._record.is_suspected(now) and (estimate := self._of_the_moment()):
            levels.append((now, estimate.windows_s or 0.0))

    def _mean_level_s(self, windows_s: float) -> float:
        """Under loss the others' windows rise and fall, but by no more than a tooth's height."""
        since_s = self._levels[-1][0] - _LEVEL_OVER_S
        recent = [windows_s, *(level_s for time_s, level_s in self._levels if time_s > since_s)]
        mean_s = fmean(level_s for _, level_s in self._levels)
        return min(max(mean_s, min(recent) / _TOOTH_RATIO), max(recent) * _TOOTH_RATIO)

    def _of_the_moment(self) -> Estimate | None:
        rounds, path = list(self._rounds), self._path
        clean = [r for r in rounds if r.clean]
        if len(clean) < (_LEVEL_ROUNDS if path.has_bottleneck else 1):
            return None
        recent = _last(clean, _LEVEL_OVER_S)
        base_s = path.delay_s + median(r.rtt_s - r.one_way_s for r in recent)
        # The lead that follows a large window may be waiting behind the probe's own packets.
        calm = [r for before, r in pairwise([clean[0], *clean]) if before.packets == 1] or clean
        stands = path.has_bottleneck and self._queue_stands(clean, calm, base_s)
        share, error = udp_share(rounds, self._service_s, path.frame_s, stands)
        if stands:
            idle_s, sojourn_s = 0.0, fmean(map(self._wait_s, recent))
            windows_s = self._windows_s(rounds, share)
        else:
            idle_waits_s = [self._wait_s(r) for r in _last(calm, _IDLE_OVER_S)]
            usual_s = 4 * median(idle_waits_s) + 2 * self._service_s  # not a queue that has gone
            mean_s = fmean(wait_s for wait_s in idle_waits_s if wait_s <= usual_s)
            idle_s = sojourn_s = min(mean_s, max(map(self._wait_s, _last(calm, _LEVEL_OVER_S))))
            windows_s = min(self._hidden_windows_s(rounds, share), (1 - share) * (base_s + idle_s))
            # Two noisy measures, of which the plain maximum would be too high.
            busy = self._busy_share(calm) - windows_s / (base_s + idle_s)
            share = max(busy, share - error) if busy > 0 else share
        rtt_s = base_s + sojourn_s
        packets = sum(r.packets for r in rounds)
        probe_share = packets * self._service_s / (rounds[-1].sent_s - rounds[0].sent_s + rtt_s)
        return Estimate(
            alpha_s=windows_s * sojourn_s / rtt_s,
            beta=1 / (1 - share),
            base_s=base_s,
            probe_s=min(probe_share, BUDGET) * rtt_s,
            windows_s=windows_s,
            idle_sojourn_s=idle_s,
            beta_margin=(1 - share) / (1 - min(share + 2 * error, MOST_SHARE)),
        )

    def _pattern(self, cost_s: float) -> list[bool]:
        """Long round trips make rounds scarce, and leave the budget room for more large ones."""
        allowed = self._rounds[-1].rtt_s / cost_s if self._rounds else 0.0  # packets a round
        large = _MOST_LARGE
        while large > _LEAST_LARGE and large * self._window + _SMALL > (large + _SMALL) * allowed:
            large -= 1
        return [True] * large + [False] * _SMALL

    def _wait_s(self, of: Round) -> float:
        return max(of.one_way_s - self._path.delay_s, 0.0)

    def _busy_share(self, calm: Sequence[Round]) -> float:
        """How often a lone packet finds the link busy. On a slow link the trains can pass between
        two UDP packets, above all once loss has shortened them, and this shows what they miss."""
        if self._path.frame_s < _COARSE_FRAME_S:
            return 0.0
        longer, lately = (
            fmean(self._is_queue(self._wait_s(r) - FORWARDING_S) for r in _last(calm, over_s))
            for over_s in (_TEETH_OVER_S, 2 * _LEVEL_OVER_S)
        )
        return min(longer, 2 * lately, MOST_SHARE)

    def _is_queue(self, wait_s: float) -> bool:
        return wait_s > FORWARDING_S + self._service_s

    def _queue_stands(self, clean: Sequence[Round], calm: Sequence[Round], base_s: float) -> bool:
        waits_s = sorted(self._wait_s(r) for r in _last(calm, _LEVEL_OVER_S))
        # A long queue may empty for a moment. A short one that does is only a window passing by.
        least_s = max(waits_s[0], waits_s[len(waits_s) // 4] - base_s / 4)
        # Calm rounds come slowly under a sudden load, but no wait of the probe's making is so long.
        own_s = _LEAST_LARGE * self._window * self._service_s
        least_s = max(least_s, min(map(self._wait_s, clean[-2:])) - own_s)
        return self._is_queue(least_s)

    def _others_s(self, before: Round, after: Round, share: float) -> float:
        """What the link did in one round trip for other TCP connections, or spent idle."""
        if after.chained and before.clean:
            return after.rtt_s - self._service_s * before.packets - share * before.rtt_s
        return (1 - share) * after.rtt_s

    def _windows_s(self, rounds: Sequence[Round], share: float) -> float:
        pairs = [(before, after) for before, after in pairwise(rounds) if after.clean]
        count = len(_last([after for _, after in pairs], _LEVEL_OVER_S))
        return max(fmean(self._others_s(*pair, share) for pair in pairs[-count:]), 0.0)

    def _hidden_windows_s(self, rounds: Sequence[Round], share: float) -> float:
        """Windows too small to keep a queue show once the probe's own has filled the link."""
        pairs = [
            (before, after)
            for before, after in pairwise(rounds)
            if before.packets > 1 and after.chained and before.clean and after.clean
        ][-3 * _LEAST_LARGE :]
        # On a link with room to spare a lead waits only by chance, and so not every time.
        waits_s = sorted(self._wait_s(after) for _, after in pairs)
        if not pairs or not self._is_queue(waits_s[len(waits_s) // 4] - self._service_s):
            return 0.0
        others_s = [self._others_s(*pair, share) for pair in pairs]
        # Spells are seconds apart, and windows that the latest did not meet have gone.
        latest_s = others_s[-_LEAST_LARGE:]
        # If one of its leads found no queue the link was idle in part, so each figure is too high.
        least_wait_s = min(self._wait_s(after) for _, after in pairs[-_LEAST_LARGE:])
        bound_s = max(latest_s) if self._is_queue(least_wait_s - self._service_s) else min(latest_s)
        return max(min(median(others_s), bound_s), 0.0)


def _last(rounds: Sequence[Round], period_s: float) -> Sequence[Round]:
    count = sum(r.sent_s > rounds[-1].sent_s - period_s for r in rounds)
    return rounds[-max(count, _LEVEL_ROUNDS) :]
