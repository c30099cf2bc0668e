"""Counting loss, and predicting under it. tests/long compares this with the kernel's TCP."""

import math
from dataclasses import replace
from random import Random

import pytest
from pytest import approx
from scapy.layers.inet import IP, UDP

from agents.config import RedCurve, TunnelConfig
from agents.probing import sawtooth, ticks
from agents.probing.doubts import doubt
from agents.probing.estimate import Estimate
from agents.probing.loss import Loss, LossRecord
from agents.probing.path import Path
from agents.probing.prediction import Demand, predict
from agents.probing.probe import Probe
from agents.probing.slope import SlopeEstimator
from tests.bottleneck import Bottleneck, Stream

FRAME_S = 8 * 1518 / 2.5e6
PATH = Path(2.5e6, 0.025, queue_packets=100)
RED = replace(PATH, red=RedCurve(20, 60, 0.1, 0.002, False, False))
IDLE = Estimate(0, 1, 0.05, windows_s=0, idle_sojourn_s=FRAME_S, loss=Loss(10**6))
GREEDY = Demand(unlimited=True)


def probed(net, kind=Stream, loss=0.0, for_s=10):
    stream = kind(net)
    stream.loss = loss
    stream.probe = Probe(net.clock, stream, SlopeEstimator(net.path, net.random))
    net.run(for_s)
    return stream


def test_a_tick_is_a_udp_datagram():
    packet = ticks.encode(("198.18.0.1", 40000), ("198.18.0.2", 32473), 2**16 + 7)
    read = IP(packet)
    assert (read.dst, read[UDP].dport, read[UDP].len, len(packet)) == ("198.18.0.2", 32473, 10, 30)
    assert ticks.number_of(packet) == 7
    assert ticks.number_of(bytes(IP() / UDP() / b"longer")) is None


def test_ticks_are_counted_in_runs_whatever_their_order_and_as_their_numbers_wrap():
    counter, total = ticks.TickCounter(), Loss()
    for first in range(0, 70_000, 20):
        before = counter.count
        for number in (0, 2, 1, 1, 3, 7, 8, 10, *range(11, 20)):  # without 4, 5, 6 and 9
            counter.take((first + number) % 2**16)
        total += Loss(*counter.count.since(before))
    assert total == Loss(70_000, 14_000, 7_000)


@pytest.mark.parametrize("before, after", [(0.01, 0.01), (0.002, 0.04), (0.04, 0.0)])
def test_the_record_is_long_while_the_rate_holds_and_short_once_it_changes(before, after):
    record, random = LossRecord(), Random(1)
    for step in range(150):
        lost = sum(random.random() < (before if step < 120 else after) for _ in range(30))
        record.add(step / 2, 0.0, 0.05, Loss(30, lost, lost))
    assert record.loss().rate == approx(after, rel=0.35)
    assert (record.loss().packets == 4500) == (before == after)


def test_the_drops_of_a_queue_that_has_gone_are_left_out():
    record = LossRecord()
    record.add(0.0, 0.2, 0.25, Loss(100, 3, 3))
    record.add(1.0, 0.0, 0.05, Loss(50))
    assert (record.loss().events, record.loss(longest_wait_s=0.01).events) == (3, 0)


@pytest.mark.parametrize("loss", [0, 0.01, 0.04])
def test_ticks_flow_only_under_loss_and_find_its_rate_within_the_budget(loss):
    stream = probed(Bottleneck(delay_s=0.025), loss=loss, for_s=60)
    assert stream.probe.estimate().loss.rate == approx(loss, rel=0.3)
    assert (len(stream.ticks.arrivals) > 2 * len(stream.flow.arrivals)) == bool(loss)
    assert len(stream.ticks.arrivals) * 8 * 48 / 60 < 0.01 * 2.5e6


class Hindered(Stream):
    """After a loss the egress's TCP has room for only so many answers in a round trip."""

    def __init__(self, bottleneck):
        super().__init__(bottleneck)
        self.left = [-1.0] * 7

    def answer(self, arrived, back):
        self.left.append(max(arrived, self.left[-7] + 2 * self.bottleneck.path.delay_s))
        super().answer(arrived, back + self.left[-1] - arrived)


