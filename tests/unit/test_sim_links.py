"""Virtual time's links and IP layer, against arithmetic and scapy."""

import errno
import statistics
from itertools import chain

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6

from testbed import frames
from testbed.sim import ip
from testbed.sim.clock import Clock
from testbed.sim.wire import Wire
from tests.frame_samples import SAMPLES, numbered
from topologies.reading.loader import load

FRAME = bytes(1000)  # a millisecond at 8 Mbit/s


class Rig:
    def __init__(self, sender="a", **settings):
        self.link = load({"routers": ["a", "b"], "links": {"a-b": settings}}).links["a-b"]
        self.clock, self.data_ms, self.rsvp_ms = Clock(), [], []
        self.wire = Wire(
            self.clock,
            self.link,
            sender,
            seed=1,
            on_labelled=lambda _: self.data_ms.append(1000 * self.clock.now),
            on_rsvp=lambda _: self.rsvp_ms.append(1000 * self.clock.now),
        )
        self.clock.run_until(0)

    def burst(self, count):
        """Returns how many frames the queue refused."""
        refused = 0
        for _ in range(count):
            try:
                self.wire.send(FRAME)
            except OSError as error:
                refused += error.errno == errno.ENOBUFS
        return refused


@pytest.mark.parametrize("queue", [3, "3500B"])
def test_a_burst_leaves_at_the_rate_and_overflows_the_queue(queue):
    rig = Rig(rate="8Mbit", delay="5ms", queue=queue)
    assert rig.burst(10) == 6  # one is being sent and three wait
    rig.clock.run_until(1)
    assert rig.data_ms == pytest.approx([6, 7, 8, 9])


def test_rsvp_passes_a_full_queue():
    rig = Rig(rate="8Mbit", queue=50)
    rig.burst(60)
    rig.wire.send_rsvp(*numbered("a Resv", 1, len(FRAME)))
    rig.clock.run_until(1)
    assert rig.rsvp_ms == pytest.approx([2])


@pytest.mark.parametrize(("sender", "share"), [("a", 0.1), ("b", 0)])
def test_each_direction_has_its_own_loss(sender, share):
    rig = Rig(sender, loss=["10%", 0])
    rig.burst(20_000)
    rig.clock.run_until(1)
    # The standard deviation at 10% is 42.
    assert 20_000 - len(rig.data_ms) == rig.wire.drops["link_loss"]
    assert rig.wire.drops["link_loss"] == pytest.approx(20_000 * share, rel=0.08)


def test_jitter_is_uniform_either_side_of_the_delay():
    rig = Rig(delay="10ms", jitter="3ms")
    rig.burst(10_000)
    rig.clock.run_until(1)
    found = (min(rig.data_ms), statistics.fmean(rig.data_ms), max(rig.data_ms))
    assert found == pytest.approx((7, 10, 13), abs=0.06)
    assert statistics.pstdev(rig.data_ms) == pytest.approx(3 / 3**0.5, rel=0.02)


@pytest.mark.parametrize(("state", "cause"), [("down", "link_down"), ("blackhole", "blackhole")])
def test_a_cut_destroys_the_frames_in_flight_and_names_the_cause(state, cause):
    rig = Rig(rate="8Mbit", delay="5ms")
    rig.burst(20)
    rig.clock.run_until(0.0085)
    rig.wire.set_state(state)
    rig.clock.run_until(1)
    assert (len(rig.data_ms), rig.wire.drops) == (3, {cause: 17})
    rig.wire.set_state("up")
    rig.burst(1)
    rig.clock.run_until(2)
    assert rig.data_ms[3:] == pytest.approx([1006])


def test_a_new_rate_keeps_the_queued_frames():
    rig = Rig(rate="8Mbit")
    rig.burst(3)
    rig.wire.configure(rig.link.changed({"rate": "1Mbit"}))
    rig.clock.run_until(1)
    assert rig.data_ms == pytest.approx([1, 9, 17])


@pytest.mark.parametrize("payload", [b"even", b"odd", bytes(range(256))])
@pytest.mark.parametrize(
    ("header", "age"),
    [
        (IP(src="198.19.0.2", dst="198.19.0.6", id=0, flags="DF", tos=46 << 2), "ttl"),
        (IPv6(src="2001:2::2", dst="2001:2:0:1::2", tc=46 << 2), "hlim"),
    ],
)
def test_packets_are_those_that_scapy_builds(header, age, payload):
    expected = header / UDP(sport=7, dport=9) / payload
    sock = ip.UdpSocket((header.src, 7), (header.dst, 9), dscp=46)
    packet = sock.packet(payload)
    assert packet == bytes(expected)
    setattr(expected, age, 63)
    assert ip.forwarded(packet) == bytes(expected)
    assert ip.open_udp(bytes(expected)) == (sock.key, payload)
    assert ip.open_udp(packet[:-1] + b"?") == (sock.key, None)


@pytest.mark.parametrize("name", SAMPLES)
def test_each_kind_of_frame_has_its_queue_and_its_load(name):
    frame, queue, kind = SAMPLES[name]
    assert (frames.queue_of(frame), frames.load_of(frame)) == (queue, kind)


def test_a_busy_link_serves_hellos_then_data_then_replays_and_starves_none():
    kinds = {"a replay": 30, "a packet": 60, "a Resv": 30, "a Hello": 1}
    sent = {name: numbered(name, count, 1000) for name, count in kinds.items()}
    rig, left = Rig(rate="1Mbit", queue=60), []
    rig.wire.taps.append(lambda _, frame: left.append(frame))
    for frame in chain(*sent.values()):
        rig.wire.send(frame)
    rig.clock.run_until(2)
    places = {name: [left.index(frame) for frame in each] for name, each in sent.items()}
    assert all(each == sorted(each) for each in places.values())
    assert places["a Hello"] == [1]
    # Beside 60 frames of data, 8% each is 6 frames, after a burst of 2 or 3.
    for name in ("a Resv", "a replay"):
        assert 7 <= sum(place < places["a packet"][-1] for place in places[name]) <= 9
    assert places["a Resv"][-1] < places["a replay"][-1]
