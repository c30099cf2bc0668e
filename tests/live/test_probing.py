"""The kernel's TCP as a probe, and placement by it. tests/long has the paper's full figures."""

import json
import time

import pytest
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, TCP
from scapy.utils import rdpcap

from testbed import Lab, Result
from tests.cases import unmet
from tests.live.probes import iperf_lsps, probes, wait_for


def states(lab, router="west"):
    return {name: row["state"] for name, row in probes(lab, router).items()}


def test_newcomers_take_the_longer_and_quieter_lsp(cli, tmp_path):
    tcp = "from: h1, to: h2, kind: tcp, cc: reno, window: 20, size: 500"
    settings = [
        "duration=13s",
        "flows.newcomer.start=9s",
        f"flows.pinned={{{tcp}, start: 9s, lsp: short}}",
        f"flows.greedy={{{tcp}, start: 8.5s, needs: {{throughput: 2Mbit}}}}",
    ]
    words = [word for setting in settings for word in ("--set", setting)]
    run = cli.start("run", "choice", "--json", "--out", tmp_path / "out", *words)
    lab = Lab(None, name=cli.name)
    wait_for(lambda: probes(lab).get("short", {}).get("alpha_ms", 0) > 100, 60)
    assert iperf_lsps(cli, "-t", "1", "-b", "200k", "-l", "1000") == ["long", "long"]
    out, err = run.communicate()
    assert run.returncode == 0, err
    result = json.loads(out)
    newcomer, pinned, greedy = (result["flows"][name] for name in ("newcomer", "pinned", "greedy"))
    assert newcomer["lsp"] == "long"
    assert unmet("choice", Result.model_validate(result)) == []
    assert newcomer["goodput_mbit"] > 2 * pinned["goodput_mbit"]
    assert newcomer["predicted"]["goodput_mbit"] == pytest.approx(newcomer["goodput_mbit"], 0.3)
    assert greedy["sent"] == 0 and "short would give" in greedy["refused"]
    betas = [row["beta"] for row in result["probes"] if _is_settled_short(row)]
    assert sorted(betas)[len(betas) // 2] == pytest.approx(1 / (1 - 0.75 * 1.036 / 2.5), 0.2)


def _is_settled_short(row):
    return (row["lsp"], row["direction"]) == ("short", "forward") and row["time_s"] > 5


def test_the_probe_is_tcp_under_a_label_and_outlives_failures(cli, tmp_path):
    cli("up", "choice", "--set", "lsps.long.estimator=paper")
    lab, both = Lab.attach(cli.name), {"short": "measured", "long": "measured"}
    wait_for(lambda: states(lab) == both)
    sockets = lab.exec("west", ["ss", "-Htin"], capture_output=True, text=True).stdout
    assert sockets.count("reno") == 4  # a probe each way on each LSP
    with lab.capture("west-a", tmp_path / "probe.pcap"):
        time.sleep(1)
    segments = [frame for frame in rdpcap(str(tmp_path / "probe.pcap")) if TCP in frame]
    # The kernel itself resets a late answer to an attempt that was given up during set-up.
    segments = [s for s in segments if s[TCP].flags != "R" or f":{s[TCP].sport} " in sockets]
    assert segments and all(MPLS in frame for frame in segments)
    assert max(frame[IP].len for frame in segments) == 500

    short, _ = cli.json("show", "probes", "west", "--window", "2", "--size", "500")
    assert 0.3 < short["goodput_mbit"] <= 2 * 4000 / 0.008 / 1e6
    assert cli.json("show", "probes", "west", "--rate", "200kbit")[0]["goodput_mbit"] == 0.2
    assert "unit" in cli("show", "probes", "--rate", "200", status=2).stderr
    assert "not both" in cli("show", "probes", "--rate", "1Mbit", "--window", "2", status=2).stderr

    lab.link("a-east", "blackhole")
    wait_for(lambda: states(lab) == {**both, "short": "down"})
    lab.exec("h1", ["ping", "-c1", "-w10", "h2"], check=True)
    lab.link("a-east", "up")
    wait_for(lambda: states(lab) == both)
    lab.router("east", "restart")
    wait_for(lambda: states(lab, "east") == both)
    wait_for(lambda: all(row.get("age_s", 1) < 0.3 for row in probes(lab).values()))
    assert lab.status()["problems"] == []


def test_a_one_way_lsp_between_routers_with_no_limit_is_probed_too(mpls_lab):
    lsps = {"up": {"from": "a", "to": "b", "probe": True, "bidirectional": False}}
    scenario = {"routers": ["a", "b"], "links": {"a-b": {"delay": "20ms"}}, "lsps": lsps}
    lab = mpls_lab(scenario)
    wait_for(lambda: states(lab, "a") == {"up": "measured"})
    row = probes(lab, "a")["up"]
    assert 40 <= row["base_ms"] < 100 and (row["beta"], row["overhead_percent"]) == (1, None)


def test_ticks_count_the_loss_of_the_direction_that_has_it(mpls_lab):
    link = {"rate": "10Mbit", "delay": "2ms", "loss": ["5%", "0%"]}
    lsps = {"gold": {"from": "a", "to": "b", "probe": True}}
    lab = mpls_lab({"routers": ["a", "b"], "links": {"a-b": link}, "lsps": lsps})
    # The probe's own 26 packets a second would take 20 s to lose so many.
    wait_for(lambda: probes(lab, "a")["gold"].get("losses", 0) >= 25, 12)
    assert 2 < probes(lab, "a")["gold"]["loss_percent"] < 12
    assert probes(lab, "b")["gold"].get("loss_percent", 0) < 2
    wait_for(lambda: "bbr" in lab.show("probes", "a", cc="bbr")[0].get("doubt", ""))
