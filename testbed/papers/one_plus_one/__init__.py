"""Delay mismatch in 1+1 protection."""

from collections.abc import Iterator

from testbed.papers.form import Figure, Row
from testbed.papers.one_plus_one import outage, poisson, random_loss
from testbed.papers.trials import Trials

TITLE = (
    "Griffith, Lee and Krivulina, "
    "The Effect of Delay Mismatch in MPLS Networks Using 1+1 Protection"
)


def reproduce(trials: Trials) -> Iterator[Figure | Row]:
    yield from random_loss.figures_5_and_7(trials)
    yield from poisson.figure_6(trials)
    yield from outage.section_3(trials)
