"""`run --engine sim`, as a user types it."""

import json
import os
import subprocess
import sys

import pytest

SHORT = ("line", "--engine", "sim", "--set", "duration=1s", "--set", "lsps.gold.recovery=none")
# No root, no Mininet, and none of the modules that only Linux or Unix has.
ELSEWHERE = """
import sys
sys.modules.update(dict.fromkeys(["mininet", "pyroute2", "agents.linux", "testbed.lab"]))
from testbed.cli import main
main()
"""


def run(*arguments, start=("-m", "testbed"), prefix=(), **options):
    argv = [*prefix, sys.executable, *start, "run", *SHORT, *map(str, arguments)]
    return subprocess.run(argv, capture_output=True, text=True, **options)


def test_it_prints_what_it_saves_and_needs_nothing_of_the_live_lab(tmp_path):
    done = run("--json", start=("-c", ELSEWHERE), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (saved,) = tmp_path.glob("results/line-*/result.json")
    assert json.loads(done.stdout) == json.loads(saved.read_text())
    assert str(saved.parent.relative_to(tmp_path)) in done.stderr


def test_another_process_gives_the_same_bytes_and_overwrites_only_when_asked(tmp_path):
    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    every_scheme = ("--set", "lsps.gold.recovery=glrp", "--pcap", "--out", tmp_path)
    done = run(*every_scheme, env=os.environ | {"PYTHONHASHSEED": "1"})
    assert ["voice", "udp", "gold", "1000"] in [row.split()[:4] for row in done.stdout.splitlines()]
    first = files()
    refused = run("--set", "seed=2", "--out", tmp_path)
    assert (refused.returncode, "--overwrite" in refused.stderr, files()) == (2, True, first)
    again = run(*every_scheme, "--overwrite", env=os.environ | {"PYTHONHASHSEED": "2"})
    assert (again.returncode, len(first), files()) == (0, 4 + 4, first)


@pytest.mark.parametrize(("size", "left"), [("4k", []), ("32k", ["result.json"])])
def test_on_a_full_disk_the_figures_are_still_printed_and_no_file_is_half_written(
    tmp_path, size, left
):
    # The small disk is mounted where only this command sees it.
    private = ["unshare", "--map-root-user", "--mount"] if os.geteuid() else ["unshare", "--mount"]
    if subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("cannot make a mount namespace")
    disk, listing = tmp_path / "disk", tmp_path / "listing"
    disk.mkdir()
    script = f'mount -t tmpfs -o size={size} none disk; "$@"; s=$?; ls -A disk >listing; exit $s'
    done = run("--out", disk, "--json", prefix=(*private, "sh", "-c", script, "-"), cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["flows"]["voice"]["sent"]) == (1, 1000)
    assert done.stderr.strip().endswith("device); free some space or choose another --out")
    assert listing.read_text().split() == left
