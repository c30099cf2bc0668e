"""What the result's types say of their fields, so that `expect` can be checked before a run."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Names:
    """The field's keys, items or value are names from this part of the scenario."""

    of: str
    """A section, or `ends` for the two routers of the link that the field belongs to."""


@dataclass(frozen=True)
class Counts:
    """The field holds counts under these words, and leaves out those that are zero."""

    words: str


@dataclass(frozen=True)
class Share:
    """A percentage has a meaning for this field."""

    of: str | None = None
    """The field beside it that is 100%. Without one, this runs from 0 to 1."""
