"""Fifty kills at random moments, in about five minutes."""

import pytest

from tests.live.kills import kill_at_random


@pytest.mark.timeout(1800)
def test_after_each_of_fifty_kills_down_restores_the_machine(cli, tmp_path):
    kill_at_random(cli, 50, tmp_path, seed=2)
