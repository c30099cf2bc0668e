"""The promises on many random meshes. MPLS_TESTBED_SEED picks others; docs/promises.md has more."""

import os
from itertools import count, islice

import pytest

from tests.explorer.campaign import campaign
from tests.explorer.observe import observe, observe_live
from tests.explorer.promises import breaches, covered_by_b, failures, is_contended
from tests.explorer.scenarios import draw

FIRST_SEED = int(os.environ.get("MPLS_TESTBED_SEED", "640000"))


@pytest.mark.timeout(4 * 3600)
def test_two_thousand_runs_break_no_promise():
    totals, broken = campaign(range(FIRST_SEED, FIRST_SEED + 2000))
    assert broken == {} and totals["runs under a"] > 100 and totals["runs under b"] > 500


def under_b_and_c():
    """The scenarios with one failure, which is repaired, and with flows that must not suffer."""
    for seed in count(FIRST_SEED):
        seen = observe(document := draw(seed, varied=False), settle=False)
        if any(covered_by_b(seen)) and failures(seen)[0].until_s < 1e9 and not is_contended(seen):
            yield seed, document, seen


@pytest.mark.timeout(3600)
def test_ten_of_them_keep_b_c_and_e_in_a_live_lab():
    broken = {}
    for seed, document, simulated in islice(under_b_and_c(), 10):
        seen = observe_live(document, f"explore{os.getpid()}")
        seen.ports = simulated.ports
        flows = len(list(covered_by_b(seen)))
        found = breaches(seen, "bce")
        print(f"seed {seed}: {flows} flows under b, {found}", *seen.result.fidelity.reasons)
        assert flows
        broken |= {seed: found} if found else {}
    assert broken == {}
