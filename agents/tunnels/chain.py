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
    needs_frames: bool
    """False if neither a stage nor `discard` wants them. `forward` is then just the way out."""


def build_chain(
    node: Node,
    schemes: Sequence[Scheme],
    make: Callable[[Scheme, Forward], Stage | None],
    way_out: Forward,
) -> Chain:
    stages: list[Stage] = []
    forward, needs_frames = way_out, False
    for scheme in reversed(schemes):
        if stage := make(scheme, forward):
            stages.insert(0, stage)
            if stage.needs_frames:
                forward, needs_frames = stage.forward, True
    if node.config.discard:
        return Chain(stages, _congested(node, stages, forward), True)
    return Chain(stages, forward, needs_frames)


def _congested(node: Node, stages: Sequence[Stage], onward: Forward) -> Forward:
    share, random = node.config.discard, node.random.random

    def forward(bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM or random() >= share:
            return onward(bits, payload)
        node.drops["discard"] += 1
        for stage in stages:
            stage.discarded(bits, payload)
        return False

    return forward
