"""The senders and receivers, joined to each other without a network."""

import itertools
import statistics

import pytest

from testbed.experiment.arq import ArqFlow
from testbed.experiment.datagram import HEADER, DatagramFlow
from testbed.experiment.flows import plan_flows
from testbed.experiment.live.segments import Reassembly
from testbed.experiment.metrics import flow_figures
from testbed.plan import Plan
from testbed.sim.clock import Clock
from topologies.reading.loader import load


def planned(duration="1s", overrides=(), **settings):
    flow = {"from": "h1", "to": "h2", "rate": "1600kbit", "size": 200} | settings
    scenario = load("line", {"duration": duration, "flows": {"f": flow}, **dict(overrides)})
    return plan_flows(Plan(scenario))[0]


def intervals_s(plan):
    return [b - a for a, b in itertools.pairwise(plan.departures_s())]


def test_a_constant_source_sends_from_its_start_until_just_before_its_stop():
    times_s = list(planned(start="200ms", stop="700ms").departures_s())
    assert times_s == pytest.approx([0.2 + n / 1000 for n in range(500)])


@pytest.mark.parametrize(
    "settings", [{"kind": "poisson"}, {"kind": "tcp", "arrivals": "1000/s", "bytes": "1KB"}]
)
def test_poisson_intervals_are_exponential(settings):
    found = intervals_s(planned("40s", **settings))
    assert statistics.fmean(found) == pytest.approx(0.001, rel=0.02)
    assert statistics.pstdev(found) == pytest.approx(0.001, rel=0.03)
    assert sum(gap > 0.003 for gap in found) / len(found) == pytest.approx(2.71828**-3, rel=0.1)


def test_onoff_sends_at_its_rate_for_its_share_of_the_time():
    found = intervals_s(planned("200s", kind="onoff", on="20ms", off="60ms"))
    assert len(found) == pytest.approx(200 * 1000 / 4, rel=0.07)
    assert (min(found), statistics.median(found)) == pytest.approx((0.001, 0.001))
    silences_s = [gap - 0.001 for gap in found if gap > 0.00101]
    assert statistics.fmean(silences_s) == pytest.approx(0.06, rel=0.1)


def test_a_flow_avoids_ports_that_an_lsp_matches():
    plan = planned(overrides={"lsps.gold.match": {"ports": "20000-20010"}})
    assert min(plan.source[1], plan.destination[1]) > 20010


def test_a_changed_packet_is_lost_and_counted_as_corrupted():
    clock, numbers = Clock(), itertools.count()

    def carry(payload):
        number = next(numbers)
        if number == 5:
            payload = payload[:-1] + bytes([payload[-1] ^ 1])
        elif number == 9:
            payload = (8).to_bytes(4, "big") + payload[4:]
        clock.at(clock.now + 0.01, lambda: flow.receive(payload, clock.now))

    flow = DatagramFlow(planned(), clock, carry)
    flow.begin(0.0)
    clock.run_until(2)
    found = flow_figures(flow.finish())
    assert (found.sent, found.lost, found.corrupted, found.duplicates) == (1000, 2, 2, 0)


def arq(lose=lambda sequence, attempt: False, **settings):
    """An arq flow over a path with 10 ms each way."""
    clock = Clock()

    def carry(payload):
        if not lose(*HEADER.unpack_from(payload)[:2]):
            clock.at(clock.now + 0.01, lambda: flow.receive(payload, clock.now))

    def answer(payload):
        clock.at(clock.now + 0.01, lambda: flow.receive_reply(payload, clock.now))

    flow = ArqFlow(planned(kind="arq", **settings), clock, carry, answer)
    flow.begin(0.0)
    clock.run_until(10)
    return flow_figures(flow.finish())


def test_arq_sends_again_only_what_was_lost_about_a_round_trip_later():
    found = arq(lambda sequence, attempt: sequence % 100 == 99 and not attempt)
    assert (found.lost, found.retransmissions, found.duplicates) == (0, 10, 0)
    assert 30 < found.delay_ms.max < 40
    assert found.rtt_ms.p50 == pytest.approx(20, abs=0.01)


def test_arq_backs_off_while_a_packet_keeps_being_lost():
    found = arq(lambda sequence, attempt: sequence == 500 and attempt < 3)
    # Time-outs of 25, 50 and 100 ms, then the way there.
    assert (found.lost, found.delay_ms.max) == (0, pytest.approx(185, abs=1))


@pytest.mark.parametrize("window", [1, 4])
def test_arq_sends_a_window_each_round_trip(window):
    assert arq(window=window).sent == 50 * window


def test_tcp_bytes_count_once_and_only_when_the_hole_before_them_is_filled():
    stream = Reassembly(log=None)
    stream.first_sequence = first = 2**32 - 150  # the numbers wrap in the second segment
    offsets = (0, 200, 300, 100, 100)
    released = [stream.release((first + offset) % 2**32, 100, 40) for offset in offsets]
    assert released == [140, 0, 0, 420, 0]
