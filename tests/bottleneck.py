"""The paper's figure 1, packet by packet: one FIFO queue, fixed windows and UDP sources.

It knows nothing of the equations, so it can say whether they and the estimators are right.
"""

from random import Random
from statistics import fmean

from agents.clock import Clock
from agents.probing.path import Path
from agents.probing.probe import TcpState
from agents.probing.ticks import TickCounter

FRAMING_BYTES = 18
PERSISTENT = (30, 20, 30, 25, 35)


class Flow:
    """What one flow's packets met."""

    def __init__(self, size):
        self.size, self.stopped, self.arrivals = size, False, []

    def goodput_bps(self, start, end):
        return 8 * self.size * sum(start <= at < end for at, _ in self.arrivals) / (end - start)

    def delay_s(self, start, end):
        return fmean(delay for at, delay in self.arrivals if start <= at < end)


class Bottleneck:
    def __init__(self, rate_bps=2.5e6, delay_s=0.005, clock=None, seed=1):
        self.path = Path(rate_bps, delay_s, queue_packets=100_000)
        self.clock = clock or Clock(0.0)
        self.random = Random(seed)
        self.free_s = 0.0

    def after(self, delay_s, action):
        self.clock.after(delay_s, action)

    def loaded(self, windows=PERSISTENT, udp_share=0.0):
        for window in windows:
            self.tcp(window)
        if udp_share:
            self.udp(udp_share)
        return self

    def run(self, seconds):
        clock, end = self.clock, self.clock.now + seconds
        while clock.next_s <= end:
            clock.run(clock.next_s)
        clock.now = end

    def cross(self, flow):
        """Queue a packet, and return how long it takes to the far end."""
        now = self.clock.now
        self.free_s = max(self.free_s, now) + 8 * (flow.size + FRAMING_BYTES) / self.path.rate_bps
        delay = self.free_s - now + self.path.delay_s
        flow.arrivals.append((now + delay, delay))
        return delay

    def tcp(self, window, size=500, longer_s=0.0):
        """A connection whose round trip is `longer_s` more than the probe's. It starts slowly."""
        flow = Flow(size)
        flow.open = 1

        def send():
            if not flow.stopped:
                self.after(self.cross(flow) + self.path.delay_s + longer_s, acknowledged)

        def acknowledged():
            send()
            if flow.open < window:
                flow.open += 1
                send()

        self.after(self.random.uniform(0, 0.02), send)
        return flow

    def udp(self, share, size=500):
        """A source that takes that share of the link, framing included."""
        flow = Flow(size)
        gap = 8 * (size + FRAMING_BYTES) / self.path.rate_bps / share

        def send():
            if not flow.stopped:
                self.cross(flow)
                self.after(gap, send)

        self.after(self.random.uniform(0, gap), send)
        return flow


class Stream:
    """The probe's connection through a Bottleneck. Set `probe` before time passes."""

    def __init__(self, bottleneck):
        self.bottleneck, self.probe, self.flow = bottleneck, None, Flow(0)
        self.tcp_state = TcpState(1000, 0, 0)
        self.cut = False
        self.counter, self.ticks, self.loss = TickCounter(), Flow(30), 0.0
        """`loss` is that of the ticks, and of the segments, which are repaired in no time."""

    def send(self, size_bytes):
        if self.cut:
            return
        net, self.flow.size = self.bottleneck, size_bytes
        if self.loss and net.random.random() < self.loss:
            window, retransmitted, lost = self.tcp_state
            self.tcp_state = TcpState(window, retransmitted + 1, lost + 1)
        arrived = net.clock.now + net.cross(self.flow)
        self.answer(arrived, arrived + net.path.delay_s)

    def answer(self, arrived, back):
        net, count = self.bottleneck, self.counter.count
        net.after(back - net.clock.now, lambda: self.cut or self.probe.answered(arrived, count))

    def tick(self, number):
        self.bottleneck.cross(self.ticks)
        if self.bottleneck.random.random() >= self.loss:
            self.counter.take(number % 2**16)

    def state(self):
        return self.tcp_state

    def close(self):
        self.cut = True
