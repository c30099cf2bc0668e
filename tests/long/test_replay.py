"""The replay's size and cost, and its clips under every scheme in both engines."""

import os
import time

import pytest

import testbed
from testbed.lab.machine import require_lab
from testbed.report.replay import replay_data, write_replay
from tests.clips import check_clips, mixed_mesh, origin_of

pytestmark = pytest.mark.timeout(1200)

LAB = f"replay{os.getpid()}"
LADDER = {"duration": "1.8s"}
CASES = {
    "glrp": ("line", {"duration": "1s"}),
    "gos": ("line", {"duration": "1s", "lsps.gold.recovery": "gos"}),
    "frr": ("demo", {"duration": "3.5s"}),
    **{s: ("ladder", LADDER | {"lsps.gold.protection": s}) for s in ("rfr", "haskin", "1+1")},
    "cut mesh": ("mesh", mixed_mesh(events=[{"at": "0.6s", "link": "KSC-IND", "do": "down"}])),
    "silent": ("mesh", mixed_mesh(events=[{"at": "0.5s", "link": "DEN-KSC", "do": "blackhole"}])),
    "killed": ("mesh", mixed_mesh(events=[{"at": "0.5s", "router": "KSC", "do": "kill"}])),
}


@pytest.mark.parametrize("engine", ["sim", "mininet"])
@pytest.mark.parametrize("case", CASES)
def test_the_clips_are_what_tshark_finds(tmp_path, case, engine):
    if engine != "sim":
        require_lab()
    result = testbed.run(*CASES[case], engine, tmp_path, pcap=True, lab=LAB)
    clips = replay_data(result)["clips"]
    assert clips
    check_clips(result, clips, origin_of(result))


def test_atts_replay_is_small_and_ten_times_the_duration_does_not_double_it(tmp_path):
    short, long = (
        write_replay(testbed.run("att", {"duration": d}, "sim", tmp_path / d)).stat().st_size
        for d in ("10s", "100s")
    )
    print(f"\natt: {short / 1e6:.2f} MB for 10 s, {long / 1e6:.2f} MB for 100 s")
    assert long < 2 * short and long < 10e6


@pytest.mark.parametrize("name", ["ladder", "mesh", "att"])
def test_recording_costs_virtual_time_little_and_changes_no_figure(tmp_path, name):
    costs_s, results = {False: [], True: []}, set()
    for replay in (False, True) * 4:
        began_s = time.process_time()
        result = testbed.run(name, (), "sim", tmp_path, overwrite=True, replay=replay)
        costs_s[replay].append(time.process_time() - began_s)
        results.add(result.model_dump_json())
    plain_s, recorded_s = min(costs_s[False]), min(costs_s[True])
    print(f"\n{name}: {plain_s:.2f} s of CPU, and {recorded_s:.2f} s with a recording")
    assert len(results) == 1 and recorded_s < 1.25 * plain_s + 0.4


@pytest.mark.parametrize("name", ["ladder", "att"])
def test_recording_costs_a_live_run_no_fidelity(tmp_path, name):
    require_lab()
    for replay in (False, True):
        result = testbed.run(name, out=tmp_path, overwrite=True, replay=replay, lab=LAB)
        figures = result.fidelity.measurements
        print(f"\n{name}, replay={replay}: events {figures['event_lateness_ms']} ms late")
        assert result.fidelity.ok, (replay, result.fidelity.reasons)
    print(f"{write_replay(result).stat().st_size / 1e6:.2f} MB")
