"""A link does what its settings say. tests/vm runs these same tests on tc netem.

A stall can only make a packet late, so least delays are exact and the others are quantiles.
Bounds on counts are five standard deviations wide.
"""

import socket
import statistics
import time
from itertools import pairwise

import pytest

from tests.gilbert import assert_bursts

FRAME_OF_1000 = 958  # bytes of UDP payload
BOTH_WAYS = ("ab", "ba")


@pytest.fixture
def lab(bare_link):
    bare_link.link("a-b", "up")
    bare_link.set_link(
        "a-b",
        {
            "rate": "10Mbit",
            "delay": "100ms",
            "jitter": 0,
            "loss": 0,
            "burst": "none",
            "queue": 1000,
        },
    )
    return bare_link


@pytest.fixture
def new_drops(lab):
    before = lab.link_counters()["a-b"]["drops"]

    def since():
        now = lab.link_counters()["a-b"]["drops"]
        return {cause: more for cause in now if (more := now[cause] - before.get(cause, 0))}

    return since


def carrier(lab):
    shown = (lab.exec(end, ["ip", "link", "show", "eth0"], capture_output=True) for end in "ab")
    return [b"LOWER_UP" in each.stdout for each in shown]


def median_gap_s(packets):
    return statistics.median(later - earlier for earlier, later in pairwise(packets.arrived_s))


@pytest.mark.parametrize("ends", BOTH_WAYS)
def test_delay_is_as_set(lab, stream, ends):
    packets = stream(lab, *ends)
    packets.send(100, gap_s=0.005)
    assert packets.collect() == list(range(100))
    least_ms, median_ms = min(packets.delays_ms), statistics.median(packets.delays_ms)
    print(f"delay: min {least_ms:.2f}, p50 {median_ms:.2f} ms")
    assert 100 <= least_ms < 102
    assert median_ms < 105


@pytest.mark.parametrize("ends", BOTH_WAYS)
def test_a_lone_frame_takes_its_transmission_time(lab, stream, ends):
    lab.set_link("a-b", {"rate": "200kbit"})
    packets = stream(lab, *ends)
    packets.send(8, gap_s=0.06, size=FRAME_OF_1000)
    assert len(packets.collect()) == 8
    assert 140 <= min(packets.delays_ms) < 143  # 8,000 bits take 40 ms


def test_frames_back_to_back_take_it_once_each(lab, stream):
    lab.set_link("a-b", {"rate": "200kbit"})
    packets = stream(lab, "a", "b")
    packets.send(10, size=FRAME_OF_1000)
    assert len(packets.collect()) == 10
    late_s = [
        at_s - packets.sent_s[0] - 0.14 - 0.04 * n for n, at_s in enumerate(packets.arrived_s)
    ]
    assert min(late_s) >= 0 and statistics.median(late_s) < 0.035


def test_a_queue_of_1500_bytes_has_room_for_a_full_frame(lab, stream):
    lab.set_link("a-b", {"queue": "1500B"})
    packets = stream(lab, "a", "b")
    packets.send(5, gap_s=0.02, size=1472)
    assert len(packets.collect()) == 5


def test_jitter_is_uniform_and_reorders(lab, stream):
    lab.set_link("a-b", {"jitter": "60ms"})
    packets = stream(lab, "a", "b")
    packets.send(1000, gap_s=0.001)
    numbers = packets.collect()
    assert numbers != sorted(numbers) == list(range(1000))
    # A normal distribution would go below 40 ms. The quartiles of 40 to 160 are 70, 100, 130.
    assert 40 <= min(packets.delays_ms) < 50
    assert statistics.quantiles(packets.delays_ms) == pytest.approx([72, 102, 132], abs=12)


@pytest.mark.parametrize("ends", BOTH_WAYS)
def test_loss_is_as_set_in_each_direction_and_is_counted(lab, stream, new_drops, ends):
    lab.set_link("-".join(ends), {"loss": ["10%", 0], "queue": 5000})
    there, back = stream(lab, *ends), stream(lab, *ends[::-1])
    there.send(4000)
    back.send(300)
    lost = 4000 - len(there.collect())
    print(f"loss: {lost} of 4000")
    assert lost == pytest.approx(400, abs=95)
    assert len(back.collect()) == 300
    assert new_drops() == {"link_loss": lost}


def test_bursts_have_the_mean_loss_and_length_asked_for(lab, stream, new_drops):
    lab.set_link("b-a", {"loss": [0, "25%"], "burst": ["none", 3], "queue": 5000})
    packets = stream(lab, "a", "b")
    packets.send(4000, size=4)
    assert_bursts(4000, packets.collect(), 0.25, 3)
    assert new_drops() == {"link_loss": 4000 - len(packets.numbers)}


def test_each_direction_has_its_own_rate_delay_and_queue(lab, stream):
    lab.set_link("b-a", {"rate": ["100kbit", "none"], "delay": ["20ms", "50ms"], "queue": [1, 50]})
    there, back = stream(lab, "a", "b"), stream(lab, "b", "a")
    for packets in (there, back):
        packets.send(3, gap_s=0.1, size=FRAME_OF_1000)
        packets.send(20, size=FRAME_OF_1000)
    assert len(there.collect()) == 23 and len(back.collect()) < 12
    assert 50 <= min(there.delays_ms) < 55
    assert 100 <= min(back.delays_ms) < 105  # 8,000 bits take 80 ms
    assert lab.status()["links"]["a-b"]["rate"] == ["none", "100kbit"]


