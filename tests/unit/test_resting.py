"""The relay trades delay for processor time only while it is short of that."""

import time

import pytest

from testbed.lab.links.resting import Rest


def test_the_rest_grows_to_a_limit_while_busy_and_is_gone_after_a_pause(monkeypatch):
    now = cpu_s = 0.0
    monkeypatch.setattr(time, "thread_time", lambda: cpu_s)
    rest, seen_s = Rest(now), []
    for busy, looks, every_s in ((0.5, 50, 0.021), (0.7, 3, 0.021), (0.7, 50, 0.021), (0, 1, 1)):
        for _ in range(looks):
            now, cpu_s = now + every_s, cpu_s + busy * every_s
            rest.look(now)
        seen_s.append(rest.for_s)
    assert seen_s == pytest.approx([0, 30e-6, 100e-6, 0])
