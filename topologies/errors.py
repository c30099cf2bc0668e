"""How bad input is reported: the place, the key, the cause and the cure, on one line."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence

from topologies.fixes import Fix

Key = tuple[str, ...]
"""The path to a value in a scenario, such as ("links", "r3-r4", "delay")."""

_LONGEST_QUOTE = 60
_MOST_CHOICES = 12


class ScenarioError(ValueError):
    """A scenario or topology that cannot be used. Its text is one printable line."""

    def __init__(
        self, message: str, place: str = "", key: Key = (), fixes: Sequence[Fix] = ()
    ) -> None:
        line = ": ".join(part for part in (place, ".".join(map(_short, key)), message) if part)
        super().__init__(_escaped(line))
        self.cause, self.place, self.key, self.fixes = message, place, key, fixes
        self.lines: dict[int, str] = {}
        """The lines of the file as they could have been written, by number."""

    def add_sentence(self, sentence: str) -> None:
        stop = "" if str(self).endswith(("?", ".", ".)")) else "."
        self.args = (f"{self}{stop} {_escaped(sentence[:1].upper() + sentence[1:])}",)


class BadValue(ValueError):
    """Raised by code that knows the cause and the key, but not the file and line."""

    def __init__(self, message: str, *key: str, fixes: Sequence[Fix] = ()) -> None:
        super().__init__(_escaped(message))
        self.key: Key = key
        self.fixes = fixes

    def under(self, *key: str) -> BadValue:
        """The same fault, seen from further up."""
        return BadValue(str(self), *key, *self.key, fixes=self.fixes)


def quote(value: object) -> str:
    """A value as a message shows it, however large it is."""
    if value is None or value == "":
        return "an empty value"
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    return f'"{_short(str(value))}"'


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which `word` is probably a misspelling."""
    by_folded = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word[:_LONGEST_QUOTE].lower(), by_folded, n=1)
    return by_folded[near[0]] if near else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for a word that is not among `choices`: the nearest one, or else a list."""
    listed = list(dict.fromkeys(choices))
    if near := nearest(word, listed):
        return f"did you mean {near}?"
    if not listed:
        return "the scenario has none"
    more = ", ..." if len(listed) > _MOST_CHOICES else ""
    return f"choose from {', '.join(listed[:_MOST_CHOICES])}{more}"


def _escaped(text: str) -> str:
    """A file must not be able to send escape sequences to the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."
