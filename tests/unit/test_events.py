"""A router's log of events."""

import tracemalloc

import pytest

from agents.events import EventLog


def filled(count):
    log = EventLog()
    for n in range(count):
        log.add(n / 2, "lsp_up", ("gold", "forward"), f"path {n % 7}")
    return log


@pytest.mark.parametrize("count", [0, 3, 10_000, 10_001, 25_000])
def test_it_keeps_the_latest_ten_thousand_in_order(count):
    rows = [(row["time"], row["detail"]) for row in filled(count)]
    assert rows == [(n / 2, f"path {n % 7}") for n in range(count)][-10_000:]


def test_an_event_takes_little_more_than_its_time_and_a_pointer():
    tracemalloc.start()
    log = filled(25_000)
    used_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert used_bytes < 20 * len(list(log))
