"""Datagrams that the sending host's kernel cuts into fragments."""

import os

import pytest

from testbed import Lab
from tests.cases import case


@pytest.mark.parametrize("ipv6", [False, True])
def test_every_fragment_takes_the_lsp_of_its_first(stream, ipv6):
    """The link loses 5%, and only the LSP that matches port 5001 repairs that."""
    with Lab(case("fragments"), name=f"fragments{os.getpid()}") as lab:
        video = stream(lab, "h1", "h2", port=5001, ipv6=ipv6)
        video.send(100, gap_s=0.005, size=4000)
        assert (video.collect(quiet_s=1), video.altered) == (list(range(100)), 0)
        other = stream(lab, "h1", "h2", port=5002, ipv6=ipv6)
        other.send(100, gap_s=0.005, size=4000)
        assert 60 < len(other.collect()) < 100  # 0.95 ** 3 is 86%
