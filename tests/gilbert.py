"""Whether a record of losses is what Gilbert's model gives, for the tests of every back end."""

import math
from itertools import groupby

import pytest

DEVIATIONS = 4.5


def assert_bursts(sent, arrived, loss, burst):
    """`arrived` has the numbers of those of the `sent` frames that came."""
    arrived = set(arrived)
    fates = (number not in arrived for number in range(sent))
    runs = [len(list(run)) for lost, run in groupby(fates) if lost]
    # Neighbouring frames' fates have this correlation, which widens the binomial's spread.
    memory = 1 - 1 / (burst * (1 - loss))
    loss_error = math.sqrt(loss * (1 - loss) / sent * (1 + memory) / (1 - memory))
    run_error = math.sqrt(burst * (burst - 1) / len(runs))  # their lengths are geometric
    found_loss, found_burst = sum(runs) / sent, sum(runs) / len(runs)
    print(
        f"of {sent}: loss {found_loss:.3%} for {loss:.1%} ± {loss_error:.3%}, "
        f"runs of {found_burst:.3f} for {burst} ± {run_error:.3f}"
    )
    assert found_loss == pytest.approx(loss, abs=DEVIATIONS * loss_error)
    assert found_burst == pytest.approx(burst, abs=DEVIATIONS * run_error)