def test_answers_that_are_held_up_do_not_read_as_udp():
    assert probed(Bottleneck(delay_s=0.025), Hindered).probe.estimate().beta == approx(1, abs=0.05)


class Repaired(Stream):
    """Recovery takes 50 ms over every 50th packet, and keeps the order."""

    sent = latest = 0

    def answer(self, arrived, back):
        self.sent += 1
        self.latest = max(self.latest, arrived + 0.05 * (self.sent % 50 == 0))
        super().answer(self.latest, back + self.latest - arrived)


def test_repairs_that_hide_loss_still_slow_a_small_window():
    net = Bottleneck(delay_s=0.025)
    net.path = replace(net.path, has_recovery=True)
    found = probed(net, Repaired, for_s=30).probe.estimate()
    # A window of 10 meets a repair in every fifth round trip of 52 ms.
    expected_bps = 10 * 4000 / (0.052 + 0.05 / 5)
    assert predict(net.path, found, Demand(500, 10)).goodput_bps == approx(expected_bps, rel=0.07)


@pytest.mark.parametrize("at_s", [10, 10.6, 11.2, 11.8])
def test_a_connection_that_has_left_an_idle_link_is_forgotten_within_3_s(at_s):
    net = Bottleneck()
    flow = net.tcp(10)
    probe = probed(net, for_s=at_s).probe
    flow.stopped = True
    net.run(3)
    expected = predict(net.path, probe.estimate(), Demand(500, rate_bps=0.3 * 2.5e6 / 1.036))
    stream = net.udp(0.3)
    net.run(4)
    assert expected.delay_s == approx(stream.delay_s(at_s + 3, at_s + 7), rel=0.15)


@pytest.mark.parametrize(
    "cc, loss, rtt_s, window",  # RFC 9438, tables 1 and 2
    [
        ("reno", 1e-3, 0.1, 38),
        ("reno", 1e-6, 0.1, 1200),
        ("cubic", 1e-3, 0.1, 38),
        ("cubic", 1e-4, 0.1, 187),
        ("cubic", 1e-6, 0.1, 5926),
        ("cubic", 1e-4, 0.01, 120),
    ],
)
def test_the_mean_window_is_the_rfcs(cc, loss, rtt_s, window):
    assert sawtooth.mean_window(sawtooth.teeth(cc, loss, math.inf, rtt_s)) == approx(window, 0.05)


@pytest.mark.parametrize("loss, limit", [(0.002, 20), (0.01, 10), (0.01, 99), (0.02, 20)])
def test_the_goodput_is_that_of_a_window_played_round_by_round(loss, limit):
    random, window, packets, time_s = Random(1), 1.0, 0.0, 0.0
    for _ in range(20_000):
        windows = [window, window / 2] if random.random() > (1 - loss) ** window else [window]
        packets += sum(windows)
        time_s += sum(max(0.05 + FRAME_S, each * FRAME_S) for each in windows)
        window = min(windows[-1] + (len(windows) == 1), limit)
    lossy = replace(IDLE, loss=Loss(10**6, *[round(loss * 10**6)] * 2))
    expected = predict(PATH, lossy, Demand(window=limit))
    assert expected.goodput_bps == approx(12_000 * packets / time_s, rel=0.07)


def test_red_holds_a_greedy_connections_queue_just_over_its_lower_threshold():
    assert 20 * FRAME_S < predict(RED, IDLE, GREEDY).delay_s - 0.025 < 25 * FRAME_S
    assert 60 * FRAME_S < predict(PATH, IDLE, GREEDY).delay_s - 0.025 < 100 * FRAME_S


def test_under_red_a_newcomer_gets_an_equal_share_before_any_loss_is_counted():
    # Four connections of 8.5 packets keep 24 in the queue, where RED drops the 2% that Reno needs.
    busy = Estimate(0, 1, 0.05, windows_s=0.05 + 25 * FRAME_S, loss=Loss(20))
    assert predict(RED, busy, GREEDY).goodput_bps == approx(12_000 / FRAME_S / 5, rel=0.15)


