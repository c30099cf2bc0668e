"""Reliable Fast Recovery, beside Haskin's scheme."""

from collections.abc import Iterator

from testbed.papers.form import Figure, Row
from testbed.papers.rfr import restoration, tcp
from testbed.papers.trials import Trials

TITLE = (
    "Hundessa and Domingo-Pascual, "
    "A Reliable QoS Provision and Fast Recovery Method for Protected LSP in MPLS-based Networks"
)


def reproduce(trials: Trials) -> Iterator[Figure | Row]:
    yield from restoration.figures_5_7_and_8(trials)
    yield from tcp.figure_6(trials)
