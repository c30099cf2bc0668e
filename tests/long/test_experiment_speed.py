"""How fast experiments run. With `pytest -s`, each test prints its figures."""

import json
import os
import subprocess
import sys
import time

import pytest

import testbed
from tests.live.test_run import PLAIN

COMPARE = ("compare", "line", "--vary", "lsps.gold.recovery=none,glrp")
# Times the run apart from the imports, which would flatter the ratio.
PACKETS = """
import json, resource, sys, time
import testbed

count, recovery, out = int(sys.argv[1]), sys.argv[2], sys.argv[3]
testbed.run("line", {"duration": "10ms"}, "sim")
settings = {"duration": f"{count / 5000}s", "flows.voice.rate": "8Mbit"}
began = time.process_time()
result = testbed.run("line", settings | {"lsps.gold.recovery": recovery}, "sim", out)
seconds = time.process_time() - began
assert result.flows["voice"].sent == count
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6]))
"""


def cost(count, recovery, folder):
    argv = [sys.executable, "-c", PACKETS, str(count), recovery, str(folder / str(count))]
    seconds, megabytes = json.loads(subprocess.check_output(argv))
    print(f"{count:,} packets, recovery {recovery}: {seconds:.1f} CPU s, {megabytes:.0f} MB")
    return seconds, megabytes


@pytest.mark.parametrize("recovery", ["none", "glrp"])
def test_ten_times_the_packets_take_ten_times_as_long_and_little_memory(recovery, tmp_path):
    (short_s, _), (long_s, megabytes) = (cost(n, recovery, tmp_path) for n in (10**5, 10**6))
    assert long_s <= 12 * short_s
    assert megabytes < 500


@pytest.mark.timeout(1800)
def test_ten_million_packets_fit_in_a_gigabyte(tmp_path):
    assert cost(10**7, "none", tmp_path)[1] < 1000


@pytest.mark.parametrize(("engine", "limit_s"), [("sim", 10), ("mininet", 30)])
def test_a_first_comparison_is_quick(engine, limit_s, tmp_path):
    if engine == "mininet" and os.geteuid():
        pytest.skip("the live lab needs root")
    options = ("--engine", engine, "--out", tmp_path, "--lab", f"speed{os.getpid()}")
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "testbed", *COMPARE, *options], check=True)
    print(f"compare, {engine}: {(seconds := time.monotonic() - began):.1f} s")
    assert seconds < limit_s


def test_on_a_quiet_machine_the_line_is_not_flagged_and_the_engines_medians_agree():
    real, virtual = (testbed.run("line", PLAIN, engine) for engine in ("mininet", "sim"))
    medians_ms = [result.flows["voice"].delay_ms.p50 for result in (real, virtual)]
    print(f"\nMedian delay, live and in virtual time: {medians_ms} ms")
    assert real.fidelity.reasons == []
    assert medians_ms[0] == pytest.approx(medians_ms[1], rel=0.15)
