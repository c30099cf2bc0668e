"""A flow's figures, from records whose right answers are known."""

import io
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.errors import InputError
from testbed.experiment.metrics import flow_figures
from testbed.experiment.records import read_records, write_records
from testbed.experiment.stage import Measured


def measured(sent, arrivals, interval_ms=20):
    """`sent` packets of 100 bytes at even intervals; `arrivals` are (number, time in ms)."""
    flow = Measured(active_s=sent * interval_ms / 1000)
    flow.records.sent_s.extend(number * interval_ms / 1000 for number in range(sent))
    seen = set()
    for number, time_ms in arrivals:
        flow.records.arrive(number, time_ms / 1000, 0 if number in seen else 100)
        seen.add(number)
    return flow


def figures(*arguments, **options):
    return flow_figures(measured(*arguments, **options))


def delayed(delays_ms, interval_ms=20):
    """The arrivals of packets with those delays. None is a loss."""
    times = [(n, n * interval_ms + d) for n, d in enumerate(delays_ms) if d is not None]
    return sorted(times, key=lambda arrival: arrival[1])


@pytest.mark.parametrize(
    ("delays_ms", "reordered"),
    [
        ([68, 68, 68, 150, 68, 68, 68, 68, 68, 68], 1),  # RFC 4737 section 7.1
        ([68, 68, 68, 68, 109, 90, 68, 68, 68, 68], 2),  # section 7.2
        ([10, 10, None, None, 10, 10], 0),  # a gap is loss, and not reordering
        ([100, 81, 62, 43, 10], 4),  # the one that overtook is in order, and the others are not
    ],
)
def test_reordering_is_rfc_4737s(delays_ms, reordered):
    assert figures(len(delays_ms), delayed(delays_ms)).reordered == reordered


def test_a_late_copy_is_a_duplicate_and_changes_nothing_else():
    clean = figures(4, delayed([10] * 4))
    copied = figures(4, [*delayed([10] * 4), (0, 500), (0, 900)])
    assert copied == clean.model_copy(update={"duplicates": 2})
    assert (copied.received, copied.reordered, copied.delay_ms.max) == (4, 0, 10)


def test_a_duplicate_does_not_hide_a_loss():
    flow = figures(3, [(0, 10), (0, 11), (2, 50)])
    assert (flow.received, flow.lost, flow.duplicates) == (2, 1, 1)


@pytest.mark.parametrize("count", [2, 10, 5000])
def test_jitter_approaches_a_steady_variation_as_rfc_3550_says(count):
    # J += (|D| - J) / 16 with |D| always 4 ms gives 4 (1 - (15/16)^n) after n differences.
    flow = figures(count, delayed([10 + 4 * (n % 2) for n in range(count)]))
    assert flow.jitter_ms == pytest.approx(4 * (1 - (15 / 16) ** (count - 1)), abs=1e-5)
    assert flow.mean_variation_ms == pytest.approx(4)


def test_jitter_follows_the_order_of_arrival():
    # RFC 4737's first example: the transit time rises by 82 ms, falls by 82, then stays.
    flow = figures(10, delayed([68, 68, 68, 150, 68, 68, 68, 68, 68, 68]))
    assert flow.jitter_ms == pytest.approx((82 / 16 * 15 / 16 + 82 / 16) * 15 / 16, abs=1e-5)


def test_a_constant_delay_has_no_jitter_even_across_losses():
    assert figures(5, delayed([30, None, 30, None, 30])).jitter_ms == 0


def test_percentiles_are_nearest_ranks():
    delays_ms = random.Random(1).sample(range(1, 201), 200)
    spread = figures(200, delayed(delays_ms)).delay_ms
    assert (spread.min, spread.mean, spread.max) == pytest.approx((1, 100.5, 200))
    assert (spread.p50, spread.p99) == pytest.approx((100, 198))


@pytest.mark.parametrize(
    ("delays_ms", "gap_ms"),
    [
        ([5, 5, 5, 5], 20),
        ([5, None, None, 5], 60),
        ([5, 5, None, None, None], 60),  # the path never came back
        ([None, None, None, 5, 5], 60),
        ([None] * 5, 80),
    ],
)
def test_the_longest_gap_includes_an_outage_at_either_end(delays_ms, gap_ms):
    assert figures(len(delays_ms), delayed(delays_ms)).max_gap_ms == pytest.approx(gap_ms)


def test_goodput_is_the_rate_sent_less_the_losses():
    # 100 bytes each millisecond is 0.8 Mbit/s.
    flow = figures(1000, delayed([50, 50, 50, None] * 250, 1), interval_ms=1)
    assert flow.goodput_mbit == pytest.approx(0.6)


def test_a_queue_that_drains_afterwards_does_not_raise_goodput_above_the_link():
    # The link passes one in 2 ms, which is 0.4 Mbit/s, and its queue loses nothing.
    flow = figures(1000, [(n, 2 * n) for n in range(1000)], interval_ms=1)
    assert flow.goodput_mbit == pytest.approx(0.4, rel=0.002)


def test_nothing_received_gives_no_delay_rather_than_zero():
    flow = figures(3, [])
    assert (flow.lost, flow.delay_ms.p50, flow.jitter_ms, flow.goodput_mbit) == (3, None, None, 0)


@given(st.lists(st.integers(0, 19), max_size=60))
def test_any_arrivals_add_up_and_survive_the_csv(tmp_path_factory, numbers):
    flow = measured(20, [(number, 400 + place) for place, number in enumerate(numbers)])
    found = flow_figures(flow)
    firsts = list(dict.fromkeys(numbers))
    assert (found.received, found.lost) == (len(firsts), 20 - len(firsts))
    assert found.duplicates == len(numbers) - len(firsts)
    assert found.reordered == sum(n < max(firsts[: at + 1]) for at, n in enumerate(firsts))

    text, path = io.StringIO(), tmp_path_factory.getbasetemp() / "packets.csv"
    write_records(text, {"007": flow.records})
    path.write_text(text.getvalue())
    assert text.getvalue().count('\n"007",') == len(numbers) + found.lost
    flow.records = read_records(path)["007"]
    assert flow_figures(flow) == found


@pytest.mark.parametrize(
    "row", ["a,0,0.1", "a,x,0,0,0", "a,-1,0,0,0", "a,9999999999,0,0,0", "a,0,0,1,-5", "a,0,0,nan,1"]
)
def test_a_damaged_record_is_refused_with_its_line(tmp_path, row):
    (tmp_path / "packets.csv").write_text(f"flow,sequence,sent_s,received_s,new_bytes\n{row}\n")
    with pytest.raises(InputError, match="packets.csv:2"):
        read_records(tmp_path)
