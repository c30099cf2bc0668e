"""Recovery and RFR at length, in virtual time. No root is needed."""

import time
import tracemalloc

import pytest
from hypothesis import given, settings

from agents.recovery.index import PerfectIndex
from testbed import load_scenario
from testbed.plan import Plan
from testbed.sim import Network
from testbed.sim.ip import UdpSocket
from tests.sim.schemes import NOTHING_AMISS, damage, gold, line, simulate
from tests.sim.test_rfr import failures

pytestmark = pytest.mark.timeout(3600)


class Count:
    """Numbered packets from h1 to h2, of which no record is kept."""

    def __init__(self, overrides, gap_s):
        self.network = Network(Plan(load_scenario(line(3), overrides)))
        self.network.wait_ready()
        self.network.listen("h2", self._receive)
        self._socket = UdpSocket(*((self.network.plan.hosts[h].address, 7) for h in ("h1", "h2")))
        self._gap_s, self._highest = gap_s, -1
        self.sent = self.received = self.out_of_order = 0

    def send(self, packets):
        network = self.network
        for number in range(self.sent, self.sent + packets):
            network.send("h1", self._socket.packet(number.to_bytes(172, "big")))
            network.run_until(network.now + self._gap_s)
        self.sent += packets

    def _receive(self, packet):
        number = int.from_bytes(packet[-4:], "big")
        self.received += 1
        self.out_of_order += number <= self._highest
        self._highest = max(number, self._highest)


@pytest.mark.parametrize(("loss", "most_lost"), [("0.1%", 0), ("4%", 99)])
def test_ten_million_packets(loss, most_lost):
    count = Count({"links.r1-r2.loss": loss}, gap_s=0.0005)
    count.send(10_000_000)
    count.network.run_until(count.network.now + 5)
    print(f"\n{loss} each way: {count.sent - count.received} of {count.sent} lost")
    assert count.sent - count.received <= most_lost
    assert count.out_of_order == 0


@pytest.mark.parametrize("suspend", [True, False])
@pytest.mark.parametrize("recovery", ["glrp", "gos"])
def test_memory_stays_flat_under_twice_the_links_rate(recovery, suspend):
    link = {"links.r2-r3": {"rate": "2Mbit", "queue": 20}, "router_defaults.suspend": suspend}
    tracemalloc.start()
    count, sizes = Count(link | gold(recovery=recovery), gap_s=0.0004), []
    for _ in range(8):
        count.send(25_000)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    print(f"\n{recovery}, {suspend=}, MB after each 10 s:", *(f"{s / 1e6:.2f}" for s in sizes))
    assert max(sizes[4:]) < 1.1 * max(sizes[:4])


def test_the_index_costs_a_few_times_what_a_dict_does():
    def seconds(insert, find):
        started_s = time.process_time()
        for key in range(1_000_000):
            insert(key, key)
        assert sum(map(find, range(1_000_000))) == 499_999_500_000
        return time.process_time() - started_s

    index, table = PerfectIndex(), {}
    ours_s, dict_s = seconds(index.insert, index.find), seconds(table.__setitem__, table.get)
    print(f"\nA million keys: {ours_s:.2f} s, and {dict_s:.2f} s in a dict")
    assert ours_s < 10 * dict_s


@settings(max_examples=500)
@given(failures())
def test_five_hundred_failures_cost_rfr_nothing(scenario):
    result = simulate(scenario, gold(protection="rfr"))
    assert (damage(result), damage(result, "back")) == (NOTHING_AMISS, NOTHING_AMISS)
