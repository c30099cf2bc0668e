"""What a live run records for its replay."""

import os

import testbed
from testbed.report.replay import replay_data
from tests.clips import check_clips, origin_of


def test_a_live_runs_clips_are_in_its_captures_and_its_routers_are_read_as_it_goes(tmp_path):
    cut = [{"at": "0.7s", "link": "r3-r4", "do": "down"}]
    settings = {"duration": "1.6s", "events": cut, "flows.voice.rate": "200kbit"}
    settings |= {"links.r2-r3.loss": "10%", "router_defaults.hello": "1s"}
    result = testbed.run("demo", settings, out=tmp_path, pcap=True, lab=f"record{os.getpid()}")
    data = replay_data(result)
    check_clips(result, data["clips"], origin_of(result))
    frames = [frame for clip in data["clips"] for frame in clip["frames"]]
    assert {clip["kind"] for clip in data["clips"]} == {"failure", "repair"}
    for frame in frames:  # the two links that lose frames are captured at both ends
        is_twice = {frame["sender"], frame["receiver"]} in ({"r2", "r3"}, {"r3", "r4"})
        assert ("computed" not in frame) == is_twice, frame
    assert any(frame.get("lost") == "link_loss" for frame in frames)
    readings_s = [
        r["read_s"] for m in data["moments"] for r in m["routers"].values() if "read_s" in r
    ]
    assert any(0 < time_s < 1.6 for time_s in readings_s)
    # The captures' clock is the flows': a packet is on its first link soon after it was sent.
    sent_s = result.records["voice"].sent_s
    first = (f for f in frames if (f["kind"], f["sender"]) == ("data", "r1"))
    assert -1e-4 < min(f["sent_s"] - sent_s[f["sequence"]] for f in first) < 0.007
