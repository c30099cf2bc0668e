"""Doing one thing to many nodes. Each step waits for a program, so threads use every core."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

_MOST_THREADS = 16  # beyond this they only queue for the kernel's one lock on network devices


def for_each(action: Callable[[T], object], items: Iterable[T]) -> None:
    """Raises the first item's error, once the actions that had begun have ended."""
    with ThreadPoolExecutor(min(2 * (os.cpu_count() or 1), _MOST_THREADS)) as threads:
        list(threads.map(action, items))
