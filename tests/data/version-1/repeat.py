from agents.forwarding.resequencer import Resequencer
from agents.scheme import Scheme, Stage
from agents.wire.mpls import BOTTOM, sequence_of


class Repeat(Scheme):
    kind = "recovery"
    sequenced = True  # the ingress numbers the packets

    def ingress(self, tunnel, onward):
        return Copy(onward, int(tunnel.config.options.get("copies", 2)))

    def egress(self, terminus, onward):
        return KeepFirst(onward, Resequencer(terminus, onward))


class Copy(Stage):
    def __init__(self, onward, copies):
        super().__init__(onward)
        self.copies = copies

    def forward(self, bits, payload):
        copies = self.copies if bits & BOTTOM else 1  # the others are OAM
        return any([self.onward(bits, payload) for _ in range(copies)])


class KeepFirst(Stage):
    def __init__(self, onward, resequencer):
        super().__init__(onward)
        self.resequencer = resequencer

    def forward(self, bits, payload):
        if bits & BOTTOM:
            return self.resequencer.push(sequence_of(payload), bits, payload)
        return self.onward(bits, payload)

    def close(self):
        self.resequencer.close()
