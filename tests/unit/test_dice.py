"""Dice that go with the packet are still fair, whatever the packets are."""

import math
import os
from itertools import pairwise
from random import Random

import pytest

from agents.forwarding.dice import Dice
from agents.node import rsvp_packet
from agents.wire import gos
from agents.wire import objects as o
from agents.wire.rsvp import Message, MessageType
from testbed.sim.ip import UdpSocket, forwarded

THROWS = 20_000
V4 = UdpSocket(("198.19.0.1", 4000), ("198.19.1.1", 5000))
V6 = UdpSocket(("fd00::1", 4000), ("fd00:1::1", 5000))


def numbered(count, sock=V4):
    return [sock.packet(number.to_bytes(4, "big") + bytes(40)) for number in range(count)]


def throws(packets, seed="seed"):
    dice = Dice(seed)
    return [dice.throw(packet) for packet in packets]


def is_about(hits, chance):
    """Within four standard errors of the binomial's mean."""
    return abs(sum(hits) - chance * len(hits)) < 4 * math.sqrt(len(hits) * chance * (1 - chance))


@pytest.mark.parametrize(
    "packets",
    [numbered(THROWS), numbered(1) * THROWS, numbered(200) * (THROWS // 200), [b""] * THROWS],
    ids=["all different", "all alike", "in a cycle", "not IP"],
)
def test_throws_are_uniform_and_independent(packets):
    first, second = zip(*throws(packets), strict=True)
    for chance in (0.01, 0.3, 0.9):
        assert is_about([x < chance for x in first], chance)
        assert is_about([x < chance for x in second], chance)
    assert is_about([a < 0.3 and b < 0.3 for a, b in zip(first, second, strict=True)], 0.09)
    assert is_about([a < 0.3 and b < 0.3 for a, b in list(pairwise(first))[::2]], 0.09)


def test_a_packet_that_comes_again_much_later_has_a_new_chance():
    both = [x < 0.3 for x, _ in throws(numbered(2 * THROWS) * 2)]
    assert is_about([a and b for a, b in zip(both, both[2 * THROWS :], strict=False)], 0.09)


def test_two_seeds_are_independent():
    a, b = (throws(numbered(THROWS), seed) for seed in ("1/a/b", "1/b/a"))
    assert is_about([x[0] < 0.3 and y[0] < 0.3 for x, y in zip(a, b, strict=True)], 0.09)


def test_the_order_of_packets_hardly_matters():
    packets = numbered(200)
    shuffled = Random(1).sample(packets, len(packets))
    found = dict(zip(shuffled, throws(shuffled), strict=True))
    assert sum(found[p] == x for p, x in zip(packets, throws(packets), strict=True)) > 190


@pytest.mark.parametrize("sock", [V4, V6], ids=["IPv4", "IPv6"])
def test_what_routers_write_on_a_packet_does_not_matter(sock):
    packets = numbered(50, sock)
    for write in (forwarded, lambda p: gos.mark(p, 3, 77), lambda p: b"\0\0\0\7" + p):
        assert throws(map(write, packets)) == throws(packets)


def test_the_keys_of_quic_do_not_matter():
    def encrypted():
        return [V4.packet(b"\x41" + os.urandom(40)) for _ in range(50)]

    assert throws(encrypted()) == throws(encrypted())


def test_the_labels_and_instances_in_rsvp_do_not_matter():
    def signalling(number):
        session = o.Session("198.18.0.2", 7, "198.18.0.1")
        messages = [
            Message(MessageType.RESV, (session, o.Label(number))),
            Message(MessageType.HELLO, (o.HelloRequest(number, number),)),
        ]
        return [rsvp_packet(each, "198.18.0.1", "198.18.0.2") for each in messages * 20]

    assert throws(signalling(100)) == throws(signalling(200))
