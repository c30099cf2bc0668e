"""Finds how a refused line should have been written, by trying the fixes that its fault offers.

The whole scenario is read again with each, so a line is shown only if the reader accepts it.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from topologies.errors import ScenarioError
from topologies.fixes import Fix, key_pattern, rewriting
from topologies.reading.overrides import PLACE

Attempt = Callable[[str, Sequence[str]], object]
"""Reads a file's text with some overrides, and raises ScenarioError at the first fault."""

_MOST_ATTEMPTS = 40
_MOST_CHARACTERS = 300_000
"""To read again in all, so that a large file is still refused in a few seconds."""
_LONGEST_LINE = 1000
_LONGEST_BLOCK = 40
_MOST_SHOWN = 3
# What a word processor or another language leaves in a line, whichever fault comes of it.
_TYPOGRAPHY = (
    rewriting(r"[“„‘]([^“”‘’]*)[”“’]", r'"\1"'),
    rewriting(r"^([^{\[#]*: [^{\[#,]*\w%?)[,;](?=\s*(?:#|$))", r"\1"),
)


class _Draft(NamedTuple):
    """What the user wrote: the file's lines, and then the overrides. A line may become several."""

    lines: tuple[str, ...]
    in_file: int

    @property
    def text(self) -> str:
        return "\n".join(self.lines[: self.in_file])

    def line_of(self, error: ScenarioError) -> int | None:
        found, number = re.search(r":(\d+)$", error.place), 0
        for index, line in enumerate(self.lines[: self.in_file] if found else ()):
            number += 1 + line.count("\n")
            if found and number >= int(found[1]):
                return index
        return None

    def suspects(self, error: ScenarioError) -> Sequence[int]:
        """The fault's line and those that belong under it, or else the overrides."""
        if error.place.startswith(PLACE):
            return range(len(self.lines) - 1, self.in_file - 1, -1)
        first = self.line_of(error)
        if first is None:
            return ()
        last, depth = first + 1, _depth(self.lines[first])
        while last < min(self.in_file, first + _LONGEST_BLOCK) and _depth(self.lines[last]) > depth:
            last += 1
        return range(first, last)

    def changed(self, index: int, line: str) -> _Draft:
        return self._replace(lines=(*self.lines[:index], line, *self.lines[index + 1 :]))


def show_line(error: ScenarioError, text: str, overrides: Sequence[str], attempt: Attempt) -> None:
    """Add to `error` the line that would have been accepted, if one can be found."""
    lines = text.split("\n")
    before = _Draft((*lines, *overrides), len(lines))
    drafts = []
    for reading in (0, 1):
        search = _Search(attempt, before, bool(error.key), reading)
        drafts.append(search.mend(before, error))
        if not search.met_readings:
            break
    changes = [_changes(before, after) for after in dict.fromkeys(drafts) if after]
    if changes:
        error.lines = {index + 1: new for index, new in changes[0].items() if index < len(lines)}
        error.add_sentence(", or else ".join(_all_told(each, before) for each in changes))


def _changes(before: _Draft, after: _Draft) -> dict[int, str]:
    pairs = enumerate(zip(before.lines, after.lines, strict=True))
    return {index: new for index, (old, new) in pairs if old != new}


def _all_told(changed: dict[int, str], before: _Draft) -> str:
    shown = [_told(index, new, before) for index, new in list(changed.items())[:_MOST_SHOWN]]
    more = [f"and so on in {len(changed) - len(shown)} more"] * (len(changed) > len(shown))
    return ", ".join([*shown, *more])


def _told(index: int, new: str, before: _Draft) -> str:
    if index >= before.in_file:
        return f"the option could read `{new}`"
    if not new.strip():
        return f"line {index + 1} could be left out"
    return f"line {index + 1} could read " + " and then ".join(f"`{n}`" for n in new.split("\n"))


class _Search:
    def __init__(self, attempt: Attempt, written: _Draft, is_yaml: bool, reading: int) -> None:
        self.met_readings = False
        self._attempt, self._written, self._is_yaml = attempt, written, is_yaml
        self._reading = reading
        """Which of its two meanings each value that has two is given."""
        self._left = min(_MOST_CHARACTERS // (len(written.text) + 1), _MOST_ATTEMPTS)

    def mend(self, draft: _Draft, error: ScenarioError) -> _Draft | None:
        """`draft` without that fault, and without any other in the lines that this changes."""
        readings = [fix for fix in error.fixes if fix.is_reading]
        self.met_readings |= bool(readings)
        others = (fix for fix in error.fixes if not fix.is_reading)
        fixes = (*_TYPOGRAPHY, *readings[self._reading : self._reading + 1], *others)
        for candidate in (each for fix in fixes for each in _rewritten(draft, error, fix)):
            if self._left <= 0:
                break
            if candidate == self._written:
                continue
            self._left -= 1
            try:
                self._attempt(candidate.text, candidate.lines[candidate.in_file :])
            except ScenarioError as then:
                if (then.place, then.key, then.cause) == (error.place, error.key, error.cause):
                    continue
                if self._is_another(then, candidate):
                    return candidate
                if mended := self.mend(candidate, then):
                    return mended
            else:
                return candidate
        return None

    def _is_another(self, fault: ScenarioError, draft: _Draft) -> bool:
        """Whether the next fault owes nothing to the lines that were rewritten."""
        line, old = draft.line_of(fault), self._written.lines
        changed = [index for index, new in enumerate(draft.lines) if new != old[index]]
        if line is None or line in changed or not fault.key:
            return False
        if self._is_yaml and all(_stays(old[n], draft.lines[n]) for n in changed):
            return True
        # A wrong guess at the layout shows in the lines around it, up to the next section.
        return any(old[n][:1].isalpha() for n in range(changed[-1] + 1, line + 1))


def _rewritten(draft: _Draft, error: ScenarioError, fix: Fix) -> Iterator[_Draft]:
    pattern = re.compile(fix.pattern, re.IGNORECASE)
    if fix.everywhere:
        short = (pattern.sub(fix.rewrite, n) if len(n) <= _LONGEST_LINE else n for n in draft.lines)
        if (lines := tuple(short)) != draft.lines:
            yield draft._replace(lines=lines)
        return
    for index in draft.suspects(error):
        line = draft.lines[index]
        if len(line) > _LONGEST_LINE:
            continue
        # The same text may stand under another key, where it is right.
        start = _start_of(line, error.key)
        found = list(pattern.finditer(line, start)) or list(pattern.finditer(line))
        for match in found:
            yield draft.changed(
                index, line[: match.start()] + fix.rewrite(match) + line[match.end() :]
            )
        if len(found) > 1:  # as in [2, 2]
            head, bracket, tail = line[start:].partition("]")
            yield draft.changed(
                index, line[:start] + pattern.sub(fix.rewrite, head) + bracket + tail
            )


def _start_of(line: str, key: Sequence[str]) -> int:
    """Where the line comes to `key`, as far as it spells that out."""
    start = 0
    for word in key:
        if found := re.compile(key_pattern(word), re.IGNORECASE).search(line, start):
            start = found.start()
    return start


def _depth(line: str) -> float:
    """A list may stand as far in as its key, and an empty line ends nothing."""
    words = line.lstrip()
    if not words or words.startswith("#"):
        return _LONGEST_LINE
    return _indent(line) + 0.5 * words.startswith("- ")


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _stays(old: str, new: str) -> bool:
    return not new or _indent(old) == _indent(new)
