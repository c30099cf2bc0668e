"""The papers' formulas, against numbers that the papers print or that were worked by hand."""

import random

import pytest

from testbed.papers import gos
from testbed.papers.glrp import formulas as glrp
from testbed.papers.one_plus_one import formulas as one_plus_one
from testbed.papers.rfr import formulas as rfr
from testbed.papers.sampling import batch_mean


def test_a_local_repair_costs_the_round_trip_of_the_links_that_it_crosses():
    links_s = [1, 2, 4, 8]
    assert glrp.end_to_end_s(links_s) == 45
    assert [glrp.repaired_s(links_s, 3, d) for d in (1, 2, 3)] == [23, 27, 29]
    assert [glrp.saving_s(links_s, 3, d) for d in (1, 2, 3)] == [22, 18, 16]
    with pytest.raises(ValueError, match="none 4 back"):
        glrp.repaired_s(links_s, 3, 4)


def test_24_kb_last_just_under_a_millisecond_at_200_mbit():
    assert glrp.buffer_needed_bytes(200e6, 0.96e-3) == pytest.approx(24_000)
    # A buffer of one packet serves only if no other has come: e to the -1.
    assert glrp.still_buffered(1, 100, 0.01) == pytest.approx(0.3679, abs=1e-4)


def test_repairs_one_at_a_time_add_up():
    assert gos.received([0.0092], [0.009, 0.01, 1.0]) == [0, 1, 100]


def test_rfr_saves_a_quarter_to_a_third_of_haskins_time_and_nothing_at_full_load():
    saved = [100 * rfr.saving(n, 0.4) for n in range(3, 8)]
    assert saved == pytest.approx([26.7, 30.0, 32.0, 33.3, 34.3], abs=0.05)
    assert rfr.restoration_s(5, 0.002, load=1) == pytest.approx(0.030)  # eq. 7


def test_the_ingress_stores_from_the_first_packet_back_until_restoration():
    link_s = rfr.link_time_s(200, 1e6, 0.0004)
    assert link_s == pytest.approx(0.002)
    storing_s = rfr.restoration_s(4, link_s, 0.4) - 4 * link_s  # eq. 8 and 9
    assert rfr.ingress_buffer_bytes(4, link_s, 400e3, 0.4) == pytest.approx(50_000 * storing_s)
    assert rfr.intermediate_buffer_bytes(link_s, 400e3) == pytest.approx(200)


@pytest.mark.parametrize(
    ("p0", "p1", "offset"), [(0.2, 0.2, 0.5), (0.5, 0.1, 1.5), (0.7, 0.4, 5.5)]
)
def test_eq_8_and_11_agree_with_a_monte_carlo_run_of_the_window_rule(p0, p1, offset):
    dice, sent = random.Random(1).random, 100_000
    copies = [(n + d, n, d) for d, p in ((0, p0), (offset, p1)) for n in range(sent) if dice() >= p]
    last, last_delay, taken, variation = -1, 0, 0, 0
    for _, number, delay in sorted(copies):
        if number > last:
            taken, variation = taken + 1, variation + abs(delay - last_delay)
            last, last_delay = number, delay
    assert one_plus_one.loss(p0, p1, offset) == pytest.approx(1 - taken / sent, rel=0.05)
    assert one_plus_one.mean_variation(p0, p1, offset) == pytest.approx(variation / sent, rel=0.05)


def test_a_returning_path_costs_k_packets_unless_it_is_locked_out():
    assert [one_plus_one.lost_at_return(20.5, window) for window in (21, 20)] == [20, 0]


def test_the_error_of_a_mean_allows_for_samples_that_come_in_runs():
    # Twenty batches whose means are 0 and 1 in turn, and tables give t = 2.093.
    assert batch_mean(([0] * 50 + [1] * 50) * 10) == pytest.approx((0.5, 0.2401), abs=1e-4)
