"""A clip marks the packet that a router dropped."""

import testbed
from testbed.report.replay import replay_data


def test_a_discarded_packet_is_lost_where_it_arrived(tmp_path):
    changes = ["duration=0.5s", "links.r3-r4.loss=0%", "routers.r4.discard=3%"]
    result = testbed.run("line", changes, engine="sim", out=tmp_path)
    clips = replay_data(result)["clips"]
    assert clips
    for clip in clips:
        lost = [frame for frame in clip["frames"] if frame.get("lost")]
        assert clip["sequence"] in {frame["sequence"] for frame in lost}
        assert all(frame["receiver"] == "r4" and frame["arrived_s"] for frame in lost)
