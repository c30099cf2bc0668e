"""What 1+1 and hitless share: an ingress that sends each packet on two disjoint LSPs."""

from __future__ import annotations

from agents.scheme import Forward, Scheme, Stage, Tunnel
from agents.wire.mpls import BOTTOM, CHANNEL_LOSS_AND_DELAY, decode_channel


class Twins(Scheme):
    kind = "protection"
    sequenced = True
    legs = 2
    duplicates = True

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        return Duplicator(tunnel, onward)

    def pair_cost(self, delays_s: tuple[float, float]) -> float:
        return abs(delays_s[1] - delays_s[0])


class Duplicator(Stage):
    def __init__(self, tunnel: Tunnel, onward: Forward) -> None:
        super().__init__(onward)
        self.legs = tunnel.legs
        self.ways: list[Forward] = [leg.send for leg in tunnel.legs]

    def forward(self, bits: int, payload: bytes) -> bool:
        ways = [way for leg, way in zip(self.legs, self.ways, strict=True) if leg.current]
        if not bits & BOTTOM and (decode_channel(payload) or (0,))[0] != CHANNEL_LOSS_AND_DELAY:
            del ways[1:]  # it has no number by which the egress could tell a copy
        sent = [way(bits, payload) for way in ways or [self.onward]]
        return any(sent)
