"""The equations and both estimators, against a queue that is played packet by packet."""

import math
from statistics import fmean

import pytest
from pytest import approx

from agents.config import TunnelConfig
from agents.probing import equations, paper
from agents.probing.doubts import doubt
from agents.probing.estimate import Estimate
from agents.probing.paper import PaperEstimator
from agents.probing.path import Path
from agents.probing.prediction import Demand, predict
from agents.probing.probe import Probe, TcpState
from agents.probing.slope import SlopeEstimator
from tests.bottleneck import PERSISTENT, Bottleneck, Stream

SERVICE_S = 8 * 518 / 2.5e6
FIVE_WINDOWS_S = sum(PERSISTENT) * SERVICE_S


def probed(net, estimator=None, for_s=10):
    stream = Stream(net)
    estimator = estimator(net.path) if estimator else SlopeEstimator(net.path, net.random)
    stream.probe = Probe(net.clock, stream, estimator)
    net.run(for_s)
    return stream


@pytest.mark.parametrize(
    "alpha_s, beta, base_s, window", [(0.2, 1.5, 0.01, 20), (0, 1, 0.01, 30), (0.003, 2, 0.1, 5)]
)
def test_the_closed_form_solves_equations_15_to_17(alpha_s, beta, base_s, window):
    sojourn_s = equations.tcp_sojourn_s(alpha_s, beta, base_s, SERVICE_S, window)
    per_s = equations.tcp_packets_per_s(window, base_s, sojourn_s)
    queued = sojourn_s * per_s
    assert sojourn_s == approx((alpha_s + SERVICE_S * queued) * beta) and sojourn_s > 0
    assert per_s * base_s == approx(window - queued)


def test_a_small_udp_flow_waits_as_long_as_the_others_and_a_large_one_does_not_fit():
    assert equations.udp_sojourn_s(0.2, 2, 1e-9) == approx(0.4)
    assert equations.udp_sojourn_s(0.2, 2, 0.25) == approx(0.2 / (1 - 0.5 - 0.25))
    assert equations.udp_sojourn_s(0.2, 2, 0.5) == math.inf


def test_one_step_is_equations_12_and_13_with_the_papers_gamma():
    # f = 0.5 - (0.1 + 0.02) * 2 = 0.26
    assert paper.step(0.1, 2, 0.5, 0.02) == approx((0.1 + 0.052 * 2, 2 + 0.052 * 0.12))
    assert paper.step(0.0, 1, 0.0, 0.02) == (0, 1)
    assert paper.smooth(1, 2) == approx(1.8)


@pytest.mark.parametrize("sojourn_s", [0.01, 0.5, 30])
def test_the_descent_ends_on_equation_5_however_long_the_queue(sojourn_s):
    alpha_s, beta = paper.descend(0, 1, sojourn_s, 0.005)
    assert (alpha_s + 0.005) * beta == approx(sojourn_s, rel=1e-3)


@pytest.mark.parametrize("share", [0, 0.2, 0.4, 0.6])
def test_the_default_estimator_finds_alpha_and_beta_within_its_budget(share):
    stream = probed(Bottleneck().loaded(udp_share=share))
    found = stream.probe.estimate()
    assert found.beta == approx(1 / (1 - share), rel=0.1)
    assert found.alpha_s == approx(FIVE_WINDOWS_S, rel=0.15)
    assert found.base_s == approx(0.01)  # although the queue was never empty
    assert 0 < stream.flow.goodput_bps(0, 10) < 0.04 * 2.5e6


@pytest.mark.parametrize("windows", [(), (30,)])
@pytest.mark.parametrize("share", [0, 0.4])
def test_udp_packets_as_long_as_a_train_are_seen_and_leave_a_doubt(windows, share):
    shares, doubts = [], []
    for seed in range(8):
        net = Bottleneck(rate_bps=5e5, seed=seed).loaded(windows)
        if share:
            net.udp(share, size=1500)
        found = probed(net, for_s=15).probe.estimate()
        expected = predict(net.path, found, Demand())
        shares.append(1 - 1 / found.beta)
        doubts.append(doubt(TunnelConfig("gold", 1, "east"), net.path, found, Demand(), expected))
    assert fmean(shares) == approx(share, abs=0.1)
    doubted = sum("UDP's share" in (each or "") for each in doubts)
    assert doubted >= 6 if share else not doubted


def test_the_papers_estimator_fits_the_delay_but_not_beta():
    found = probed(Bottleneck().loaded(udp_share=0.6), PaperEstimator).probe.estimate()
    assert found.alpha_s * found.beta == approx(FIVE_WINDOWS_S / 0.4, rel=0.05)
    assert found.beta < 1.5


