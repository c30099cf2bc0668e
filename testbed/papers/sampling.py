"""Sampling error, within one run and between runs."""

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
    return Estimate(float(values.mean()), run_mean(means).error)


def run_mean(samples: ArrayLike) -> Estimate:
    """Of independent samples, such as one from each of a few runs. There must be two or more."""
    values = np.asarray(samples, dtype=np.float64)
    error = t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(float(values.mean()), float(error))
