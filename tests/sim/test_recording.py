"""What a run records for its replay, in virtual time."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

import testbed
from testbed.errors import InputError
from testbed.experiment.recording import form
from testbed.report.replay import replay_data, write_replay
from tests.clips import check_clips, mixed_mesh, origin_of

STORED = Path(__file__).parents[1] / "data" / "version-1"
CUT_S = 0.4
MESH = mixed_mesh(duration="0.8s", events=[{"at": "0.4s", "link": "DEN-KSC", "do": "down"}])
SHORT_DEMO = {"duration": "0.6s", "events": [{"at": "0.3s", "link": "r3-r4", "do": "down"}]}


def state_at(data, time_s, group, name):
    state = {}
    for moment in data["moments"]:
        if moment["time_s"] <= time_s:
            state |= moment[group].get(name, {})
    return state


@pytest.fixture(scope="module")
def mesh(tmp_path_factory):
    result = testbed.run("mesh", MESH, "sim", tmp_path_factory.mktemp("mesh"), pcap=True)
    return result, replay_data(result)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    result = testbed.run("demo", SHORT_DEMO, "sim", tmp_path_factory.mktemp("demo"), pcap=True)
    return result, replay_data(result)


def test_recording_changes_no_figure(mesh):
    assert testbed.run("mesh", MESH, "sim").model_dump() == mesh[0].model_dump()


def test_the_clips_of_a_mesh_are_what_tshark_finds_and_follow_the_lsps_that_were_cut(mesh):
    result, data = mesh
    check_clips(result, data["clips"], origin_of(result))
    failures = [clip for clip in data["clips"] if clip["kind"] == "failure"]
    lsps = [result.lsps[clip["lsp"]] for clip in failures]
    for lsp in lsps:
        routes = (lsp.initial_path, lsp.initial_backup if lsp.protection == "1+1" else [])
        assert any(hop in " ".join(route) for route in routes for hop in ("DEN KSC", "KSC DEN"))
    assert len({(lsp.protection, lsp.recovery) for lsp in lsps}) == 6
    kinds = {frame["kind"] for clip in data["clips"] for frame in clip["frames"]}
    assert kinds >= {"data", "repair", "returned", "request", "answer", "signalling"}


def test_the_paths_from_events_are_those_that_the_ingresses_show_at_each_reading(mesh):
    result, data = mesh
    changed = [sample for sample in form.load(result).routers if sample.lsps]
    rows = [(s.time_s, row) for s in changed for row in s.lsps if row["direction"] == "forward"]
    assert sum(time_s > CUT_S for time_s, _ in rows) > 20
    for time_s, row in rows:
        if row["state"] == "up":
            assert state_at(data, max(time_s, 0), "lsps", row["lsp"])["path"] == row["path"]


def test_a_cut_shows_in_the_links_the_bypass_and_the_lfib_from_its_time_on(demo):
    result, data = demo
    before, after = (state_at(data, at_s, "links", "r3-r4") for at_s in (0.29, 0.3))
    assert (before["state"], after["state"], after["load_bps"]) == ("up", "down", [0, 0])
    # 500 packets a second, with Ethernet's header, a label and a control word; and a little OAM
    first_link = state_at(data, 0.2, "links", "r1-r2")
    assert first_link["load_bps"][0] == pytest.approx(500 * (200 + 22) * 8, rel=0.1)
    for at_s, in_use in ((0.2999, []), (0.3, [["r3", "r6", "r4"]])):
        bypasses = state_at(data, at_s, "lsps", "gold")["bypasses"]
        assert [b["path"] for b in bypasses if b["in_use"]] == in_use and len(bypasses) == 3
    for at_s, next_hop in ((0.2999, "r4"), (0.3, "r6")):
        r3 = state_at(data, at_s, "routers", "r3")
        rows = [row for row in r3["lfib"] if (row["lsp"], row["direction"]) == ("gold", "forward")]
        assert [row["next_hop"] for row in rows] == [next_hop] and 0 <= at_s - r3["read_s"] < 0.04
    assert state_at(data, 0.29, "routers", "r2")["gbuffer"][0]["packets"] > 0
    assert state_at(data, 9, "links", "r2-r3")["drops"] == result.links["r2-r3"].drops


def test_a_full_slow_link_shows_its_rate_and_no_load_once_its_queue_has_emptied(tmp_path):
    scenario = {
        "duration": "1s",
        "routers": ["a", "b"],
        "hosts": {"h1": "a", "h2": "b"},
        "links": {"a-b": {"rate": ["200kbit", "10Mbit"], "queue": 2}},
        "lsps": {"gold": {"from": "h1", "to": "h2"}},
        "flows": {"bulk": {"from": "h1", "to": "h2", "rate": "1Mbit", "size": 1400}},
    }
    data = replay_data(testbed.run(scenario, (), "sim", tmp_path))
    # A frame takes 57 ms, and the counters are read every 20.
    loads = [state_at(data, n / 100, "links", "a-b")["load_bps"][0] for n in range(10, 100)]
    assert loads == pytest.approx([200e3] * 90, rel=0.02)
    assert state_at(data, data["end_s"], "links", "a-b")["load_bps"][0] < 190e3


def test_a_load_that_was_read_across_a_cut_in_rate_is_not_above_the_new_rate(tmp_path):
    events = [{"at": "0.1s", "link": "r1-r2", "set": {"rate": "500kbit"}}]
    result = testbed.run("line", {"duration": "0.2s", "events": events}, "sim", tmp_path)
    recording = form.load(result)
    # A live lab is not read near an event.
    recording.links = [each for each in recording.links if not 0.07 < each.time_s < 0.13]
    form.save(recording, tmp_path)
    assert state_at(replay_data(result), 0.11, "links", "r1-r2")["load_bps"][0] == 500e3


def test_an_lsp_that_is_up_again_does_not_keep_the_reason_why_it_was_down(tmp_path):
    events = [{"at": f"{s}s", "link": "r2-r3", "do": do} for s, do in ((0.1, "down"), (0.2, "up"))]
    changes = {"duration": "0.6s", "events": events, "lsps.gold.protection": "reroute"}
    data = replay_data(testbed.run("line", changes, "sim", tmp_path))
    states = [state_at(data, moment["time_s"], "lsps", "gold") for moment in data["moments"]]
    assert any("r2-r3 is down" in each["reason"] for each in states) and states[-1]["path"]
    assert not any("r2-r3 is down" in each["reason"] for each in states if each["path"])


def test_the_curves_add_up_to_the_figures(mesh):
    result, data = mesh
    lost = {s["flow"]: sum(s["values"]) for s in data["series"] if s["measure"] == "Lost"}
    assert lost == {name: flow.lost for name, flow in result.flows.items()} and any(lost.values())
    for curve in (each for each in data["series"] if each["measure"] == "Longest delay"):
        slowest_ms = result.flows[curve["flow"]].delay_ms.max
        assert max(filter(None, curve["values"])) == pytest.approx(slowest_ms, rel=1e-3)


def test_captures_with_no_recording_give_the_same_frames_with_their_fates_marked(demo, tmp_path):
    folder = shutil.copytree(demo[0].folder, tmp_path / "earlier")
    (folder / "recording.json.gz").unlink()
    clips = replay_data(testbed.Result.load(folder))["clips"]
    assert {clip["kind"] for clip in clips} == {"failure", "repair"}
    truth = {
        (round(f["sent_s"], 7), f["sender"], f["receiver"]): f
        for clip in demo[1]["clips"]
        for f in clip["frames"]
    }
    keys = ("kind", "sequence", "labels", "lost")
    compared = []
    for frame in (frame for clip in clips for frame in clip["frames"] if "computed" in frame):
        if true := truth.get((round(frame["sent_s"], 7), frame["sender"], frame["receiver"])):
            assert list(map(frame.get, keys)) == list(map(true.get, keys))
            assert frame["arrived_s"] == pytest.approx(true["arrived_s"], abs=1e-7)
            compared.append(frame.get("lost"))
    assert {None, "link_loss", "link_down"} == set(compared) and len(compared) > 300
    assert all(f.get("computed") or f["arrived_s"] is None for c in clips for f in c["frames"])


def test_a_capture_that_is_cut_short_is_said_to_be(demo, tmp_path):
    folder = shutil.copytree(demo[0].folder, tmp_path / "earlier")
    (folder / "recording.json.gz").unlink()
    pcap = folder / "pcap" / "r2-r3.pcap"
    pcap.write_bytes(pcap.read_bytes()[:-9])
    left_out = replay_data(testbed.Result.load(folder))["left_out"]
    assert any("pcap/r2-r3.pcap: is cut short" in sentence for sentence in left_out)


def test_the_first_releases_result_gets_a_replay_that_says_what_it_lacks(tmp_path):
    result = testbed.Result.load(shutil.copytree(STORED, tmp_path / "old"))
    data = replay_data(result)
    for name, lsp in result.lsps.items():
        assert state_at(data, 0, "lsps", name)["path"] == lsp.initial_path
        assert state_at(data, data["end_s"], "lsps", name)["path"] == lsp.path
    assert not data["clips"] and any("--pcap" in sentence for sentence in data["left_out"])
    assert write_replay(result).stat().st_size


def rewritten(**changes):
    return lambda packed: gzip.compress(
        json.dumps(json.loads(gzip.decompress(packed)) | changes).encode()
    )


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda packed: packed[:-40], "ended before"),
        (lambda packed: b"{}", "Not a gzipped file"),
        (rewritten(run=1), "another run"),
        (rewritten(version=2), "upgrade mpls-testbed"),
        (rewritten(links=[{"time_s": "soon"}]), "links.0.time_s"),
        (rewritten(routers=[{"time_s": 0, "router": "r9"}]), "no router 'r9'"),
        (rewritten(routers=[{"time_s": 0, "router": "r1", "lsps": [{}]}]), "not whole"),
    ],
)
def test_a_damaged_recording_is_named_with_its_fault(demo, tmp_path, damage, cause):
    folder = shutil.copytree(demo[0].folder, tmp_path / "damaged")
    path = folder / "recording.json.gz"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"recording.json.gz: .*{cause}"):
        replay_data(testbed.Result.load(folder))


def test_ten_times_the_duration_does_not_double_the_replay(tmp_path):
    def data_bytes(seconds):
        slow = {"duration": f"{seconds}s", "flows.voice.rate": "64kbit", "links.r3-r4.loss": "10%"}
        data = replay_data(testbed.run("line", slow, "sim", tmp_path / str(seconds)))
        return len(json.dumps(data))

    assert data_bytes(40) < 2 * data_bytes(4)


def test_a_link_that_flaps_gets_only_so_many_clips_and_a_word_on_the_rest(tmp_path):
    events = [
        {"at": f"{n + 1}00ms", "link": "r3-r4", "do": ("down", "up")[n % 2]} for n in range(60)
    ]
    flapping = {"duration": "6.2s", "events": events, "flows.voice.rate": "32kbit"}
    plain = {"lsps.gold.recovery": "none", "links.r3-r4.loss": 0}
    data = replay_data(testbed.run("line", flapping | plain, "sim", tmp_path))
    assert len(data["clips"]) == 24
    assert "Of 30 failures, the last 6 have no clip." in data["left_out"]


def test_a_fast_flow_is_thinned_to_whole_journeys(tmp_path):
    cut = [{"at": "30ms", "link": "r3-r4", "do": "down"}]
    fast = {"duration": "0.12s", "flows.voice.rate": "8Mbit", "events": cut}
    result = testbed.run("ladder", fast, "sim", tmp_path, pcap=True)
    (clip,) = replay_data(result)["clips"]
    assert len(clip["frames"]) <= 2500 and any("one packet in" in note for note in clip["notes"])
    check_clips(result, [clip], origin_of(result))


def test_an_lsp_that_is_turned_round_by_congestion_has_a_clip_though_nothing_failed(tmp_path):
    narrow = {"links.r2-r3.rate": "300kbit", "links.r2-r3.queue": 5, "lsps.gold.bandwidth": 0}
    narrow |= {"lsps.gold.divert": True, "flows.voice.rate": "500kbit", "events": []}
    result = testbed.run("ladder", narrow | {"duration": "0.6s"}, "sim", tmp_path)
    (clip,) = replay_data(result)["clips"]
    (found_s,) = (e.time_s for e in result.events if e.event == "failure_detected")
    assert clip["time_s"] == pytest.approx(found_s, abs=1e-3)
    assert any(frame["kind"] == "returned" for frame in clip["frames"])


def test_an_lsp_that_never_came_up_is_shown_down(tmp_path):
    result = testbed.run(
        "line", {"duration": "50ms", "lsps.gold.bandwidth": "1Gbit"}, "sim", tmp_path
    )
    gold = state_at(replay_data(result), 0, "lsps", "gold")
    assert (gold["state"], gold["path"]) == ("down", []) and "1000 Mbit/s" in gold["reason"]


def test_each_lsp_with_a_class_is_shown_with_its_own_bypasses(tmp_path):
    lsp = {"from": "h1", "to": "h2", "bandwidth": "1Mbit", "protection": "frr", "class": "assured"}
    changes = {"duration": "50ms", "events": [], "expect": {}, "lsps.a": lsp, "lsps.b": lsp}
    data = replay_data(testbed.run("demo", changes, "sim", tmp_path))
    for name in "ab":
        bypasses = state_at(data, 0.04, "lsps", name)["bypasses"]
        assert {bypass["name"].partition(" for ")[2] for bypass in bypasses} == {name}
