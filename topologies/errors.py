"""How bad input is reported: the place, the key, the cause and the cure, on one line."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping

Key = tuple[str, ...]
"""The path to a value in a scenario, such as ("links", "r3-r4", "delay")."""

_LONGEST_QUOTE = 60
_MOST_CHOICES = 12


class ScenarioError(ValueError):
    """A scenario or topology that cannot be used. Its text is one printable line."""

    def __init__(self, message: str, place: str = "", key: Key = ()) -> None:
        line = ": ".join(part for part in (place, ".".join(map(_short, key)), message) if part)
        super().__init__(_escaped(line))


class BadValue(ValueError):
    """Raised by code that knows the cause and the key, but not the file and line."""

    def __init__(self, message: str, *key: str) -> None:
        super().__init__(_escaped(message))
        self.key: Key = key


def quote(value: object) -> str:
    """A value as a message shows it, however large it is."""
    if value is None or value == "":
        return "an empty value"
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    return f'"{_short(str(value))}"'


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for a word that is not among `choices`: the nearest one, or else a list."""
    by_folded = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word[:_LONGEST_QUOTE].lower(), by_folded, n=1)
    if nearest:
        return f"did you mean {by_folded[nearest[0]]}?"
    if not by_folded:
        return "the scenario has none"
    listed = list(by_folded.values())
    more = ", ..." if len(listed) > _MOST_CHOICES else ""
    return f"choose from {', '.join(listed[:_MOST_CHOICES])}{more}"


def _escaped(text: str) -> str:
    """A file must not be able to send escape sequences to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
