"""How the commands that we suggest begin."""

import os
import shlex
import shutil
import sys
from pathlib import Path

from testbed.lab.processes.state import PLACE_VARIABLE


def program(anywhere: bool = False) -> str:
    """How to run us again, given that sudo will not search a virtual environment.

    With `anywhere`, it also works in another terminal, whose folder and variables may differ.
    """
    started, place = Path(sys.argv[0]), os.environ.get(PLACE_VARIABLE)
    if started.name != "__main__.py":
        words = [str(started.absolute() if anywhere else started)]
    elif started.parent.parent == Path.cwd() and not anywhere:
        words = ["python3", "-m", "testbed"]
    else:
        words = [sys.executable, "-m", "testbed"]
    if os.geteuid() == 0:
        words[:0] = ["sudo"] if shutil.which("sudo") else []  # a container's root may have none
    elif place and anywhere:
        words[:0] = ["env", f"{PLACE_VARIABLE}={os.path.abspath(place)}"]
    return shlex.join(words)
