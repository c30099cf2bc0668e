"""One process serves many routers, and none of them can hold up the others' timers."""

import math
import socket
import sys
import time

import pytest

from agents.clock import Clock

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it waits with epoll")


class Member:
    def __init__(self, loop, steps=0):
        self.clock, self.wakes_s, self.late_s = Clock(time.monotonic()), math.inf, []
        self.loop, self.steps = loop, steps
        loop.members.add(self)
        if steps:
            loop.give_turn(self)

    def run_timers(self, now, late_s):
        self.late_s.append(late_s)
        self.clock.run(now)

    def work(self, now):
        time.sleep(0.001)
        self.steps -= 1
        (self.loop.give_turn if self.steps else self.loop.remove)(self)

    def survive(self, error):
        raise error


@pytest.fixture
def loop(monkeypatch):
    from agents.linux import loop

    monkeypatch.setattr(loop, "raise_priority", lambda _: False)
    return loop.Loop()


def test_timers_and_short_backlogs_do_not_wait_for_a_long_backlog(loop):
    swamped, light, waiting, left = Member(loop, 200), Member(loop, 3), Member(loop), []

    def fire():
        left.append((swamped.steps, light.steps))
        loop.remove(waiting)

    waiting.clock.after(0.02, fire)
    loop.run()
    assert left[0][0] >= 180 and swamped.steps == light.steps == 0


def test_a_timers_lateness_counts_from_when_it_was_due(loop):
    members = [Member(loop) for _ in range(10)]
    for member in members:
        member.clock.after(0.0, lambda member=member: (time.sleep(0.01), loop.remove(member)))
    loop.run()
    assert max(member.late_s[0] for member in members) >= 0.09


@pytest.mark.parametrize("packets", [20, 10**9])
def test_packets_go_ahead_of_a_backlog_but_cannot_starve_it(loop, packets, monkeypatch):
    from agents.linux import loop as module

    if packets == 20:
        monkeypatch.setattr(module, "_TURN_S", 5.0)  # which no stall of the machine will use up
    member, steps_left = Member(loop, 5), []
    ours, theirs = socket.socketpair()

    def read(now):
        steps_left.append(member.steps)
        if len(steps_left) == packets:
            ours.recv(1)

    with ours, theirs:
        theirs.send(b"x")
        loop.watch(member, ours.fileno(), read)
        loop.run()
    assert member.steps == 0
    assert packets > 20 or steps_left == [5] * 20


def test_packets_that_never_pause_get_most_of_the_time_in_a_storm(loop, monkeypatch):
    now = [0.0]

    def spend(_):
        now[0] += 0.0001

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "sleep", spend)
    member, reads = Member(loop, 300), []
    ours, theirs = socket.socketpair()
    with ours, theirs:
        theirs.send(b"x")
        loop.watch(member, ours.fileno(), lambda now: reads.append(spend(now)))
        loop.run()
    assert len(reads) > 4 * 300
