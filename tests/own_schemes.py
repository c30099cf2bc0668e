"""Running schemes that are no part of the package, laid out as pip would install them."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
STANDBY = CHECKOUT / "examples" / "standby"
PAGE = (CHECKOUT / "docs" / "own-scheme.md").read_text()


def install(folder, source, project):
    """`project` is text that holds the entry point, as a pyproject.toml does."""
    pattern = r'\[project\.entry-points\."(.+)"\]\n(.+) = "(\w+):(\w+)"'
    group, name, module, kind = re.search(pattern, project).groups()
    (folder / f"{module}.py").write_text(source)
    info = folder / f"{module}-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n{name} = {module}:{kind}")


def run(folder, scenario, settings, *arguments):
    argv = [sys.executable, "-m", "testbed", "run", scenario, "--json", "--out", folder / "out"]
    argv += [*(f"--set={setting}" for setting in settings), *arguments]
    return json.loads(subprocess.check_output(argv, env=os.environ | {"PYTHONPATH": str(folder)}))


def run_repeat(folder, *arguments, source=None):
    """The flow of `line` at 20% loss, under the manual's scheme or another of that name."""
    install(folder, source or re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], PAGE)
    settings = ("lsps.gold.recovery=repeat", "duration=2s")
    # A router's discard spares the Hellos, which so much loss on a link would take.
    settings += ("links.r3-r4.loss=0", "routers.r3.discard=20%")
    return run(folder, "line", settings, *arguments)["flows"]["voice"]


def run_own(folder, source, scenario, settings, *arguments):
    """`source` has a class Own, which the scenario may name as `own`."""
    install(folder, source, '[project.entry-points."mpls_testbed.schemes"]\nOwn = "own:Own"')
    return run(folder, scenario, settings, *arguments)


def run_standby(folder, *arguments, without=""):
    """`ladder`, whose working path is cut. `without` is a line to take out of the scheme."""
    source = (STANDBY / "standby.py").read_text()
    assert without in source
    source = source.replace(without, "pass") if without else source
    install(folder, source, (STANDBY / "pyproject.toml").read_text())
    return run(folder, "ladder", ["lsps.gold.protection=standby"], *arguments)
