"""A generated scenario as a person would type it: one line for each router, link, LSP or flow."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping, Sequence

from topologies.outline import NAMED_SECTIONS

_WIDTH = 98
# Our loader would read these as names, but other YAML tools would not.
_NOT_TEXT = re.compile(r"y|n|yes|no|on|off|true|false|null|[\d._-]+(e-?\d+)?|0[xob]\w+", re.I)


def write(document: Mapping[str, object], comments: Sequence[str]) -> str:
    lines = [
        f"# {line}"
        for comment in comments
        for line in textwrap.wrap(
            printable(comment),
            _WIDTH,
            subsequent_indent="  " if comment.startswith("- ") else "",
            break_on_hyphens=False,
        )
    ]
    for key, value in document.items():
        if key in (*NAMED_SECTIONS, "expect") and isinstance(value, Mapping) and value:
            lines.append(f"{key}:")
            lines += [
                f"  {_inline(name)}: {'' if entry in ({}, None) else _inline(entry)}".rstrip()
                for name, entry in value.items()
            ]
        elif key == "events" and isinstance(value, list) and value:
            lines += [f"{key}:", *(f"  - {_inline(event)}" for event in value)]
        else:
            lines.append(f"{key}: {_inline(value)}")
    return "\n".join(lines) + "\n"


def printable(text: str) -> str:
    """So that a label cannot end a comment, or command a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def _inline(value: object) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{_inline(key)}: {_inline(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if (
        isinstance(value, str)
        and re.fullmatch(r"[\w.-][\w.%*-]*", value)
        and not _NOT_TEXT.fullmatch(value)
    ):
        return value
    return json.dumps(value)
