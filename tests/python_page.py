"""The examples in docs/python.md, for the tests that run them."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

PAGE = (Path(__file__).parents[1] / "docs" / "python.md").read_text()
COMPARING, LOADING, LAB, FIXTURE, SCHEME = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def run_with_own_scheme(folder, *arguments):
    """The flow of `line` at 20% loss, with the page's scheme laid out as pip would install it."""
    group, entry = re.search(r'\[project\.entry-points\."(.+)"\]\n(.+)', PAGE).groups()
    (folder / "repeat.py").write_text(SCHEME)
    info = folder / "repeat-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: repeat\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n" + entry.replace('"', ""))
    settings = ("lsps.gold.recovery=repeat", "duration=2s")
    # A router's discard spares the Hellos, which so much loss on a link would take.
    settings += ("links.r3-r4.loss=0", "routers.r3.discard=20%")
    argv = [sys.executable, "-m", "testbed", "run", "line", "--json", "--out", folder / "out"]
    argv += [*(f"--set={setting}" for setting in settings), *arguments]
    printed = subprocess.check_output(argv, env=os.environ | {"PYTHONPATH": str(folder)})
    return json.loads(printed)["flows"]["voice"]
