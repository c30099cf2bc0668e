"""A port's allowance for the routers' own frames."""

import pytest

from agents.clock import Clock
from agents.forwarding.allowance import Allowance


@pytest.mark.parametrize(("frames", "wait_s"), [(2, 2 - 0.25), (30, 4)])
def test_frames_that_could_not_wait_delay_the_others_by_four_seconds_at_most(frames, wait_s):
    clock, sent_s = Clock(0.0), []
    allowance = Allowance(clock, lambda: 800)  # 100 bytes a second, with a quarter saved up
    for _ in range(frames):
        allowance.charge(100)
    allowance.submit("a repair", lambda: sent_s.append(clock.now) or 100)
    clock.run(clock.next_s)
    assert sent_s == [pytest.approx(wait_s)]
