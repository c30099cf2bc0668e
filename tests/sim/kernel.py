"""What switch.c does at the ends of an LSP with numbers, so that a hand-over can be timed exactly.

tests/live/test_kernel.py tries the program itself.
"""

from collections import Counter
from dataclasses import replace
from itertools import count

from agents.oam import measurement
from agents.router import Router
from agents.wire import ip
from agents.wire.mpls import BOTTOM, EXP, SEQUENCE_MASK


class ModelKernel:
    """It declines swaps, and pops that have no gate."""

    def __init__(self):
        self.ways, self.counters, self._numbers = {}, {}, count(1)

    def swap(self, label, hop):
        pass

    def pop(self, label, counter, may_nest, gate=0):
        if gate:
            self.ways[label] = counter, gate

    def open_gate(self, gate, label, number):
        self.counters[gate] = label << 32 | number
        return True

    def close_gate(self, gate):
        number, self.counters[gate] = self.counters[gate] & SEQUENCE_MASK, 0
        return number

    def push(self, addresses, counter, hop, numbering):
        self.ways[addresses] = counter, hop, numbering

    def remove(self, key):
        self.ways.pop(key, None)

    def has(self, key):
        return key in self.ways

    def new_counter(self):
        counter = next(self._numbers)
        self.counters[counter] = 0
        return counter

    def counted(self, counter):
        return self.counters[counter]


def install(monkeypatch):
    """Give one to each router with `forwarding: kernel`. Returns a count of what they take."""
    taken, send = Counter(), measurement._send

    class KernelRouter(Router):
        def __init__(self, config, platform, now):
            self.kernel = ModelKernel()
            offered = self.kernel if config.forwarding == "kernel" else None
            super().__init__(config, platform, now, offered)

        def receive_frames(self, frames, now):
            (frame,), counters = frames, self.kernel.counters
            entry, number = (int.from_bytes(frame[at : at + 4], "big") for at in (14, 18))
            counter, gate = self.kernel.ways.get(label := entry >> 12, (0, 0))
            if entry & (BOTTOM | EXP) != BOTTOM or counters.get(gate) != label << 32 | number:
                return super().receive_frames(frames, now)
            counters[gate] = label << 32 | (number + 1) & SEQUENCE_MASK
            counters[counter] += 1
            taken["pop"] += 1
            return self.node.platform.deliver(frame[22:])

        def receive_from_host(self, packet, now):
            counter, hop, numbering = self.kernel.ways.get(ip.addresses_of(packet), (0, 0, 0))
            if not counter:
                return super().receive_from_host(packet, now)
            self.node.clock.now, pushed = now, self.kernel.counters[counter]
            self.kernel.counters[counter] += 1
            if not hop:
                return self.count_drop("lsp_down")
            taken["push"] += 1
            word = ((numbering.first + pushed) & SEQUENCE_MASK).to_bytes(4, "big")
            return hop.send(BOTTOM | ip.ttl_of(packet), word + packet)

    def to_core(tunnel, message, bits=0):
        stamped = replace(message, counters=(tunnel.sent, 0, 0, 0))
        send(tunnel, message if message.response else stamped, bits)

    monkeypatch.setattr("testbed.sim.node.Router", KernelRouter)
    monkeypatch.setattr(measurement, "_send", to_core)
    return taken
