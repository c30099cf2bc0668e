"""The paper's estimator: one fixed window, and steepest descent on eq. 7."""

from __future__ import annotations

from collections import deque

from agents.probing.equations import lossy_window
from agents.probing.estimate import Estimate, Round
from agents.probing.path import Path

GAMMA, THETA = 0.1, 0.8
WINDOW = 4
"""The paper does not give its probe's."""

_MOST_STEPS = 200
_CLOSE_ENOUGH_S = 1e-6
_SHORTEST_ROUND_S = 0.005  # or on a path with no delay the probe would take a whole core
_LOSS_ROUNDS = 50


def smooth(mean: float, sample: float, theta: float = THETA) -> float:
    """Eq. 14."""
    return (1 - theta) * mean + theta * sample


def misfit_s(alpha_s: float, beta: float, sojourn_s: float, probe_s: float) -> float:
    """Eq. 9, with its bracket where eq. 5 has it. `probe_s` is s times q, the probe's own work."""
    return sojourn_s - (alpha_s + probe_s) * beta


def step(
    alpha_s: float, beta: float, sojourn_s: float, probe_s: float, gamma: float = GAMMA
) -> tuple[float, float]:
    """Eq. 12 and 13, within the bounds of eq. 10."""
    pull = 2 * gamma * misfit_s(alpha_s, beta, sojourn_s, probe_s)
    return max(alpha_s + pull * beta, 0.0), max(beta + pull * (alpha_s + probe_s), 1.0)


def descend(
    alpha_s: float, beta: float, sojourn_s: float, probe_s: float, gamma: float = GAMMA
) -> tuple[float, float]:
    """The limit of those steps."""
    for _ in range(_MOST_STEPS):
        if abs(misfit_s(alpha_s, beta, sojourn_s, probe_s)) < _CLOSE_ENOUGH_S:
            break
        # A fixed gamma overshoots once the queue is some seconds long, and then diverges.
        safe = 0.5 / (beta**2 + max(alpha_s + probe_s, sojourn_s) ** 2)
        alpha_s, beta = step(alpha_s, beta, sojourn_s, probe_s, min(gamma, safe))
    return alpha_s, beta


class PaperEstimator:
    """One equation cannot fix two unknowns, so beta stays near where the descent began."""

    size_bytes = 500
    extra_pause_s = 0.0

    def __init__(self, path: Path, gamma: float = GAMMA, theta: float = THETA) -> None:
        self._path = path
        self._gamma, self._theta = gamma, theta
        self._alpha_s, self._beta = 0.0, 1.0
        self._sojourn_s = self._base_s = self._probe_s = 0.0
        self._rtt_s: float | None = None
        self._rounds: deque[tuple[int, float, float]] = deque(maxlen=_LOSS_ROUNDS)
        """Each one's packets, the time that it took, and the time that it would without loss."""
        self._began_s = 0.0

    def next_round(self, now: float) -> tuple[float, int]:
        self._began_s = max(now, self._began_s + _SHORTEST_ROUND_S)
        return self._began_s, WINDOW

    def tick_gap_s(self, now: float) -> float | None:
        return None

    def take(self, finished: Round) -> None:
        if finished.clean:
            self._fit(finished)
        if self._rtt_s is not None:
            lasted_s = finished.rtt_s
            self._rounds.append(
                (finished.packets, lasted_s, lasted_s if finished.clean else self._rtt_s)
            )

    def estimate(self) -> Estimate | None:
        if not self._rounds:
            return None
        packets, lasted_s, rtts_s = map(sum, zip(*self._rounds, strict=True))
        most_window = lossy_window(rtts_s / len(self._rounds), packets / lasted_s, WINDOW)
        return Estimate(self._alpha_s, self._beta, self._base_s, self._probe_s, most_window)

    def _fit(self, finished: Round) -> None:
        path, theta = self._path, 1.0 if self._rtt_s is None else self._theta
        sojourn_s = max(finished.mean_one_way_s - path.delay_s, 0.0)
        self._sojourn_s = smooth(self._sojourn_s, sojourn_s, theta)
        base_s = path.delay_s + finished.rtt_s - finished.one_way_s
        self._base_s = smooth(self._base_s, base_s, theta)
        self._rtt_s = self._base_s + self._sojourn_s
        queued = finished.packets - finished.packets / self._rtt_s * self._base_s  # eq. 3
        self._probe_s = path.service_s(self.size_bytes) * queued
        self._alpha_s, self._beta = descend(
            self._alpha_s, self._beta, self._sojourn_s, self._probe_s, self._gamma
        )
