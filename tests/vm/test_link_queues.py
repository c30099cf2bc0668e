"""With tc netem in the middle, frames are queued and counted as with the relay."""

from tests.live.test_link_queues import *  # noqa: F403
