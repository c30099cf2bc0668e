"""From a command as `subprocess` takes it to the words that run it in a node."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.lab.processes.entering import within


def words_for(pid: int, argv: Sequence[object], options: dict[str, Any]) -> list[str]:
    """Takes `shell` and `executable` out of `options`, since they must act inside the node."""
    shell, executable = options.pop("shell", False), options.pop("executable", None)
    is_text = isinstance(argv, str | bytes)
    if not argv or (is_text and not shell):
        raise InputError("give the command as a list of words, such as ['ping', 'h2']")
    words = [_text(word) for word in ([argv] if is_text else argv)]
    if shell:
        words = ["/bin/sh", "-c", " ".join(words)]
    variables = []
    while words[1:] and _sets_a_variable(words[0], options.get("cwd")):
        variables.append(words.pop(0))
    return [*within(pid, *variables), _text(executable or words[0]), *words[1:]]


def shell_in(node: str) -> list[str]:
    """The command that gives a person a shell, whose prompt names the node."""
    return [rf"PS1={node}:\w# ", "bash", "--norc"]


def _sets_a_variable(word: str, folder: str | Path | None) -> bool:
    """`compare` gives folders such names as loss=2, and a program may lie in one."""
    is_file = os.path.isfile(os.path.join(folder or "", word))
    return bool(re.match(r"[^/=]+=", word)) and not is_file


def _text(word: object) -> str:
    return os.fsdecode(word) if isinstance(word, bytes) else str(word)
