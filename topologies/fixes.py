"""Ways to rewrite a line, which a refusal offers beside its cause.

A fix may be a guess. `topologies.reading.mending` tries it, and shows only a line that works.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

VALUE = r"""(?:\[[^\[\]]*\]|\{[^{}]*\}|"[^"]*"|'[^']*'|[^\s,\]}#][^,\]}#]*?(?=\s*(?:[,\]}#]|$)))"""
"""One value of YAML on one line."""


class Fix(NamedTuple):
    pattern: str
    """What to look for, in any letter case."""
    rewrite: Callable[[re.Match[str]], str]
    everywhere: bool = False
    """It is for every line, as a new name is, and not just for the place of the fault."""
    is_reading: bool = False
    """It is one of two meanings that the text could have, and so both are shown."""


def rewriting(pattern: str, template: str) -> Fix:
    """As `re.sub` would."""
    return Fix(pattern, lambda found: found.expand(template))


def instead(old: object, new: object) -> Fix:
    """Another value or word in place of `old`. Quotes around it stay unless `new` needs none."""
    bare = str(new)[:1] in "[{\"'"
    return Fix(
        rf"""(?<![\w.])(["']?){re.escape(str(old).strip())}\1(?![\w%]|\.\d)""",
        lambda found: str(new) if bare else f"{found[1]}{new}{found[1]}",
    )


def choosing(old: object, *choices: str) -> list[Fix]:
    """`instead`, for each of several, the likeliest first."""
    return [instead(old, choice) for choice in choices]


def readings(*fixes: Fix) -> list[Fix]:
    return [fix._replace(is_reading=len(fixes) > 1) for fix in fixes]


def key_pattern(key: str) -> str:
    """A key in any of its spellings, with its colon, or the = of `--set`."""
    spelled = re.escape(key).replace("_", "[-_ ]")
    return rf"""(?<![\w-])["']?{spelled}["']?\s*[:=]"""


def renaming(old: str, new: str) -> Fix:
    """Another key, with the value kept."""
    spelled = re.escape(old).replace("_", "[-_ ]")
    return Fix(rf"""(?<![\w-]){spelled}(?=["']?\s*(?:[:=.,}}]|$))""", lambda _: new)


def setting(key: str, new: object) -> Fix:
    """Another value under `key`, whatever it has now."""
    return Fix(
        rf"({key_pattern(key)})(?:\s*{VALUE})?",
        lambda found: f"{found[1]}{' ' * found[1].endswith(':')}{new}",
    )


def removing(pattern: str) -> Fix:
    """Without one item of a list or mapping, and its comma. Its own line is left empty."""
    item = rf"(?<![\w-]){pattern}(?![\w-])"
    return Fix(rf"^\s*(?:- )?{item}\s*(?:#.*)?$|{item}\s*,\s*|,\s*{item}", lambda _: "")


def adding(entry: str) -> Fix:
    """With one more `key: value`, in a mapping in braces or on a line of its own."""

    def rewrite(found: re.Match[str]) -> str:
        if found["indent"] is None:
            return f", {entry}}}"
        return f"{found[0]}\n{' ' * len(found['indent'])}{entry}"

    return Fix(r"\s*\}(?=[^}]*$)|^(?P<indent>\s+(?:- )?|- )\w+: [^\s{#][^{]*$", rewrite)


QUOTING = rewriting(r"(?<=: )([>!][^,}#\"]*?)(?=\s*(?:[,}#]|$))", r'"\1"')
"""For a comparison, in which YAML would take the sign for one of its own."""
UNWRAPPING = rewriting(r"\[\s*([^\s,\[\]]+)\s*\]", r"\1")
"""For a list of one, where the one belongs."""
