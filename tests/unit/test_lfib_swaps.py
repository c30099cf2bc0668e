"""A plain swap follows every change. Frames are laid out by RFC 3032."""

import errno
import random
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


def under(label, bits=0x140):
    return frame(f"{label:05x}{bits:03x}")


def test_each_of_many_labels_keeps_its_own_way_out_as_others_come_and_go(drops):
    sent, dice, lfib = [], random.Random(1), Lfib(drops, 2**20 - 500)  # so that labels wrap round
    port = Port(PortConfig("b", "eth0", "", NEAR, "", FAR), sent.append, drops)
    bound, freed = {}, []
    for out_label in dice.sample(range(16, 2**20), 3000):
        bound[lfib.add(Entry(NextHop(port, out_label).send, dict))] = out_label
        if dice.random() < 0.9:
            freed.append(dice.choice(list(bound)))
            lfib.remove(freed[-1])
            del bound[freed[-1]]
    lfib.receive(under(label, 0xB02) for label in [*bound, *freed])  # EXP 5, bottom, TTL 2
    assert len(bound) > 200
    assert sent == [under(out_label, 0xB01) for out_label in bound.values()]
    assert drops == {"unknown_label": len(freed)}


def test_labels_may_be_bound_and_freed_by_a_frame_in_the_middle_of_a_batch(drops):
    sent, seen = [], []
    lfib, _ = swapping(sent.append, drops)

    def signal(bits, payload):
        lfib.remove(16)
        for label in range(18, 500):
            lfib.add(Entry(lambda bits, _, label=label: seen.append((label, bits)), dict))

    assert lfib.add(Entry(signal, dict)) == 17
    lfib.receive(under(label) for label in range(17, 501))
    lfib.receive(ARRIVING)
    assert seen == [(label, 0x13F) for label in range(18, 500)]
    assert (sent, drops) == ([], {"unknown_label": 4})


@pytest.mark.parametrize(
    ("arriving", "cause"),
    [
        (under(16, 0x101), "ttl_expired"),
        (under(16, 0x100), "ttl_expired"),
        (under(0), "unknown_label"),
        (under(16 + 2**19), "unknown_label"),
        (under(16)[:17], "malformed"),
    ],
)
def test_what_must_not_be_swapped_is_counted(drops, arriving, cause):
    sent = []
    swapping(sent.append, drops)[0].receive([arriving])
    assert (sent, drops) == ([], {cause: 1})