@pytest.mark.parametrize("longer_s", [0.02, 0.1])
def test_tcp_with_other_round_trips_is_not_taken_for_udp(longer_s):
    net = Bottleneck().loaded((), 0.2)
    for number, window in enumerate(PERSISTENT, 1):
        net.tcp(window, longer_s=longer_s * number / 3)
    assert probed(net, for_s=15).probe.estimate().beta == approx(1.25, rel=0.2)


@pytest.mark.parametrize("more_windows, more_udp", [(PERSISTENT, 0), ((), 0.3)])
@pytest.mark.parametrize("at_s", [10, 10.7, 11.4, 12.1])
def test_a_doubled_load_shows_within_5_s(more_windows, more_udp, at_s):
    net = Bottleneck().loaded(udp_share=0.3)
    probe = probed(net, for_s=at_s).probe
    net.loaded(more_windows, more_udp).run(5)
    assert probe.estimate().beta == approx(1 / (0.7 - more_udp), rel=0.2)
    assert probe.estimate().alpha_s == approx(FIVE_WINDOWS_S + sum(more_windows) * SERVICE_S, 0.2)


@pytest.mark.parametrize("at_s", [3, 3.5, 4, 4.5])
def test_a_sudden_heavy_load_on_an_idle_link_shows_within_4_s(at_s):
    net = Bottleneck()
    probe = probed(net, for_s=at_s).probe
    net.loaded(2 * PERSISTENT).run(4)
    expected = predict(net.path, probe.estimate(), Demand(500, 1))
    assert expected.delay_s == approx(2 * FIVE_WINDOWS_S, rel=0.3)


LOADS = [
    (PERSISTENT, 0.4, 0.005),
    ((25,), 0, 0.01),
    ((32,), 0.2, 0.04),  # too small a window to keep a queue
    ((), 0.6, 0.005),
    ((), 0, 0.05),
]


@pytest.mark.parametrize("windows, share, delay_s", LOADS)
def test_a_connection_gets_what_was_predicted(windows, share, delay_s):
    net = Bottleneck(delay_s=delay_s).loaded(windows, share)
    expected = predict(net.path, probed(net).probe.estimate(), Demand(1000, 20))
    flow = net.tcp(20, size=1000)
    net.run(12)
    assert flow.goodput_bps(16, 22) == approx(expected.goodput_bps, rel=0.15)
    assert flow.delay_s(16, 22) == approx(expected.delay_s, rel=0.15)


@pytest.mark.parametrize("windows, share, delay_s", LOADS)
def test_a_udp_flow_waits_as_long_as_was_predicted(windows, share, delay_s):
    net = Bottleneck(delay_s=delay_s).loaded(windows, share)
    demand = Demand(500, rate_bps=0.2 * 4000 / SERVICE_S)
    expected = predict(net.path, probed(net).probe.estimate(), demand)
    flow = net.udp(0.2)
    net.run(10)
    assert flow.delay_s(16, 20) == approx(expected.delay_s, rel=0.2)


def test_the_papers_prediction_holds_at_its_own_load():
    net = Bottleneck().loaded()
    expected = predict(net.path, probed(net, PaperEstimator).probe.estimate(), Demand(500, 20))
    flow = net.tcp(20)
    net.run(10)
    assert flow.goodput_bps(14, 20) == approx(expected.goodput_bps, rel=0.05)


def test_loss_limits_the_window_whatever_the_connection_asks_for():
    assert equations.lossy_window(0.1, 39, 4) == math.inf
    assert equations.lossy_window(0.1, 25, 4) == approx(2.5)
    lossy = Estimate(0, 1, base_s=0.1, most_window=2.5)
    expected = predict(Path(1e9, 0.05, queue_packets=100), lossy, Demand(500, 100))
    assert expected.goodput_bps == approx(2.5 * 4000 / 0.1)


def test_a_flow_that_overloads_the_link_gets_its_share_after_a_full_queue():
    path, half_full = Path(2.5e6, 0.005, queue_packets=100), Estimate(0, 2, 0.01, windows_s=0)
    expected = predict(path, half_full, Demand(500, rate_bps=4000 / SERVICE_S))
    assert expected.goodput_bps == approx(4000 / SERVICE_S * 2 / 3)
    assert expected.delay_s == approx(0.005 + 100 * SERVICE_S)


def test_a_round_with_a_retransmission_is_not_timed_and_silence_makes_it_stale():
    net = Bottleneck().loaded()
    stream = probed(net)
    assert not stream.probe.is_stale
    for count in range(1, 41):
        stream.tcp_state = TcpState(1000, count, count)
        net.run(0.1)
    assert stream.probe.is_stale
    assert stream.probe.estimate().loss.rate > 0.1
