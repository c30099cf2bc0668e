"""tc netem passes the tests that the relay passes, and the lab chooses it by itself."""

from tests.live.test_links import *  # noqa: F403


def test_the_lab_chooses_netem(bare_link):
    status = bare_link.status()
    assert (status["link_backend"], status["relay"], status["problems"]) == ("netem", None, [])
