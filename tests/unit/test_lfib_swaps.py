"""The LFIB's short cut for a plain swap follows every change. Frames are laid out by RFC 3032."""

import errno
from collections import Counter

import pytest

from agents.config import PortConfig
from agents.forwarding.lfib import Entry, Lfib
from agents.forwarding.port import NextHop, Port

NEAR, FAR = bytes.fromhex("020000000001"), bytes.fromhex("020000000002")


def frame(stack):
    return FAR + NEAR + bytes.fromhex(f"8847 {stack}") + b"payload"


ARRIVING = [frame("00010140")] * 3  # label 16, bottom of stack, TTL 64


@pytest.fixture
def drops():
    return Counter()


def swapping(send, drops):
    lfib = Lfib(drops)
    hop = NextHop(Port(PortConfig("b", "eth0", "", NEAR, "", FAR), send, drops), 0x123)
    assert lfib.add(Entry(hop.send, dict)) == 16
    return lfib, hop


def test_frames_follow_the_next_hop_into_a_bypass_and_stop_with_the_label(drops):
    sent = []
    lfib, hop = swapping(sent.append, drops)
    lfib.receive(ARRIVING)
    hop.point(hop.port, 0x456, 0x789)
    lfib.receive(ARRIVING)
    lfib.remove(16)
    lfib.receive(ARRIVING)
    assert sent == [frame("0012313f")] * 3 + [frame("007890ff 0045613f")] * 3
    assert drops == {"unknown_label": 3}


def test_each_frame_that_the_queue_refuses_is_counted(drops):
    def refuse(_):
        raise OSError(errno.ENOBUFS, "the queue is full")

    swapping(refuse, drops)[0].receive(ARRIVING)
    assert drops == {"queue_overflow": 3}
