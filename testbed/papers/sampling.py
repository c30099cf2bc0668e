"""Sampling error within one run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import t

_BATCHES = 20


class Estimate(NamedTuple):
    """A mean, and half of its 95% confidence interval."""

    mean: float
    error: float


def batch_mean(samples: ArrayLike) -> Estimate:
    """By batch means, since the fates of neighbouring packets are not independent."""
    values = np.asarray(samples, dtype=np.float64)
    means = [batch.mean() for batch in np.array_split(values, _BATCHES)]
    error = t.ppf(0.975, _BATCHES - 1) * np.std(means, ddof=1) / np.sqrt(_BATCHES)
    return Estimate(float(values.mean()), float(error))
