"""Mininet's own prompt on a running lab, less whatever of it would reach outside the lab."""

from __future__ import annotations

from contextlib import suppress

from testbed.lab.client import Lab
from testbed.lab.nodes import prepare_mininet


def run_prompt(lab: Lab) -> None:
    """Return when the user leaves. The nodes' shells belong to the lab, and go with it."""
    prepare_mininet(len(lab.describe()["shells"]))
    from mininet.log import setLogLevel

    from testbed.lab.prompt.commands import Prompt
    from testbed.lab.prompt.network import LabNetwork

    with suppress(ImportError):
        import readline  # noqa: F401  (gives the prompt line editing)
    setLogLevel("output")
    Prompt(LabNetwork(lab))
