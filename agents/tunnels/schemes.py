"""A router's instances of the schemes that its LSPs ask for."""

from __future__ import annotations

from collections.abc import Iterator

from agents.node import Node
from agents.scheme import Scheme, Speaker, find_scheme
from agents.wire.private import Treatment
from agents.wire.rsvp import Message

_STANDARD = ("frr",)
"""Those that another maker's router can ask for."""


class Schemes:
    """Each is made when it is first needed, and kept."""

    def __init__(self, node: Node, speaker: Speaker) -> None:
        self._node = node
        self._speaker = speaker
        self._made: dict[str, Scheme] = {}

    def __iter__(self) -> Iterator[Scheme]:
        return iter(self._made.values())

    def named(self, *names: str) -> list[Scheme]:
        """Those of them that this router has."""
        for name in names:
            if name not in self._made and name != "none" and (kind := find_scheme(name)):
                self._made[name] = kind(self._node, self._speaker)
        return [self._made[name] for name in dict.fromkeys(names) if name in self._made]

    def asked_for_by(self, path: Message) -> list[Scheme]:
        """In the order in which a frame meets their stages."""
        if treatment := path.find(Treatment):
            return self.named(treatment.recovery, treatment.protection)
        kinds = {name: find_scheme(name) for name in _STANDARD}
        return self.named(
            *(name for name, kind in kinds.items() if kind and kind.asked_for_by(path))
        )

    def has_all(self, treatment: Treatment) -> bool:
        return {treatment.recovery, treatment.protection} <= {"none", *self._made}
