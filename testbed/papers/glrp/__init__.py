"""The Gossip-based Local Recovery Policy."""

from collections.abc import Iterator

from testbed.papers.form import Figure, Row
from testbed.papers.glrp import backbone, buffer, bursts, sharing, tcp, timing
from testbed.papers.trials import Trials

TITLE = (
    "Rodríguez-Pérez, González-Sánchez, Carmona-Murillo and Cortés-Polo, An OAM function to "
    "improve the packet loss in MPLS-TP domains for prioritized QoS-aware services"
)


def reproduce(trials: Trials) -> Iterator[Figure | Row]:
    yield from backbone.figures_10_and_12(trials)
    yield from backbone.figure_11(trials)
    yield from buffer.knee_and_levels(trials)
    yield from bursts.buffer_for_bursts(trials)
    yield from timing.repair_times(trials)
    yield from tcp.privileged_and_plain(trials)
    yield from sharing.in_virtual_time(trials)
    yield from sharing.live(trials)