@pytest.mark.parametrize("ends", BOTH_WAYS)
def test_rate_counts_the_whole_frame(lab, stream, ends):
    lab.set_link("a-b", {"rate": "80kbit"})
    packets = stream(lab, *ends)
    packets.send(50, size=158)  # frames of 200 bytes take 20 ms; without their headers, 18.6
    assert len(packets.collect()) == 50
    assert median_gap_s(packets) == pytest.approx(0.02, rel=0.04)


@pytest.mark.parametrize("queue", [10, "10KB"])
def test_a_full_queue_refuses_the_rest(lab, stream, queue, long_s):
    # Slow enough that no place comes free during the burst.
    lab.set_link("a-b", {"rate": f"{8 / long_s}kbit", "queue": queue})
    packets = stream(lab, "a", "b")
    packets.send(30, size=FRAME_OF_1000)
    lab.set_link("a-b", {"rate": "10Mbit"})
    assert packets.collect(2 * long_s) == list(range(11))  # the first did not have to wait


def test_rsvp_overtakes_a_full_queue(lab, stream):
    lab.set_link("a-b", {"rate": "400kbit", "queue": 50, "delay": 0})
    address = lab.describe()["routers"]["b"]["interfaces"]["a"]["address"]
    data = stream(lab, "a", "b")
    with lab.namespace("a"):
        sender = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RSVP)
    with lab.namespace("b"):
        receiver = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RSVP)
    with sender, receiver:
        receiver.settimeout(10)
        data.send(100, size=FRAME_OF_1000)
        sender.sendto(b"hello", (address, 0))
        assert receiver.recv(100).endswith(b"hello")
        heard_s = time.time()
    assert len(data.collect()) < 100
    assert sum(at_s > heard_s for at_s in data.arrived_s) > 25


def test_a_change_keeps_the_frames_in_flight_and_the_other_settings(lab, stream, long_s):
    lab.set_link("a-b", {"delay": f"{long_s}s"})
    packets = stream(lab, "a", "b")
    packets.send(10, gap_s=0.005)
    lab.set_link("a-b", {"loss": "100%"})
    packets.send(10, gap_s=0.005)
    lab.set_link("a-b", {"loss": 0})
    packets.send(10)
    assert packets.collect(long_s + 0.4) == [*range(10), *range(20, 30)]
    assert min(packets.delays_ms) >= 1000 * long_s


def test_changes_up_and_down_while_traffic_flows_lose_nothing(lab, stream):
    steps = [("1Mbit", 50), ("20Mbit", 150), ("500kbit", 20), ("10Mbit", 100)]
    ways, spans = [stream(lab, *ends) for ends in BOTH_WAYS], []
    with ways[0].flowing(0.01), ways[1].flowing(0.01):
        for rate, delay_ms in steps:
            lab.set_link("a-b", {"rate": rate, "delay": f"{delay_ms}ms"})
            began_s = time.time()
            time.sleep(0.5)
            spans.append((began_s, time.time() - 0.05, delay_ms))
    for packets in ways:
        assert sorted(packets.collect()) == list(range(len(packets.sent_s)))
        sent_s = [packets.sent_s[number] for number in packets.numbers]
        for began_s, ended_s, delay_ms in spans:
            timed = zip(sent_s, packets.delays_ms, strict=True)
            least_ms = min(ms for at_s, ms in timed if began_s < at_s < ended_s)
            assert delay_ms <= least_ms < delay_ms + 5


def test_a_change_of_rate_or_queue_keeps_the_queued_frames(lab, stream):
    lab.set_link("a-b", {"rate": "40kbit"})
    packets = stream(lab, "a", "b")
    packets.send(100, size=FRAME_OF_1000)
    for settings in ({"queue": 500}, {"queue": "500KB"}, {"queue": 200}, {"rate": "10Mbit"}):
        lab.set_link("a-b", settings)
    assert packets.collect(1) == list(range(100))
    assert max(packets.delays_ms) < 15_000  # at the old rate, the last would take 20 s


@pytest.mark.parametrize(
    ("state", "cause", "lit"), [("down", "link_down", False), ("blackhole", "blackhole", True)]
)
def test_a_failure_destroys_the_frames_in_flight(lab, stream, new_drops, long_s, state, cause, lit):
    lab.set_link("a-b", {"delay": f"{long_s}s"})
    ways = [stream(lab, *ends) for ends in BOTH_WAYS]
    for packets in ways:
        packets.send(10, gap_s=0.005)
    lab.link("a-b", state)
    assert carrier(lab) == [lit, lit]
    assert new_drops() == {cause: 20}
    lab.link("a-b", "up")
    assert carrier(lab) == [True, True]
    time.sleep(long_s)
    lab.set_link("a-b", {"delay": "100ms"})
    for packets in ways:
        packets.send(10)
        assert packets.collect() == list(range(10, 20))


@pytest.mark.parametrize(("state", "cause"), [("down", "link_down"), ("blackhole", "blackhole")])
def test_a_failure_destroys_the_queue_too(lab, stream, new_drops, long_s, state, cause):
    lab.set_link("a-b", {"rate": f"{8 / long_s}kbit", "delay": f"{long_s}s"})
    packets = stream(lab, "a", "b")
    packets.send(30, size=FRAME_OF_1000)
    lab.link("a-b", state)
    lab.link("a-b", "up")
    lab.set_link("a-b", {"rate": "10Mbit"})
    assert packets.collect(2 * long_s) == []
    assert new_drops() == {cause: 30}


def test_a_blackhole_outlasts_a_change_of_settings(lab, stream, new_drops):
    lab.link("a-b", "blackhole")
    lab.set_link("a-b", {"loss": "1%"})
    packets = stream(lab, "a", "b")
    packets.send(20)
    assert packets.collect() == []
    assert new_drops() == {"blackhole": 20}