def test_an_overflow_counts_once_however_many_probes_it_drops():
    # Two connections of 45 packets have a round trip of 90 frames, and overflow in every 30th.
    rtt_s, record = 90 * FRAME_S, LossRecord()
    for number in range(120):
        lost = 3 * (number % 30 < 2)
        record.add(number * rtt_s, rtt_s - 0.05, rtt_s, Loss(15, lost, lost))
    full = Estimate(0, 1, 0.05, windows_s=rtt_s, loss=record.loss(), peak_s=100 * FRAME_S)
    assert predict(PATH, full, GREEDY).goodput_bps == approx(12_000 / FRAME_S / 3, rel=0.1)


def test_udp_loses_what_the_link_loses_and_a_cap_or_a_policer_holds():
    lossy = replace(IDLE, loss=Loss(1000, 40, 10))
    assert predict(PATH, lossy, Demand(rate_bps=1e6)).goodput_bps == approx(0.96e6)
    capped = predict(PATH, IDLE, replace(GREEDY, most_bps=1e6))
    assert capped.goodput_bps == 1e6 and capped.delay_s < 0.035
    assert predict(replace(PATH, policed_bps=5e5), IDLE, GREEDY).goodput_bps == 5e5


@pytest.mark.parametrize(
    "path, loss, demand, words",
    [
        (PATH, Loss(3000, 30, 30), GREEDY, None),
        (PATH, Loss(400), Demand(), None),
        (PATH, Loss(200, 2, 2), Demand(500), "too few losses have been seen (2 in 200 packets)"),
        (replace(PATH, rate_bps=1e8), Loss(400), GREEDY, "too few losses"),
        (PATH, Loss(3000, 30, 30), Demand(cc="bbr"), "bbr is not modelled"),
        (PATH, Loss(3000, 150, 30), GREEDY, "bursts"),
        (PATH, Loss(1000, 150, 130), GREEDY, "heavy loss"),
        (replace(RED, has_recovery=True), Loss(10**6), GREEDY, "would hide the drops"),
        (replace(PATH, queue_packets=20_000), Loss(10**12), GREEDY, "minutes"),
        (replace(PATH, policed_bps=1e6), Loss(400), Demand(rate_bps=1e5), "policed"),
        (PATH, None, GREEDY, "need a window"),
        # 206 packets a second fill the link, and answers of 70 bytes to them make 115 kbit/s.
        (replace(PATH, back_bps=1e5), Loss(400), Demand(), "the way back"),
        (replace(PATH, back_bps=1.3e5), Loss(400), Demand(), None),
    ],
)
def test_a_prediction_says_why_it_cannot_be_trusted(path, loss, demand, words):
    estimate = replace(IDLE, loss=loss)
    lsp = TunnelConfig("gold", 1, "east")
    found = doubt(lsp, path, estimate, demand, predict(path, estimate, demand))
    assert words in found if words else found is None


class Overflowing(Stream):
    """A queue of 8 drops the end of each spell's first train."""

    def send(self, size_bytes):
        net = self.bottleneck
        if net.free_s - net.clock.now > 8 * net.path.service_s(size_bytes):
            window, retransmitted, lost = self.tcp_state
            self.tcp_state = type(self.tcp_state)(window, retransmitted + 1, lost + 1)
        super().send(size_bytes)


def test_what_the_probes_own_trains_push_out_of_a_small_queue_is_not_the_lsps_loss():
    net = Bottleneck(delay_s=0.025)
    net.path = replace(net.path, queue_packets=8)
    stream = probed(net, Overflowing)
    assert stream.tcp_state.lost > 1 and stream.probe.estimate().loss.events == 0


def test_udp_that_short_trains_miss_on_a_slow_lossy_link_is_found_by_lone_packets():
    net = Bottleneck(0.8e6, 0.03)
    net.udp(0.25, 1500)
    assert probed(net, loss=0.02, for_s=30).probe.estimate().beta == approx(1 / 0.75, rel=0.15)
