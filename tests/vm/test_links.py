"""tc netem passes the tests that the relay passes, and the lab chooses it by itself."""

import pytest

from testbed import InputError
from tests.live.test_links import *  # noqa: F403


def test_the_lab_chooses_netem(bare_link):
    status = bare_link.status()
    assert (status["link_backend"], status["relay"], status["problems"]) == ("netem", None, [])


def test_more_jitter_than_netem_draws_evenly_is_refused_with_the_limit(lab):
    with pytest.raises(InputError, match="no more than 100ms"):
        lab.set_link("a-b", {"delay": "2s", "jitter": "1.5s"})
    assert lab.describe()["links"]["a-b"]["delay"] == "100ms"
