"""A router's timers."""

import math
import tracemalloc
from functools import partial

from hypothesis import given
from hypothesis import strategies as st

from agents.clock import Clock, Timer


@given(st.lists(st.tuples(st.integers(0, 4), st.none() | st.integers(1, 9)), max_size=200))
def test_each_timer_fires_once_at_the_time_that_it_was_last_set_for(changes):
    clock, fired, due = Clock(0), [], {}
    timers = [Timer(clock, partial(fired.append, n)) for n in range(5)]
    for n, due_s in changes:
        due.pop(n, None)
        if due_s is None:
            timers[n].cancel()
        else:
            timers[n].at(due_s)
            due[n] = due_s
        assert (clock.next_s, len(clock)) == (min(due.values(), default=math.inf), len(due))
    clock.run(10)
    assert fired == sorted(due, key=due.get)


def test_moving_a_timer_again_and_again_takes_no_memory():
    clock = Clock(0)
    clock.after(1, print)  # it stays at the top of the heap
    timer = Timer(clock, print)
    tracemalloc.start()
    for n in range(20_000):
        timer.after(60 + n)
    used_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert used_bytes < 20_000
