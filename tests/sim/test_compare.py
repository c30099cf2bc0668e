"""`compare` and `report`, as a user types them."""

import json
import re
import shutil
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

RECOVERY = ("--vary", "lsps.gold.recovery=none,glrp")
PLOTS = ("topology", "timeline", "delay-voice", "sequence-voice", "goodput-voice")


def verb(*arguments, cwd=None):
    argv = [sys.executable, "-m", "testbed", *map(str, arguments)]
    return subprocess.run(argv, capture_output=True, text=True, cwd=cwd)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    short = ("--set", "duration=2s", "--engine", "sim")
    lossless = ("--set", "expect.flows.voice.lost=0")
    done = verb("compare", "line", *RECOVERY, *short, *lossless, "--out", folder, "--json")
    assert done.returncode == 1 and "Failed: recovery=none: flows.voice.lost is" in done.stderr
    return folder, json.loads(done.stdout)


def test_each_value_gets_its_own_run(compared):
    plain, repaired = compared[1]
    assert [r["scenario"]["lsps"]["gold"]["recovery"] for r in compared[1]] == ["none", "glrp"]
    # 2% of 2,000 is 40, with a standard deviation of 6.3.
    assert 15 <= plain["flows"]["voice"]["lost"] <= 65
    assert repaired["flows"]["voice"]["lost"] == 0


def test_each_run_is_judged_and_the_report_says_how(compared):
    assert [[each["ok"] for each in r["expectations"]] for r in compared[1]] == [[False], [True]]
    page = (compared[0] / "report.html").read_text()
    assert "Expectations: 1 of 2 met, 1 FAILED." in page and '<td class="bad">FAILED</td>' in page


def test_each_run_has_a_replay_to_which_the_report_links(compared):
    page = (compared[0] / "report.html").read_text()
    assert "<script" not in page
    for folder in ("1-none", "2-glrp"):
        assert f'href="{folder}/replay.html"' in page
        replay = (compared[0] / folder / "replay.html").read_text()
        assert bool(re.search(r'"GReq \d+"', replay)) == (folder == "2-glrp")


def test_plots_are_saved_for_papers(compared):
    for name in (*PLOTS, "distribution-voice"):
        assert (compared[0] / "plots" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (compared[0] / "plots" / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_report_draws_the_same_page_from_a_moved_folder(compared, tmp_path):
    folder, (plain, _) = compared
    moved = shutil.copytree(
        folder, tmp_path / "moved", ignore=shutil.ignore_patterns("plots", "*.html")
    )
    done = verb("report", moved)
    (row,) = [line.split() for line in done.stdout.splitlines() if "recovery=none" in line]
    assert row[:4] == ["voice", "recovery=none", "2000", str(plain["flows"]["voice"]["lost"])]
    assert (moved / "report.html").read_text() == (folder / "report.html").read_text()


def test_report_takes_a_single_run(compared):
    done = verb("report", compared[0] / "2-glrp", "--json")
    assert json.loads(done.stdout) == {"report": str(compared[0] / "2-glrp" / "report.html")}
    assert (compared[0] / "2-glrp" / "plots" / "delay-voice.pdf").exists()


def test_earlier_results_are_not_overwritten(compared):
    done = verb("compare", "line", *RECOVERY, "--engine", "sim", "--out", compared[0])
    assert done.returncode == 2
    assert "--overwrite" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "lsps.gold.recovery=none,glpr"], "glrp"),
        (["--vary", "links.r3-r4.delay=5ms,5"], "--vary: links.r3-r4.delay"),
        (["--vary", "flows.voice.kind=udp,tcp"], "virtual time"),
        (["--vary", "seed=1,2,3,4", "--vary", "duration=1s,2s,3s,4s"], "sweep"),
        ([*RECOVERY, "--flow", "vioce"], "did you mean voice"),
        ([], "--vary"),
    ],
)
def test_a_bad_value_is_refused_before_any_run(tmp_path, arguments, words):
    done = verb("compare", "line", "--engine", "sim", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert words in done.stderr
    assert not list(tmp_path.iterdir())
