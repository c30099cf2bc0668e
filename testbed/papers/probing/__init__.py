"""QoS routing by active measurement. The probe is the kernel's TCP, so every point is live."""

from collections.abc import Iterator

from testbed.errors import TestbedError
from testbed.papers.form import Figure, Row
from testbed.papers.probing import choosing, identifying, losing, tracking
from testbed.papers.trials import Trials

TITLE = "Mishra and Sharma, QoS routing in MPLS networks using active measurements"


def reproduce(trials: Trials) -> Iterator[Figure | Row]:
    if trials.lab is None:
        raise TestbedError(
            "probing: its probes are the kernel's TCP, so it needs the live lab; "
            "run it on Linux, without --engine sim"
        )
    yield from tracking.three_experiments(trials)
    yield from identifying.beta_and_overhead(trials)
    yield from identifying.doubling(trials)
    yield from choosing.varied_loads(trials)
    yield from losing.under_loss(trials)
