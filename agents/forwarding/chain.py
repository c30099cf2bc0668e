"""Joining the stages of an LSP's schemes into one function."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from agents.forwarding.port import Forward
from agents.node import Node
from agents.scheme import Scheme, Stage
from agents.wire.mpls import BOTTOM


def build_chain(
    node: Node,
    schemes: Sequence[Scheme],
    make: Callable[[Scheme, Forward], Stage | None],
    last: Forward,
) -> tuple[list[Stage], Forward]:
    """The stages in the order of `schemes`, and the function that takes a frame through them."""
    stages: list[Stage] = []
    head = last
    for scheme in reversed(schemes):
        if stage := make(scheme, head):
            stages.insert(0, stage)
            if type(stage).forward is not Stage.forward:  # else it costs a frame nothing
                head = stage.forward
    return stages, _congested(node, stages, head) if node.config.discard else head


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
