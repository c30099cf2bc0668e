"""A link makes up for the time that the machine took from a frame, and for no more than that."""

import math
import os
import sys
import tempfile
import time

import pytest

from agents.wire import gos
from testbed.sim.ip import UdpSocket

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it is part of the live lab")

V4 = UdpSocket(("198.19.0.1", 4000), ("198.19.1.1", 5000))
V6 = UdpSocket(("fd00::1", 4000), ("fd00:1::1", 5000))


def frame(packet, link=1, labels=(16,)):
    stack = (label << 12 | (label == labels[-1]) << 8 | 64 for label in labels)
    return bytes([link] * 12) + b"\x88\x47" + b"".join(n.to_bytes(4, "big") for n in stack) + packet


def packet(number, sock=V4):
    return sock.packet(number.to_bytes(4, "big") + bytes(200))


@pytest.fixture
def ends(monkeypatch):
    """An agent's way to send, by a wall clock that stands at 1007, and the relay's view of it."""
    from agents.linux.causes import Causes
    from testbed.lab.links.catching_up import CatchingUp

    monkeypatch.setattr(time, "time", lambda: 1007.0)
    with tempfile.TemporaryFile() as file:
        agent, relay = Causes(file.fileno()), CatchingUp(Causes(os.dup(file.fileno())))

        def send(data, cause_s):
            agent.cause_s, sent = cause_s, []
            agent.telling(sent.append)(data)
            assert sent == [data]

        yield send, relay


def ready_s(relay, data, left_s, router="b"):
    return relay.recall(router, data, left_s)[0]


def test_the_routers_time_is_made_up_for_and_the_wait_in_the_links_queue_is_not(ends):
    send, relay = ends
    for number in range(50):
        send(frame(packet(number)), 1007 - number)
    assert [ready_s(relay, frame(packet(n)), 99) for n in range(50)] == [99 - n for n in range(50)]


def test_what_a_timer_sends_is_not_dated_by_an_earlier_try_that_the_queue_refused(ends):
    send, relay = ends
    send(frame(packet(0)), 1005)
    send(frame(packet(0)), math.inf)
    assert ready_s(relay, frame(packet(0)), 7) == 7


def test_a_cause_counts_once_and_only_for_its_own_frame_and_link(ends):
    send, relay = ends
    send(frame(packet(0)), 1005)
    others = [frame(packet(0), link=2), *(frame(packet(n)) for n in range(1, 40_000))]
    assert {ready_s(relay, other, 7) for other in others} == {7}
    assert [ready_s(relay, frame(packet(0)), 7) for _ in range(2)] == [5, 7]


def test_a_clock_that_was_set_back_cannot_make_a_frame_late(ends):
    send, relay = ends
    send(frame(packet(0)), 5000)
    assert ready_s(relay, frame(packet(0)), 7) == 7


@pytest.mark.parametrize("sock", [V4, V6])
@pytest.mark.parametrize("marked", [False, True])
def test_what_one_link_left_over_is_made_up_for_by_the_next_and_only_once(ends, sock, marked):
    _, relay = ends
    came = goes = packet(0, sock)
    if marked:
        came = gos.mark(came, 3, 77)
        goes = gos.push_address(came, bytes([198, 18, 0, 2]))
    relay.note("b", relay.recall("a", frame(came), 1)[1], 0.25)
    onward = frame(goes, link=2, labels=(70, 80))
    assert ready_s(relay, onward, 7, "c") == ready_s(relay, frame(packet(1, sock)), 7) == 7
    assert [ready_s(relay, onward, 7) for _ in range(2)] == [6.75, 7]
