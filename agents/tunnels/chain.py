"""Joining the stages of an LSP's schemes into one function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from agents.forwarding.port import Forward
from agents.node import Node
from agents.scheme import Scheme, Stage
from agents.wire.mpls import BOTTOM


class Chain(NamedTuple):
    stages: list[Stage]
    """In the order in which a frame meets them."""
    forward: Forward
    """Takes a frame through them all."""
    is_plain: bool
    """No stage needs the frames, and nor does `discard` or scapy. A label operation is all."""
    needs_packets: Callable[[], bool]
    """Whether anything needs the frames that hold hosts' packets, as things stand."""
    only_taker: Stage | None = None
    """The stage that needs the frames, if nothing else does."""


def build_chain(
    node: Node,
    schemes: Sequence[Scheme],
    make: Callable[[Scheme, Forward], Stage | None],
    way_out: Forward,
) -> Chain:
    stages: list[Stage] = []
    forward, is_plain = way_out, node.config.forwarding != "scapy"
    for scheme in reversed(schemes):
        if stage := make(scheme, forward):
            stages.insert(0, stage)
            if _needs_frames(stage):
                forward, is_plain = stage.forward, False
    if node.config.discard:
        return Chain(stages, _congested(node, stages, forward), False, lambda: True)
    takers = list(filter(_needs_frames, stages))

    def needs_packets() -> bool:
        return node.config.forwarding == "scapy" or any(stage.needs_packets for stage in takers)

    is_alone = len(takers) == 1 and node.config.forwarding != "scapy"
    return Chain(stages, forward, is_plain, needs_packets, takers[0] if is_alone else None)


def _needs_frames(stage: Stage) -> bool:
    overrides = type(stage).forward is not Stage.forward
    return overrides if stage.needs_frames is None else stage.needs_frames


def _congested(node: Node, stages: Sequence[Stage], onward: Forward) -> Forward:
    share, throw = node.config.discard, node.dice.throw

    def forward(bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM or throw(payload)[0] >= share:
            return onward(bits, payload)
        node.drops["discard"] += 1
        for stage in stages:
            stage.discarded(bits, payload)
        return False

    return forward
