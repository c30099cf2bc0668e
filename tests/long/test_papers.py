"""Each paper in full, live points included. With `pytest -s`, each test prints its time."""

import json
import os
import subprocess
import sys
import time

import pytest


def reproduce(paper, folder):
    options = ("--engine", "mininet", "--lab", f"paper{os.getpid()}", "--out", folder, "--json")
    began = time.monotonic()
    printed = subprocess.check_output(
        [sys.executable, "-m", "testbed", "reproduce", paper, *options]
    )
    print(f"{paper}: {(seconds := time.monotonic() - began):.0f} s")
    assert seconds < 300
    return json.loads(printed)["rows"]


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("paper", "basis", "source", "count", "tolerance"),
    [
        ("glrp", "eq. 14", "live", 5, {"rel": 0.2}),
        ("gos", "eq. 22", "live", 3, {"rel": 0.2}),
        ("rfr", "section 6", "sim", 12, {"abs": 5}),
        ("one-plus-one", "eq. 11", "live", 3, {"abs": 0.04}),
    ],
)
def test_a_paper_is_reproduced_within_five_minutes(
    tmp_path, paper, basis, source, count, tolerance
):
    rows = [
        row
        for row in reproduce(paper, tmp_path)
        if (row["basis"], row["source"]) == (basis, source) and row["paper"] is not None
    ]
    assert len(rows) == count
    assert [row["ours"] for row in rows] == pytest.approx([r["paper"] for r in rows], **tolerance)
