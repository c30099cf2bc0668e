"""Fixtures for users' own tests. pytest loads them wherever the package is installed."""

from __future__ import annotations

import itertools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from testbed.lab import Lab
    from topologies.reading.loader import Source
    from topologies.reading.overrides import Overrides

_lab_numbers = itertools.count(1)


@pytest.fixture
def mpls_lab() -> Iterator[Callable[..., Lab]]:
    """`mpls_lab(scenario, overrides)` gives a live lab with its LSPs up, removed after the test.

    Where no lab can be built the test is skipped, or fails if MPLS_TESTBED_REQUIRE_LIVE is set.
    """
    if obstacle := _obstacle():
        give_up = pytest.fail if os.environ.get("MPLS_TESTBED_REQUIRE_LIVE") else pytest.skip
        give_up(obstacle)

    from testbed.lab import Lab

    with ExitStack() as labs:

        def build(scenario: Source = "demo", overrides: Overrides = ()) -> Lab:
            # A name of its own, so that neither the user's lab nor another test's is in the way.
            name = f"test{os.getpid()}_{next(_lab_numbers)}"
            return labs.enter_context(Lab(scenario, overrides, name))

        yield build


def _obstacle() -> str | None:
    if sys.platform != "linux":
        return "a live lab needs Linux"
    from testbed.errors import TestbedError
    from testbed.lab.machine import require_lab

    try:
        require_lab()
    except TestbedError as error:
        return str(error)
    return None
