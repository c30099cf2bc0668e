"""Predictions against real connections under loss and RED. Needs root and two to four minutes."""

import pytest

from testbed.papers.form import Row
from testbed.papers.probing import losing
from testbed.papers.trials import Trials

pytestmark = pytest.mark.timeout(300)


@pytest.mark.parametrize("group", [losing.AT_ONE_PERCENT, losing.RED], ids=["loss", "red"])
def test_the_median_error_for_a_new_connection_is_at_most_a_quarter(cli, group):
    trials = Trials(cli.name)
    items = losing.under_loss(trials, [group], ["slope"])
    rows = {item.quantity: item.ours for item in items if isinstance(item, Row)}
    print(
        "", *(f"{quantity}: {ours}" for quantity, ours in rows.items()), *trials.cautions, sep="\n"
    )
    assert rows[f"{group}, the default estimator: median error of goodput (%)"] <= 25
